"""Tells staff, on every page, about intervals that SCED has not priced."""

from typing import Any

from django.http import HttpRequest
from django.utils import timezone

from portal.runs.models import BROKEN, Run, Status
from settlements.clock import DAY


def failed_intervals(request: HttpRequest) -> dict[str, Any]:
    if not getattr(getattr(request, "user", None), "is_staff", False):
        return {}
    recent = Run.objects.filter(kind="sced", period_start__gt=timezone.now() - DAY)
    solved = set(recent.filter(status=Status.SUCCEEDED).values_list("simulated", "period_start"))
    broken = {
        (run.simulated, run.period_start): run
        for run in recent.filter(status__in=BROKEN).order_by("period_start", "id")
    }
    return {"failed_intervals": [run for key, run in broken.items() if key not in solved]}
