import time
from argparse import ArgumentParser
from collections.abc import Iterator
from typing import Any

from django.core.management import CommandError
from django.utils import timezone

from portal.intake.kinds import KINDS
from portal.intake.submission import OPTIONS, Submission
from portal.jobs.preview import Preview, preview
from portal.jobs.requests import submit
from portal.management.base import PortalCommand
from portal.runs.models import BROKEN, UNFINISHED, Run, Status
from settlements.errors import EveryFault, InputError
from settlements.formats.sources import files_at

_PATIENCE_SECONDS = 15
_RUNS_LISTED = 10


class Command(PortalCommand):
    help = "Check an input, store it, and queue the Runs that it calls for."

    def add_arguments(self, parser: ArgumentParser) -> None:
        kinds = "; ".join(f"{name}: {kind.description}" for name, kind in KINDS.items())
        parser.add_argument("kind", choices=KINDS, metavar="KIND", help=kinds)
        parser.add_argument("paths", nargs="+", metavar="PATH", help="files, folders or zips")
        parser.add_argument(
            "--qse", default="", help="network and gredp: the QSE of Resources that have none"
        )
        parser.add_argument(
            "--all-contingencies",
            action="store_true",
            help="network and crr-network: secure every branch outage",
        )
        parser.add_argument("--auction", default="", help="the CRR auction that the files are for")
        parser.add_argument("--portfolio", default="", help="crr-portfolio: its name")
        parser.add_argument(
            "--holder-awards", action="store_true", help="crr-results: make holder-level awards Public"
        )
        parser.add_argument("--reason", default="", help="shown on every posting that this corrects")
        parser.add_argument("--wait", action="store_true", help="wait for a worker to finish the Runs")
        parser.add_argument("--dry-run", action="store_true", help="say what would happen, and store nothing")

    def handle(self, *, kind: str, paths: list[str], wait: bool, dry_run: bool, **options: Any) -> None:
        self.require_migrated()
        began = timezone.now()
        chosen = {name: options[name] for name in (*OPTIONS, "reason")}
        submission = Submission(kind, files_at(paths), **chosen)
        try:
            if dry_run:
                self.say("\n".join(_described(preview(submission))))
                return
            receipt = submit(submission)
        except InputError as error:
            raise EveryFault(*error.faults, unlisted=error.unlisted) from error
        self.say(f"{'Stored' if receipt.is_new else 'Already stored'} as Input {receipt.input.uid}.")
        for note in receipt.input.notes:
            self.say(note)
        # Asking for a Run that has already started gives that Run, and queues nothing.
        runs = [run for run in receipt.runs if run.requested_at >= began or run.status == Status.QUEUED]
        if kind == "network" and len(runs) < len(receipt.runs):
            self.say("This interval already has its SCED run. The network first prices the next.")
        self.say(f"Runs queued: {len(runs)}.")
        if wait:
            self._wait_for(runs)

    def _wait_for(self, queued: list[Run]) -> None:
        runs, began, warned = Run.objects.filter(pk__in=[run.pk for run in queued]), time.monotonic(), False
        while runs.filter(status__in=UNFINISHED).exists():
            if not warned and time.monotonic() - began > _PATIENCE_SECONDS and not runs.exclude(attempts=0):
                self.stderr.write("No worker has started yet. Is `nodal-mis serve` running on this MIS_HOME?")
                warned = True
            time.sleep(0.3)
        for run in runs.exclude(status__in=BROKEN).order_by("id"):
            self.say(f"{run} {run.status}. " + run.log.replace("\n", "\n  "))
        if broken := runs.filter(status__in=BROKEN).first():
            error = InputError if broken.status == Status.FAILED else CommandError
            raise error(f"{broken} {broken.status}: {broken.log}")


def _described(found: Preview) -> Iterator[str]:
    if found.faults:
        raise found.refusal()
    for file in found.files:
        for each in file["read_as"]:
            yield f"{file['name']}: {each['table']} ({each['how']})."
            columns = (
                name if header == name else f"{header} as {name}" for name, header in each["matched"].items()
            )
            yield f"  Read: {', '.join(columns)}."
            if each["ignored"]:
                yield f"  Ignored: {', '.join(each['ignored'])}."
    yield from (f"{found.period}.", *found.notes, *found.changes)
    for run in found.runs[:_RUNS_LISTED]:
        yield f"Would run {run['kind']} {run['subject']}{', and correct what differs' * run['corrects']}."
    if rest := found.runs[_RUNS_LISTED:]:
        correcting = sum(run["corrects"] for run in rest)
        yield f"And {len(rest):,} more, of which {correcting:,} would correct what differs."
    yield f"Already stored as Input {found.repeats}." if found.repeats else "No faults. Nothing was stored."
