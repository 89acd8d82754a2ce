"""What the commands of this package share."""

from typing import Any

from django.core.management import CommandError

from portal.management.base import PortalCommand


class SafekeepingCommand(PortalCommand):
    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            return super().execute(*args, **options)
        except OSError as error:
            raise CommandError(f"A file cannot be read or written: {error}") from error


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"
