"""What clients get while the database is away. `tests/faults` stops a real one."""

import pytest
from django.db import OperationalError, connections, transaction
from django.db.backends.sqlite3.base import DatabaseWrapper
from django.test import Client
from django.urls import reverse

from portal.postings.models import PostingQuerySet

WAIT = "The portal cannot reach its database. Try again in 10 s."


@pytest.fixture
def away(django_db_blocker, tmp_path):
    """A database that cannot be opened."""
    usual = connections["default"]
    absent = {"NAME": tmp_path / "absent/portal.sqlite3", "OPTIONS": {}}
    connections["default"] = DatabaseWrapper(usual.settings_dict | absent)
    with django_db_blocker.unblock():
        yield
    connections["default"] = usual


def waiting(answer):
    assert (answer.status_code, answer["Retry-After"]) == (503, "10")
    assert answer["Cache-Control"] == "private, no-store"
    return answer


def test_a_script_is_told_to_wait_in_the_format_of_its_route(away):
    script = Client(raise_request_exception=False, headers={"Authorization": f"Bearer {'a' * 64}"})
    for url in ("/api/v1/feed/", "/api/v1/reports/lmps/rows.csv"):
        assert waiting(script.get(url)).json() == {"detail": WAIT}
    for url in ("/api/public-reports", "/misapp/servlets/IceDocListJsonWS?reportTypeId=12300"):
        assert waiting(script.get(url)).json() == {"statusCode": 503, "message": WAIT}
    form = {"grant_type": "password", "username": "beta", "password": "a phrase"}
    assert waiting(script.post(reverse("ercot-token"), form)).json()["error"] == "temporarily_unavailable"


@pytest.mark.parametrize("cookie", ["", f"sessionid={'a' * 32}"])
def test_a_browser_gets_a_page_that_needs_no_database(away, cookie):
    browser = Client(raise_request_exception=False, headers={"Cookie": cookie})
    for url in ("/", "/reports/lmps/", "/status/", *(["/admin/"] if cookie else [])):
        assert "<h1>The portal is unavailable</h1>" in waiting(browser.get(url)).text
    assert browser.get("/health/").json()["database"] == "failing"


def test_a_query_that_the_database_refuses_is_no_outage(db, monkeypatch):
    def faulty(*_):
        with transaction.atomic(), connections["default"].cursor() as cursor:
            cursor.execute("SELECT 1 ORDER BY " + ", ".join(f"0 + {n}" for n in range(2001)))

    monkeypatch.setattr(PostingQuerySet, "visible_to", faulty)
    answer = Client(raise_request_exception=False).get("/api/v1/postings/")
    assert (answer.status_code, answer.exc_info[0]) == (500, OperationalError)
