from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from portal.safekeeping.backup import Damaged, back_up
from portal.safekeeping.command import SafekeepingCommand, megabytes


class Command(SafekeepingCommand):
    help = "Copy the database and every file that it names into a folder, while the portal runs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "destination", metavar="DEST", type=Path, help="a new folder, or one of earlier backups"
        )
        parser.add_argument(
            "--skip-damaged", action="store_true", help="finish without files that are missing or altered"
        )

    def handle(self, *, destination: Path, skip_damaged: bool, **_: Any) -> None:
        try:
            folder, tally = back_up(destination, skip_damaged)
        except Damaged as damage:
            advice = "No backup was made. Put those files back, or give --skip-damaged."
            raise CommandError("\n".join([*damage.args, advice])) from None
        for line in tally.damage:
            self.stderr.write(f"Left out. {line}")
        self.say(
            f"Postings: {tally.postings:,}. Files: {tally.files:,} ({megabytes(tally.size)}), "
            f"of which new: {tally.new_files:,} ({megabytes(tally.new_size)})."
        )
        self.say(f"Backup: {folder}")
