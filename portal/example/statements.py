"""The order in which the example market's statements fill in, behind what it opens with."""

import logging

from django.db.models import Q

from portal.config.celery import CATCH_UP
from portal.example import afterwards, recent_days, scenarios
from portal.example.feed import first_day
from portal.example.models import ExampleMarket
from portal.jobs.performance.scoring import MONTHLY
from portal.jobs.real_time.schedule import missed_intervals
from portal.participants.access import Topic
from portal.runs.models import UNFINISHED, Run
from settlements.errors import InputError

_STEPS = (
    *(scenarios.feed_scenarios, scenarios.deliver_late_meter_data, scenarios.ask_what_if),
    *(recent_days.feed_due_days, recent_days.waive_lost_telemetry),
    *(afterwards.correct_a_price, afterwards.file_disputes, afterwards.grant_a_dispute),
    afterwards.upload_a_bill,
)
"""Each tells from what is stored whether it has anything left to do, and returns whether it did it."""
logger = logging.getLogger(__name__)


def take_next_step(example: ExampleMarket) -> bool:
    """A step builds on the Runs of those before it, and none holds up the opening or a catch-up."""
    runs = Run.objects.filter(simulated=True)
    earlier = Q(topic__in=[Topic.PERFORMANCE, Topic.SETTLEMENT]) | Q(queue=CATCH_UP)
    if (
        not runs.filter(kind=MONTHLY.kind, subject=f"{first_day(example):%Y-%m}").exists()
        or runs.filter(earlier, status__in=UNFINISHED).exists()
        or missed_intervals(simulated=True)
    ):
        return False
    for step in _STEPS:
        try:
            if step(example):
                return True
        except InputError as refusal:
            # Users can change what a step relies on, such as the register. The rest must go on.
            logger.warning("The example market's step %s was refused: %s", step.__name__, refusal)
    return False
