"""The checks of the real-time market's inputs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import polars as pl
from django.db.models import Q
from django.utils import timezone

from portal.intake.conditions import conditions_of, inputs_for
from portal.intake.networks import market_of, network_at, read_network
from portal.intake.rule_edits import rulebook_of
from portal.intake.submission import Checked, Submission
from portal.participants import register
from portal.participants.models import Participant
from settlements.clock import SCED_INTERVAL, Period, interval_start, operating_day, operating_day_of
from settlements.dispatch.inputs.offers import invalidated_offers
from settlements.dispatch.inputs.resources import COP
from settlements.dispatch.inputs.table import UNTIL_REPLACED, Conditions, Context, InputTable
from settlements.errors import InputError, some_of
from settlements.formats.sources import Source, unused_note
from settlements.formats.table import PLACE, checked_in_full, read_filled_table, refuse_rows
from settlements.operations.ercot_files import read_ercot_files
from settlements.operations.ercot_history import HISTORIES
from settlements.operations.prices import PRICE_CORRECTIONS


def check_network(submission: Submission, sources: list[Source]) -> Checked:
    market = read_network(tuple(sources), submission.all_contingencies)
    start = interval_start(submission.effective or timezone.now())
    qses = dict.fromkeys(market.units.name, submission.qse) if submission.qse else {}
    size = f"{len(market.grid.buses.number):,} buses and {market.units.in_service.sum():,} units in service."
    represented = qses or register.qse_of(operating_day(start), submission.simulated)
    notes = [size, *market.warnings()]
    if unowned := some_of(name for name in market.units.name if name not in represented):
        notes.append(f"No QSE represents {unowned}. Until one is registered, nobody gets their Base Points.")
    return Checked(
        Period(start, UNTIL_REPLACED),
        notes=notes,
        register=partial(register.represent_from, operating_day(start), qses, submission.simulated),
    )


def check_table(table: InputTable, submission: Submission, sources: list[Source]) -> Checked:
    owner, simulated, now = submission.owner, submission.simulated, timezone.now()

    def standing(period: Period, tables: Sequence[InputTable]) -> Conditions:
        inputs = inputs_for(tables, period, simulated)
        # A refusal quotes what it was checked against, so that is never another QSE's.
        return conditions_of(inputs.filter(Q(owner=owner) | Q(owner=None)) if owner else inputs)

    def check(rows: pl.DataFrame, context: Context) -> pl.DataFrame:
        """Ownership comes first, so that no other rule speaks of another QSE's Resource."""
        if owner:
            _refuse_others_resources(rows, owner, simulated)
        if owner and not table.has_spans:
            stale = rows.filter(pl.col("time") < pl.lit(now - table.hold))
            refuse_rows(stale, "time", "it is over five minutes old, and only staff can enter past telemetry")
        return table.check(rows, context)

    context = Context(market_of(network_at(now, simulated)), rulebook_of(simulated), standing)
    parsed = table.parse(sources)
    if owner and table.has_spans and table.period(parsed).end <= now:
        refuse_rows(parsed.head(1), "end", "it has passed, and what a QSE submits applies only to later runs")
    rows = replace(table, check=check).checked(parsed, context)
    notes = invalidated_offers(rows, context) if table is COP else []
    return Checked(table.period(rows), tables={"rows": rows}, notes=notes)


def _refuse_others_resources(rows: pl.DataFrame, owner: Participant, simulated: bool) -> None:
    start = end = pl.col("time")
    if "time" not in rows:
        start, end = pl.col("start"), pl.col("end") - pl.duration(microseconds=1)
    rows = rows.with_columns(first=operating_day_of(start), last=operating_day_of(end))
    claims = rows.select("resource", "first", "last").unique()
    spans = register.representations_of(owner, simulated)
    days = [
        register.first_day_outside(spans.get(resource, []), first, last)
        for resource, first, last in claims.iter_rows()
    ]
    unowned = claims.with_columns(day=pl.Series(days, dtype=pl.Date)).drop_nulls("day")
    others = rows.join(unowned, on=claims.columns, maintain_order="left")
    refuse_rows(others, "resource", f"{owner} does not represent {{resource}} on {{day}}")


def check_price_correction(submission: Submission, sources: list[Source]) -> Checked:
    if not submission.reason.strip():
        raise InputError("A price correction needs a reason, which is posted with it.")
    rows = read_filled_table(sources, PRICE_CORRECTIONS)
    checked_in_full(rows, partial(_priced_then, simulated=submission.simulated))
    return Checked(Period.spanning(rows["run_time"]), tables={"rows": rows.drop(PLACE)})


def _priced_then(rows: pl.DataFrame, simulated: bool) -> pl.DataFrame:
    time, point = pl.col("run_time"), pl.col("settlement_point")
    no_run = (time.dt.truncate(SCED_INTERVAL) != time) | (time > timezone.now())
    refuse_rows(rows.filter(no_run), "run_time", "no SCED run has that time")
    unknown = pl.concat(
        of_run.filter(~point.is_in(market_of(network_at(run_time, simulated)).points.name))
        for (run_time,), of_run in rows.group_by("run_time", maintain_order=True)
    )
    refuse_rows(unknown, "settlement_point", "the network then had no {settlement_point}")
    return rows


def check_history(_: Submission, sources: list[Source]) -> Checked:
    tables, unused = read_ercot_files(sources, operating_day(timezone.now()))
    if not tables:
        raise sources[0].error("the files have no rows")
    times = pl.concat(rows[HISTORIES[name].time].alias("time") for name, rows in tables.items())
    sizes = [f"{name}: {rows.height:,} rows." for name, rows in tables.items()]
    return Checked(Period.spanning(times), tables=tables, notes=[*sizes, *unused_note(unused)])
