"""When a day is settled: as each statement falls due, and again after whatever could change an amount."""

import uuid
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

import polars as pl
from django.db.models import Max
from django.dispatch import receiver
from django.utils import timezone

from portal.intake.fleets import table_near
from portal.intake.models import Input
from portal.intake.rule_edits import rulebook_of, rules_edited
from portal.intake.statement_requests import LINE, disputes_of
from portal.jobs.performance.scoring import DAILY
from portal.jobs.settlement.books import POSTED_PRICES
from portal.jobs.settlement.statements import SETTLE
from portal.participants.access import Topic
from portal.postings.models import ExpiredPosting, Posting
from portal.postings.rows import rows_of
from portal.reports.calendars import days_to_settle
from portal.reports.settlement import LINES, STATEMENTS
from portal.runs.models import Run, Status
from settlements.charges.deviation_rules import BY_SCED_INTERVAL, version_of
from settlements.charges.emergency_rules import FROM_EARLIER_BASE_POINT
from settlements.charges.statement_calendar import due_dates, latest_due
from settlements.clock import DAY, Period, central_label, day_start, days_between, operating_day
from settlements.dispatch.inputs.table import UNTIL_REPLACED
from settlements.errors import InputError
from settlements.performance.layouts import BASE_POINTS, EVENTS


def request_due_statements() -> None:
    today = operating_day(timezone.now())
    for simulated in (False, True):
        if not (days := days_to_settle(simulated)):
            continue
        runs = Run.objects.filter(kind=SETTLE.kind, simulated=simulated).values_list("subject")
        last_asked, rulebook = dict(runs.annotate(Max("requested_at"))), rulebook_of(simulated)
        for day in sorted(days):
            rules = rulebook.on(day)
            if kind := latest_due(rules, today):
                due, asked = due_dates(rules)[kind], last_asked.get(str(day))
                if asked is None or asked < day_start(due):
                    _request([day], simulated, f"{kind} {due}", f"The {kind} Statement is due.")


def after_delivery(delivery: Input, reason: str) -> list[Run]:
    opened = set(map(date.fromisoformat, delivery.options.get("days", "").split()))
    days = opened | _settled_days(delivery.period, delivery.simulated)
    return _request(days, delivery.simulated, str(delivery.uid), reason)


def after_sced_input(stored: Input, reason: str) -> list[Run]:
    """A QSE's offers count from their receipt, so only the operator's can reach a settled day."""
    return [] if stored.owner else after_delivery(stored, reason)


def after_gredp_delivery(delivery: Input, reason: str) -> list[Run]:
    """Later days may look back to one without telemetry. It is never scored, so `follow_up` misses it."""
    if delivery.period_end >= UNTIL_REPLACED or not {BASE_POINTS.title, EVENTS.title} & set(delivery.tables):
        return []
    last, simulated = Period.of_days(delivery.period.days()[-1]), delivery.simulated
    if Run.objects.filter(kind=DAILY.kind, simulated=simulated).overlapping(last).exists():
        return []
    return _request(_days_looking_back(last.end, simulated), simulated, str(delivery.uid), reason)


def after_dispute(filed: Input, _: str) -> list[Run]:
    line = filed.rows()
    postings = Posting.objects.filter(report=LINES.slug, owner=filed.owner, simulated=filed.simulated)
    posted = rows_of(LINES, postings.starting_in(filed.period))
    if posted.join(line, on=LINE, how="semi", nulls_equal=True).is_empty():
        start, charge, whose = line.select("interval_start", "charge", pl.coalesce("resource", "zone")).row(0)
        named = f"{charge} for {whose}" if whose else charge
        raise InputError(f"No statement of yours has a line of {named} at {central_label(start)}.")
    return []


def after_decision(decision: Input, _: str) -> list[Run]:
    """A refusal matters only if it takes back a grant. Other QSEs see the reason, so it names nobody."""
    about = Input.objects.filter(uid=decision.subject) | Input.objects.filter(subject=decision.subject)
    [dispute] = disputes_of(about)
    if not any(each.rows()["decision"][0] == "granted" for each in dispute.decisions):
        return []
    return _request(decision.period.days(), decision.simulated, str(decision.uid), "A dispute was decided.")


@receiver(rules_edited)
def after_rules_edited(simulated: bool, first_day: date, reason: str, **_: Any) -> None:
    since = Period(day_start(max(first_day, date(2000, 1, 1))), UNTIL_REPLACED)
    _request(_settled_days(since, simulated), simulated, f"edit-{uuid.uuid4()}", reason)


def follow_up(run: Run) -> None:
    """A day's telemetry or events have changed, or its posted prices."""
    if run.status != Status.SUCCEEDED or not (run.kind == DAILY.kind or run.topic == Topic.REAL_TIME):
        return
    days = _settled_days(run.period, run.simulated)
    if run.kind == DAILY.kind:
        eve = operating_day(run.period_start) - DAY
        # A day's first Base Point tells whether the last SCED interval before it was short.
        if version_of(rulebook_of(run.simulated).on(eve)) == BY_SCED_INTERVAL:
            days |= _settled_days(Period.of_days(eve), run.simulated)
        days |= _days_looking_back(run.period_end, run.simulated)
    if days and (run.kind == DAILY.kind or run.postings.filter(report=POSTED_PRICES).exists()):
        _request(days, run.simulated, str(run.uid), run.reason)


def _days_looking_back(midnight: datetime, simulated: bool) -> set[date]:
    """Settled days whose events may take their earlier Base Point from the day that ends at `midnight`."""
    later, reached = _settled_days(Period(midnight, UNTIL_REPLACED), simulated), set[date]()
    for day in days_between(operating_day(midnight), max(later)) if later else ():
        period = Period.of_days(day)
        if (events := table_near(period, simulated, EVENTS)) is None:
            break
        # On the next day any event may. After that, only one that is under way as the day begins.
        begun = pl.col("start") <= (period.start if reached else period.end)
        of_kind = pl.col("kind").is_in(FROM_EARLIER_BASE_POINT) & ~pl.col("withdrawn")
        if events.filter(of_kind, begun, pl.col("end") >= period.start).is_empty():
            break
        reached.add(day)
    return later & reached


def _settled_days(period: Period, simulated: bool) -> set[date]:
    return Run.objects.filter(kind=SETTLE.kind, simulated=simulated).overlapping(period).days()


def _request(days: Iterable[date], simulated: bool, trigger: str, reason: str) -> list[Run]:
    """Nothing is calculated before a day's Initial Statement is due, or once its statements have expired."""
    rulebook, today = rulebook_of(simulated), operating_day(timezone.now())
    gone = ExpiredPosting.objects.filter(report=STATEMENTS.slug, simulated=simulated)
    kept = [day for day in sorted(days) if not gone.filter(subject=str(day)).exists()]
    return [
        SETTLE.request(str(day), Period.of_days(day), simulated=simulated, trigger=trigger, reason=reason)
        for day in kept
        if latest_due(rulebook.on(day), today) or _settled_days(Period.of_days(day), simulated)
    ]
