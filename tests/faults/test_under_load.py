"""Prices on ACTIVSg2000, while a large auction clears, a month of GREDP runs and 200 QSEs poll."""

from datetime import date, datetime, timedelta

import polars as pl
import pytest

from benchmarks import crr, gredp
from settlements.clock import DAY, SCED_INTERVAL, interval_start
from settlements.dispatch.market import read_market
from settlements.formats.sources import Source, files_at
from tests.faults.layout import production_layout
from tests.faults.ledger import check_feed
from tests.samples import source

pytestmark = pytest.mark.faults
QSES, BIDS, SCORED_RESOURCES = [f"QSE_{n}" for n in range(200)], 100_000, 200
LATE = timedelta(seconds=60)
OPENING = datetime.fromisoformat("2026-02-02T12:00:00-06:00")
AUCTION, AUCTIONED_MONTH = "2027.JAN.Monthly.Auction", date(2027, 1, 1)
BATCH_WORKERS = {"batch 1": ["worker", "batch"], "batch 2": ["worker", "batch"]}


def queue_an_auction(portal, case):
    bids = crr.texas_auction(BIDS, outages=False).bids.drop("credit_rate").with_row_index("bid_id")
    names = sorted({*bids["source"], *bids["sink"]})
    points = source("points.csv", "settlement_point,bus", *(f"{name},{name[3:]}" for name in names))
    months = {"first_month": AUCTIONED_MONTH, "last_month": AUCTIONED_MONTH}
    portal.ask("create_auction", bids["account_holder"].unique().to_list(), name=AUCTION, **months)
    portal.ask("submit", "crr-network", [case, points], auction=AUCTION, all_contingencies=True)
    portal.ask("take_step", "open_bidding", AUCTION)
    for rows in bids.with_columns(pl.col("price").cast(pl.Decimal(38, 2))).partition_by("account_holder"):
        portal.ask(
            "submit", "crr-portfolio", [Source("bids.csv", rows.write_csv().encode())], auction=AUCTION
        )
    for step in ("close_bidding", "request_clearing"):
        portal.ask("take_step", step, AUCTION)


def queue_a_month_of_gredp(portal, folder):
    folder.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gredp, "RESOURCES", SCORED_RESOURCES)
        gredp.write_fleet(folder, days=31)
    portal.ask("submit", "gredp", files_at([folder]))


def heard(poller, start):
    prices = (each for each in poller.seen if each["report"] == "lmps")
    return next((each for each in prices if datetime.fromisoformat(each["period_start"]) == start), None)


def price_next_interval(portal, pollers):
    """The clock skips the idle minutes, and then runs at its usual speed from before the interval starts."""
    portal.until(lambda: set(portal.ask("busy_queues")) <= {"batch"})
    start = interval_start(portal.clock.now()) + SCED_INTERVAL
    portal.clock.move_to(max(start - timedelta(seconds=1), portal.clock.now()))
    portal.until(lambda: all(heard(poller, start) for poller in pollers))
    return start


def test_prices_are_on_time_and_no_poller_gets_an_error(own_services, data, tmp_path):
    case, outages = files_at([data / f"networks/{name}_ACTIVSg2000.m" for name in ("case", "contab")])
    queues = {name: [name] for name in ("realtime", "followup", "catchup")}
    with production_layout(tmp_path, queues) as portal:
        portal.clock.move_to(OPENING - DAY)
        tokens = [portal.ask("token", qse, "viewer", qse) for qse in QSES]
        queue_an_auction(portal, case)
        queue_a_month_of_gredp(portal, tmp_path / "fleet")
        portal.clock.move_to(OPENING)
        units = read_market(case).units.name
        portal.ask("represent", {unit: QSES[n % len(QSES)] for n, unit in enumerate(units)})
        portal.ask("submit", "network", [case, outages], effective=OPENING)
        portal.start()
        portal.until(lambda: portal.ask("runs", kind="look-ahead", status="succeeded") and portal.health())
        pollers = [portal.follow(token, reports=["lmps"], wait=30) for token in tokens]
        portal.until(lambda: all(heard(poller, OPENING) for poller in pollers))

        starts = []
        with portal.also_running(BATCH_WORKERS, TEST_FAULTS_LONG_LEASES="1"):
            portal.until(lambda: portal.ask("runs", kind="gredp-day", attempts=1))
            while portal.ask("runs", kind__in=["crr-clear", "gredp-month"], status__in=["queued", "running"]):
                starts.append(price_next_interval(portal, pollers))
            portal.ask("publish_auction", AUCTION)
            while portal.ask("runs", kind="crr-disclose", status__in=["queued", "running"]):
                starts.append(price_next_interval(portal, pollers))
            portal.until(lambda: not portal.ask("busy_queues"))

        assert not [error for poller in pollers for error in poller.errors]
        assert (portal.deaths, portal.ask("runs", status__in=["failed", "crashed"])) == ([], [])
        posted = {start: datetime.fromisoformat(heard(pollers[0], start)["posted_at"]) for start in starts}
        assert all(time - start <= LATE for start, time in posted.items()), posted

        [clearing], days = portal.ask("runs", kind="crr-clear"), portal.ask("runs", kind="gredp-day")
        [month] = portal.ask("runs", kind="gredp-month", subject="2026-01")
        began = max(clearing["started_at"], days[0]["started_at"])
        ended = min(clearing["finished_at"], month["finished_at"])
        during_both = [start for start, time in posted.items() if began < start and time < ended]
        assert during_both
        assert len({day["subject"] for day in days if day["subject"].startswith("2026-01")}) == 31
        for qse, poller in zip(QSES, pollers, strict=True):
            check_feed(portal, poller, portal.ask("postings_open_to", qse))
            assert sum(each["report"] == "lmps" for each in poller.seen) >= len(starts) + 1

        last = {start: max(heard(poller, start)["downloaded_at"] for poller in pollers) for start in starts}
        for start in starts:
            delays = [f"{(times[start] - start).total_seconds():.1f} s" for times in (posted, last)]
            print("{:%H:%M}: posted after {}, downloaded by all after {}".format(start, *delays), end="")
            print(", during both" * (start in during_both))
