"""Whether a report is on time, and what its postings say about themselves."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from django.utils import timezone

from portal.postings.calendar import awaited_in, blocked_days
from portal.postings.expiry import horizon
from portal.postings.query import RowQuery
from portal.reports.declaration import Calendar, Every
from portal.runs.models import BROKEN, Run, Status
from settlements.clock import Period, central_label

State = Literal[
    "on time", "late", "failed", "blocked", "posted", "nothing to report", "not supplied", "nothing yet"
]
_MOST_NOTES = 10


@dataclass(frozen=True)
class Timeliness:
    state: State
    last_posted_at: datetime | None

    @property
    def is_behind(self) -> bool:
        return self.state in ("late", "failed")


def timeliness(query: RowQuery) -> Timeliness:
    latest = query.history().standing().order_by("period_start", "sequence").last()
    posted_at = latest.posted_at if latest else None
    due, scheduled = query.report.due, None
    if not isinstance(due, str):
        scheduled = _scheduled_state(query, due) if isinstance(due, Every) else _calendar_state(query, due)
    if scheduled in ("late", "failed", "blocked"):
        return Timeliness(scheduled, posted_at)
    if latest is None:
        return Timeliness("nothing yet", None)
    if not latest.row_count:
        return Timeliness("nothing to report" if latest.supplied else "not supplied", posted_at)
    return Timeliness(scheduled or "posted", posted_at)


def notes(query: RowQuery) -> list[str]:
    """What the reader of these rows must be told, such as that a table was not supplied."""
    noted = query.postings().exclude(notes=[]).values_list("notes", "subject")
    by_subject = query.report.subject and len(query.keys.get(query.report.subject, ())) != 1
    lines = {
        f"{subject}: {note}" if by_subject else note
        for each, subject in noted.order_by("-sequence")[:1000]
        for note in each
    }
    if (time := horizon(query.report.slug, query.simulated)) and not (query.start and query.start >= time):
        expired = (
            f"Rows for times before {central_label(time)} have expired under this portal's retention policy."
        )
        return [expired, *sorted(lines)[: _MOST_NOTES - 1]]
    return sorted(lines)[:_MOST_NOTES]


def _scheduled_state(query: RowQuery, due: Every) -> State | None:
    """Judged by the market-wide Run, which says nothing about any participant."""
    runs = Run.objects.filter(kind=query.report.job, simulated=query.simulated)
    now = timezone.now()
    if runs.filter(status=Status.SUCCEEDED, period_end__gt=now - due.grace, period_start__lte=now).exists():
        return "on time"
    if not runs.filter(period_start__lte=now - due.grace).exists():
        return None
    return "failed" if runs.filter(status__in=BROKEN, period_end__gt=now - due.grace).exists() else "late"


def _calendar_state(query: RowQuery, due: Calendar) -> State | None:
    now = timezone.now()
    owed = awaited_in(query, due, Period(now, now))
    results = {each.result for each in owed}
    if "failed" in results:
        return "failed"
    if "missing" in results:
        return "late"
    return "blocked" if blocked_days(query, due) else "on time" if owed else None
