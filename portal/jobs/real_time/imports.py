"""Posts ERCOT's own files as history, an Operating Day at a time."""

from datetime import date

import polars as pl

from portal.intake.models import Input
from portal.jobs.job import Job, Outcome
from portal.jobs.real_time.posted import own_postings
from portal.participants.access import Topic
from portal.postings.models import Posting, PostingQuerySet, Provenance
from portal.runs.models import Run
from settlements.clock import Period, operating_day, operating_day_of
from settlements.operations.ercot_history import EITHER_ZONE_PRICE, HISTORIES, combine
from settlements.results import Table
from settlements.rulebook import Rules

_UNTYPED = (
    f"The file does not say which of a Load Zone's two prices is which, so both are “{EITHER_ZONE_PRICE}”."
)


def _import(run: Run, _: Rules) -> Outcome:
    inputs = list(
        Input.objects.filter(kind="ercot-history", simulated=run.simulated)
        .overlapping(run.period)
        .order_by("id")
    )
    tables, log = {}, []
    for slug, history in HISTORIES.items():
        time = pl.col(history.time)
        that_day = time.is_between(run.period_start, run.period_end, closed="left")
        deliveries = [each.table(slug).filter(that_day).collect() for each in inputs if slug in each.tables]
        if not any(each.height for each in deliveries):
            continue
        every = rows = combine(slug, deliveries)
        computed = own_postings(slug, run.simulated).filter(supplied=True).overlapping(run.period)
        for start, end in computed.values_list("period_start", "period_end"):
            rows = rows.filter(~time.is_between(start, end, closed="left"))
        if left_out := every.height - rows.height:
            log.append(f"{slug}: {left_out:,} rows are left out, as their time has results computed here.")
        if rows.height:
            untyped = slug == "settlement-point-prices" and EITHER_ZONE_PRICE in rows["settlement_point_type"]
            tables[slug] = Table(rows, (_UNTYPED,) if untyped else (), Period.spanning(rows[history.time]))
        elif _imported(slug, run.period).exists():
            tables[slug] = Table(rows)
    return Outcome(tables, inputs, log)


def _imported(slug: str, period: Period) -> PostingQuerySet:
    return (
        Posting.objects.standing()
        .filter(report=slug, provenance=Provenance.IMPORTED, row_count__gt=0)
        .overlapping(period)
    )


IMPORT = Job("import", Topic.REAL_TIME, _import, Provenance.IMPORTED)


def withdraw_overlapped_imports(run: Run) -> None:
    """A time has one price. If it was imported before it was computed here, the import gives way."""
    slugs = run.postings.filter(report__in=HISTORIES, supplied=True).values_list("report", flat=True)
    if any(_imported(slug, run.period).exists() for slug in slugs):
        day, reason = operating_day(run.period_start), "Part of this time has now been computed here."
        IMPORT.request(str(day), Period.of_days(day), simulated=False, trigger=str(run.uid), reason=reason)


def after_history(delivery: Input, reason: str) -> list[Run]:
    days: set[date] = set()
    for slug in delivery.tables:
        of_rows = delivery.table(slug).select(
            operating_day_of(pl.col(HISTORIES[slug].time).unique()).unique()
        )
        days |= set(of_rows.collect().to_series())
    return [
        IMPORT.request(
            str(day),
            Period.of_days(day),
            simulated=delivery.simulated,
            trigger=str(delivery.uid),
            reason=reason,
        )
        for day in sorted(days)
    ]
