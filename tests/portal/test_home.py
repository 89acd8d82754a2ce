import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from portal.jobs.real_time.schedule import request_bus_lists
from portal.reports import CATALOG
from portal.web.market.hexagons import MOST_CELLS, Hexagons
from portal.web.market.legibility import breaks_of
from settlements.clock import DAY, HOUR, SCED_INTERVAL
from settlements.formats.sources import Source
from tests.portal.dashboard import count_queries, panel, post_market, said, traces
from tests.portal.history import post
from tests.portal.market import run_until, signed_in, submit, work
from tests.samples import NOON, after, auction_files, history_files, source, three_bus, zone_load


def test_it_shows_the_prices_map_demand_and_notices_of_the_three_bus_market(full_market, client):
    page = client.get("/")
    assert "2026-01-15 12:00 CST On time" in said(page, "prices")
    lmps = {
        row["bus"]: row["lmp"]
        for row in client.get("/api/v1/reports/bus-lmps/rows/", {"from": after(0)}).json()["results"]
    }
    assert f"LZ_1 {lmps['3']:,.2f} No change" in said(page, "prices")
    assert dict(re.findall(r"<title>Bus (\d): (.*?)<", page.text)) == {
        bus: f"{'-' * (lmp < 0)}${abs(lmp):,.2f}" for bus, lmp in lmps.items()
    }
    assert len(traces(page, "curve")["LZ_1"]) == 4 + 12
    assert "240 MW now 230 MW forecast for the hour" in said(page, "demand")
    assert "Maintenance General The portal is down on Sunday." in said(page, "notices")
    assert "2026.FEB.Monthly.Auction" in said(page, "auctions")


def test_it_follows_the_market_and_says_when_it_is_late(real_time, client, clock):
    first = client.get("/")
    assert "LZ_1 50.00 Ahead 50 Hubs HB_1 20.00" in said(first, "prices")
    assert "1 1-3_1 BASE CASE 60.00 100.0 100.0" in said(first, "constraints")
    assert "From $10.00 at bus 1 in LZ_1 to $50.00 at bus 3 in LZ_1." in said(first, "map")
    shades = {bus: shade for shade, bus in re.findall(r'class="s(\d)" d="[^"]*"><title>Bus (\d)', first.text)}
    assert (shades, "10 20 30 40 50 60" in said(first, "map")) == ({"1": "1", "2": "3", "3": "5"}, True)

    def again():
        return client.get("/", headers={"If-None-Match": first["ETag"]})

    assert (again().status_code, count_queries(client, "/")) == (304, 1)
    submit("load", [zone_load({NOON + SCED_INTERVAL: 90})])
    run_until(clock, NOON + SCED_INTERVAL)
    assert "LZ_1 10.00 Down 40.00" in said(again(), "prices")
    assert "No constraint binds" in said(again(), "constraints")
    assert traces(again(), "curve")["LZ_1"][:3] == [50, 10, 10]
    assert traces(again(), "demand") == {"Demand": [240, 90]}

    clock.shift(HOUR)
    assert "These prices are not current" in said(again(), "prices")
    for name in ("prices", "curve", "map", "demand", "constraints"):
        assert "2026-01-15 12:05 CST Late" in said(again(), name)


def test_branches_are_secure_and_nothing_certified_is_shared(real_time, client):
    readers = [signed_in("staff"), client, signed_in("nobody"), signed_in("alpha-viewer"), client]
    pages = [each.get("/") for each in readers]
    assert ['class="branches"' in each.text for each in pages] == [True, False, False, True, False]
    assert not any("_UNIT" in each.text for each in pages)
    assert client.get("/", headers={"If-None-Match": pages[0]["ETag"]}).status_code == 200


def test_an_hour_keeps_its_last_forecast(real_time, client, clock):
    for issued, mw in ((NOON - HOUR, 100.0), (NOON + SCED_INTERVAL, 200.0)):
        hours = {"hour_start": [issued.replace(minute=0) + n * HOUR for n in range(2)]}
        post("load-forecasts", issued, hours | {"issued": issued, "load_zone": "SYSTEM", "mw": mw})
    assert traces(client.get("/"), "demand")["Forecast"] == [100, 200, 200, 200]


def test_an_empty_portal_and_one_with_only_imports_say_what_they_hold(db, client):
    assert "Sign in as staff" in said(client.get("/"), "start")
    assert "Upload files" in said(signed_in("staff").get("/"), "start")
    submit("crr-results", auction_files(2026))
    assert "2026.JAN.Monthly.Auction Results imported" in said(client.get("/"), "auctions")
    submit("ercot-history", history_files())
    page = client.get("/")
    assert "Day-Ahead prices in $/MWh, from 2026-01-02 06:00 CST Imported" in said(page, "prices")
    assert "A 20.00 B 23.00 C 19.00" in said(page, "prices")
    assert "8 MW in the last hour held" in said(page, "demand")
    assert "Load by Weather Zone 2025-01-01 to 2025-01-01" in said(page, "history")
    assert "On time" not in page.text


