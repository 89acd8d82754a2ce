"""A throwaway installation. Django's models can be imported only inside it."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import django
from django.core.management import call_command

from benchmarks.services import database_url, new_database
from portal.config.home import prepare_home


@contextmanager
def new_home(database: str = "", redis: str = "") -> Iterator[None]:
    """For this process. Without their URLs, it has the embedded database and broker."""
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(_environment(Path(home), database, redis))
        open_home()
        yield


@contextmanager
def filled_home(server: str, filler: str, days: int, kept_in: Path | None) -> Iterator[dict[str, str]]:
    """The environment of an installation on PostgreSQL, to which the module `filler` has given so many days.

    One that is kept in a folder is not filled again.
    """
    with ExitStack() as stack:
        home = (kept_in or Path(stack.enter_context(tempfile.TemporaryDirectory()))) / str(days)
        name, built = f"nodal_mis_{filler}_{days}" if kept_in else "", home / "built"
        if built.exists():
            yield dict(os.environ) | _environment(home, database_url(server, name))
            return
        database = stack.enter_context(new_database(server, keep_as=name))
        environment = dict(os.environ) | _environment(home, database)
        subprocess.run([sys.executable, "-m", f"benchmarks.{filler}", str(days)], env=environment, check=True)
        built.touch()
        yield environment


def open_home() -> None:
    """The one that the environment names."""
    prepare_home()
    django.setup()
    call_command("migrate", verbosity=0)


def _environment(home: Path, database: str, redis: str = "") -> dict[str, str]:
    return {
        "DJANGO_SETTINGS_MODULE": "portal.config.settings",
        "MIS_HOME": str(home),
        "MIS_FILES_URL": "",
        "DATABASE_URL": database,
        "REDIS_URL": redis,
    }
