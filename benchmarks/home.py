"""A throwaway installation. Django's models can be imported only inside it."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

import django
import psycopg
from django.core.management import call_command

from portal.config.home import prepare_home


@contextmanager
def new_database(server: str, copy_of: str = "") -> Iterator[str]:
    """The URL of a database in that PostgreSQL server: an empty one, or a copy of the one at a URL."""
    name, template = f"nodal_mis_bench_{uuid.uuid4().hex}", urlsplit(copy_of).path[1:] or "template1"
    with psycopg.connect(server, autocommit=True) as postgres:
        postgres.execute(f"CREATE DATABASE {name} TEMPLATE {template}".encode())
        try:
            yield urlsplit(server)._replace(path=f"/{name}").geturl()
        finally:
            postgres.execute(f"DROP DATABASE {name} WITH (FORCE)".encode())


@contextmanager
def new_home(database_url: str = "", redis_url: str = "") -> Iterator[None]:
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(MIS_HOME=home, DATABASE_URL=database_url, REDIS_URL=redis_url)
        os.environ["DJANGO_SETTINGS_MODULE"] = "portal.config.settings"
        open_home()
        yield


def open_home() -> None:
    """The one that the environment names."""
    prepare_home()
    django.setup()
    call_command("migrate", verbosity=0)
