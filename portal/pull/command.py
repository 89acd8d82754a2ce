"""Mirror the postings that a token may see into a folder. Run it again to fetch what is new."""

import argparse
import os
import signal
import sqlite3
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from rich.console import Console
from rich.text import Text

from portal.pull.client import Portal, PullError
from portal.pull.mirror import opened
from portal.pull.sync import Sync, Tally
from settlements.errors import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_LOG_EVERY = 5


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("nodal-mis pull", description=__doc__)
    parser.add_argument("url", metavar="URL", help="the portal, as https://HOST")
    parser.add_argument("folder", metavar="DIR", type=Path)
    parser.add_argument("--token", help="an API token (default: $MIS_TOKEN, which other users cannot read)")
    parser.add_argument(
        "--report", action="append", default=[], metavar="SLUG", help="only this report (repeatable)"
    )
    parser.add_argument("--follow", action="store_true", help="keep running, and fetch each new posting")
    parser.add_argument(
        "--recheck", action="store_true", help="verify every file, and read the feed from its start"
    )
    return parser


def main(arguments: Sequence[str]) -> int:
    options = build_parser().parse_args(arguments)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _pull(options)
    except KeyboardInterrupt:
        _say("Stopped. The next pull goes on from here.")
        return 0 if options.follow else INTERRUPTED
    except InputError as error:
        _say(str(error))
        return BAD_INPUT
    except (OSError, sqlite3.Error) as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error
        _say(f"{options.folder} cannot be used: {cause}.")
        return BAD_INPUT
    except PullError as error:
        _say(f"{error} The next pull goes on from here.")
        return FAILED
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0


def _pull(options: argparse.Namespace) -> None:
    token = (os.environ.get("MIS_TOKEN", "") if options.token is None else options.token).strip()
    portal = Portal(options.url, token, _say)
    address = urlsplit(portal.url)
    if token and address.scheme == "http" and address.hostname not in ("127.0.0.1", "localhost", "::1"):
        _say("Warning: over http://, anyone on the way can read the token.")
    with (
        opened(options.folder) as mirror,
        _progress() as progress,
        closing(Sync(portal, mirror, options.report, progress)) as sync,
    ):
        sync.begin(options.recheck)
        portal.never_gives_up = options.follow
        sync.catch_up()
        print(
            f"{options.folder} is up to date{'' if token else ' with the Public area'}: {sync.tally}.",
            flush=True,
        )
        while options.follow:
            sync.tally = Tally()
            sync.await_more()
            if sync.tally.postings:
                print(f"{sync.tally}.", flush=True)


@contextmanager
def _progress() -> Iterator[Callable[[Tally], None]]:
    """A live line on a terminal, and otherwise a line now and then."""
    console, logged = Console(stderr=True), time.monotonic()

    def log(tally: Tally) -> None:
        nonlocal logged
        if tally.postings <= 1:  # Time spent waiting for news does not count.
            logged = time.monotonic()
        elif time.monotonic() > logged + _LOG_EVERY:
            _say(f"So far: {tally}.")
            logged = time.monotonic()

    if console.is_terminal and sys.stdout.isatty():
        with console.status("Reading the feed") as line:
            yield lambda tally: line.update(Text(str(tally)))
    else:
        yield log


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
