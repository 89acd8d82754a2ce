import random
from collections import Counter
from datetime import date
from decimal import Decimal
from functools import cache

import pytest

from benchmarks.exact.settlement import settle as settle_exactly
from settlements.clock import day_start
from tests.settlements.charges.commands import calc_settle
from tests.settlements.charges.random_market import HOUR, RandomMarket, iso

LATER = "NPRR377 NPRR348 NPRR425 CLR_DEVIATION"
# The day, the first hour, the command's options, and the revisions that those should put in force.
VERSIONS = {
    "2012, the short day": (date(2012, 3, 11), 0, "", ""),
    "2012 with groups and loads": (
        *(date(2012, 11, 4), 22, "--with NPRR425 --with NPRR348 --with CLR_DEVIATION"),
        "NPRR425 NPRR348 CLR_DEVIATION",
    ),
    "NPRR377": (date(2013, 2, 14), 0, "", "NPRR377"),
    "before NPRR646": (date(2015, 2, 28), 21, "", LATER),
    "NPRR646, the long day": (date(2015, 11, 1), 0, "", f"{LATER} NPRR646"),
    "average offer price": (
        *(date(2026, 3, 8), 20, "--rulebook filed --with AVERAGE_OFFER_PRICE"),
        f"{LATER} NPRR646 AVERAGE_OFFER_PRICE",
    ),
    "RTC+B": (date(2025, 12, 5), 0, "", f"{LATER} NPRR646 RTCB"),
    "RTC+B, the long day": (date(2026, 11, 1), 22, "", f"{LATER} NPRR646 RTCB"),
}
REASONS = {
    "helped correct frequency": "helping",
    "RRS deployed": "rrs",
    "ECRS deployed": "ecrs",
    "frequency was off in both directions": "both-ways",
    "SCED interval under four minutes": "short-sced",
    "instructions beyond Resource Parameters": "beyond-parameters",
    "AABP below LSL": "below-lsl",
    "AASP below LSL": "below-lsl",
    "ONTEST": "ontest",
    "STARTUP": "startup",
    "RMR Unit": "rmr",
    "Dynamically Scheduled Resource": "dsr",
    "Qualifying Facility without an offer": "qf",
    "QSGR's start": "quick-start",
    "Constant Frequency Control": "cfc",
    "Emergency Base Points": "emergency",
    "storage has no charge before RTC+B": "storage",
    "loads have no charge yet": "load",
    "not available for control": "uncontrolled",
    "OUTL": "outl",
    "Base Point equals the consumption snapshot": "snapshot",
    "IRR not flagged in every SCED interval": "not-flagged",
}


def market_of(version):
    day, hour, options, revisions = VERSIONS[version]
    first = int(day_start(day).timestamp()) + hour * HOUR
    return RandomMarket(f"{version} 0", first, 3, frozenset(revisions.split())), options.split()


def by_line(rows):
    lines = {(row["interval_start"], row["qse"], row["resource"], row["charge"]): row for row in rows}
    assert len(lines) == len(rows)
    return lines


def disagreements(market, rows):
    """A payment or a share of nothing may have no line."""
    exact = {(iso(x.start), x.qse, x.resource or "", x.charge): x for x in settle_exactly(market)}
    ours = by_line(rows)
    for key in sorted(exact.keys() | ours.keys()):
        row, line = ours.get(key), exact.get(key)
        if row and row["missing"]:
            yield key, row["missing"]
        elif (Decimal(row["amount"]) * 100 if row else 0) != (line.cents if line else 0):
            yield key, row and (row["amount"], row["rule"], row["exempt"]), line
        elif key[3] in ("BPDAMT", "SPDAMT") and REASONS.get(row["exempt"]) not in (line.exempt or {None}):
            yield key, row["exempt"], line


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    @cache
    def run(version):
        made, options = market_of(version)
        return made, calc_settle(tmp_path_factory.mktemp("market"), made.tables(), *options)

    return run


@pytest.mark.parametrize("version", VERSIONS)
def test_every_amount_and_exemption_agrees_with_exact_arithmetic(settled, version):
    made, result = settled(version)
    assert list(disagreements(made.market, result.rows())) == []


def test_the_random_markets_reach_every_exemption_and_paragraph(settled):
    rows = [row for version in VERSIONS for row in settled(version)[1].rows()]
    assert {row["exempt"] for row in rows} >= REASONS.keys()
    paying = {"/".join(row["rule"].split("/")[:2]) for row in rows if Decimal(row["amount"])}
    assert paying >= {f"emergency/{paragraph}" for paragraph in (1, 2, 3, 4, 5, 8)}
    assert paying >= {f"deviation/{kind}" for kind in ("GEN", "IRR", "GROUP", "CLR", "ESR")}


@pytest.mark.parametrize("version", VERSIONS)
def test_charges_and_their_allocations_sum_to_zero_in_every_interval(settled, version):
    sums = Counter()
    for row in settled(version)[1].rows():
        if row["charge"] != "RMRAAMT":
            sums[row["interval_start"], row["charge"].removeprefix("LA")] += Decimal(row["amount"])
    assert len(sums) > 12
    assert set(sums.values()) == {0}


def test_rows_and_columns_may_come_in_any_order(settled, tmp_path):
    (made, result), rng = settled("RTC+B"), random.Random(0)
    tables = {
        title: [dict(rng.sample(list(row.items()), len(row))) for row in rng.sample(rows, len(rows))]
        for title, rows in made.tables().items()
    }
    assert calc_settle(tmp_path, tables).rows() == result.rows()


@pytest.mark.parametrize("version", ["2012 with groups and loads", "RTC+B"])
def test_missing_input_never_becomes_an_amount(settled, version, tmp_path):
    """A line either keeps its amount or has none. An absent offer or row of a train has a meaning."""
    (made, result), rng = settled(version), random.Random(version)
    tables = made.tables()
    for title, share in {"prices": 0.1, "meter": 0.1, "offer_caps": 0.2, "load": 0.02}.items():
        tables[title] = [
            row for row in tables[title] if rng.random() >= share or "CC" in row.get("resource", "")
        ]
    tables["offers"] = [row for row in tables["offers"] if row["resource"] not in _not_tested(made)]
    for title, column in (("telemetry", "mw"), ("telemetry", "regulation_mw"), ("frequency", "hz")):
        for row in rng.sample(tables[title], len(tables[title]) // 60):
            row[column] = None
    tables["base_points"] = [
        row
        for row in tables["base_points"]
        if row["resource"] != "G0" or row["time"] > iso(made.first + 1300)
    ]
    whole, partial = (
        by_line(result.rows()),
        by_line(calc_settle(tmp_path, tables, *VERSIONS[version][2].split()).rows()),
    )
    assert whole.keys() <= partial.keys()
    assert all(bool(row["missing"]) != bool(row["amount"]) for row in partial.values())
    known = {key: row["amount"] for key, row in partial.items() if row["amount"]}
    assert known == {key: whole[key]["amount"] for key in known}
    assert len(whole) / 2 < len(known) < len(whole) - 20


def _not_tested(made):
    """Three Resources. A test without an offer is paid at the cap."""
    tested = {each.resource for each in made.market.events if each.kind == "unannounced-test"}
    return [unit.name for unit in made.market.units if unit.qse == "B" and unit.name not in tested][:3]
