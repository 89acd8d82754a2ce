"""The `nodal-mis` command."""

import io
import sys

_OVERVIEW = """\
usage: nodal-mis COMMAND [--help]

  demo      run the portal with a simulated market
  serve     run the portal on your own data
  submit    give the portal an input, and queue the Runs that it calls for
  adduser   create a login and an API token
  unlock    lift a login's lock-out, or reset its MFA
  calc      calculate on files, with no database: sced, crr-disclose, gredp
  pull      mirror a portal's postings into a folder, with no database

Django's own commands work too; `nodal-mis help` lists them."""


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

    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    from portal.config.home import prepare_home

    try:
        prepare_home()
        execute_from_command_line(["nodal-mis", *arguments])
    except ImproperlyConfigured as error:
        print(error, file=sys.stderr)
        return 2
    return 0
