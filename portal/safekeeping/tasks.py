"""Celery's entry point for retention."""

import time

from portal.config.celery import app
from portal.intake import pending
from portal.safekeeping import retention

_SECONDS = 300


@app.task(name="apply_retention")
def apply_retention() -> None:
    pending.sweep()
    deadline = time.monotonic() + _SECONDS
    for step in retention.apply():
        if step.number and time.monotonic() > deadline:
            apply_retention.delay()  # Behind whatever has been waiting for this worker.
            return
