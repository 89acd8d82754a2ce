"""What a report on a Calendar has owed, and when that came."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal

from django.utils import timezone

from portal.intake.rulebooks import rulebook_of
from portal.postings.query import RowQuery, postings_of
from portal.reports import CATALOG
from portal.reports.declaration import Calendar
from portal.runs.models import BROKEN, Run, Status
from settlements.clock import DAY, Period, operating_day

Result = Literal["on time", "late", "failed", "blocked", "missing"]
GAP_STATES = ("failed", "blocked", "missing")
MOST_DAYS = 32


@dataclass(frozen=True)
class Owed:
    day: date
    opens: datetime
    deadline: datetime
    came: datetime | None
    result: Result | None
    """None until it has been tried, or its deadline has passed."""


def awaited_in(query: RowQuery, due: Calendar, window: Period) -> list[Owed]:
    """Those that fell due in the window or after it, or up to MOST_DAYS before and had not come by then."""
    since = window.start - MOST_DAYS * DAY
    days = Period.of_days(operating_day(since - due.within), operating_day(window.end))
    return [
        each
        for each in owed_for(query, due, days, since)
        if each.came is None or each.came >= window.start or each.deadline > window.start
    ]


def owed_for(query: RowQuery, due: Calendar, days: Period, since: datetime) -> list[Owed]:
    """By day. Each is met by the first Run to succeed that started after it opened."""
    if not (owed_days := sorted(due.days(query.simulated, days))):
        return []
    rulebook, now = rulebook_of(query.simulated), timezone.now()
    slots = [(day, opens) for day in owed_days for opens in due.opens(day, rulebook) if opens >= since]
    runs = Run.objects.filter(
        kind=query.report.job,
        simulated=query.simulated,
        status__in=[Status.SUCCEEDED, *BROKEN],
        period_start__range=(days.start - MOST_DAYS * DAY, days.end),
        started_at__gte=since,
    )
    tries: dict[tuple[datetime, datetime], list[tuple[datetime, datetime, str]]] = defaultdict(list)
    for start, end, began, ended, status in runs.values_list(
        "period_start", "period_end", "started_at", "finished_at", "status"
    ):
        tries[start, end].append((began or now, ended or now, status))
    blocks, found = blocks_of(query, due), []
    for day, opens in slots:
        own, month = Period.of_days(day), Period.of_month(day)
        tried = [
            each for each in tries[own.start, own.end] + tries[month.start, month.end] if each[0] >= opens
        ]
        done = [ended for _, ended, status in tried if status == Status.SUCCEEDED]
        clear = (at for at in done if not any(a <= at and (b is None or at < b) for a, b in blocks[day]))
        came, deadline = min(clear, default=None), opens + due.grace
        result: Result | None
        if came:
            result = "on time" if came <= deadline else "late"
        elif tried:
            result = "blocked" if done else "failed"
        else:
            result = "missing" if deadline <= now else None
        found.append(Owed(day, opens, deadline, came, result))
    return found


def blocks_of(query: RowQuery, due: Calendar) -> dict[date, list[tuple[datetime, datetime | None]]]:
    """From when until when each day was held up. Only postings that the reader may see count."""
    blocks: dict[date, list[tuple[datetime, datetime | None]]] = defaultdict(list)
    if due.blocked_by:
        visible = postings_of(CATALOG[due.blocked_by], query.user)
        held = visible.filter(simulated=query.simulated, row_count__gt=0).values_list(
            "run__period_start", "run__finished_at", "replaced_by__run__finished_at"
        )
        for start, since, until in held.distinct():
            blocks[operating_day(start)].append((since or start, until))
    return blocks


def blocked_days(query: RowQuery, due: Calendar) -> list[date]:
    """Now, however long ago they fell due. A resettlement has no date, and can be blocked too."""
    return [day for day, spans in blocks_of(query, due).items() if any(until is None for _, until in spans)]
