"""The Celery app, its queues and its schedule."""

import os

from celery import Celery
from celery.schedules import crontab

REAL_TIME, FOLLOW_UP, CATCH_UP, BATCH = QUEUES = ("realtime", "followup", "catchup", "batch")
"""Each has its own worker, so that no look-ahead, missed interval or month of GREDP delays a price."""

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.config.settings")
app = Celery(
    "portal",
    include=[f"portal.{each}.tasks" for each in ("jobs", "example", "ercot_api", "alerts", "safekeeping")],
)
app.config_from_object("django.conf:settings", namespace="CELERY")

# Each task does whatever is due and not yet done. Asking every minute makes a lost message harmless.
_EVERY_MINUTE = crontab()
_SCHEDULE: dict[str, tuple[str, str, crontab | int]] = {
    "Request the SCED runs that are due": ("request_due_sced", REAL_TIME, _EVERY_MINUTE),
    "Score GREDP up to the last hour": ("request_due_gredp", FOLLOW_UP, _EVERY_MINUTE),
    "Request the statements that are due": ("request_due_statements", FOLLOW_UP, crontab("*/10")),
    "Post the day's generic caps": ("request_due_caps", FOLLOW_UP, _EVERY_MINUTE),
    "Compact closed days": ("request_due_compactions", BATCH, crontab(minute="2-59/10")),
    "Disclose what is no longer protected": ("request_due_disclosures", CATCH_UP, _EVERY_MINUTE),
    "Prepare ERCOT's files": ("prepare_documents", CATCH_UP, _EVERY_MINUTE),
    "Send email alerts": ("send_alerts", CATCH_UP, _EVERY_MINUTE),
    "Apply retention": ("apply_retention", BATCH, crontab(minute="17")),
    "Requeue lapsed and never-started Runs": ("sweep_runs", REAL_TIME, 15),
    "Example market: this interval": ("example_current", REAL_TIME, _EVERY_MINUTE),
    "Example market: missed intervals": ("example_missed", CATCH_UP, _EVERY_MINUTE),
    "Example market: auctions and telemetry": ("example_history", BATCH, _EVERY_MINUTE),
}
_QUEUE_OF = {task: queue for task, queue, _ in _SCHEDULE.values()} | {"request_missed_sced": REAL_TIME}
"""For every task but `execute_run`, which goes to its Run's queue."""

app.conf.update(
    beat_scheduler="portal.runs.scheduler:Scheduler",
    beat_schedule={
        name: {"task": task, "schedule": when, "options": {"queue": queue, "expire_seconds": 60}}
        for name, (task, queue, when) in _SCHEDULE.items()
    },
    broker_channel_error_retry=True,  # Redis refuses commands while it loads, or when its memory is full.
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    result_expires=None,
    task_acks_late=True,
    task_default_queue=BATCH,
    task_ignore_result=True,
    task_routes={task: {"queue": queue} for task, queue in _QUEUE_OF.items()},
    timezone="UTC",
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
    worker_prefetch_multiplier=1,
)
