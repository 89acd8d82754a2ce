"""Health, metrics and logs."""

import json
import logging
from datetime import timedelta

import pytest
from django.db import OperationalError
from django.test import Client
from prometheus_client.parser import text_string_to_metric_families

from portal.config.logs import SafeJson
from portal.jobs import execute
from portal.jobs.real_time.schedule import request_due_sced
from portal.monitoring import health, heartbeats
from portal.runs.models import Run
from settlements.clock import SCED_INTERVAL
from tests.portal.accounts import PASSWORD, login, sign_in
from tests.portal.market import signed_in, user, with_token, work
from tests.samples import NOON

TOKEN = "5d41402abc4b2a76b9719d911017c592"
SECRET = "ALPHA_UNIT owes 1234.56"


@pytest.fixture
def scrape(settings, client):
    settings.MIS_METRICS_TOKEN = TOKEN

    def samples():
        text = client.get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"}).text
        assert "ALPHA" not in text
        return {
            (each.name.removeprefix("nodal_mis_"), *each.labels.values()): each.value
            for family in text_string_to_metric_families(text)
            for each in family.samples
        }

    return samples


@pytest.fixture
def log(caplog, monkeypatch):
    """What production would have written so far."""
    for name in ("portal", "django"):
        caplog.set_level(logging.INFO, name)
    monkeypatch.setattr(caplog.handler, "formatter", SafeJson())
    return lambda: [json.loads(line) for line in caplog.text.splitlines()]


def test_a_worker_is_alive_until_it_stops_or_falls_silent_for_a_minute(db, client, clock):
    def failing():
        answer = client.get("/health/workers/")
        roles = [role for role, state in answer.json().items() if state != "ok"]
        assert answer.status_code == (503 if roles else 200)
        return roles

    with heartbeats.beating(["realtime", "followup", "catchup", "batch"]):
        assert failing() == ["scheduler"]
        heartbeats.beat(["scheduler"])
        assert failing() == []
        clock.shift(timedelta(seconds=61))
        heartbeats.beat(["realtime", "followup", "catchup", "scheduler"])
        assert failing() == ["batch"]
    assert len(failing()) == 5


def test_metrics_are_for_the_holder_of_their_token_alone(db, settings):
    for token, sent in (
        ("", ""),
        ("", "Bearer "),
        (TOKEN, ""),
        (TOKEN, f"Bearer {TOKEN[:-1]}"),
        (TOKEN, "é"),
    ):
        settings.MIS_METRICS_TOKEN = token
        assert Client().get("/metrics", headers={"Authorization": sent}).status_code == 404
    assert {each("staff").get("/metrics").status_code for each in (signed_in, with_token)} == {404}


def test_lateness_and_queues_grow_while_nobody_works(real_time, clock, scrape):
    lateness, missing = (
        ("posting_lateness_seconds", "lmps", "real"),
        ("posting_periods", "lmps", "missing", "real"),
    )
    assert scrape()[lateness] == 0
    clock.move_to((NOON + SCED_INTERVAL).timestamp())
    request_due_sced()
    clock.shift(timedelta(seconds=100))
    Run.objects.filter(status="queued", kind="sced").update(faulty_since=NOON)
    found = scrape()
    assert (found[lateness], found[missing]) == (40, 1)  # Prices are due 60 s into their interval.
    assert (found["queue_depth", "realtime"], found["queue_wait_seconds", "realtime"]) == (1, 100)
    assert found["runs_put_off", "realtime"] == 1
    assert found["queue_depth", "batch"] == found["processes", "batch"] == 0

    work()
    last = Run.objects.filter(kind="sced").latest("id")
    Run.objects.filter(pk=last.pk).update(started_at=last.finished_at - timedelta(seconds=8))
    found = scrape()
    assert found[lateness] == found[missing] == found["queue_depth", "realtime"] == 0
    assert found["posting_periods", "lmps", "late", "real"] == 1
    assert found["recent_runs", "sced", "succeeded"] == 2
    assert (found["run_seconds", "sced", "0.5"], found["run_seconds", "sced", "1"]) == (4, 8)
    clock.shift(timedelta(hours=1))
    assert ("recent_runs", "sced", "succeeded") not in scrape()


