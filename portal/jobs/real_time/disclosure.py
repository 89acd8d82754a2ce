"""Posts each Operating Day's SCED Disclosure when its protection expires."""

from datetime import date, datetime

import polars as pl
from django.utils import timezone

from portal.intake.conditions import conditions_of
from portal.intake.models import Input, InputQuerySet
from portal.intake.networks import market_among
from portal.intake.settlement import DELIVERY
from portal.jobs.job import Job, Outcome
from portal.jobs.real_time.posted import posted_rows
from portal.jobs.real_time.sced import SCED
from portal.participants import register
from portal.participants.access import Topic
from portal.runs.models import Run, Status
from settlements.charges.layouts import METER
from settlements.clock import DAY, HOUR, SCED_INTERVAL, Period, central_label, days_between, operating_day
from settlements.errors import InputError, some_of
from settlements.operations import ercot_disclosure as disclosure
from settlements.results import Table
from settlements.rulebook import Rules

_DAYS_AT_ONCE = 5
_AT_EXPIRY = "expiry"
_KINDS_READ = ("network", *(table.name for table in disclosure.TABLES_READ))


def _disclose(run: Run, rules: Rules) -> Outcome:
    """The check is here, so that no way of asking for the Run can post a day early."""
    if timezone.now() < (expiry := disclosure.protected_until(rules.day)):
        raise InputError(f"{rules.day} is protected until {central_label(expiry)}.")
    day = Period.of_days(rules.day)
    solved = Run.objects.filter(simulated=run.simulated).latest_successes(SCED.kind, day)
    if not solved:
        return Outcome({}, [], ["SCED solved no interval of this day."])
    dispatch, inputs = _dispatch_of_day(solved, rules, run.simulated)
    qses = register.qse_of(rules.day, run.simulated)
    every = dispatch.with_columns(
        qse=pl.col("resource").replace_strict(qses, default=None, return_dtype=pl.String)
    )
    is_unowned = pl.col("unposted") | pl.col("qse").is_null()
    rows, notes = every.filter(~is_unowned), []
    if unowned := every.filter(is_unowned)["resource"].unique().sort().to_list():
        notes.append(f"Left out, for lack of a QSE: {some_of(unowned)}.")
    if len(solved) < (intervals := len(day.steps(SCED_INTERVAL))):
        notes.append(f"SCED solved {len(solved)} of the day's {intervals} intervals.")
    metered = list(_meter_data(run.simulated).overlapping(day).order_by("id"))
    of_day = pl.col("interval_start").is_between(day.start, day.end, closed="left")
    meters = [each.table(METER.title).filter(of_day).collect() for each in metered]
    energy = disclosure.net_energy(rules.day, rows, meters)
    estimates = []
    if count := energy.filter(~pl.col("metered"))["mwh"].count():
        share = f"{count:,} of {energy['mwh'].count():,}"
        estimates.append(f"Energy is estimated from telemetry where there is no meter data: {share} values.")
    tables = {
        "sced-disclosure": Table(rows, tuple(notes), Period.spanning(every["run_time"])),
        "sced-disclosure-energy": Table(energy, (*estimates, *notes)),
    }
    return Outcome(tables, [*inputs, *metered])


def _dispatch_of_day(
    solved: dict[datetime, Run], rules: Rules, simulated: bool
) -> tuple[pl.DataFrame, set[Input]]:
    """Every Resource in every solved run, and the Inputs that those runs read."""
    inputs: set[Input] = set()
    hours = []
    for start in Period.of_days(rules.day).steps(HOUR):  # An hour at a time keeps the curves' points few.
        hour, fleets = Period(start, start + HOUR), []
        for time in filter(solved.__contains__, hour.steps(SCED_INTERVAL)):
            read = list(solved[time].inputs.filter(kind__in=_KINDS_READ))
            fleets.append(disclosure.fleet_at(market_among(read), time, conditions_of(read), rules))
            inputs.update(read)
        if fleets:
            posted = (posted_rows(slug, hour, simulated) for slug in ("base-points", "sced-curves"))
            hours.append(disclosure.resource_data(pl.concat(fleets), *posted))
    return pl.concat(hours), inputs


def _meter_data(simulated: bool) -> InputQuerySet:
    return Input.objects.filter(kind=DELIVERY, simulated=simulated, tables__has_key=METER.title)


DISCLOSE = Job("sced-disclosure", Topic.REAL_TIME, _disclose, waits_for=SCED.kind)


def request_due_disclosures() -> None:
    """Newest first and a few at a time, so that an older home's backlog delays nothing."""
    last = operating_day(timezone.now()) - disclosure.PROTECTED_DAYS * DAY
    for simulated in (False, True):
        solved = Run.objects.filter(kind=SCED.kind, simulated=simulated, status=Status.SUCCEEDED)
        if (first := solved.order_by("period_start").first()) is None:
            continue
        asked = Run.objects.filter(kind=DISCLOSE.kind, simulated=simulated)
        room = _DAYS_AT_ONCE - asked.filter(status=Status.QUEUED).count()
        done = set(asked.filter(key__endswith=f":{_AT_EXPIRY}").values_list("subject", flat=True))
        for day in sorted(days_between(operating_day(first.period_start), last), reverse=True):
            if room > 0 and str(day) not in done and solved.starting_in(Period.of_days(day)).exists():
                _request(day, simulated, _AT_EXPIRY)
                room -= 1


def follow_up(run: Run) -> None:
    """A SCED run of a day that is already Public corrects its disclosure."""
    if run.kind == SCED.kind and run.status == Status.SUCCEEDED:
        day = operating_day(run.period_start)
        if disclosure.protected_until(day) <= timezone.now():
            _request(day, run.simulated, str(run.uid), run.reason or "SCED ran again for part of the day.")


def after_delivery(delivery: Input) -> list[Run]:
    """Meter data corrects the days already disclosed. Its own reason may name a QSE, so is not posted."""
    if METER.title not in delivery.tables:
        return []
    asked = Run.objects.filter(kind=DISCLOSE.kind, simulated=delivery.simulated).overlapping(delivery.period)
    return [
        _request(day, delivery.simulated, str(delivery.uid), "Meter data has arrived.")
        for day in sorted(asked.days())
        if disclosure.protected_until(day) <= timezone.now()
    ]


def _request(day: date, simulated: bool, trigger: str, reason: str = "") -> Run:
    return DISCLOSE.request(
        str(day), Period.of_days(day), simulated=simulated, trigger=trigger, reason=reason
    )
