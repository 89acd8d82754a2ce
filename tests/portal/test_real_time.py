from datetime import timedelta

import pytest

from portal.intake.submission import Submission
from portal.jobs import requests
from portal.jobs.real_time.schedule import request_due_sced
from portal.jobs.requests import rerun
from portal.participants.models import Participant, Representation
from portal.postings.models import Posting
from portal.runs.models import Run
from settlements.clock import DAY, HOUR, SCED_INTERVAL
from tests.portal.market import rows, submit, submit_tables, with_token, work
from tests.samples import NOON, three_bus, zone_load

NEXT = NOON + SCED_INTERVAL


def state(client):
    return client.get("/api/v1/reports/lmps/").json()["state"]


def prices(client, **filters):
    return {row["settlement_point"]: row["lmp"] for row in rows(client, "lmps", **filters)}


def test_a_network_is_priced_at_once_and_each_row_carries_its_run(real_time, client):
    assert prices(client) == {"HB_1": 20, "LZ_1": 50, "RN_1": 10, "RN_2": 30}
    projected = rows(with_token("beta"), "projected-base-points")
    assert [row["interval"] for row in projected] == list(range(1, 13))
    assert {(row["run_time"], row["base_point"]) for row in projected} == {(NOON.isoformat(), 180)}
    assert projected[0]["interval_start"] == NEXT.isoformat()


def test_missed_intervals_are_caught_up_on_their_own_queue(real_time, clock, client):
    clock.shift(3 * SCED_INTERVAL)
    request_due_sced()
    request_due_sced()
    assert [run.queue for run in Run.objects.filter(status="queued").order_by("id")] == [
        "realtime",
        *["catchup"] * 2,
    ]
    work()
    assert len(rows(client, "lmps", settlement_point="HB_1")) == 4


def test_late_is_visible(real_time, clock, client):
    clock.shift(SCED_INTERVAL)
    assert state(client) == "on time"
    clock.shift(timedelta(seconds=60))
    assert state(client) == "late"
    assert "Late" in client.get("/").text
    request_due_sced()
    work()
    assert state(client) == "on time"


def test_missing_load_fails_the_run_until_it_arrives(real_time, clock, client):
    submit("load", [zone_load({NOON: 90})])
    assert prices(client)["LZ_1"] == 50, "posted prices stand until staff rerun them"
    clock.shift(SCED_INTERVAL + timedelta(seconds=60))
    request_due_sced()
    work()
    assert state(client) == "failed"
    assert "Load is missing for LZ_1 at 2026-01-15 12:05 CST" in Run.objects.get(status="failed").log
    submit("load", [zone_load({NEXT: 90})])
    assert (state(client), prices(client, run_time=NEXT.isoformat())["LZ_1"]) == ("on time", 10)
    assert client.get("/api/v1/reports/shadow-prices/").json()["state"] == "nothing to report"


def test_a_changed_forecast_corrects_projections_only(real_time, client):
    submit("load-forecast", [zone_load({NEXT: 90})])
    rerun(Run.objects.get(kind="sced"), "New forecast")
    work()
    assert {each.report for each in Posting.objects.exclude(reason="")} == {
        "projected-lmps",
        "projected-base-points",
        "projected-shadow-prices",
        "projected-shift-factors",
    }
    assert {row["lmp"] for row in rows(client, "projected-lmps")} == {10}


def test_a_new_network_prices_the_next_interval(real_time, clock, client):
    submit("network", [three_bus(limit=0)])
    clock.shift(SCED_INTERVAL)
    request_due_sced()
    work()
    assert [row["lmp"] for row in rows(client, "lmps", settlement_point="LZ_1")] == [50, 10]


@pytest.mark.parametrize(
    ("who", "minute"), [("beta", "2026-01-15T12:00"), ("alpha-viewer", "2026-01-16T12:00")]
)
def test_when_a_resource_changes_qse_each_sees_its_own_days(real_time, clock, who, minute):
    old = Representation.objects.get(resource__name="BETA_UNIT")
    Representation.objects.filter(pk=old.pk).update(last_day=NOON.date())
    alpha = Participant.objects.get(code="ALPHA")
    Representation.objects.create(resource=old.resource, qse=alpha, first_day=NOON.date() + DAY)
    clock.shift(DAY)
    request_due_sced()
    Run.objects.filter(queue="catchup").delete()
    work()
    assert [row["run_time"][:16] for row in rows(with_token(who), "base-points", resource="BETA_UNIT")] == [
        minute
    ]


def test_todays_distribution_factors_remember_an_outage_that_has_ended(db, clock, client):
    requests.submit(Submission("network", [three_bus()]))
    submit_tables(NOON - 2 * HOUR, hours=1, transmission_outages=["element", "1-3_1", "2-3_1"])
    factors = [row["factor"] for row in rows(client, "load-distribution-factors")]
    assert factors[9:13] == [1, 0, 1, 1]
