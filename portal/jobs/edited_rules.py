"""Postings that only restate the rulebook follow an edit of it."""

import uuid
from datetime import date
from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from portal.intake.rule_edits import rules_edited
from portal.jobs import caps
from portal.jobs.performance.scoring import POST_CRITERIA, RULEBOOK_VALUES
from portal.runs.models import Run
from settlements.clock import Period, operating_day


@receiver(rules_edited)
def post_again(simulated: bool, first_day: date, reason: str, **_: Any) -> None:
    trigger = f"edit-{uuid.uuid4()}"
    caps.after_edit(simulated, first_day, trigger, reason)
    if Run.objects.filter(kind=POST_CRITERIA.kind, simulated=simulated).exists():
        today = Period.of_days(operating_day(timezone.now()))
        POST_CRITERIA.request(RULEBOOK_VALUES, today, simulated=simulated, trigger=trigger, reason=reason)
