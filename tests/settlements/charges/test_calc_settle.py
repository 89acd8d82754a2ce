import csv
import gzip
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal

import polars as pl
import pytest

from settlements.charges.averages import averages_of
from settlements.charges.files import read_tables, spelt_as
from settlements.charges.settle import settle
from settlements.cli import main
from settlements.clock import CENTRAL, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period, central_iso
from settlements.formats.sources import read_paths
from settlements.performance.fleet_files import read_fleet
from settlements.performance.streaming import average_day
from settlements.rulebook import Rulebook
from tests.settlements.charges.commands import calc_settle, write_tables
from tests.settlements.charges.worked_cases import CASES, tables_of

DAY = date(2015, 6, 1)
TEN = "2015-06-01T10:00:00-05:00"


def over_generating(day, points):
    """At each point, 2.5 MWh beyond the tolerance in every interval."""
    times = [central_iso(each) for each in Period.of_days(day).steps(SCED_INTERVAL)]
    rows = [{"time": time, "resource": f"AT_{point}", "hsl": 300} for point in points for time in times]
    return {
        "resources": [
            {"resource": f"AT_{point}", "qse": "A", "kind": "GEN", "settlement_point": point}
            | {"droop": 0.05, "dead_band_hz": 0.017}
            for point in points
        ],
        "base_points": [row | {"base_point": 200} for row in rows],
        "telemetry": [row | {"mw": 220, "regulation_mw": 0, "lsl": 0, "status": "ON"} for row in rows],
        "frequency": [{"time": time, "hz": 60} for time in times],
    }


def owed(price):
    return str((max(Decimal(price), 20) * Decimal("2.5")).quantize(Decimal("0.01"), ROUND_HALF_UP))


@pytest.mark.parametrize(("day", "intervals"), [(date(2025, 3, 9), 92), (date(2025, 11, 2), 100)])
def test_real_prices_of_a_clock_change_day_settle_and_unlabelled_ones_are_not_guessed(
    data, tmp_path, day, intervals
):
    file, prices = data / "prices" / f"rt_spp_hubs_zones_{day:%Y-%m}.csv.gz", defaultdict(set)
    for start, point, _, price in csv.reader(gzip.decompress(file.read_bytes()).decode().splitlines()):
        if start.startswith(str(day)) and point in ("HB_WEST", "LZ_WEST"):
            prices[start.replace(" ", "T"), f"AT_{point}"].add(price)
    result = calc_settle(tmp_path, over_generating(day, ["HB_WEST", "LZ_WEST"]), file)
    expected = {
        place: (owed(*given), "") if len(given) == 1 else ("", "price (two are given, unlabelled)")
        for place, given in prices.items()
    }
    assert {
        (r["interval_start"], r["resource"]): (r["amount"], r["missing"]) for r in result.rows()
    } == expected
    assert len(expected) == 2 * intervals
    assert {row["resource"] for row in result.rows("missing")} == {"AT_LZ_WEST"}
    assert "Two unlabelled prices are given for LZ_" in result.printed


@pytest.mark.parametrize(
    ("name", "day", "written", "point", "kind", "columns"),
    [
        ("August_2025.csv", date(2025, 8, 18), "08/18/2025", "HB_HOUSTON", "HU", slice(4, 7)),
        ("raw_rt_spp.csv", date(2026, 1, 2), "2026-01-02", "LZ_NORTH", "LZ", slice(3, 6)),
    ],
)
def test_other_layouts_of_ercot_prices_settle(data, tmp_path, name, day, written, point, kind, columns):
    file = data / "prices" / name
    rows = [row for row in csv.reader(file.read_text().splitlines()) if row[0] == written]
    prices = {
        (int(row[1]), int(row[2])): row[columns][2] for row in rows if row[columns][:2] == [point, kind]
    }
    result = calc_settle(tmp_path, over_generating(day, [point]), file)
    assert [row["amount"] for row in result.rows()] == [owed(prices[each]) for each in sorted(prices)]
    assert "unlabelled" not in result.printed


def test_a_battery_disclosure_gives_estimates(data, tmp_path):
    day = date(2026, 3, 20)
    files = [data / "sced" / "battery" / f"BATC_ESR1_SCED_{day + timedelta(n)}.csv" for n in (-1, 0)]
    starts = Period.of_days(day - timedelta(1), day).steps(SETTLEMENT_INTERVAL)
    prices = [
        {"interval_start": central_iso(each), "settlement_point": "NODE", "price": 40} for each in starts
    ]
    result = calc_settle(tmp_path, {"prices": prices}, *files)
    rows = [row for row in result.rows() if row["interval_start"].startswith(str(day))]
    assert [(row["charge"], row["estimate"], row["missing"]) for row in rows] == [("SPDAMT", "true", "")] * 96
    assert result.summary["estimate"]
    assert "These amounts are estimates" in result.printed
    runs = list(csv.reader(files[1].read_text().splitlines()))[1:]
    # The day's energy is that of straight lines between the disclosed outputs, to within its two edges.
    hours = [datetime.fromisoformat(run[0]).timestamp() / 3600 for run in runs]
    mwh = sum(
        (hours[n + 1] - hours[n]) * (float(runs[n][2]) + float(runs[n + 1][2])) / 2
        for n in range(len(runs) - 1)
    )
    assert sum(float(row["twtg"]) for row in rows) == pytest.approx(mwh, abs=1)
    assert any(Decimal(row["amount"]) for row in rows)


