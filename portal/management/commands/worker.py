import os
import warnings
from argparse import ArgumentParser
from typing import Any

from portal.config.celery import QUEUES, app
from portal.management.base import ProcessCommand
from portal.monitoring.heartbeats import beating


class Command(ProcessCommand):
    help = "Run one worker, which does one Run at a time. The database must be migrated."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("queues", nargs="+", choices=QUEUES, metavar="QUEUE", help=", ".join(QUEUES))

    def handle(self, *, queues: list[str], **_: Any) -> None:
        self.prepare()
        names = ",".join(dict.fromkeys(queues))
        self.announce(f"A worker serves {names}.")
        warnings.filterwarnings("ignore", "You're running the worker with superuser privileges")
        # The solo pool does not fork, which Polars and the solvers do not survive.
        options = f"--queues {names} --hostname {queues[0]} --pool solo"
        alone = "--without-gossip --without-mingle --without-heartbeat"
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Celery's farewell would break a stream of JSON lines.
        with beating(set(queues)):
            app.start(f"--quiet --skip-checks worker {options} {alone}".split())