def test_without_the_database_metrics_still_say_so(db, scrape, monkeypatch):
    monkeypatch.setattr(health, "_database", lambda: 1 / 0)
    assert scrape() == {
        ("service_up", name): name != "database" for name in ("database", "broker", "storage")
    }


def test_a_request_is_logged_by_its_route_and_user_and_nothing_that_it_sent(real_time, log, monkeypatch):
    login("beta")
    browser, script = sign_in("beta"), with_token("alpha-viewer")
    script.get("/api/v1/reports/base-points/rows/?resource=ALPHA_UNIT")
    browser.get("/no/such/hunter2/")
    Client(enforce_csrf_checks=True).post("/accounts/invitation/hunter2/", {"password": "hunter2"})
    Client().get("/setup/hunter2/", headers={"Host": "hunter2.test"})
    monkeypatch.setattr("portal.web.accounts.first_run._works", lambda secret: int(secret))
    Client(raise_request_exception=False).get("/setup/hunter2/?password=hunter2")

    text = json.dumps(log())
    held = (script.defaults["HTTP_AUTHORIZATION"].split()[1], browser.cookies["sessionid"].value)
    assert not [each for each in ("hunter2", "ALPHA_UNIT", PASSWORD, *held) if each in text]
    [read] = [line for line in log() if line.get("report") == "base-points"]
    assert (read["user"], read["status"], read["address"]) == (user("alpha-viewer").pk, 200, "127.0.0.1")
    crash, request = log()[-2:]
    assert crash["route"] == request["route"] == "/setup/<str:secret>/"
    assert (request["status"], crash["errors"][0]["type"]) == (500, "ValueError")
    assert any(frame.endswith("in set_up") for frame in crash["errors"][0]["stack"])


def test_a_crash_is_logged_without_the_values_that_it_quotes(real_time, clock, log, monkeypatch):
    def crash(*_, **__):
        try:
            raise KeyError(SECRET)
        except KeyError as error:
            raise ValueError(SECRET) from error

    monkeypatch.setattr(execute, "publish", crash)
    clock.move_to((NOON + SCED_INTERVAL).timestamp())
    request_due_sced()
    execute.execute((run := Run.objects.get(status="queued", kind="sced")).pk)
    run.refresh_from_db()
    assert SECRET in run.log
    assert "1234" not in "".join(json.dumps(line | {"pid": 0}) for line in log())
    [line] = [line for line in log() if "errors" in line]
    assert [each["type"] for each in line["errors"]] == ["ValueError", "KeyError"]


@pytest.mark.parametrize(
    ("logger", "message", "arguments", "expected"),
    [
        ("portal.x", "Refused: %s", [ValueError(SECRET)], "Refused: ValueError"),
        ("portal.x", "%s", [OSError(28, "No space left", SECRET)], "OSError: No space left"),
        (
            "portal.x",
            "%s",
            [OperationalError(f"deadlock\nDETAIL: {SECRET}")],
            "django.db.utils.OperationalError: deadlock",
        ),
        ("celery.app.trace", "Task raised %(exc)s", [{"exc": SECRET}], "Task raised [left out]"),
        ("celery.worker", "Lost redis://:hunter2@host/0", [], "Lost redis://host/0"),
        ("py.warnings", SECRET, [], "[left out]"),
        ("asyncio", ValueError(SECRET), [], "ValueError"),
        ("library", "%.2f MW", [1234.56], "%.2f MW"),
        ("library", "%d MW", [1234], "%d MW"),
    ],
)
def test_only_what_is_known_to_be_safe_is_quoted(log, logger, message, arguments, expected):
    logging.getLogger(logger).error(message, *arguments, extra={"data": SECRET})
    [line] = log()
    assert line["message"] == expected
    assert SECRET not in json.dumps(line)
