"""The simulated market on a reference network, run in this process on a shifted clock."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING
from unittest.mock import patch

import time_machine

from benchmarks.timing import DATA
from settlements.clock import HOUR
from settlements.formats.sources import read_paths
from settlements.simulation import world

if TYPE_CHECKING:
    from portal.example.models import ExampleMarket


@dataclass(frozen=True)
class SimulatedMarket:
    example: "ExampleMarket"
    clock: time_machine.Traveller

    def run_through(self, moments: Iterable[datetime]) -> Iterator[tuple[str, float]]:
        """Feed each interval and do its Runs. Gives each Run's kind and seconds of CPU."""
        from portal.example.feed import feed_current_interval

        for moment in moments:
            self.clock.move_to(moment.timestamp())
            feed_current_interval(self.example)
            yield from queued_runs()


def queued_runs() -> Iterator[tuple[str, float]]:
    from portal.jobs.execute import execute
    from portal.runs.models import Run, Status

    # Each has its turn in a round, since one may stay queued until later ones have finished.
    while runs := list(Run.objects.filter(status=Status.QUEUED).order_by("id")):
        for run in runs:
            began = time.process_time()
            execute(run.pk)
            yield run.kind, time.process_time() - began


@contextmanager
def simulated_market(
    files: list[str], start: datetime, qses: tuple[str, ...] = world.QSES
) -> Iterator[SimulatedMarket]:
    """With no files it is on the example network, and with a case alone under every single outage."""
    from portal.example import founding

    sources = tuple(read_paths(DATA / "networks" / file for file in files))
    network = founding.OwnNetwork(sources, all_contingencies=len(files) == 1) if files else None
    with (
        time_machine.travel(start.timestamp()) as clock,
        patch.multiple(founding, OPENING_HISTORY=0 * HOUR, QSES=qses),
        patch.object(world, "QSES", qses),
    ):
        yield SimulatedMarket(founding.open_example(None, network), clock)
