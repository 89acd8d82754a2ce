"""When a day is scored: on new input, on a request or decision, and each hour while it lasts."""

from collections.abc import Collection
from datetime import date, datetime

import polars as pl
from django.conf import settings
from django.utils import timezone

from portal.intake.fleets import Case, is_estimate, listings, table_near, telemetry_days
from portal.intake.models import Input
from portal.intake.rule_edits import rulebook_of
from portal.jobs.performance.notices import NOTIFY
from portal.jobs.performance.scoring import DAILY, MONTHLY, POST_CRITERIA, RULEBOOK_VALUES, alerts_in
from portal.postings.models import Posting
from portal.postings.rows import rows_of
from portal.reports import CATALOG
from portal.runs.models import Run, Status
from settlements.clock import DAY, HOUR, Period, central_iso, hour_start, operating_day
from settlements.errors import InputError
from settlements.performance.events import MEASURED_FOR
from settlements.performance.layouts import CRITERIA, EVENTS, FREQUENCY, RESOURCES


def request_days(days: Collection[date], simulated: bool, trigger: str, reason: str) -> list[Run]:
    """A month's statistics always follow its days."""
    runs = [
        DAILY.request(str(day), Period.of_days(day), simulated=simulated, trigger=trigger, reason=reason)
        for day in sorted(days)
    ]
    return runs + _request_months(days, simulated, trigger, reason)


def _request_months(days: Collection[date], simulated: bool, trigger: str, reason: str) -> list[Run]:
    return [
        MONTHLY.request(
            f"{month:%Y-%m}", Period.of_month(month), simulated=simulated, trigger=trigger, reason=reason
        )
        for month in sorted({day.replace(day=1) for day in days})
    ]


def request_due_gredp() -> None:
    _score_the_last_hour()
    _close_the_last_month()


def _score_the_last_hour() -> None:
    """So that telemetry which never came shows as missing."""
    hour = hour_start(timezone.now()) - HOUR
    day, trigger = operating_day(hour), central_iso(hour)
    is_done = Run.objects.filter(
        kind=DAILY.kind, simulated=False, subject=str(day), requested_at__gte=hour + HOUR
    )
    if listings(simulated=False).overlapping(Period.of_days(day)).exists() and not is_done.exists():
        request_days([day], False, trigger, "Another hour has passed.")


def _close_the_last_month() -> None:
    """Only a Run after its end reports a month's failures, and its last hour may not have been scored."""
    day = operating_day(timezone.now()).replace(day=1) - DAY
    runs = Run.objects.filter(kind=MONTHLY.kind, simulated=False, subject=f"{day:%Y-%m}")
    if runs.exists() and not runs.filter(requested_at__gte=Period.of_month(day).end).exists():
        _request_months([day], False, "ended", "The month has ended.")


def after_delivery(delivery: Input, reason: str) -> list[Run]:
    """Its own days, and scored days that it bears on. Ramps and held values reach into the next day."""
    simulated, trigger = delivery.simulated, str(delivery.uid)
    reach = Period(
        _earliest_reached(delivery),
        delivery.period_end + (DAY if "base_points" in delivery.tables else HOUR),
    )
    days = telemetry_days(delivery) | _scored_days(reach, simulated)
    runs = request_days(days, simulated, trigger, reason)
    if RESOURCES.title in delivery.tables:
        # It changes what an entity owes, even where none of its days has been scored.
        gathered = Run.objects.filter(kind=MONTHLY.kind, simulated=simulated).overlapping(delivery.period)
        months = set(map(operating_day, gathered.values_list("period_start", flat=True).distinct()))
        runs += _request_months(months - {day.replace(day=1) for day in days}, simulated, trigger, reason)
    today = Period.of_days(operating_day(timezone.now()))
    if not Run.objects.filter(kind=POST_CRITERIA.kind, simulated=simulated).exists():
        runs.append(POST_CRITERIA.request(RULEBOOK_VALUES, today, simulated=simulated, trigger="first"))
    if CRITERIA.title in delivery.tables:
        runs += [
            POST_CRITERIA.request(
                str(day), Period.of_days(day), simulated=simulated, trigger=trigger, reason=reason
            )
            for day in delivery.table(CRITERIA.title).collect()["approved"].unique().sort()
        ]
    return runs


def _earliest_reached(delivery: Input) -> datetime:
    """An estimate interpolates back, and frequency can decide a Forced Outage just before it."""
    start = delivery.period_start
    if is_estimate(delivery):
        return start - HOUR
    before = Period(start - MEASURED_FOR, start)
    events = table_near(before, delivery.simulated, EVENTS) if FREQUENCY.title in delivery.tables else None
    if events is None:
        return start
    outages = events.filter(pl.col("start") >= before.start, kind="forced-outage")
    return min([start, *outages["start"]])


def after_request(request: Input, _: str) -> list[Run]:
    if Case(request, []).is_recalculation:
        _require_a_failed_month(request)
        return []
    return _score_again(request)


def after_decision(decision: Input, _: str) -> list[Run]:
    return _score_again(decision)


def follow_up(run: Run) -> None:
    if run.status != Status.SUCCEEDED:
        return
    if run.kind == MONTHLY.kind and settings.MIS_SENDS_EMAIL:
        NOTIFY.request(run.subject, run.period, simulated=run.simulated, trigger=str(run.uid))
    if run.kind == DAILY.kind:
        # An alert is posted with the month in which it starts.
        month = Period.of_month(operating_day(run.period_start))
        starts = alerts_in(run.period, run.simulated)["eea_start"]
        earlier = [operating_day(start) for start in starts if start < month.start]
        _request_months(earlier, run.simulated, str(run.uid), run.reason)


def _score_again(cause: Input) -> list[Run]:
    """With no reason of its own, since other QSEs' postings would show it too."""
    return request_days(_scored_days(cause.period, cause.simulated), cause.simulated, str(cause.uid), "")


def _scored_days(period: Period, simulated: bool) -> set[date]:
    return Run.objects.filter(kind=DAILY.kind, simulated=simulated).overlapping(period).days()


def _require_a_failed_month(request: Input) -> None:
    """Paragraphs (7) and (11) are for a generator or DSR Portfolio that has failed a whole month."""
    rows, day = request.rows(), operating_day(request.period_start)
    if request.period_end > (month := Period.of_month(day)).end or month.end > timezone.now():
        raise InputError("A recalculation is of one month, after it has ended.")
    for_portfolios = rows["kind"][0] == "dsr-outage"
    if for_portfolios and rulebook_of(request.simulated).on(day).has("NPRR256"):
        raise InputError(
            "Under NPRR256 a DSR's Forced Outage is excused without a request. Ask staff to record it."
        )
    report = CATALOG["gredp-monthly"]
    own = Posting.objects.standing().filter(
        report=report.slug, owner=request.owner, simulated=request.simulated, subject=f"{day:%Y-%m}"
    )
    kinds = ["DSR"] if for_portfolios else ["DSR", "GEN"]
    failed = rows_of(report, own).filter(pl.col("kind").is_in(kinds), compliant=False)
    if others := set(rows["entity"]) - set(failed["entity"]):
        what = "DSR Portfolio" if for_portfolios else "generator or DSR Portfolio"
        raise InputError(f"{min(others)} is no {what} of yours that failed {day:%Y-%m}.")
