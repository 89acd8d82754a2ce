import pytest

from portal.models import Posting
from settlements.clock import DAY, SCED_INTERVAL
from settlements.formats.sources import files_at
from tests.portal.market import rows, run_until, submit
from tests.samples import NOON, source, three_bus

LMPS = "SCEDTimestamp,RepeatedHourFlag,SettlementPoint,LMP"


def prices(client):
    return [(row["lmp"], row["provenance"]) for row in rows(client, "lmps", settlement_point="LZ_1")]


def test_ercots_layouts_open_as_history_on_an_empty_portal(db, client, data):
    submit(
        "ercot-history",
        files_at([data / "layouts", data / "settlement_points", data / "prices/raw_rt_spp.csv"]),
    )
    for slug in (
        "lmps",
        "projected-lmps",
        "hourly-shadow-prices",
        "weather-zone-forecasts",
        "settlement-point-prices",
        "electrical-buses",
    ):
        page = client.get(f"/reports/{slug}/").text
        assert 'id="rows"' in page and "imported" in page, slug
    assert len(rows(client, "settlement-point-prices", limit=50_000)) == 29952
    assert [client.get(url).status_code for url in ("/", "/projections/")] == [200, 200]
    assert "was imported" in client.get("/explain/lmp/?settlement_point=A4_DGR1_RN").text


@pytest.mark.slow
def test_a_month_of_prices_and_a_year_of_load(db, client, data):
    submit("ercot-history", files_at([data / "prices/rt_spp_hubs_zones_2025-11.csv.gz", data / "load"]))
    day = {"from": "2025-11-02", "to": "2025-11-02"}
    assert len(rows(client, "settlement-point-prices", settlement_point="HB_NORTH", **day)) == 100
    assert len(rows(client, "settlement-point-prices", limit=100_000)) == 66332
    assert len(rows(client, "weather-zone-load", weather_zone="SYSTEM", limit=10_000)) == 8760


def test_deliveries_add_up_and_a_later_one_corrects_an_earlier(db, client):
    submit(
        "ercot-history",
        [source("a.csv", LMPS, "01/10/2026 10:00:17,N,LZ_1,1", "01/10/2026 10:05:12,N,LZ_1,2")],
    )
    submit(
        "ercot-history",
        [source("b.csv", LMPS, "01/10/2026 10:05:12,N,LZ_1,5", "01/10/2026 10:10:15,N,LZ_1,3")],
        reason="Reposted",
    )
    assert prices(client) == [(1, "imported"), (5, "imported"), (3, "imported")]
    assert Posting.objects.standing().get().reason == "Reposted"


def test_an_import_neither_replaces_nor_feeds_what_was_computed(real_time, clock, client):
    run_until(clock, NOON + 2 * SCED_INTERVAL)
    submit(
        "ercot-history",
        [source("a.csv", LMPS, "01/15/2026 11:55:17,N,LZ_1,1", "01/15/2026 12:00:17,N,LZ_1,2")],
    )
    run_until(clock, NOON + 3 * SCED_INTERVAL)
    assert prices(client) == [(1, "imported"), *[(50, "computed")] * 4]
    assert {row["price"] for row in rows(client, "settlement-point-prices", settlement_point="LZ_1")} == {50}


def test_an_import_gives_way_to_what_is_computed_afterwards(real_time, clock, client):
    submit("ercot-history", [source("a.csv", LMPS, "01/15/2026 12:05:17,N,LZ_1,1")])
    run_until(clock, NOON + SCED_INTERVAL)
    assert prices(client) == [(50, "computed")] * 2


def test_the_projections_open_when_the_newest_posting_is_a_withdrawn_import(db, clock, client):
    clock.shift(DAY / 2)
    submit("ercot-history", [source("a.csv", LMPS, "01/16/2026 00:00:17,N,LZ_1,1")])
    submit("network", [three_bus()])
    assert client.get("/projections/").context["point"] == "LZ_1"
    assert client.get("/api/v1/explain/lmp/?settlement_point=LZ_1").json()["lmp"] == 50
