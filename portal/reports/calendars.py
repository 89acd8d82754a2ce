"""The schedules that go by Operating Day: which days are owed, and when each falls due."""

from datetime import date, datetime
from functools import lru_cache

from django.db.models import Min
from django.utils import timezone

from portal.intake.fleets import listings
from portal.intake.settlement import days_opened
from portal.reports.declaration import Calendar
from portal.runs.models import Run, RunQuerySet, Status
from settlements.charges.statement_calendar import due_dates
from settlements.clock import DAY, HOUR, Period, day_start, operating_day
from settlements.operations.ercot_disclosure import PROTECTED_DAYS, protected_until
from settlements.rulebook import Rulebook


def _runs(kind: str, simulated: bool) -> RunQuerySet:
    return Run.objects.filter(kind=kind, simulated=simulated)


def _days_since(first: datetime | None, span: Period) -> list[date]:
    return Period(max(first, span.start), span.end).days() if first and first < span.end else []


def days_to_settle(simulated: bool) -> set[date]:
    """After the first day with load, any real day with telemetry is settled, so none is passed over."""
    days = days_opened(simulated)
    if days and not simulated:
        days |= _runs("gredp-day", simulated).filter(period_start__gte=day_start(min(days))).days()
    return days


def _days_solved(simulated: bool, span: Period) -> list[date]:
    solved = _runs("sced", simulated).filter(status=Status.SUCCEEDED)
    first = solved.order_by("period_start").values_list("period_start", flat=True).first()
    asked, now = _runs("sced-disclosure", simulated).starting_in(span).days(), timezone.now()
    return [
        day
        for day in _days_since(first, span)
        if day in asked or now < protected_until(day) or solved.starting_in(Period.of_days(day)).exists()
    ]


def _days_scored(simulated: bool, span: Period) -> set[date]:
    """A day that was first heard of after its end is history, and owed to nobody."""
    if simulated:  # The example market delivers each day once it has ended.
        return set(_days_since(listings(True).aggregate(first=Min("received_at"))["first"], span))
    listed = listings(False).overlapping(span).values_list("period_start", "period_end", "received_at")
    return {
        day
        for start, end, received in listed
        for day in _days_since(
            max(start, day_start(operating_day(received))), Period(span.start, min(end, span.end))
        )
    }


def _days_dispatched(simulated: bool, span: Period) -> list[date]:
    return _days_since(_runs("sced", simulated).aggregate(first=Min("period_start"))["first"], span)


def _as_it_ends(day: date, _: Rulebook) -> list[datetime]:
    return [day_start(day + DAY)]


@lru_cache(maxsize=2048)
def _statement_days(day: date, rulebook: Rulebook) -> list[datetime]:
    return [day_start(due) for due in due_dates(rulebook.on(day)).values()]


SETTLEMENT = Calendar(
    "On the settlement calendar, and after each correction",
    lambda simulated, span: days_to_settle(simulated) & set(span.days()),
    _statement_days,
    grace=DAY,
    within=366 * DAY,
    blocked_by="statement-gaps",
)
DISCLOSURE = Calendar(
    f"{PROTECTED_DAYS} days after each Operating Day",
    _days_solved,
    lambda day, _: [protected_until(day)],
    grace=HOUR,
    within=(PROTECTED_DAYS + 1) * DAY,
)
GREDP = Calendar("With each delivery, and hourly", _days_scored, _as_it_ends, grace=2 * HOUR)
SECURITY = Calendar("Each month, and daily until it ends", _days_dispatched, _as_it_ends, grace=HOUR)
