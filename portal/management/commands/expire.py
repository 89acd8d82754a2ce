from argparse import ArgumentParser
from collections import Counter
from typing import Any

from portal.participants.series import SERIES
from portal.safekeeping import retention
from portal.safekeeping.command import SafekeepingCommand
from portal.safekeeping.models import Removal
from portal.safekeeping.policy import days_kept
from settlements.clock import operating_day


class Command(SafekeepingCommand):
    help = "Remove what MIS_RETENTION no longer keeps. The schedule does this every hour."

    def add_arguments(self, parser: ArgumentParser) -> None:
        choice = parser.add_mutually_exclusive_group()
        choice.add_argument("--dry-run", action="store_true", help="say what would go and what is held back")
        choice.add_argument("--history", action="store_true", help="say what has been removed, day by day")

    def handle(self, *, dry_run: bool, history: bool, **_: Any) -> None:
        self.require_migrated()
        if history:
            for each in Removal.objects.order_by("day", "id").iterator():
                self.say(f"{each.day} Removed {each.count:,}: {_named(each)}{_limit(each)}")
        else:
            self._expire(dry_run)

    def _expire(self, dry_run: bool) -> None:
        if not days_kept():
            self.say("MIS_RETENTION lets nothing expire.")
        removed, held = Counter[str](), []
        for step in retention.foreseen() if dry_run else retention.apply():
            removed[f"{_named(step)}{_limit(step)}"] += step.number
            if step.held_because:
                held.append(f"Held back: {_named(step)}, since {step.held_because}.")
        for what, number in removed.items():
            if number:
                self.say(f"{'Would remove' if dry_run else 'Removed'} {number:,}: {what}")
        for line in held:
            self.say(line)
        if not removed.total():
            self.say("Nothing would be removed." if dry_run else "Nothing was removed.")


def _named(step: retention.Step | Removal) -> str:
    return step.what + ("" if step.simulated is None else f" ({SERIES[step.simulated]})")


def _limit(step: retention.Step | Removal) -> str:
    return f", before {operating_day(step.before)}" if step.before else ""
