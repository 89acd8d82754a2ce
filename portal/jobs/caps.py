"""Posts each day's generic caps, and again when its fuel prices arrive or change."""

from collections.abc import Iterable
from datetime import date

import polars as pl
from django.utils import timezone

from portal.config.celery import BATCH, FOLLOW_UP
from portal.intake.models import Input, InputQuerySet
from portal.jobs.job import Job, Outcome
from portal.participants.access import Topic
from portal.postings.models import Posting
from portal.postings.publish import lock_feed
from portal.runs.models import Run, RunQuerySet, Status
from settlements.charges.caps import prices_for, with_days
from settlements.clock import DAY, Period, day_start, days_between, operating_day
from settlements.dispatch.inputs.system import FUEL_PRICES
from settlements.rulebook import Rules

_MOST_NEW_DAYS = 62


def _find_prices(run: Run, rules: Rules) -> Outcome:
    inputs = list(_fuel_prices(run.simulated).filter(period_start__lt=run.period_end).order_by("id"))
    if not inputs:
        return Outcome(None, [])
    rows = pl.concat(each.rows().with_columns(number=n) for n, each in enumerate(inputs))
    prices, used = prices_for(rules.day, rows)
    return Outcome(prices, [inputs[n] for n in used["number"].unique()])


CAPS = Job("generic-caps", Topic.SETTLEMENT, _find_prices)


def request_due_caps() -> None:
    """Today's, and those of days on which the portal was down."""
    today = operating_day(timezone.now())
    for simulated in (False, True):
        if _fuel_prices(simulated).filter(period_start__lt=day_start(today + DAY)).exists():
            asked = _runs(simulated).filter(period_start__lte=day_start(today)).days()
            first = max(asked) + DAY if asked else today
            _request(list(days_between(first, today))[-_MOST_NEW_DAYS:], simulated, "schedule", "")


def after_fuel_prices(prices: Input, reason: str) -> list[Run]:
    """The days that it prices, up to tomorrow, and later days that had to fall back on an earlier price."""
    lock_feed()  # A Run that falls back at this moment has then either posted, or is still running.
    tomorrow, simulated = operating_day(timezone.now()) + DAY, prices.simulated
    spans = with_days(prices.rows()).select("first_day", "last_day").rows()
    since = day_start(min(first for first, _ in spans))
    priced = {day for first, last in spans for day in days_between(first, min(last, tomorrow))}
    later = _runs(simulated).filter(period_start__gte=since)
    fell_back = Posting.objects.standing().filter(run__in=later).exclude(notes=[])
    days = {
        *sorted(priced)[-_MOST_NEW_DAYS:],
        *(priced & later.days()),
        *later.filter(pk__in=fell_back.values("run")).days(),
        *later.filter(status=Status.RUNNING).days(),
    }
    return _request(days, simulated, str(prices.uid), reason or "Later fuel prices have arrived.")


def after_edit(simulated: bool, first_day: date, trigger: str, reason: str) -> None:
    """Today's and tomorrow's. A past day keeps its caps until staff run it again."""
    since = day_start(max(first_day, operating_day(timezone.now())))
    _request(_runs(simulated).filter(period_start__gte=since).days(), simulated, trigger, reason)


def _request(days: Iterable[date], simulated: bool, trigger: str, reason: str) -> list[Run]:
    today = operating_day(timezone.now())
    return [
        CAPS.request(
            str(day),
            Period.of_days(day),
            simulated=simulated,
            trigger=trigger,
            reason=reason,
            queue=FOLLOW_UP if day >= today else BATCH,
        )
        for day in sorted(days)
    ]


def _fuel_prices(simulated: bool) -> InputQuerySet:
    return Input.objects.filter(kind=FUEL_PRICES.name, simulated=simulated)


def _runs(simulated: bool) -> RunQuerySet:
    return Run.objects.filter(kind=CAPS.kind, simulated=simulated)
