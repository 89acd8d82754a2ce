from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from portal.example import tasks
from portal.example.founding import OwnNetwork, open_example
from portal.example.logins import demo_logins, logins_file
from portal.example.models import ExampleMarket
from portal.example.opening import broken_runs, opening_steps
from portal.jobs.requests import rerun
from portal.management.base import PortalCommand
from portal.processes.listening import Listener, add_port
from portal.processes.supervisor import Supervisor, supervised
from settlements.errors import InputError
from settlements.formats.sources import read_paths

_LOGIN_ROW = "{:<13}{:<18}{:<21}{}"


class Command(PortalCommand):
    help = "Run the portal with a simulated market, which it founds if the home is empty."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_port(parser)
        parser.add_argument("--case", metavar="FILE", help="simulate on this MATPOWER case")
        parser.add_argument("--contingencies", metavar="FILE|all", help="for --case (default: none)")
        parser.add_argument("--seed", type=int, help="another seed gives another market")

    def handle(self, *, port: int, **options: Any) -> None:
        if settings.MIS_PRODUCTION:
            raise InputError("The demo does not run in production. Unset MIS_PUBLIC_URL, and use a new home.")
        if options["seed"] is not None and not 0 <= options["seed"] < 2**31:
            raise InputError("--seed must be from 0 to 2147483647.")
        network = _own_network(options["case"], options["contingencies"])
        with supervised(Listener(port)) as portal:
            self.say("Starting the simulated market...")
            example = open_example(options["seed"], network)
            for run in broken_runs():
                rerun(run, reason="")
            for task in (tasks.example_current, tasks.example_missed, tasks.example_history):
                task.delay()
            portal.start()
            logins = demo_logins()
            _wait_for_opening(portal, example)
            portal.wait_until_healthy()
            self.say("\n" + _LOGIN_ROW.format("Username", "Password", "Role", "Participant"))
            for each in logins:
                cells = (each[name] or "" for name in ("username", "password", "role", "participant"))
                self.say(_LOGIN_ROW.format(*cells))
            self.say(f"These logins and their API tokens are in {logins_file()}\n\n")
            self.say(f"Ready: {portal.listener.url} (simulated data; Ctrl-C stops it)")
            tasks.example_history.delay()  # What waited for the opening need not wait for the schedule too.
            portal.wait_for_signal()


def _own_network(case: str | None, contingencies: str | None) -> OwnNetwork | None:
    if case is None:
        if contingencies:
            raise InputError("--contingencies goes with --case.")
        return None
    paths = [case] if contingencies in (None, "all") else [case, str(contingencies)]
    return OwnNetwork(tuple(read_paths(paths)), all_contingencies=contingencies == "all")


def _wait_for_opening(portal: Supervisor, example: ExampleMarket) -> None:
    with Progress("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn()) as progress:
        bars = [progress.add_task(step.label, total=step.total) for step in opening_steps(example)]
        while True:
            steps = opening_steps(example)
            for bar, step in zip(bars, steps, strict=True):
                progress.update(bar, completed=step.done)
            if all(step.done >= step.total for step in steps):
                return
            for run in broken_runs():
                raise CommandError(f"{run} did not finish:\n{run.log}")
            portal.pause()
