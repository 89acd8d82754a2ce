from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from portal.safekeeping.archive import Backup
from portal.safekeeping.command import SafekeepingCommand
from portal.safekeeping.verify import Check


class Command(SafekeepingCommand):
    help = "Find missing or altered files and holes in the feed, in this portal or in a backup."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "source", metavar="SOURCE", type=Path, nargs="?", help="a backup, or a DEST for its latest"
        )
        parser.add_argument(
            "--quick", action="store_true", help="check each file's bytes, but decode no rows"
        )

    def handle(self, *, source: Path | None, quick: bool, **_: Any) -> None:
        check = Check(self.say, quick)
        if source:
            check.backup(Backup.at(source))
        else:
            self.require_migrated()
            check.portal()
        unnamed = f" Files that nothing names, which do no harm: {check.unnamed:,}." * bool(check.unnamed)
        self.say(f"Postings: {check.postings:,}. Files: {check.files:,}.{unnamed}")
        if check.faults:
            raise CommandError(f"Faults: {check.faults:,}.")
        self.say("No faults.")
