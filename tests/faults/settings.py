"""The portal's own settings, on the tests' clock and with traps in its workers."""

import os
from pathlib import Path

from celery.signals import before_task_publish, worker_init

from portal.config.settings import *  # noqa: F403
from tests.faults import traps
from tests.faults.clock import Clock

_folder = Path(os.environ["TEST_FAULTS_FOLDER"])
Clock(_folder).govern_this_process()
worker_init.connect(lambda **_: traps.install(_folder), weak=False)
CELERY_BEAT_MAX_LOOP_INTERVAL = 1  # So that the schedule soon notices a move of the clock.


@before_task_publish.connect(sender="request_due_sced")
def _note_the_scheduler(**_):
    with (_folder / "schedulers").open("a") as record:
        print(os.getpid(), file=record)
