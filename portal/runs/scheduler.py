"""The schedule, which outlasts an outage of the database."""

import logging
from typing import Any

from django.db import Error, connection
from django_celery_beat.schedulers import DatabaseScheduler

logger = logging.getLogger(__name__)


class Scheduler(DatabaseScheduler):  # type: ignore[misc]
    def all_as_schedule(self) -> Any:
        """The library reads the schedule again every five minutes, and would stop if it could not."""
        try:
            return super().all_as_schedule()
        except Error as error:
            if self._schedule is None:
                raise
            logger.error("The schedule cannot be read, so the last one stands: %s", error)
            connection.close()
            return self._schedule
