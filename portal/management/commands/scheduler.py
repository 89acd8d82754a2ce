import threading
from typing import Any

from celery.signals import after_task_publish

from portal.config.celery import app
from portal.management.base import ProcessCommand
from portal.monitoring.heartbeats import SCHEDULER, beating


class Command(ProcessCommand):
    help = "Run the schedule, which asks for whatever is due. The database must be migrated."

    def handle(self, **_: Any) -> None:
        self.prepare()
        self.announce("The schedule runs.")
        has_sent = threading.Event()  # A scheduler that sends nothing is as good as dead.
        after_task_publish.connect(lambda **_: has_sent.set(), weak=False)
        with beating([SCHEDULER], progress=has_sent):
            app.start(["--quiet", "--skip-checks", "beat"])
