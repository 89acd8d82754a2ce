"""Whether a report is on time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial
from typing import Literal

from django.db.models import OuterRef, Q, Subquery
from django.db.models.functions import Coalesce

from portal.participants.access import Reader
from portal.postings.calendar import OwedDays
from portal.postings.models import LongestPeriod, Posting
from portal.postings.query import RowQuery, sole_owner
from portal.postings.schedule import Schedule
from portal.reports.declaration import Calendar, Every, Report

State = Literal[
    "on time", "late", "failed", "blocked", "posted", "nothing to report", "not supplied", "nothing yet"
]
Timetable = Schedule | OwedDays


@dataclass(frozen=True, eq=False)
class Timeliness:
    query: RowQuery
    latest: Posting | None
    timetable: Timetable | None
    """None if the report follows events."""

    @property
    def state(self) -> State:
        scheduled = self.timetable.state if self.timetable else None
        if scheduled in ("late", "failed", "blocked"):
            return scheduled
        if self.latest is None:
            return "nothing yet"
        if not self.latest.row_count:
            return "nothing to report" if self.latest.supplied else "not supplied"
        return "on time" if scheduled else "posted"

    @property
    def last_posted_at(self) -> datetime | None:
        return self.latest.posted_at if self.latest else None

    @property
    def is_behind(self) -> bool:
        return self.state in ("late", "failed")


def timeliness(query: RowQuery) -> Timeliness:
    latest = query.history().standing().order_by("period_start", "sequence").last()
    timetable = timetable_of(query.report.job, query.report.due, query.simulated, query.user)
    return Timeliness(query, latest, timetable)


def timeliness_of_each(
    reports: Sequence[Report], user: Reader, simulated: bool | None = None
) -> list[Timeliness]:
    """In the given series, or else each report's default. Those of one job share its timetable's queries."""
    latest = _latest_of_each(reports, user, simulated)
    timetable = cache(partial(timetable_of, user=user))
    found = []
    for report in reports:
        posting = latest.get(report.slug)
        query = RowQuery(report, user, posting.simulated if posting else bool(simulated))
        found.append(Timeliness(query, posting, timetable(report.job, report.due, query.simulated)))
    return found


def timetable_of(job: str, due: Every | Calendar | str, simulated: bool, user: Reader) -> Timetable | None:
    if isinstance(due, Every):
        return Schedule(job, due, simulated)
    return OwedDays(job, due, simulated, user) if isinstance(due, Calendar) else None


def _latest_of_each(reports: Sequence[Report], user: Reader, simulated: bool | None) -> dict[str, Posting]:
    """It starts from LongestPeriod, which has a row for each report with a posting, and looks each one up."""
    newest_first = (
        Posting.objects.visible_to(user, OuterRef("report")).standing().order_by("-period_start", "-sequence")
    )
    series = (False, True) if simulated is None else (simulated,)
    ids: list[int] = []
    for whose, slugs in by_sole_owner(reports, user):
        newest = (Subquery(newest_first.filter(whose, simulated=each).values("pk")[:1]) for each in series)
        # Coalesce takes the first series that has one, and needs two arguments.
        ids += LongestPeriod.objects.filter(report__in=slugs).values_list(Coalesce(*newest, None), flat=True)
    return {each.report: each for each in Posting.objects.filter(pk__in=ids)}


def by_sole_owner(reports: Iterable[Report], user: Reader) -> list[tuple[Q, list[str]]]:
    """The filter that `postings_of` adds to the gate for the sake of an index, and the slugs that take it."""
    slugs = defaultdict(list)
    for report in reports:
        slugs[sole_owner(report, user)].append(report.slug)
    return [(Q() if owner is None else Q(owner=owner), each) for owner, each in slugs.items()]
