"""The checks of a GREDP delivery: telemetry and its tables."""

from datetime import UTC, date, datetime
from functools import partial

import polars as pl
from django.utils import timezone

from portal.intake.fleets import key_of, listings, registered_resources, table_near
from portal.intake.submission import Checked, Submission
from portal.participants import register
from portal.storage.files import parquet_bytes
from settlements.clock import DAY, Period, day_start, days_between, operating_day
from settlements.dispatch.inputs.table import UNTIL_REPLACED
from settlements.errors import Fault, InputError, some_of
from settlements.formats.layout import squash
from settlements.formats.sources import Source, unused_note
from settlements.performance import events, layouts, telemetry
from settlements.performance.fleet import Fleet
from settlements.performance.fleet_files import read_fleet
from settlements.performance.registration import NO_RESOURCES, refuse_clashes, registered_on
from settlements.performance.streaming import MAX_DAYS


def check_delivery(submission: Submission, sources: list[Source]) -> Checked:
    """Any of the tables. Without `resources`, those already registered count."""
    has_resources = any(squash(each.file_name).startswith(layouts.RESOURCES.title) for each in sources)
    stored = listings(submission.simulated)
    registered = NO_RESOURCES if has_resources else registered_resources(stored).filter(~pl.col("estimate"))
    fleet, unused = read_fleet(sources, registered)
    known = pl.concat([registered, fleet.resources], how="diagonal")
    parts, times, days = _sorted_telemetry(fleet, known)
    resources = _dated(fleet.resources, days)
    if resources["group"].count() or resources["train"].count():
        refuse_clashes(resources, registered_resources(stored))
    if not (moments := times + _moments(fleet, resources)):
        raise sources[0].error("the tables have no rows")
    moments += _ends_replaced(fleet, Period.spanning(pl.Series(moments)), submission.simulated)
    tables = {**fleet.small, "resources": resources, "base_points": fleet.base_points}
    size = f"Resources: {resources['resource'].n_unique():,}. Operating Days of telemetry: {len(days):,}."
    return Checked(
        Period.spanning(pl.Series(moments)),
        tables={name: rows for name, rows in tables.items() if rows.height} | parts,
        notes=[size, *unused_note(unused)],
        register=partial(_register, resources, days, submission),
    )


def _sorted_telemetry(
    fleet: Fleet, known: pl.DataFrame
) -> tuple[dict[str, bytes], list[datetime], list[date]]:
    """Stored by day, so that a day's Run reads only its own."""
    parts, times, days = dict[str, bytes](), list[datetime](), list[date]()
    for day, rows in telemetry.in_order(fleet.telemetry, known["resource"].unique().sort().to_list()):
        if absent := set(rows["resource"].unique()) - set(known.filter(registered_on(day))["resource"]):
            raise InputError(
                f"No row of resources covers {some_of(sorted(absent))} on {day}, which has telemetry."
            )
        if day not in days:
            days.append(day)
        if (day - days[0]).days >= MAX_DAYS:
            cause = f"times run from {days[0]} to {day} or later; the most at once is {MAX_DAYS} days"
            raise InputError(Fault(cause, fleet.telemetry[0].stream.name))
        times += rows.select(pl.min("time"), last=pl.max("time")).row(0)
        empty = [name for name in layouts.FOR_SOME_KINDS if not rows[name].count()]
        parts[f"telemetry/{day}/{len(parts):05}"] = parquet_bytes(rows.drop(empty))
    return parts, times, days


def _dated(resources: pl.DataFrame, days: list[date]) -> pl.DataFrame:
    """A row without dates holds for the telemetry that came with it, or else from today on."""
    undated = pl.col("first_day").is_null()
    first, last = (days[0], days[-1]) if days else (operating_day(timezone.now()), None)
    dated = resources.with_columns(
        pl.col("dated") | (not days),
        pl.col("first_day").fill_null(first),
        pl.when(undated)
        .then(pl.coalesce("last_day", pl.lit(last, pl.Date)))
        .otherwise("last_day")
        .alias("last_day"),
    )
    # Of rows with one first day the last counts, and that must not be one whose days are already over.
    return dated.sort((pl.col("last_day") >= pl.col("first_day")).fill_null(True), maintain_order=True)


def _moments(fleet: Fleet, resources: pl.DataFrame) -> list[datetime]:
    """The earliest and latest times that each table bears on."""
    moments: list[datetime | None] = []
    for rows in (fleet.base_points, *fleet.small.values()):
        if "time" in rows:
            moments += rows.select(pl.min("time"), last=pl.max("time")).row(0)
        elif "start" in rows:
            is_events = "kind" in rows
            end = pl.coalesce("end", "start").max() + events.REACH * is_events
            moments += rows.select(pl.min("start"), last=end - datetime.resolution).row(0)
        elif "effective" in rows and rows.height:
            moments += [day_start(rows.select(pl.min("effective")).item()), UNTIL_REPLACED]
    if resources["dated"].any():
        moments.append(UNTIL_REPLACED)  # It may end a registration that ran on for longer.
    for first, last in resources.select("first_day", "last_day").unique().iter_rows():
        moments += [day_start(first), day_start(last + DAY) - datetime.resolution if last else UNTIL_REPLACED]
    return [each.astimezone(UTC) for each in moments if each]


def _ends_replaced(fleet: Fleet, period: Period, simulated: bool) -> list[datetime]:
    """A row that shortens an earlier one also bears on the time that it gives up."""
    ends: list[datetime] = []
    for layout in (layouts.EVENTS, layouts.TRADES, layouts.REGULATION_SERVICE):
        if (new := fleet.table(layout)) is not None:
            earlier = table_near(period, simulated, layout)
            if earlier is not None:
                key = key_of(layout)
                replaced = earlier.join(new.select(key=key), left_on=key, right_on="key", how="semi")
                ends += (replaced["end"].drop_nulls() + events.REACH).to_list()
    return [each.astimezone(UTC) for each in ends]


def _register(resources: pl.DataFrame, days: list[date], submission: Submission) -> None:
    claims, open_ended = [], dict[date, dict[str, str]]()
    for name, qse, first, last in resources.select("resource", "qse", "first_day", "last_day").iter_rows():
        if last is None or (last - first).days > MAX_DAYS:
            open_ended.setdefault(first, {})[name] = qse
            last = first
        claims += [(day, name, qse or submission.qse) for day in days_between(first, last)]
    for first, qses in sorted(open_ended.items()):
        register.represent_from(first, qses, submission.simulated)
    register.represent_on(claims, submission.simulated)
