"""What `calc settle` writes and prints."""

import tempfile
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from settlements.charges.catalog import TERMS
from settlements.charges.gaps import described, gaps_in
from settlements.charges.lines import KEY, NO_LINES, flattened
from settlements.charges.shadow import Shadow
from settlements.cli.output import Output, Written
from settlements.cli.settle_inputs import ESTIMATE_NOTE
from settlements.clock import central_label
from settlements.errors import some_of
from settlements.formats.canonical import write_canonical_csv
from settlements.rulebook import Rules

_MOST_GAPS_SHOWN = 10
_SLIM = (*KEY, "amount", "exempt", "missing", "settlement_point")


def output_of(settled: Iterable[tuple[Rules, pl.DataFrame]], notes: list[str]) -> tuple[Output, pl.DataFrame]:
    """With the lines, less their determinants."""
    amounts, lines, used = _written(settled)
    return _summarised(amounts, lines, used, notes), lines


def _written(settled: Iterable[tuple[Rules, pl.DataFrame]]) -> tuple[Written, pl.DataFrame, list[Rules]]:
    """amounts.csv, and its first columns. Days wait on disk until all their determinants are known."""
    used, present, slim = [], set[str](), [NO_LINES.select(_SLIM)]
    written = tempfile.TemporaryFile()  # noqa: SIM115 (closed once it is copied out)
    with tempfile.TemporaryDirectory(prefix="nodal-mis-") as folder:
        for rules, lines in settled:
            flattened(lines).write_parquet(Path(folder, str(rules.day)), compression="lz4", statistics=False)
            used.append(rules)
            present |= set(lines.columns)
            slim.append(lines.select(_SLIM))
        columns = [*NO_LINES.columns, *(term.column for term in TERMS.values() if term.column in present)]
        for rules in used:
            lines = pl.read_parquet(Path(folder, str(rules.day)))
            lines = lines.with_columns(
                pl.lit(None, pl.String).alias(name) for name in columns if name not in lines
            )
            write_canonical_csv(lines.select(columns), written, header=rules is used[0])
    return written, pl.concat(slim), used


def _summarised(amounts: Written, lines: pl.DataFrame, used: list[Rules], notes: list[str]) -> Output:
    totals: dict[str, Decimal] = dict(
        lines.group_by("charge").agg(pl.sum("amount")).sort("charge").iter_rows()
    )
    exempt = Counter(dict(lines["exempt"].drop_nulls().value_counts().sort("exempt").iter_rows()))
    gaps, lacking = gaps_in(lines), lines["missing"].count()
    text = [f"{used[0].day} to {used[-1].day}: {lines.height:,} lines."]
    text += [f"  {charge}: ${total:,.2f}" for charge, total in totals.items()]
    text += [f"  {count:,} exempt: {reason}" for reason, count in exempt.items()]
    tables: dict[str, pl.DataFrame | Written] = {"amounts.csv": amounts}
    if lacking:
        tables["missing.csv"] = gaps
        text.append(f"Lines that lack an input have no amount, and the totals leave out these {lacking:,}:")
        text += [f"  {each}" for each in described(gaps.head(_MOST_GAPS_SHOWN))]
        text += ["  ... and more, in missing.csv."] * (gaps.height > _MOST_GAPS_SHOWN)
    summary: dict[str, Any] = {
        "totals": {charge: str(total) for charge, total in totals.items()},
        "exempt": exempt,
    }
    summary |= {"missing": lacking, "estimate": ESTIMATE_NOTE in notes, "rules": used[-1].record()}
    return Output(tables, summary, text, notes)


def with_comparison(output: Output, found: Shadow) -> Output:
    differences = found.differences
    text = [f"Against the billed amounts: {found.agreeing:,} agree, and {differences.height:,} differ."]
    for row in differences.drop_nulls("difference").head(5).iter_rows(named=True):
        whose = row["resource"] or row["qse"] or "all"
        when = central_label(row["interval_start"])
        text.append(f"  ${row['difference']:+,.2f}: {row['charge']} of {whose}, {when}")
    tables = {"differences.csv": differences}
    for name, rows, sentence in (
        ("not_covered.csv", found.not_covered, "Not calculated here, and so not compared"),
        ("not_settled.csv", found.not_settled, "Billed on days that have no amounts here"),
    ):
        if rows.height:
            tables[name] = rows
            text.append(f"{sentence}: {some_of(rows[:, 0].unique().sort())}.")
    summary = output.summary | {"agreeing": found.agreeing, "differing": differences.height}
    return Output({**output.tables, **tables}, summary, output.lines + text, output.notes)
