"""On PostgreSQL each statement sees the latest commits, unless the backup prevents that."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from portal.models import Posting
from portal.safekeeping import database
from tests.portal import history
from tests.portal.safekeeping.helpers import command, use_storage


@pytest.mark.services
@pytest.mark.django_db(transaction=True)
def test_what_is_posted_between_two_tables_is_in_neither(unavailable, settings, tmp_path, monkeypatch):
    if connection.vendor != "postgresql":
        unavailable("needs PostgreSQL; set TEST_DATABASE_URL")
    use_storage(settings, tmp_path / "files")
    history.post_prices(history.TIMES[0], 1)
    read = database.read

    def publish():
        history.post_prices(history.TIMES[1], 2)
        connection.close()

    def read_after_a_publication(table):
        if table.name == "portal_posting":
            with ThreadPoolExecutor(1) as worker:
                worker.submit(publish).result(60)
        return read(table)

    monkeypatch.setattr(database, "read", read_after_a_publication)
    command("backup", tmp_path / "backups")
    assert Posting.objects.count() == 2
    assert "Postings: 1. Files: 1.\nNo faults" in command("verify", tmp_path / "backups")
