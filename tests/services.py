"""What a test takes for itself from the machine's loopback and the tests' PostgreSQL."""

import secrets
import socket
from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def new_database(server):
    """The URL of an empty database in that server."""
    name = f"nodal_mis_test_{secrets.token_hex(8)}"
    with psycopg.connect(server, autocommit=True) as postgres:
        postgres.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(server)._replace(path=f"/{name}").geturl()
        finally:
            postgres.execute(f"DROP DATABASE {name} WITH (FORCE)")
