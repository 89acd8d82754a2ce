"""Two settlements of a day side by side, each difference with what caused it."""

from collections.abc import Collection, Iterator

import polars as pl

from settlements.charges.adjustments import is_set_by_staff
from settlements.charges.catalog import REVISIONS, RULES, TERMS
from settlements.charges.explanation import UNKNOWN, Line, number, values_of
from settlements.charges.formulas import Rule
from settlements.charges.layouts import ALLOCATIONS, OF_A_RESOURCE
from settlements.charges.lines import KEY, MONEY
from settlements.rulebook import Rules

_OF_TELEMETRY = ["TELEMETRY_HOLD", "INTERVAL_COVERAGE"]
"""No formula names these, but the five-minute averages depend on them."""
_RENAMED = {"BPDAMT": "SPDAMT", "SPDAMT": "BPDAMT"}


def differences(before: pl.DataFrame, after: pl.DataFrame, rules: tuple[Rules, Rules]) -> pl.DataFrame:
    """The lines whose amounts differ, largest first. The frames are as postings hold them."""
    old, new = (
        rows.with_row_index(f"{name}_row").select(
            *KEY, f"{name}_row", pl.col("amount").cast(MONEY).alias(name)
        )
        for rows, name in ((before, "before"), (after, "after"))
    )
    was, now = (
        pl.when(pl.col(f"{n}_row").is_null()).then(pl.lit(0, MONEY)).otherwise(n) for n in ("before", "after")
    )
    pairs = old.join(new, on=KEY, how="full", coalesce=True, nulls_equal=True).filter(was.ne_missing(now))
    in_both = set(before["resource"].unique()) & set(after["resource"].unique())
    causes = [
        "; ".join(_causes(_line(before, i), _line(after, j), rules, in_both))
        for i, j in pairs.select("before_row", "after_row").iter_rows()
    ]
    cause = pl.coalesce(pl.when(pl.col("after_row").is_null()).then("excused"), "cause")
    return (
        pairs.with_columns(difference=(now - was).cast(MONEY), cause=pl.Series(causes, dtype=pl.String))
        .join(_excused_as_the_other_charge(after, rules), on=KEY, how="left", nulls_equal=True)
        .with_columns(cause=cause)
        .drop("before_row", "after_row", "excused")
        .sort(pl.col("difference").abs(), *KEY, descending=[True] + [False] * len(KEY))
    )


def _excused_as_the_other_charge(after: pl.DataFrame, rules: tuple[Rules, Rules]) -> pl.DataFrame:
    """RTC+B renames the deviation charge. An exempt line has no amount, so the line it replaces tells why."""
    exempt = after.filter(pl.col("charge").is_in(list(_RENAMED))).drop_nulls("exempt")
    why = pl.format("Exempt as {}: {}", "charge", "exempt")
    return exempt.with_columns(
        pl.col("charge").replace(_RENAMED),
        excused=pl.concat_str(why, *map(pl.lit, _revisions(rules)), separator="; "),
    ).select(*KEY, "excused")


def _line(rows: pl.DataFrame, place: int | None) -> Line | None:
    return None if place is None else rows.row(place, named=True)


def _causes(
    old: Line | None, new: Line | None, rules: tuple[Rules, Rules], in_both: Collection[str]
) -> list[str]:
    if new is not None and new.get("missing"):
        return [f"It lacks: {new['missing']}"]
    if new is not None and is_set_by_staff(new["note"]):
        return [new["note"]]
    line = old or new
    assert line is not None
    if line["charge"] in OF_A_RESOURCE and line["rule"] and line["resource"] not in in_both:
        whose = "New line, as the Resource is now" if old is None else "No line, as the Resource is not"
        return [f"{whose} the QSE's on this day, under this name"]
    if old is not None and is_set_by_staff(old["note"]):
        return ["The amount that staff had set is withdrawn"]
    if old is None or new is None:
        return [f"{'New' if old is None else 'No'} line, {_why_there(line, rules)}", *_revisions(rules)]
    rule = RULES[new["rule"]]
    if old["exempt"] != new["exempt"]:
        change = f"Exempt: {new['exempt']}" if new["exempt"] else f"No longer exempt: {old['exempt']}"
        return [change, *_inputs(old, new), *_revisions(rules), *_parameters(["HELPING_HZ"], rules)]
    if old["rule"] != new["rule"]:
        change = f"Rule: {_named(RULES[old['rule']])} → {_named(rule)}"
        return [change, *_inputs(old, new), *_parameters(rule.parameters, rules), *_revisions(rules)]
    found = [*_inputs(old, new, rule), *_parameters(rule.parameters, rules)]
    if any(each.startswith("AVG") for each in found):
        found += _parameters(_OF_TELEMETRY, rules)
    return (
        [*found, *_revisions(rules)] if found else ["An input changed in its seventh decimal place or beyond"]
    )


def _why_there(line: Line, rules: tuple[Rules, Rules]) -> str:
    if line["charge"] in ALLOCATIONS.values():
        return "as the market total or the QSE's load changed"
    if line["charge"] == "EMREAMT" and not any(_revisions(rules)):
        return "as the recorded events changed"
    return "as the inputs or rules changed"


def _named(rule: Rule) -> str:
    return f"{rule.title}, {rule.version}"


def _inputs(old: Line, new: Line, rule: Rule | None = None) -> Iterator[str]:
    """Those that `rule` reads, or else all that both lines have."""
    for name in rule.inputs if rule else [name for name, term in TERMS.items() if term.source]:
        was, now = (" ".join(values_of(line, TERMS[name])) for line in (old, new))
        if was != now and (rule or (was and now)):
            yield f"{name} ({TERMS[name].source}): {was or UNKNOWN} → {now or UNKNOWN}"


def _parameters(names: list[str], rules: tuple[Rules, Rules]) -> Iterator[str]:
    for name in names:
        was, now = (number(each.value(name)) for each in rules)
        if was != now:
            yield f"Parameter {name}: {was} → {now}"


def _revisions(rules: tuple[Rules, Rules]) -> Iterator[str]:
    for name in sorted((rules[0].in_force ^ rules[1].in_force) & {*REVISIONS, "NODAL"}):
        yield f"Revision {name} {'on' if name in rules[1].in_force else 'off'}"
