from typing import Any

from portal.management.base import PortalCommand
from portal.processes.listening import LOOPBACK
from portal.web.accounts import first_run
from settlements.errors import InputError


class Command(PortalCommand):
    help = "Print a link that creates the first staff login."

    def handle(self, **_: Any) -> None:
        self.require_migrated()
        if not first_run.is_needed():
            raise InputError(
                "There is a staff login already. For another, use: nodal-mis adduser NAME --role staff"
            )
        self.say(first_run.invitation(f"http://{LOOPBACK}:8000"))
