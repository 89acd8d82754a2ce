from argparse import ArgumentParser
from typing import Any

from portal.management.base import PortalCommand
from portal.processes import listening, safety
from portal.processes.supervisor import supervised
from portal.web.accounts import first_run


class Command(PortalCommand):
    help = "Migrate, then run the web server, the workers and the schedule."

    def add_arguments(self, parser: ArgumentParser) -> None:
        listening.add_arguments(parser)

    def handle(self, *, host: str, port: int, processes: int, **_: Any) -> None:
        listener = listening.Listener(port, host, processes)
        safety.refuse_unsafe_settings(listener.is_exposed)
        with supervised(listener) as portal:
            safety.refuse_the_demo()
            portal.start()
            portal.wait_until_healthy()
            if first_run.is_needed():
                self.say(first_run.invitation(portal.listener.url))
                self.say("Or create it with: nodal-mis adduser NAME --role staff")
            self.say(f"Ready: {portal.listener.url}")
            portal.wait_for_signal()