def test_ercots_own_files_show_their_last_values(db, client, data):
    lines = (data / "prices/August_2025.csv").read_text().splitlines()
    last_day = [line for line in lines if line.startswith("08/31/2025")]
    submit("ercot-history", [source("prices.csv", lines[0], *last_day)])
    shown = said(client.get("/"), "prices")
    last = [line.split(",") for line in last_day if line.startswith("08/31/2025,24,4,")]
    expected = [f"{name} {float(price):,.2f}" for *_, name, kind, price in last if kind != "LZEW"]
    assert expected
    assert [each for each in ["2025-08-31 23:45 CDT", *expected] if each not in shown] == []

    layouts = [Source(each.name, each.read_bytes()) for each in (data / "layouts").iterdir()]
    submit("ercot-history", layouts)
    page = client.get("/")
    assert "SCED run of 2026-09-07 11:40 CDT Imported" in said(page, "prices")
    assert "138_ALV_NAL_1 SMDOPHR5 14.64 389.2 389.2" in said(page, "constraints")
    assert "N_TO_H" not in page.text
    assert traces(page, "demand")["Forecast"][:2] == [63783.16, 61542.00]


def test_a_zone_with_two_unlabelled_prices_shows_both(db, client):
    rows = {"settlement_point": ["LZ_WEST", "LZ_WEST", "HB_WEST"], "price": [20.5, 20.1, 19.0]}
    post("settlement-point-prices", NOON, rows | {"interval_start": NOON})
    page = client.get("/")
    assert "LZ_WEST 20.10 or 20.50" in said(page, "prices")
    assert traces(page, "curve") == {"HB_WEST": [19]}


def test_simulated_prices_are_marked_and_never_mixed_with_real_ones(db, client):
    def shown(path):
        page = client.get(path)
        return (
            traces(page, "curve"),
            "Simulated data." in page.text,
            "(simulated data)" in panel(page, "curve"),
        )

    post("lmps", NOON, {"settlement_point": ["LZ_A"], "lmp": [1.0]}, simulated=True)
    post("weather-zone-load", NOON, {"hour_start": [NOON], "weather_zone": "SYSTEM", "mw": 5.0})
    assert shown("/") == ({"LZ_A": [1]}, True, True)
    post("lmps", NOON, {"settlement_point": ["LZ_A"], "lmp": [2.0]})
    assert shown("/") == shown("/?series=nonsense") == ({"LZ_A": [2]}, False, False)
    assert shown("/?series=simulated") == ({"LZ_A": [1]}, True, True)


def test_a_network_from_an_earlier_release_gets_its_map(db, client, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.delitem(CATALOG, "bus-positions")
        submit("network", [three_bus()])
    assert "There is no map yet" in said(client.get("/"), "map")
    request_bus_lists()
    work()
    assert "From $10.00" in said(client.get("/"), "map")


@pytest.mark.parametrize("count", [1, 2, 160, 17_000])
def test_the_hexagons_are_few_and_keep_a_spike(count):
    rng = np.random.default_rng(count)
    notability = rng.random(count)
    hexagons = Hexagons.over(10.0 * rng.integers(0, 101, (count, 2)), notability)
    assert len(hexagons.bus) <= MOST_CELLS
    assert notability.argmax() in hexagons.outlines()


@given(st.lists(st.floats(-9000, 9000), min_size=1, max_size=30))
def test_the_scale_rises_and_has_the_median_in_its_middle(lmps):
    breaks = breaks_of(np.round(lmps, 2))
    assert breaks == sorted(set(breaks))
    assert np.digitize(np.median(np.round(lmps, 2)), breaks) == 3


def test_at_ercots_size_the_pages_are_small_and_take_no_more_queries(real_time, clock):
    late, alpha = NOON + 12 * HOUR - SCED_INTERVAL, signed_in("alpha-viewer")
    counts = []
    for time, size in ((late + DAY, (5, 3, 2)), (late + 2 * DAY, (17_000, 1000, 200))):
        clock.move_to(time.timestamp() + 30)
        post_market(time, *size)
        counts.append([count_queries(alpha, path) for path in ("/", "/my-market/")])
    assert counts[0] == counts[1]
    home, mine = alpha.get("/"), alpha.get("/my-market/")
    assert (len(traces(home, "curve")), home.text.count("<title>Bus") > 500) == (8, True)
    assert said(mine, "base-points").count("1,234.56") == 200 * 6
    assert max(len(home.content), len(mine.content)) < 300_000
