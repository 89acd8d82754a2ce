"""The first day that unfinished business still needs, for each kind of business."""

from collections.abc import Callable, Iterable
from datetime import date

from django.db.models import Max
from django.utils import timezone

from portal.intake import fleets, statement_requests
from portal.intake.models import Input
from portal.intake.rule_edits import rulebook_of
from portal.jobs.attention import undecided
from portal.jobs.real_time.disclosure import DISCLOSE
from portal.jobs.real_time.sced import SCED
from portal.jobs.settlement.statements import SETTLE
from portal.postings.models import Posting
from portal.reports.calendars import days_to_settle
from portal.reports.settlement import GAPS
from portal.runs.models import UNFINISHED, Run, RunQuerySet, Status
from settlements.charges.statement_calendar import due_dates
from settlements.clock import Period, day_start, days_between, operating_day

Hold = Callable[[bool], date | None]


def unfinished_run(simulated: bool) -> date | None:
    return _first(Run.objects.filter(simulated=simulated, status__in=UNFINISHED))


def disclosure_to_come(simulated: bool) -> date | None:
    solved, disclosed = _succeeded(SCED.kind, simulated), _succeeded(DISCLOSE.kind, simulated).days()
    if (first := solved.order_by("period_start").first()) is None:
        return None
    days = (day for day in days_between(operating_day(first.period_start), _today()) if day not in disclosed)
    return next((day for day in days if solved.starting_in(Period.of_days(day)).exists()), None)


def statement_to_come(simulated: bool) -> date | None:
    rulebook = rulebook_of(simulated)
    settled = dict(_succeeded(SETTLE.kind, simulated).values_list("subject").annotate(Max("started_at")))
    for day in sorted(days_to_settle(simulated)):
        last_due = day_start(max(due_dates(rulebook.on(day)).values()))
        if str(day) not in settled or settled[str(day)] < last_due:
            return day
    return None


def blocked_statement(simulated: bool) -> date | None:
    return _first(Posting.objects.standing().filter(report=GAPS.slug, simulated=simulated, row_count__gt=0))


def open_dispute(simulated: bool) -> date | None:
    return _first(undecided(Input.objects.filter(simulated=simulated), statement_requests.DISPUTE))


def open_recalculation(simulated: bool) -> date | None:
    requests = undecided(Input.objects.filter(simulated=simulated), fleets.REQUEST)
    return _first(each for each in requests if fleets.Case(each, []).is_recalculation)


def _succeeded(kind: str, simulated: bool) -> RunQuerySet:
    return Run.objects.filter(kind=kind, simulated=simulated, status=Status.SUCCEEDED)


def _first(records: Iterable[Input | Run | Posting]) -> date | None:
    return min((operating_day(each.period_start) for each in records), default=None)


def _today() -> date:
    return operating_day(timezone.now())
