"""What a benchmark or a test takes for itself from the loopback and from a PostgreSQL server."""

import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg

HOST = "127.0.0.1"


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def database_url(server: str, name: str) -> str:
    return urlsplit(server)._replace(path=f"/{name}").geturl()


@contextmanager
def new_database(server: str, copy_of: str = "", keep_as: str = "") -> Iterator[str]:
    """The URL of an empty database, or of a copy of the one at a URL. It is dropped, unless it is kept."""
    name = keep_as or f"nodal_mis_test_{secrets.token_hex(8)}"
    template = urlsplit(copy_of).path.removeprefix("/") or "template1"
    with psycopg.connect(server, autocommit=True) as postgres:
        postgres.execute(f"DROP DATABASE IF EXISTS {name}".encode())
        postgres.execute(f"CREATE DATABASE {name} TEMPLATE {template}".encode())
        try:
            yield database_url(server, name)
        finally:
            if not keep_as:
                postgres.execute(f"DROP DATABASE {name} WITH (FORCE)".encode())
