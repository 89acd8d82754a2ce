from typing import Any

from django.core.management.commands import migrate

from portal.management.base import reporting_errors
from portal.processes.schema import migrating_alone, refuse_a_later_release


class Command(migrate.Command):
    def execute(self, *args: Any, **options: Any) -> str | None:
        with reporting_errors(self), migrating_alone():
            refuse_a_later_release()
            return super().execute(*args, **options)
