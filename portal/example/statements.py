"""The order in which the example market's statements fill in, behind what it opens with."""

import logging

from portal.config.celery import CATCH_UP
from portal.example import afterwards, recent_days, scenarios
from portal.example.feed import first_day
from portal.example.models import ExampleMarket
from portal.jobs.performance.scoring import MONTHLY
from portal.jobs.real_time.schedule import missed_intervals
from portal.participants.access import Topic
from portal.runs.models import UNFINISHED, Run
from settlements.errors import InputError

_SCENARIO_STEPS = (scenarios.feed_scenarios, scenarios.deliver_late_meter_data, scenarios.ask_what_if)
_STEPS = (
    *_SCENARIO_STEPS,
    *(recent_days.feed_due_days, recent_days.waive_lost_telemetry),
    *(afterwards.correct_a_price, afterwards.file_disputes, afterwards.grant_a_dispute),
    afterwards.upload_a_bill,
)
"""Each tells from what is stored whether it has anything left to do, and returns whether it did it."""
logger = logging.getLogger(__name__)


def take_next_step(example: ExampleMarket) -> bool:
    """A step builds on the Runs of those before it, and none holds up the opening's month."""
    runs = Run.objects.filter(simulated=True)
    unfinished = runs.filter(status__in=UNFINISHED)
    if (
        not runs.filter(kind=MONTHLY.kind, subject=f"{first_day(example):%Y-%m}").exists()
        or unfinished.filter(topic__in=[Topic.PERFORMANCE, Topic.SETTLEMENT]).exists()
    ):
        return False
    # Recent days read the posted prices. The scenarios bring their own, and need not wait for a catch-up.
    is_catching_up = unfinished.filter(queue=CATCH_UP).exists() or missed_intervals(simulated=True)
    for step in _SCENARIO_STEPS if is_catching_up else _STEPS:
        try:
            if step(example):
                return True
        except InputError as refusal:
            # Users can change what a step relies on, such as the register. The rest must go on.
            logger.warning("The example market's step %s was refused: %s", step.__name__, refusal)
    return False
