"""A Run that is deadlocked in C, where neither a signal nor another Python thread can end it."""

from datetime import datetime, timedelta

import pytest

from portal.runs.leases import LEASE
from settlements.clock import SCED_INTERVAL
from tests.faults.clock import Clock
from tests.faults.layout import with_faults
from tests.faults.traps import Trap
from tests.samples import NOON, auction_files, save, three_bus
from tests.system.processes import Installation, eventually

pytestmark = pytest.mark.faults
LIMIT = 16  # A lease is first renewed after 15 s.


@pytest.mark.parametrize("hang", ["hang", "hang-with-the-gil"])
def test_a_solver_hangs_and_the_last_prices_carry_on(portal, ledger, hang):
    portal.kill("realtime")
    portal.start("realtime", MIS_RUN_LIMITS=f"sced={LIMIT}")
    trap = portal.trap("sced", "solving", hang)
    start = portal.next_interval()

    [carried] = portal.until(lambda: ledger.lmps_of(start))
    [run] = portal.ask("runs", kind="sced", period_start=start)
    assert (len(trap.victims()), portal.deaths, run["status"]) == (1, [("realtime", 1)], "crashed")
    assert all(words in run["log"] for words in ("passed its time limit", f"0:00:{LIMIT}", "in _dispatch"))
    assert run["finished_at"] - run["started_at"] >= timedelta(seconds=LIMIT)
    if hang == "hang-with-the-gil":
        assert run["lease_expires_at"] == run["started_at"] + LEASE  # No Python thread could run.
    price = ledger.rows(carried)["LZ_1"]
    assert (float(price["lmp"]), datetime.fromisoformat(price["carried_from"])) == (50, start - SCED_INTERVAL)

    ledger.may_be_corrected.add(carried["subject"])
    portal.ask("run_again", run["id"])
    ledger.check()
    assert [each["replaces"] for each in ledger.lmps_of(start)] == [None, carried["id"]]


def test_a_hung_batch_run_outlasts_its_lease_and_delays_no_price(portal, ledger):
    """It holds the GIL, so it cannot renew its lease, and is queued again before its limit ends it."""
    portal.kill("batch")
    portal.start("batch", MIS_RUN_LIMITS="default=45")
    trap = portal.trap("crr-disclose", "computing", "hang-with-the-gil")
    [pk] = portal.ask("submit", "crr-results", auction_files())
    portal.until(trap.victims)
    start = portal.next_interval()
    portal.until(lambda: ledger.lmps_of(start) and portal.ask("runs", pk=pk, status="queued"))
    assert not portal.deaths

    [run] = portal.until(lambda: portal.ask("runs", pk=pk, status="crashed"))
    assert ("passed its time limit" in run["log"], portal.deaths) == (True, [("batch", 1)])
    assert not portal.ask("postings", run=pk)
    portal.ask("run_again", pk)
    ledger.check()
    assert len(portal.ask("postings", report="crr-awards")) == 3


def test_serve_brings_back_the_worker_of_an_embedded_portal(tmp_path):
    def prices():
        return portal.rows("lmps", filters="settlement_point=LZ_1")

    installation = Installation(tmp_path, **with_faults(tmp_path), MIS_RUN_LIMITS=f"sced={LIMIT}")
    with installation.running("serve") as portal:
        clock = Clock(tmp_path)
        clock.move_to(NOON + SCED_INTERVAL)
        portal.run("submit", "network", save(tmp_path / "case", [three_bus()]), "--wait")
        trap = Trap(tmp_path, "sced", "solving").arm("hang-with-the-gil")
        for count in (2, 3):
            clock.move_to(NOON + count * SCED_INTERVAL)
            eventually(lambda count=count: len(prices()) == count, 240)
        assert len(trap.victims()) == 1
        assert [(row["lmp"], bool(row["carried_from"])) for row in prices()] == [
            *((50, False), (50, True), (50, False))
        ]
