import csv
import gzip
from datetime import date, datetime

import polars as pl
import pytest

from settlements.clock import HOUR, operating_day_of
from settlements.errors import InputError
from settlements.formats.sources import read_paths
from settlements.operations.ercot_files import read_ercot_files
from settlements.operations.ercot_history import combine
from tests.samples import source
from tests.settlements.dispatch.helpers import places

TODAY = date(2026, 12, 1)
SPP = (
    "DeliveryDate,DeliveryHour,DeliveryInterval,"
    "SettlementPointName,SettlementPointType,SettlementPointPrice,DSTFlag"
)


def read(*sources):
    return read_ercot_files(sources, TODAY)[0]


def real(data, path):
    [rows] = read(*read_paths([data / path])).values()
    return rows


def at(text):
    return datetime.fromisoformat(text)


def test_the_four_published_layouts(data):
    tables = read(*read_paths([data / "layouts"]))
    assert tables["lmps"].select("run_time", "settlement_point", "lmp").row(0) == (
        at("2026-09-07T11:40:17-05:00"),
        "7RNCHSLR_ALL",
        23.53,
    )
    assert tables["projected-lmps"].select("interval", "interval_start").row(0) == (
        1,
        at("2026-09-07T12:55-05:00"),
    )
    assert tables["hourly-shadow-prices"].select("element", "flow", "from_bus", "competitive").rows()[:2] == [
        ("138_ALV_NAL_1", 389.2, "TNNALVIN", False),
        ("N_TO_H", 5067.1, None, True),
    ]
    total = tables["weather-zone-forecasts"].filter(weather_zone="SYSTEM").row(0, named=True)
    assert (total["hour_start"], total["mw"]) == (at("2026-09-07T00:00-05:00"), 63783.161)


@pytest.mark.parametrize(("name", "count"), [("August_2025.csv", 11904), ("raw_rt_spp.csv", 29952)])
def test_prices_by_delivery_hour(data, name, count):
    rows = real(data, f"prices/{name}")
    written = list(csv.reader((data / "prices" / name).read_text().splitlines()))
    price = next(n for n, header in enumerate(written[0]) if header.endswith("Price"))
    assert sorted(rows["price"]) == sorted(float(row[price]) for row in written[1:])
    assert rows.height == count


@pytest.mark.parametrize(
    ("month", "day", "intervals"), [("03", date(2025, 3, 9), 92), ("11", date(2025, 11, 2), 100)]
)
def test_clock_change_days_keep_every_price(data, month, day, intervals):
    path = f"prices/rt_spp_hubs_zones_2025-{month}.csv.gz"
    rows = real(data, path)
    written = [
        float(line.split(",")[3])
        for line in gzip.decompress((data / path).read_bytes()).decode().splitlines()[1:]
    ]
    assert sorted(rows["price"]) == sorted(written)
    assert (
        rows.filter(operating_day_of(pl.col("interval_start")) == day, settlement_point="HB_NORTH").height
        == intervals
    )
    zones = rows.filter(pl.col("settlement_point").str.starts_with("LZ_"))
    assert 0.27 <= round((zones["settlement_point_type"] == "LZ or LZEW").mean(), 2) <= 0.30


def test_native_load_is_every_hour_of_the_year_once(data):
    total = real(data, "load/Native_Load_2025.csv").filter(weather_zone="SYSTEM")
    assert (total.height, set(total["hour_start"].diff().drop_nulls())) == (8760, {HOUR})
    peak = total.sort("mw").row(-1, named=True)
    assert (peak["hour_start"], round(peak["mw"])) == (at("2025-08-18T17:00-05:00"), 83679)


def test_the_settlement_point_list(data):
    rows = real(data, "settlement_points")
    assert (rows.height, rows["bus"][0], rows["resource_node"].drop_nulls().n_unique()) == (
        17667,
        "0001",
        855,
    )
    assert rows["listed"][0] == at("2024-11-11T00:00-06:00")


def test_the_repeated_hour_is_told_by_its_flags():
    prices = read(source("a.csv", SPP, "11/02/2025,2,4,HB_WEST,HU,1,N", "11/02/2025,2,1,HB_WEST,HU,2,Y"))
    assert prices["settlement-point-prices"]["interval_start"].to_list() == [
        at("2025-11-02T01:45-05:00"),
        at("2025-11-02T01:00-06:00"),
    ]
    header = (
        "RTDTimestamp,RepeatedHourFlag,IntervalId,IntervalEnding,IntervalRepeatedHourFlag,"
        "SettlementPoint,SettlementPointType,LMP"
    )
    projected = read(source("b.csv", header, "11/02/2025 01:55:03,N,2,11/02/2025 01:05:00,Y,HB_WEST,HU,3"))
    assert projected["projected-lmps"].select("run_time", "interval_start").row(0) == (
        at("2025-11-02T01:55:03-05:00"),
        at("2025-11-02T01:00-06:00"),
    )


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([SPP, "03/09/2025,3,1,HB_WEST,HU,1,N"], "row 2, column DeliveryHour: does not exist"),
        ([SPP, "03/10/2025,25,1,HB_WEST,HU,1,N"], "row 2, column DeliveryHour: must be an hour"),
        ([SPP, "03/10/2025,2,5,HB_WEST,HU,1,N"], "row 2, column DeliveryInterval"),
        ([SPP, "11/02/2025,2,1,HB_WEST,HU,1,N", "11/02/2025,2,1,HB_WEST,HU,2,N"], "row 3: has the same"),
        (
            ["Interval Start,Location,SPP", "2025-01-01 00:00,HB_WEST,1", "2025-01-01 00:00,HB_WEST,2"],
            "row 3, column SPP",
        ),
        (["a,b", "1,2"], "its header is none of these"),
    ],
)
def test_bad_files_name_the_place(lines, message):
    with pytest.raises(InputError, match=message):
        read(source("a.csv", *lines))


@pytest.mark.parametrize(("later", "types"), [((90, 91), ["LZ or LZEW"] * 2), ((21, 20), ["LZ", "LZEW"])])
def test_a_later_untyped_pair_replaces_typed_prices_that_differ(later, types):
    typed = source("a.csv", SPP, "01/01/2025,1,1,LZ_WEST,LZ,20,N", "01/01/2025,1,1,LZ_WEST,LZEW,21,N")
    untyped = source(
        "b.csv", "Interval Start,Location,SPP", *(f"2025-01-01 00:00,LZ_WEST,{each}" for each in later)
    )
    name = "settlement-point-prices"
    rows = combine(name, [read(typed)[name], read(untyped)[name]])
    assert (rows["settlement_point_type"].to_list(), rows["price"].to_list()) == (types, sorted(later))


@pytest.mark.parametrize("flag", ["False", "", "Y"])
def test_an_interval_has_one_price_however_its_flag_is_written(flag):
    def both(price):
        again = source("b.csv", SPP, f"2025-07-01,2,1,HB_WEST,HU,{price},{flag}")
        return read(source("a.csv", SPP, "07/01/2025,2,1,HB_WEST,HU,9,N"), again)

    assert both(9)["settlement-point-prices"]["price"].to_list() == [9]
    with pytest.raises(InputError, match=r"b\.csv, row 2: has the same"):
        both(10)


def test_rows_that_break_different_rules_are_listed_together():
    lines = ["03/09/2025,3,1,A,RN,1,N", "03/10/2025,2,1,A,RN,1,N", "03/10/2025,2,5,A,RN,1,N"]
    with pytest.raises(InputError) as caught:
        read(source("a.csv", SPP, *lines))
    assert places(caught) == [(2, "DeliveryHour"), (4, "DeliveryInterval")]