def test_the_comparison_lists_the_largest_first_and_other_charge_types_apart(tmp_path):
    tables = tables_of(CASES["generators"], DAY)
    del tables["load"]
    billed = [
        *(
            ("OVER", "BPDAMT", 75),
            ("CHEAP", "BPDAMT", 50.01),
            ("UNDER", "bpdamt", 20),
            ("DEAR", "BPDAMT", 50),
        ),
        *(("DEAR", "BPDAMT", 50), ("NEGATIVE", "BPDAMT", 125), ("SMALL", "BPDAMT", 30), ("CC", "BPDAMT", 75)),
        *(("GONE", "BPDAMT", 900), ("", "RTEIAMT", -5000), ("", "RTEIAMT", 1000)),
    ]
    tables["billed"] = [
        {"interval_start": TEN, "qse": "a", "resource": resource, "charge": charge, "amount": amount}
        for resource, charge, amount in billed
    ]
    tables["billed"].append(tables["billed"][0] | {"interval_start": "2015-06-02T10:00:00-05:00"})
    result = calc_settle(tmp_path, tables, "--compare", tmp_path / "in" / "billed.csv")
    assert [(row["resource"], row["difference"], row["why"]) for row in result.rows("differences")] == [
        ("GONE", "900.00", "No such line here"),
        ("DEAR", "50.00", "Billed in 2 rows"),
        ("UNDER", "-30.00", ""),
        ("HALF", "-1.01", "Not billed"),
        ("CHEAP", "0.01", ""),
    ]
    assert result.rows("not_covered") == [{"charge": "RTEIAMT", "lines": "2", "billed": "-4000.00"}]
    assert [(row["day"], row["billed"]) for row in result.rows("not_settled")] == [("2015-06-02", "75.00")]
    assert (result.summary["agreeing"], result.summary["differing"]) == (4, 5)
    assert result.summary["notes"] == ["Without a load table, the allocations to load are left out."]
    assert list(result.rows()[0])[:6] == ["interval_start", "qse", "resource", "charge", "amount", "exempt"]


@pytest.mark.parametrize(
    ("title", "change", "message"),
    [
        ("prices", {"price": "high"}, "prices.csv, row 2, column price"),
        ("meter", {"interval_start": "2015-06-01T10:05:00-05:00"}, "it is not on a quarter hour"),
        ("designations", {"resource": "GG"}, "row 2, column resource: GG is not in resources"),
        ("offer_caps", {"end": TEN}, "offer_caps.csv, row 2, column end: it is not after start"),
    ],
)
def test_bad_input_is_refused_by_place(tmp_path, capsys, title, change, message):
    tables = tables_of(CASES["emergency_1_base_points"], DAY)
    tables[title][0] |= change
    assert main(["settle", str(write_tables(tmp_path, tables)), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_offer_under_an_unknown_name_is_pointed_out(tmp_path):
    tables = tables_of(CASES["emergency_1_base_points"], DAY)
    tables["offers"] = [row | {"resource": "GG"} for row in tables["offers"]]
    printed = calc_settle(tmp_path, tables).printed
    assert "The rows of offers for GG are not used" in printed
    assert (
        "EMREAMT of G, from 2015-06-01 10:00 CDT to 2015-06-01 10:15 CDT, lacks: Energy Offer Curve."
        in printed
    )


def test_emergency_energy_without_base_points_says_so(tmp_path):
    tables = tables_of(CASES["emergency_1_storage"], date(2026, 6, 1))
    tables["base_points"] = [tables["base_points"][0] | {"time": "2026-06-01T11:00:00-05:00"}]
    [line] = [row for row in calc_settle(tmp_path, tables).rows() if row["charge"] == "EMREAMT"]
    assert (line["amount"], line["missing"]) == ("", "Base Point")


def test_of_two_rows_for_one_reading_the_later_counts(tmp_path):
    sources = read_paths([str(write_tables(tmp_path, tables_of(CASES["emergency_1_base_points"], DAY)))])
    fleet, others = read_fleet(sources)
    tables = spelt_as(read_tables([each for each in sources if each.name in others])[0], ["A"])
    for title in ("meter", "load"):
        tables[title] = pl.concat([tables[title].with_columns(mwh=1.0), tables[title]])
    rules = Rulebook().on(DAY)
    lines = settle(rules, averages_of(average_day(fleet, rules)), tables).filter(
        pl.col("charge").str.ends_with("EMREAMT"),
        interval_start=datetime(2015, 6, 1, 10, tzinfo=CENTRAL).astimezone(UTC),
    )
    assert lines["amount"].cast(pl.String).to_list() == ["-368.33", "221.00", "147.33"]
