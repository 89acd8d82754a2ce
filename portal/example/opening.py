"""How far the example market is from what it opens with."""

from dataclasses import dataclass

from django.utils import timezone

from portal.example.feed import first_day
from portal.example.founding import OPENING_HISTORY
from portal.example.models import ExampleMarket
from portal.intake.models import Input
from portal.participants.access import Topic
from portal.runs.models import BROKEN, Run, RunQuerySet, Status
from settlements.clock import SCED_INTERVAL, Period, interval_start


@dataclass(frozen=True)
class Step:
    label: str
    done: int
    total: int


def opening_steps(example: ExampleMarket) -> list[Step]:
    now = interval_start(timezone.now())
    recent, month = Period(now - OPENING_HISTORY, now + SCED_INTERVAL), Period.of_month(first_day(example))
    succeeded = Run.objects.filter(simulated=True, status=Status.SUCCEEDED)
    supplied = Input.objects.filter(kind="gredp", simulated=True).overlapping(month).count()
    scored = _subjects(succeeded.filter(kind__in=["gredp-day", "gredp-month"]), month)
    intervals = len(recent.steps(SCED_INTERVAL))
    following = {"look-ahead", "security-summary"}
    return [
        Step("Six hours of SCED runs", _subjects(succeeded.filter(kind="sced"), recent), intervals),
        Step(
            "A look-ahead and a security summary",
            succeeded.filter(kind__in=following).values("kind").distinct().count(),
            len(following),
        ),
        Step("A month of GREDP", supplied + scored, 2 * len(month.days()) + 1),
        Step("A CRR auction", succeeded.filter(kind="crr-disclose").exists(), 1),
        Step("A day's statements", succeeded.filter(kind="settle-day").exists(), 1),
    ]


def _subjects(runs: RunQuerySet, period: Period) -> int:
    return runs.overlapping(period).values("subject").distinct().count()


def broken_runs() -> list[Run]:
    """Runs that the opening waits for and will not get."""
    broken = Run.objects.filter(simulated=True, status__in=BROKEN)
    wanted = broken.exclude(topic=Topic.REAL_TIME, period_end__lt=timezone.now() - OPENING_HISTORY)
    return [run for run in wanted if not run.same_subject().exclude(status__in=BROKEN).exists()]
