import os
import sys
from argparse import ArgumentParser
from typing import Any

from django.db import connection

from portal.management.base import ProcessCommand
from portal.processes import listening
from portal.web.accounts.first_run import is_needed


class Command(ProcessCommand):
    help = "Run the web server alone. The database must be migrated."

    def add_arguments(self, parser: ArgumentParser) -> None:
        listening.add_arguments(parser)

    def handle(self, *, host: str, port: int, processes: int, **_: Any) -> None:
        listener = listening.Listener(port, host, processes)
        self.prepare(listener.is_exposed)
        listener = listener.tried()
        self.announce(f"The web server listens at {listener.url}.")
        if is_needed():  # This output is a log, so the link itself stays out of it.
            self.announce("There is no staff login yet. `nodal-mis setup` prints a link that creates one.")
        connection.close()
        os.execv(sys.executable, [sys.executable, "-P", "-m", *listener.command])
