"""The `nodal-mis` command."""

import io
import os
import sys

from portal.config import loading

_OVERVIEW = """\
usage: nodal-mis COMMAND [--help]

  demo       run the portal with a simulated market
  serve      run the portal on your own data
  web, worker, scheduler
             run one of serve's processes alone

  submit     give the portal an input, and queue the Runs that it calls for
  setup      print a link that creates the first staff login
  adduser    create a login and an API token
  unlock     lift a login's lock-out, or reset its MFA

  backup     copy the database and its files into a folder, while the portal runs
  restore    fill an empty installation from a backup, on SQLite or PostgreSQL
  verify     find missing or altered files and holes in the feed, here or in a backup
  expire     remove what MIS_RETENTION no longer keeps, or show what it would

  calc       calculate on files, with no database; `calc --help` lists the calculations
  pull       mirror a portal's postings into a folder, with no database

Django's own commands work too; `nodal-mis help` lists them."""
_THREAD_COUNTS = ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")


def main() -> int:
    arguments = sys.argv[1:]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name must not crash an ASCII terminal.
    if arguments in ([], ["-h"], ["--help"]):
        print(_OVERVIEW)
        return 0
    if arguments[0] == "calc":
        from settlements import cli

        return cli.main(arguments[1:])
    if arguments[0] == "pull":
        from portal.pull import command

        return command.main(arguments[1:])
    if arguments[0] in ("worker", "scheduler"):
        for name in _THREAD_COUNTS:  # Several workers share the cores. Libraries read these on import.
            os.environ.setdefault(name, "1")
    return _run_in_django(arguments)


def _run_in_django(arguments: list[str]) -> int:
    loading.begin()
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import BaseCommand, ManagementUtility

    from portal.config.home import prepare_home

    class Utility(ManagementUtility):
        def fetch_command(self, subcommand: str) -> BaseCommand:
            command = super().fetch_command(subcommand)
            loading.end()
            return command

    try:
        prepare_home()
        Utility(["nodal-mis", *arguments]).execute()
    except ImproperlyConfigured as error:
        print(error, file=sys.stderr)
        return 2
    finally:
        loading.end()  # A command's own modules, before the exit searches them.
    return 0
