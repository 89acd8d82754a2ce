"""Each report's record over a stretch of time: what was due, what came, and the gaps.

The reports of a job are posted together, so the record is worked out once for the job. What takes further
queries is found when it is asked for, since the admin's first page needs only the gaps.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from django.db.models import OuterRef, Subquery

from portal.participants.access import Reader
from portal.postings.calendar import OwedDays
from portal.postings.models import Horizon, Posting
from portal.postings.query import RowQuery
from portal.postings.schedule import GAP_STATES, Result, Schedule, runs_touching, touched_by
from portal.postings.timeliness import Timeliness, Timetable, by_sole_owner, timeliness_of_each
from portal.reports.declaration import Report
from portal.runs.models import BROKEN, Run
from settlements.clock import Period

Results = list[tuple[Period, Result]]


@dataclass(frozen=True)
class Gap:
    """Neighbouring periods that have no result, for the same reason."""

    start: datetime
    end: datetime
    state: Result
    periods: int = 1


@dataclass(frozen=True)
class Counts:
    due: int
    on_time: int
    late: int
    failed: int
    missing: int
    empty: int
    """Of those on time or late, the periods that have no rows for this reader."""


@dataclass(frozen=True, eq=False)
class JobRecord:
    reports: list[Report]
    user: Reader
    simulated: bool
    results: Results
    gaps: list[Gap]

    def counts(self, slug: str) -> Counts:
        tally = Counter(result for _, result in self.results)
        empty = [period for period in self._posted if (slug, period) not in self._with_rows]
        if empty and (horizon := self._horizons.get(slug)):  # An expired period was not empty.
            empty = [period for period in empty if period.end > horizon]
        return Counts(
            due=len(self.results),
            on_time=tally["on time"],
            late=tally["late"],
            failed=tally["failed"] + tally["blocked"],
            missing=tally["missing"],
            empty=len(empty),
        )

    @cached_property
    def _posted(self) -> list[Period]:
        return [period for period, result in self.results if result not in GAP_STATES]

    @cached_property
    def _with_rows(self) -> set[tuple[str, Period]]:
        """Each report's periods go by its Runs', since a posting may give one of its own."""
        periods = list(dict.fromkeys(self._posted))
        runs = Run.objects.filter(kind=self.reports[0].job, simulated=self.simulated)
        runs = runs_touching(runs, Period(periods[0].start, periods[-1].end))
        standing = Posting.objects.visible_to(self.user).standing()
        postings = standing.filter(simulated=self.simulated, run__in=runs, row_count__gt=0)
        spans = postings.values_list("report", "run__period_start", "run__period_end").distinct()
        return {
            (slug, period)
            for whose, slugs in by_sole_owner(self.reports, self.user)
            for slug, start, end in spans.filter(whose, report__in=slugs)
            for period in touched_by(Period(start, end), periods)
        }

    @cached_property
    def _horizons(self) -> dict[str, datetime]:
        return dict(Horizon.objects.filter(simulated=self.simulated).values_list("report", "time"))


@dataclass(frozen=True, eq=False)
class ReportRecord:
    timeliness: Timeliness
    job: JobRecord

    @property
    def query(self) -> RowQuery:
        return self.timeliness.query

    @property
    def next_due(self) -> datetime | None:
        return self.timeliness.timetable.next_due if self.timeliness.timetable else None

    @cached_property
    def counts(self) -> Counts | None:
        return self.job.counts(self.query.report.slug) if self.timeliness.timetable else None


def records_of(
    reports: Sequence[Report], user: Reader, simulated: bool | None, window: Period
) -> list[ReportRecord]:
    """In the given series, or else each report's default."""
    states = timeliness_of_each(reports, user, simulated)
    failed = [
        run
        for series in (False, True)
        for run in failed_runs(_jobs_off_schedule(states, series), series, user, window)
    ]
    sharing: dict[tuple[str, bool, Timetable | None], list[Report]] = defaultdict(list)
    for each in states:
        sharing[each.query.report.job, each.query.simulated, each.timetable].append(each.query.report)
    jobs: dict[Report, JobRecord] = {}
    for (job, is_simulated, timetable), its_reports in sharing.items():
        failures = [run.period for run in failed if (run.kind, run.simulated) == (job, is_simulated)]
        record = JobRecord(its_reports, user, is_simulated, *_judged(timetable, window, failures))
        jobs |= dict.fromkeys(its_reports, record)
    return [ReportRecord(each, jobs[each.query.report]) for each in states]


def _jobs_off_schedule(states: list[Timeliness], simulated: bool) -> set[str]:
    return {
        each.query.report.job
        for each in states
        if each.query.simulated == simulated and not isinstance(each.timetable, Schedule)
    }


def _judged(timetable: Timetable | None, window: Period, failures: list[Period]) -> tuple[Results, list[Gap]]:
    if isinstance(timetable, Schedule):
        results = list(timetable.results(window).items())
        return results, _gaps(results)
    results = []
    open_days: dict[Period, Result] = {}  # A day can be owed more than once, and is one gap.
    if isinstance(timetable, OwedDays):
        owed = (each for each in timetable.awaited_in(window) if each.opens < window.end)
        results = [(Period.of_days(each.day), each.result) for each in owed if each.result]
        open_days = {Period.of_days(day): "blocked" for day in timetable.blocked_days}
        open_days |= {period: result for period, result in results if result in GAP_STATES}
    gaps = _gaps(sorted(open_days.items(), key=lambda each: each[0].start))
    gaps += [Gap(each.start, each.end, "failed") for each in failures if open_days.get(each) != "failed"]
    return results, gaps


def _gaps(results: Iterable[tuple[Period, Result]]) -> list[Gap]:
    gaps: list[Gap] = []
    for period, result in results:
        if result not in GAP_STATES:
            continue
        if gaps and (gaps[-1].end, gaps[-1].state) == (period.start, result):
            gaps[-1] = Gap(gaps[-1].start, period.end, result, gaps[-1].periods + 1)
        else:
            gaps.append(Gap(period.start, period.end, result))
    return gaps


def failed_runs(jobs: Collection[str], simulated: bool, user: Reader, window: Period) -> list[Run]:
    """Each subject whose latest Run broke, about or within the window.

    Such a Run tells of somebody's input, so it shows only to those who may see the Run.
    """
    runs = Run.objects.visible_to(user).filter(simulated=simulated)
    latest = runs.filter(kind=OuterRef("kind"), subject=OuterRef("subject")).order_by("-id").values("id")[:1]
    broken = runs.filter(kind__in=jobs, status__in=BROKEN, id=Subquery(latest))
    recent = broken.overlapping(window) | broken.filter(finished_at__range=(window.start, window.end))
    return list(recent.defer("rules", "log").order_by("period_start"))
