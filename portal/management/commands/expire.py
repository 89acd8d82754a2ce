from argparse import ArgumentParser
from collections import Counter
from typing import Any

from portal.postings.query import SERIES
from portal.safekeeping import retention
from portal.safekeeping.command import SafekeepingCommand
from portal.safekeeping.policy import days_kept
from settlements.clock import operating_day


class Command(SafekeepingCommand):
    help = "Remove what MIS_RETENTION no longer keeps. The schedule does this every hour."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="say what would go and what is held back")

    def handle(self, *, dry_run: bool, **_: Any) -> None:
        self.require_migrated()
        if not days_kept():
            self.say("MIS_RETENTION lets nothing expire.")
        removed, held = Counter[str](), []
        for step in retention.foreseen() if dry_run else retention.apply():
            what = step.what + ("" if step.simulated is None else f" ({SERIES[step.simulated]})")
            removed[f"{what}, before {operating_day(step.before)}" if step.before else what] += step.number
            held += [f"Held back: {what}, since {step.held_because}."] * bool(step.held_because)
        for what, number in (+removed).items():
            self.say(f"{'Would remove' if dry_run else 'Removed'} {number:,}: {what}")
        for line in held:
            self.say(line)
        if not removed.total():
            self.say("Nothing would be removed." if dry_run else "Nothing was removed.")
