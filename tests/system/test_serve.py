"""`serve`, `submit` and `adduser` with real workers and a real schedule."""

import hashlib
import signal
from decimal import Decimal

import pytest

from benchmarks.peers import pypower_case, pypower_dispatch
from tests.samples import auction_files, save, three_bus
from tests.system.processes import Installation, eventually

pytestmark = pytest.mark.slow

# A network that took effect 15 minutes ago, and Runs whose messages are lost. Only the schedule can help.
LEFT_UNDONE = """
from datetime import timedelta
from pathlib import Path
from django.utils import timezone
from portal.intake.submission import Submission
from portal.jobs.requests import submit
from portal.runs import queueing
from settlements.formats.sources import files_at
queueing._nudge = lambda *_: None
earlier = timezone.now() - timedelta(minutes=15)
submit(Submission("network", files_at(["three_bus.m"]), effective=earlier))
Run.objects.filter(status="queued").update(sent_at=earlier)
"""


def exercise(portal):
    save(portal.folder, [three_bus()])
    portal.run("submit", "crr-results", save(portal.folder / "auction", auction_files()), "--wait")
    [amount] = portal.rows("crr-amounts", portal.token("alpha", "--participant", "ALPHA"))
    assert amount["amount"] == 6720

    portal.run("shell", "-c", LEFT_UNDONE)
    eventually(lambda: len(portal.rows("lmps", filters="settlement_point=LZ_1")) >= 4, 150)
    assert {row["lmp"] for row in portal.rows("lmps", filters="settlement_point=LZ_1")} == {50}
    assert eventually(lambda: portal.rows("settlement-points"))
    for posting in portal.results("/api/v1/feed/"):
        assert hashlib.sha256(portal.get(posting["download_url"])).hexdigest() == posting["sha256"]


def test_the_embedded_portal_outlives_a_worker_and_stops_on_ctrl_c(tmp_path):
    with Installation(tmp_path).running("serve", stop=signal.SIGINT) as portal:
        [batch] = [each for each in portal.processes() if each.cmdline()[-2:] == ["worker", "batch"]]
        batch.kill()
        exercise(portal)
        assert "already running" in portal.run("serve", "--port", "0", status=2)


def test_no_process_outlives_a_killed_supervisor(tmp_path):
    with Installation(tmp_path).running("serve", stop=signal.SIGKILL) as portal:
        assert len(portal.processes()) >= 6


def test_ercots_real_files_through_a_worker(tmp_path, data):
    with Installation(tmp_path).running("serve") as portal:
        net_values = {"2025.2nd6": "114830716.87", "2026.1st6": "110176250.06", "2027.1st6": "110238262.81"}
        for auction in net_values:
            portal.run("submit", "crr-results", data / f"crr/{auction}.AnnualAuction.Seq6", "--wait")
        case = data / "networks/case_ACTIVSg2000.m"
        portal.run("submit", "network", case, "--qse", "TEXAS", "--wait")
        portal.run("submit", "gredp", data / "sced/battery", "--qse", "BATTERY", "--wait")
        monitor = portal.token("monitor", "--role", "market-monitor")
        holder, texas, battery = (
            portal.token(code, "--participant", code) for code in ("XAEN", "TEXAS", "BATTERY")
        )

        for auction, net_value in net_values.items():
            amounts = portal.rows("crr-amounts", monitor, f"auction={auction}.AnnualAuction.Seq6")
            assert round(sum(Decimal(str(row["unrounded_amount"])) for row in amounts), 2) == Decimal(
                net_value
            )
        january = portal.rows("crr-outstanding", filters="month=2026-01-01")
        assert round(sum(row["outstanding_mw"] for row in january), 1) == 79872.9
        assert {row["account_holder"] for row in portal.rows("crr-awards", holder)} == {"XAEN"}

        _, expected = pypower_dispatch(pypower_case(case.read_text()))
        nodes = portal.rows("lmps", filters="settlement_point_type=RN")
        assert len(nodes) > 300
        assert all(abs(row["lmp"] - expected[int(row["settlement_point"][3:])]) <= 0.01 for row in nodes)
        assert len({row["resource"] for row in portal.rows("projected-base-points", texas)}) == 432

        assert len(portal.rows("gredp-intervals", battery)) == 30 * 288
        months = [
            (row["month"], row["kind"], row["estimate"], row["compliant"])
            for row in portal.rows("gredp-monthly", battery)
        ]
        assert months == [("2026-03", "ESR", True, None), ("2026-04", "ESR", True, None)]

        for slug, owner in (
            ("crr-awards", holder),
            ("projected-base-points", texas),
            ("gredp-monthly", battery),
        ):
            assert [portal.rows(slug, other) for other in {holder, texas, battery} - {owner}] == [[], []]
            portal.get(f"/api/v1/reports/{slug}/rows/", status=404)
        assert b"Not supplied" in portal.get("/reports/crr-bids-and-offers/")
        assert b'id="rows"' in portal.get("/reports/crr-auction-results/")
