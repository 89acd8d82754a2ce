"""Workers that die or freeze, tasks that come twice, and a second scheduler."""

import os
import signal

import pytest

from portal.runs.leases import LEASE
from portal.runs.queueing import RESEND_AFTER
from tests.faults.traps import STEPS
from tests.samples import auction_files

pytestmark = pytest.mark.faults
AFTER_COMMIT = ("committed", "not-acknowledged")
SPARE_WORKER = {"spare": ["worker", "realtime"]}


def lose_worker(portal, trap, **which):
    """The Run as its worker left it. The clock then passes the waits for a lease and for a lost message."""
    portal.until(lambda: portal.deaths)
    assert (len(trap.victims()), portal.deaths[0][1]) == (1, -signal.SIGKILL)
    [run] = portal.ask("runs", **which)
    portal.clock.shift(max(LEASE, RESEND_AFTER))
    return run


@pytest.mark.parametrize("step", STEPS)
def test_a_worker_is_killed_at_each_step_of_sced(portal, ledger, step):
    trap = portal.trap("sced", step, "kill")
    start = portal.next_interval()
    run = lose_worker(portal, trap, kind="sced", period_start=start)
    assert (run["status"] == "succeeded") == (step in AFTER_COMMIT)
    ledger.check()
    [run] = portal.ask("runs", kind="sced", period_start=start)
    assert (run["status"], run["attempts"]) == ("succeeded", 1 if step in (STEPS[0], *AFTER_COMMIT) else 2)


@pytest.mark.parametrize(("year", "step"), [(2021, "file-half-written"), (2022, "postings-inserted")])
def test_a_worker_is_killed_while_it_discloses_an_auction(portal, ledger, year, step):
    trap = portal.trap("crr-disclose", step, "kill")
    [pk] = portal.ask("submit", "crr-results", auction_files(year))
    assert lose_worker(portal, trap, pk=pk)["status"] != "succeeded"
    assert not portal.ask("postings", run=pk)
    ledger.check()
    awards = [p for p in ledger.poller.seen if p["report"] == "crr-awards" and str(year) in p["subject"]]
    assert sorted(each["owner"] for each in awards) == ["ALPHA", "BETA", "GAMMA"]


def test_a_restarted_worker_does_not_wait_for_the_lease(portal, ledger):
    trap = portal.trap("sced", "solving", "kill")
    start = portal.next_interval()
    portal.until(trap.victims)
    [run] = portal.ask("runs", kind="sced", period_start=start)
    ledger.check()
    assert portal.ask("runs", pk=run["id"])[0]["started_at"] < run["started_at"] + LEASE


@pytest.mark.parametrize("step", ["files-stored", "postings-inserted"])
def test_a_frozen_worker_wakes_after_another_has_done_its_run(portal, ledger, step):
    """At the second step it holds the feed's lock, which PostgreSQL must take from it."""
    trap = portal.trap("sced", step, "freeze")
    start = portal.next_interval()
    [frozen] = portal.until(trap.victims)
    with portal.also_running(SPARE_WORKER):
        portal.clock.shift(LEASE)
        ledger.check()

    os.kill(frozen, signal.SIGCONT)
    portal.next_interval()  # Only the woken worker can price this one, and only after its old Run.
    ledger.check()
    [run] = portal.ask("runs", kind="sced", period_start=start)
    assert (run["status"], run["attempts"], portal.deaths) == ("succeeded", 2, [])


def test_a_task_is_delivered_twice(portal, ledger):
    """To two other workers while the first is at work, and to all three once it has finished."""

    def deliver_to(*queues):
        for queue in queues:
            portal.ask("send_again", run["id"], queue)
        portal.until(lambda: not any(map(portal.redis.waiting_in, queues)))

    trap = portal.trap("sced", "files-stored", "wait")
    start = portal.next_interval()
    portal.until(trap.victims)
    [run] = portal.ask("runs", kind="sced", period_start=start)
    deliver_to("catchup", "batch")
    deliver_to("catchup", "batch")  # A worker takes one message at a time, so the first are done with.
    trap.remove()
    ledger.check()
    deliver_to("realtime", "catchup", "batch")
    portal.next_interval()
    ledger.check()
    assert (len(trap.victims()), portal.ask("runs", pk=run["id"])[0]["attempts"]) == (1, 1)


def test_two_schedulers_run(portal, ledger):
    """With two real-time workers too, so that the repeated requests race."""
    asked_by = portal.folder / "schedulers"

    def both_ask():
        asked_by.write_text("")
        start = portal.next_interval()
        ledger.check()
        assert len(portal.ask("runs", kind="sced", period_start=start)) == 1
        return len(set(asked_by.read_text().split())) == 2

    with portal.also_running(SPARE_WORKER | {"second scheduler": ["scheduler"]}):
        for _ in range(3):
            portal.until(both_ask)
    assert not portal.deaths
