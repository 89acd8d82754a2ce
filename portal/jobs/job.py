"""What a kind of Run declares."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from portal.config.celery import BATCH
from portal.intake.models import Input
from portal.participants.access import Topic
from portal.participants.models import Participant
from portal.postings.models import Provenance
from portal.runs.models import Run
from portal.runs.queueing import request_run
from portal.storage.files import store
from settlements.clock import Period
from settlements.rulebook import Rules


@dataclass(frozen=True, eq=False)
class Outcome:
    result: object
    """What each of the job's reports makes its table from, or a dict of tables by slug."""
    inputs: Sequence[Input]
    log: Sequence[str] = ()
    handover: dict[str, Any] | None = None
    """Plain data for later Runs."""
    is_current: Callable[[], bool] = lambda: True
    """Whether the postings that it builds on still stand. If not at publication, the Run starts again."""
    provenance: Provenance | None = None
    """If not the job's."""


def store_handover(handover: dict[str, Any]) -> str:
    return store("handovers", json.dumps(handover).encode(), ".json")


@dataclass(frozen=True)
class Job:
    kind: str
    topic: Topic
    compute: Callable[[Run, Rules], Outcome]
    provenance: Provenance = Provenance.COMPUTED
    waits_for: str = ""
    """A kind of Run that must be finished for the whole period."""

    def request(
        self,
        subject: str,
        period: Period,
        *,
        simulated: bool,
        trigger: str,
        reason: str = "",
        queue: str = BATCH,
        owner: Participant | None = None,
    ) -> Run:
        run = Run(
            kind=self.kind,
            topic=self.topic,
            waits_for=self.waits_for,
            simulated=simulated,
            subject=subject,
            period_start=period.start,
            period_end=period.end,
            queue=queue,
            reason=reason,
            owner=owner,
        )
        return request_run(run, trigger)
