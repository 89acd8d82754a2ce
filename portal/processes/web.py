"""The web server: `python -m portal.processes.web HOST PORT PROCESSES`.

It forks its workers, so it starts in a process that has not loaded Django or Polars.
"""

import os
import resource
import sys
from contextlib import suppress

from granian import Granian
from granian.constants import Interfaces
from granian.log import LogLevels

from portal.config import logs
from portal.config.production import MIS_PRODUCTION

MOST_CLIENTS_A_PROCESS = 4096


def _serve(host: str, port: int, processes: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):  # Behind a proxy, each waiting client is an open file.
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(2 * MOST_CLIENTS_A_PROCESS, hard)), hard))
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.config.settings")
    Granian(
        "portal.config.asgi:application",
        address=host,
        port=port,
        interface=Interfaces.ASGINL,
        websockets=False,
        workers=processes,
        backpressure=MOST_CLIENTS_A_PROCESS,
        respawn_failed_workers=True,
        workers_kill_timeout=10,  # Waiting clients would keep it for up to a minute. They ask again.
        log_level=LogLevels.error,
        log_dictconfig=logs.AS_JSON if MIS_PRODUCTION else logs.AS_TEXT,
    ).serve()


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
