"""Scores a day, gathers a month, and posts the criteria."""

from datetime import date, datetime

import polars as pl
from django.utils import timezone

from portal.intake.fleets import (
    deliveries_with,
    fleet_of,
    inputs_near,
    listings,
    registered_resources,
    resources_on,
    table_near,
)
from portal.intake.models import Input
from portal.jobs.job import Job, Outcome
from portal.participants.access import Topic
from portal.postings.models import Posting
from portal.postings.rows import rows_of
from portal.reports import CATALOG
from portal.runs.models import Run
from settlements.clock import DAY, Period, hour_start, operating_day
from settlements.performance import verdicts
from settlements.performance.emergencies import alert_statistics, alerts, during_alerts
from settlements.performance.intervals import score
from settlements.performance.layouts import CRITERIA, EVENTS
from settlements.performance.monthly import HAS_DATA, monthly_statistics, totals
from settlements.performance.registration import days_due, roster
from settlements.performance.regulation import regulation_limits
from settlements.performance.streaming import average_day, telemetry_needed
from settlements.performance.trace import trace
from settlements.results import Table
from settlements.rulebook import Rules

RULEBOOK_VALUES = "rulebook"


def _score_day(run: Run, rules: Rules) -> Outcome:
    # A Base Point may have held since the day before.
    inputs = list(inputs_near(Period(run.period_start - DAY, telemetry_needed(rules).end), run.simulated))
    fleet = fleet_of(inputs, rules.day, run.simulated)
    if fleet.resources.is_empty():
        nothing = Table(rows_of(CATALOG["gredp-intervals"], []))
        return Outcome({"gredp-intervals": nothing}, inputs, ["No Resource is registered for this day."])
    day = average_day(fleet, fleet.rules(rules.rulebook, rules.day))
    run.rules = day.rules.record()
    # Telemetry for this hour and later ones is not yet missing.
    rows = score(day).filter(HAS_DATA | (pl.col("interval_start") < hour_start(timezone.now())))
    tables = {"gredp-intervals": Table(rows)}
    if (limits := regulation_limits(day)) is not None:
        tables["regulation-limit"] = Table(limits)
    return Outcome(tables, inputs)


def alerts_in(period: Period, simulated: bool) -> pl.DataFrame:
    declared = alerts(table_near(period, simulated, EVENTS))
    return declared.filter(pl.col("eea_start") < period.end, pl.col("eea_end") > period.start)


def _gather_month(run: Run, rules: Rules) -> Outcome:
    """A day at a time, to keep memory small. An alert belongs to the month of its start."""
    report = CATALOG["gredp-intervals"]
    declared = alerts_in(run.period, run.simulated).filter(pl.col("eea_start") >= run.period_start)
    reach = Period(run.period_start, max([run.period_end, *declared["eea_end"]]))
    postings = (
        Posting.objects.standing().filter(report=report.slug, simulated=run.simulated).overlapping(reach)
    )
    nothing = rows_of(report, [])
    counts, in_alerts = [totals(nothing)], [during_alerts(nothing, declared)]
    for start in sorted(set(postings.values_list("period_start", flat=True))):
        rows = rows_of(report, postings.filter(period_start=start).order_by("sequence"))
        if start < run.period_end:
            counts.append(totals(rows))
        in_alerts.append(during_alerts(rows, declared))
    monthly = monthly_statistics(counts, rules, _stated_days(run, rules))
    eeas = alert_statistics(pl.concat(in_alerts), rules)
    failures = verdicts.non_compliance(monthly, eeas, run.period, timezone.now())
    tables = {
        "gredp-monthly": Table(monthly),
        "gredp-eea": Table(eeas),
        "gredp-non-compliance": Table(failures),
    }
    return Outcome(tables, list(Input.objects.filter(runs__in=postings.values("run")).distinct()))


def _stated_days(run: Run, rules: Rules) -> pl.DataFrame | None:
    registered = registered_resources(listings(run.simulated).overlapping(run.period))
    if not registered["dated"].any():
        return None
    return days_due(
        (day, roster(resources_on(registered, day, run.simulated), rules.rulebook.on(day)))
        for day in run.period.days()
    )


def _post_criteria(run: Run, rules: Rules) -> Outcome:
    if run.subject == RULEBOOK_VALUES:
        return Outcome({"gredp-criteria": Table(verdicts.rulebook_criteria(rules))}, [])
    approved = date.fromisoformat(run.subject)
    inputs = list(deliveries_with(CRITERIA, run.simulated))
    entered = pl.concat(
        each.table(CRITERIA.title).with_columns(posted_on=operating_day(each.received_at)) for each in inputs
    )
    rows = entered.filter(approved=approved).collect()
    return Outcome({"gredp-criteria": Table(verdicts.approved_criteria(rows))}, inputs)


def trace_behind(posting: Posting, entity: str, start: datetime) -> pl.DataFrame | None:
    """The instants behind one row of a day's posting, read for its owner's Resources only."""
    rules = Rules.recorded(posting.run.rules, operating_day(posting.run.period_start))
    fleet = fleet_of(list(posting.run.inputs.order_by("id")), rules.day, posting.simulated)
    return trace(fleet, rules, entity, str(posting.owner), start)


DAILY = Job("gredp-day", Topic.PERFORMANCE, _score_day)
MONTHLY = Job("gredp-month", Topic.PERFORMANCE, _gather_month, waits_for=DAILY.kind)
POST_CRITERIA = Job("gredp-criteria", Topic.PERFORMANCE, _post_criteria)
