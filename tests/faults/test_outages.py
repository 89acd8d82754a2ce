"""Redis, PostgreSQL, the storage or the whole portal goes away, and comes back."""

from datetime import datetime

import pytest

from portal.runs.queueing import MOST_ATTEMPTS, RESEND_AFTER
from settlements.clock import HOUR, SCED_INTERVAL
from tests.faults.services import PostgreSQL
from tests.samples import auction_files, save, three_bus
from tests.system.processes import Installation, eventually

pytestmark = pytest.mark.faults
HEALTHY = {"database": "ok", "broker": "ok", "storage": "ok"}


def sced(portal, start):
    [run] = portal.ask("runs", kind="sced", period_start=start)
    return run


def recovers_unaided(portal, ledger):
    portal.clock.shift(RESEND_AFTER)
    ledger.check()
    portal.next_interval()
    ledger.check()
    assert (portal.health(), portal.deaths) == (HEALTHY, [])
    assert not portal.ask("runs", status__in=["failed", "crashed"])


def test_redis_restarts_empty(portal, ledger):
    """It loses a waiting message. Meanwhile a Run commits, an input arrives and an interval starts."""
    busy = portal.trap("crr-disclose", "computing", "wait")
    portal.ask("submit", "crr-results", auction_files(2021))
    portal.until(busy.victims)
    [lost] = portal.ask("submit", "crr-results", auction_files(2022))
    assert portal.redis.waiting_in("batch")
    pricing = portal.trap("sced", "files-stored", "wait")
    start = portal.next_interval()
    portal.until(pricing.victims)
    errors = len(ledger.poller.errors)

    portal.redis.crash()
    busy.remove()
    pricing.remove()
    portal.until(lambda: ledger.lmps_of(start))
    [unsent] = portal.ask("submit", "crr-results", auction_files(2023))
    missed = portal.next_interval()
    assert portal.health() == HEALTHY | {"broker": "failing"}
    assert not portal.ask("runs", kind="sced", period_start=missed)
    assert [run["status"] for run in portal.ask("runs", pk__in=[lost, unsent])] == ["queued"] * 2
    portal.redis.start()

    recovers_unaided(portal, ledger)
    assert all(portal.ask("postings", run=pk) for pk in (lost, unsent))
    assert len(ledger.poller.errors) == errors


@pytest.mark.parametrize("step", ["computing", "postings-inserted", "committed"])
def test_postgresql_crashes_and_restarts(portal, ledger, step):
    trap = portal.trap("sced", step, "wait")
    start = portal.next_interval()
    portal.until(trap.victims)
    errors = len(ledger.poller.errors)

    portal.postgresql.crash()
    trap.remove()
    portal.until(lambda: len(ledger.poller.errors) > errors)
    assert portal.health() == HEALTHY | {"database": "failing"}
    assert {error.args[0] for error in ledger.poller.errors[errors:]} == {503}
    portal.postgresql.start()

    recovers_unaided(portal, ledger)
    assert sced(portal, start)["status"] == "succeeded"


def test_postgresql_stays_down_for_two_intervals(portal, ledger):
    """Long enough for the scheduler to want to read its schedule again."""
    portal.postgresql.crash()
    portal.clock.shift(2 * SCED_INTERVAL)
    portal.until(lambda: "The schedule cannot be read" in portal.log.read_text())
    portal.postgresql.start()
    recovers_unaided(portal, ledger)


def test_serve_outlasts_a_worker_that_cannot_start_without_postgresql(own_services, tmp_path):
    with (
        PostgreSQL() as postgresql,
        Installation(tmp_path, DATABASE_URL=postgresql.url).running("serve", may_log_errors=True) as portal,
    ):
        postgresql.crash()
        [worker] = [each for each in portal.processes() if each.cmdline()[-2:] == ["worker", "realtime"]]
        worker.kill()
        eventually(lambda: (tmp_path / "log").read_text().count("The realtime worker stopped") > 5, 240)
        assert b"cannot reach its database" in portal.get("/", status=503)
        postgresql.start()
        portal.run("submit", "network", save(tmp_path / "case", [three_bus()]), "--wait")
        assert portal.rows("lmps")


@pytest.mark.parametrize(("step", "error"), [("file-half-written", "ENOSPC"), ("file-not-synced", "EIO")])
def test_the_storage_fills_or_fails_during_a_write(portal, ledger, step, error):
    """For more tries than a dying worker is given, and into the next interval."""
    trap = portal.trap("sced", step, error)
    start = portal.next_interval()
    for tries in range(1, MOST_ATTEMPTS + 2):
        portal.until(lambda least=tries: len(trap.victims()) >= least)
        portal.until(lambda: sced(portal, start)["status"] == "queued")
        portal.clock.shift(RESEND_AFTER)
    run = sced(portal, start)
    assert "will be tried again" in run["log"]
    assert {"ENOSPC": "No space left", "EIO": "Input/output error"}[error] in run["log"]
    assert not portal.ask("postings", report="lmps", period_start__gte=start)
    trap.remove()

    recovers_unaided(portal, ledger)
    assert not list((portal.installation.home / "files").rglob(".*"))


def test_the_portal_is_down_for_an_hour(portal, ledger):
    """The power fails in the middle of a publication, and takes Redis's messages with it."""
    trap = portal.trap("sced", "postings-inserted", "wait")
    cut_short = portal.next_interval()
    portal.until(trap.victims)
    portal.kill()
    portal.postgresql.crash()
    portal.redis.crash()
    trap.remove()

    portal.clock.shift(HOUR)
    current = portal.next_interval()
    portal.postgresql.start()
    portal.redis.start()
    assert not portal.ask("postings", report="lmps", period_start__gte=cut_short)
    portal.start()
    ledger.check()

    seen = (each for each in ledger.poller.seen if each["report"] == "lmps")
    order = [start for each in seen if (start := datetime.fromisoformat(each["period_start"])) > cut_short]
    assert order[:13] == [current - n * SCED_INTERVAL for n in range(13)]
    recovers_unaided(portal, ledger)
