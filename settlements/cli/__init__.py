"""`nodal-mis calc`: the calculations on files, with no database."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from settlements.cli import crr_clear, crr_disclose, fasd, gredp, sced, self_commit, settle, urc
from settlements.cli.output import write_output
from settlements.errors import InputError
from settlements.formats.readings import assumptions, recorded
from settlements.rulebook import RULEBOOKS, Rulebook

BAD_INPUT = 2
_COMMANDS = {
    "sced": sced,
    "crr-clear": crr_clear,
    "crr-disclose": crr_disclose,
    "gredp": gredp,
    "settle": settle,
    "urc": urc,
    "self-commit": self_commit,
    "fasd": fasd,
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "nodal-mis calc", description="The calculations on files, with no database."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(calculate=module.calculate)
        command.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write results")
        command.add_argument("--rulebook", choices=RULEBOOKS, default="current")
        for flag, state in (("--with", "on"), ("--without", "off")):
            command.add_argument(
                flag,
                dest=state,
                action="append",
                default=[],
                type=str.upper,
                metavar="REVISION",
                help=f"switch a revision {state}, whatever its date (repeatable)",
            )
    return parser


def main(arguments: Sequence[str]) -> int:
    options = build_parser().parse_args(arguments)
    try:
        rulebook = Rulebook(options.rulebook, frozenset(options.on), frozenset(options.off))
        with recorded() as readings:
            output = options.calculate(options, rulebook)
        write_output(output, options.out)
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    used = output.summary.get("rules", {}).get("rulebook", rulebook)  # An evidence bundle brings its own.
    notes = [*output.notes, *assumptions(readings)]
    print(*output.lines, *notes, f"Rulebook: {used}. Results are in {options.out}.", sep="\n")
    return 0
