"""Which QSEs get a new statement for a day, and what stands for the others."""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from settlements.charges.lines import KEY, MONEY
from settlements.charges.statement_calendar import RESETTLEMENT, SCHEDULED, due_dates
from settlements.rulebook import Rules

ISSUED, BLOCKED = "issued", "blocked"
SUMMARY = {
    **dict.fromkeys(("qse", "statement", "stage", "status", "charge"), pl.String()),
    **dict.fromkeys(("version", "lines"), pl.Int64()),
    **dict.fromkeys(("amount", "previous", "change"), MONEY),
    "due": pl.Date(),
}


@dataclass(frozen=True, eq=False)
class Statements:
    """A day's, for every QSE."""

    summary: pl.DataFrame
    """A row for each charge of the last statement issued, and one more if the next is blocked."""
    lines: pl.DataFrame


def issue(
    standing: Statements,
    lines: pl.DataFrame,
    recipients: Collection[str],
    stage: str,
    rules: Rules,
    granted: Collection[str],
) -> Statements:
    """`lines` are newly calculated, in the form of those that stand. `stage` is the latest that is due.

    A QSE gets that statement if it has not had it. Otherwise it gets a resettlement if an amount of its own
    has changed, or it is among those newly `granted` a dispute.
    """
    issued = _by_qse(standing.summary.filter(status=ISSUED).select(list(SUMMARY)))
    # Without their determinants, which would take a gigabyte at ERCOT's size.
    slim = [each.select(*KEY, "amount", "missing") for each in (standing.lines, lines)]
    (old, new), nothing = map(_by_qse, slim), slim[1].clear()
    none_yet = pl.DataFrame(schema=SUMMARY)
    summaries, renewed = [none_yet], list[str]()
    for qse in sorted({*recipients, *issued, *new}):
        last, calculated = issued.get(qse, none_yet), new.get(qse, nothing)
        reached = last["stage"][0] if last.height else None
        is_due = reached is None or list(SCHEDULED).index(reached) < list(SCHEDULED).index(stage)
        heading = {
            "qse": qse,
            "statement": stage if is_due else RESETTLEMENT,
            "stage": stage if is_due else reached,
            "version": (last["version"][0] if last.height else 0) + 1,
            "due": due_dates(rules)[stage] if is_due else None,
        }
        if lacking := calculated["missing"].count():
            summaries += [last, pl.DataFrame([heading | {"status": BLOCKED, "lines": lacking}], SUMMARY)]
        elif is_due or qse in granted or not _same_amounts(old.get(qse, nothing), calculated):
            summaries.append(_by_charge(heading, calculated, last))
            renewed.append(qse)
        else:
            summaries.append(last)
    is_renewed = pl.col("qse").is_in(renewed)
    kept = pl.concat([lines.filter(is_renewed), standing.lines.filter(~is_renewed)])
    return Statements(pl.concat(summaries), kept)


def _by_qse(rows: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {str(qse): own for (qse,), own in rows.drop_nulls("qse").partition_by("qse", as_dict=True).items()}


def _same_amounts(old: pl.DataFrame, new: pl.DataFrame) -> bool:
    before, after = (
        rows.filter(pl.col("amount") != 0).select(*KEY, "amount").sort(KEY) for rows in (old, new)
    )
    return before.equals(after)


def _by_charge(heading: dict[str, Any], lines: pl.DataFrame, last: pl.DataFrame) -> pl.DataFrame:
    """A charge that has gone shows once more, at zero. A statement with no charge has one row."""
    now = {
        charge: rest for charge, *rest in lines.group_by("charge").agg(pl.len(), pl.sum("amount")).iter_rows()
    }
    before = dict(last.filter(pl.col("amount") != 0).select("charge", "amount").iter_rows())
    rows = []
    for charge in sorted({*now, *before}) or [None]:
        (count, amount), previous = now.get(charge, (0, Decimal(0))), before.get(charge, Decimal(0))
        amounts = {
            "amount": amount,
            "previous": previous if last.height else None,
            "change": amount - previous,
        }
        rows.append(heading | amounts | {"status": ISSUED, "charge": charge, "lines": count})
    return pl.DataFrame(rows, SUMMARY)
