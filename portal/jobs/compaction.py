"""A Run for each closed day, and another whenever that day is corrected."""

import hashlib
from collections import defaultdict
from datetime import date

from django.utils import timezone

from portal.jobs.job import Job, Outcome
from portal.participants.access import Topic
from portal.postings.compaction import compact, packed_reports, unpacked_days
from portal.postings.packs import layout
from portal.runs.models import UNFINISHED, Run
from settlements.clock import HOUR, Period, operating_day
from settlements.rulebook import Rules

CLOSES_AFTER = 2 * HOUR
"""By then a day's last hourly postings are in."""
DAYS_AT_A_TIME = 8
"""So that a year of unpacked history keeps no auction or settlement waiting on the batch queue."""


def _compact_day(run: Run, rules: Rules) -> Outcome:
    day = operating_day(run.period_start)
    packed = [report.slug for report in packed_reports() if compact(report, run.simulated, day)]
    return Outcome({}, [], [f"Packed: {', '.join(packed) or 'nothing new'}."])


COMPACT = Job("compact", Topic.REAL_TIME, _compact_day)


def request_due_compactions() -> None:
    for simulated in (False, True):
        waiting = Run.objects.filter(kind=COMPACT.kind, simulated=simulated, status__in=UNFINISHED)
        if waiting.exists():
            continue
        for day, state in sorted(_due(simulated).items(), reverse=True):
            # A Run that failed is not repeated until something about its day has changed.
            trigger = hashlib.sha256(repr(state).encode()).hexdigest()[:16]
            COMPACT.request(day.isoformat(), Period.of_days(day), simulated=simulated, trigger=trigger)
            if waiting.count() >= DAYS_AT_A_TIME:
                break


def _due(simulated: bool) -> dict[date, list[str]]:
    due, open_day = defaultdict(list), operating_day(timezone.now() - CLOSES_AFTER)
    for report in packed_reports():
        for day, changed_at in unpacked_days(report, simulated, open_day):
            due[day].append(f"{report.slug} {layout(report)} {changed_at}")
    return due
