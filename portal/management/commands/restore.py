from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from portal.safekeeping.archive import Backup
from portal.safekeeping.command import SafekeepingCommand, megabytes
from portal.safekeeping.restore import restore
from settlements.clock import central_label


class Command(SafekeepingCommand):
    help = "Fill an empty installation from a backup, on either kind of database."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("source", metavar="SOURCE", type=Path, help="a backup, or a DEST for its latest")

    def handle(self, *, source: Path, **_: Any) -> None:
        backup = Backup.at(source)
        for warning in restore(backup):
            self.stderr.write(f"Warning: {warning}")
        postings, files, size = (backup.manifest[name] for name in ("postings", "files", "size"))
        self.say(f"Postings: {postings:,}. Files: {files:,} ({megabytes(size)}).")
        self.say(f"Restored the portal as it was at {central_label(backup.taken_at)}.")
        self.say("Logins, roles and tokens are as they were then. Remove again any that were removed since.")
