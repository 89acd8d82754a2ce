"""Where the web server listens, for the commands that start one."""

import socket
from argparse import ArgumentParser
from dataclasses import dataclass

from portal.config.production import is_loopback
from settlements.errors import InputError

LOOPBACK = "127.0.0.1"
_MOST_PROCESSES = 64


def add_port(parser: ArgumentParser) -> None:
    parser.add_argument("--port", type=int, default=8000, help="0 takes any free port (default: 8000)")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--host", default=LOOPBACK, help=f"the address to listen on; beyond {LOOPBACK} only in production"
    )
    add_port(parser)
    parser.add_argument("--processes", type=int, default=1, help="web processes (default: 1)")


@dataclass(frozen=True)
class Listener:
    port: int
    host: str = LOOPBACK
    processes: int = 1

    @property
    def is_exposed(self) -> bool:
        return not is_loopback(self.host)

    @property
    def local_host(self) -> str:
        """Where this machine reaches it."""
        return {"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.host, self.host)

    @property
    def url(self) -> str:
        host = self.local_host
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    @property
    def command(self) -> tuple[str, ...]:
        """A module and its arguments."""
        return "portal.processes.web", self.host, str(self.port), str(self.processes)

    def tried(self) -> "Listener":
        """With a port that is free. The server shares its port, and so would never notice a second portal."""
        if not 1 <= self.processes <= _MOST_PROCESSES:
            raise InputError(f"--processes must be from 1 to {_MOST_PROCESSES}.")
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            with socket.create_server((self.host, self.port), family=family) as probe:
                host, port = probe.getsockname()[:2]
        except (OSError, OverflowError) as error:
            raise InputError(
                f"Port {self.port} of {self.host} cannot be used ({error}). Choose another with --port."
            ) from error
        return Listener(port, host, self.processes)
