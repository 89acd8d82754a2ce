"""What the portal's commands share."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from celery.signals import setup_logging
from django.conf import settings
from django.core.management import BaseCommand, CommandError
from django.db import OperationalError

from portal.processes import safety, schema
from settlements.cli import BAD_INPUT
from settlements.errors import InputError

logger = logging.getLogger(__name__)


@contextmanager
def reporting_errors(command: BaseCommand) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        command.stderr.write(str(error))
        sys.exit(BAD_INPUT)
    except OperationalError as error:
        raise CommandError(f"The database cannot be used: {error}") from error


class PortalCommand(BaseCommand):
    requires_system_checks = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath"),
        *("--traceback", "--no-color", "--force-color"),
    }

    def execute(self, *args: Any, **options: Any) -> str | None:
        with reporting_errors(self):
            return super().execute(*args, **options)

    def require_migrated(self) -> None:
        schema.require_this_release()

    def say(self, line: str) -> None:
        self.stdout.write(line)
        self.stdout.flush()


class ProcessCommand(PortalCommand):
    """One process of several, which something else starts again when it stops."""

    def prepare(self, is_exposed: bool = False) -> None:
        safety.refuse_unsafe_settings(is_exposed)
        self.require_migrated()
        safety.refuse_the_demo()
        # With a receiver, Celery leaves our handlers as they are.
        setup_logging.connect(lambda **_: None, weak=False)

    def announce(self, line: str) -> None:
        if settings.MIS_PRODUCTION:
            logger.info(line)
        else:
            self.say(line)
