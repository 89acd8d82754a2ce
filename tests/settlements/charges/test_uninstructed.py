import csv
import io
import random
import tomllib
from datetime import date, datetime, timedelta
from fractions import Fraction
from pathlib import Path

import polars as pl
import pytest

from settlements.charges.catalog import TERMS
from settlements.charges.lines import gathered
from settlements.charges.uninstructed import settle
from settlements.charges.zonal_table import ZONAL, checked
from settlements.cli import main
from settlements.clock import CENTRAL, DAY, SETTLEMENT_INTERVAL, Period
from settlements.errors import InputError
from settlements.formats.sources import Source
from settlements.formats.table import read_table
from settlements.rulebook import Rulebook, parameters
from tests.settlements.charges.urc_reference import cents_by_line

CASES = {
    p.stem: tomllib.loads(p.read_text()) for p in sorted(Path(__file__).with_name("urc_cases").iterdir())
}
RULES = Rulebook().on(date(2004, 6, 1))
LONG_DAY = date(2004, 10, 31)


def read(text):
    return checked(read_table([Source("zonal.csv", text.encode())], ZONAL))


def by_place(lines, column="amount"):
    return {
        f"{line['interval_start'].astimezone(CENTRAL):%H:%M} {line['qse']} {line['zone']}": line[column]
        for line in lines.to_dicts()
    }


def table_without(case, start):
    return "\n".join(line for line in CASES[case]["table"].split("\n") if f" {start}" not in line)


@pytest.mark.parametrize("name", CASES)
def test_worked_case(name):
    case = CASES[name]
    rules = Rulebook(switched_off=frozenset(case.get("without", ()))).on(RULES.day)
    amounts = by_place(settle(read(case["table"]), rules, whole_day=False))
    assert {place: str(amounts[place]) for place in case["amounts"]} == case["amounts"]


def random_rows(seed):
    """A 25-hour day, and two hours on either side. Round numbers often land on a boundary."""
    rng, day = random.Random(seed), Period.of_days(LONG_DAY)

    def number(low, high):
        scale = rng.choice([1, 1, 1000])
        return Fraction(rng.randint(low * scale, high * scale), scale)

    notice = day.start - timedelta(hours=12)
    for start in Period(day.start - timedelta(hours=2), day.end + timedelta(hours=2)).steps(
        SETTLEMENT_INTERVAL
    ):
        prices = {zone: number(-60, 90) for zone in ("N", "S", "W")}
        regulation = number(-160, 160)
        for qse, zones, size in (("A", "NSW", 300), ("B", "NW", 40), ("C", "S", 40)):
            wide = number(-8, 8) * rng.randint(0, 1)
            for zone in zones:
                place = {"interval_start": start, "qse": qse, "zone": zone}
                planned = [number(size, size + 24), number(0, 5), number(0, 5), number(-5, 5)]
                wind = number(8, 12) * (zone == "W")
                yield place | {
                    **dict(
                        zip(
                            ("schedule_mwh", "dynamic_mwh", "dc_import_mwh", "instructed_mwh"),
                            planned,
                            strict=True,
                        )
                    ),
                    "metered_mwh": sum(planned) + number(-20, 16),
                    "mcpe": prices[zone],
                    "regulation_mwh": regulation,
                    "ercot_wide_mwh": wide,
                    "tightening_notice": notice,
                    "renewable_schedule_mwh": wind,
                    "renewable_metered_mwh": number(2, 20) * (zone == "W"),
                }
                for load in range(2 * (zone == "N")):
                    asked = start + timedelta(minutes=rng.choice([-20, 0, 7])) if rng.random() < 0.1 else None
                    yield place | {
                        "load_resource": f"L{load}",
                        "load_available": rng.choice("YYYN"),
                        "load_upper_mwh": number(5, 9),
                        "load_lower_mwh": number(0, 5),
                        "load_metered_mwh": number(0, 11),
                        "opt_out_requested": asked,
                    }


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, [field.name for field in ZONAL.fields])
    writer.writeheader()
    written = {Fraction: lambda value: f"{float(value):.4f}", datetime: datetime.isoformat}
    writer.writerows({k: written.get(type(v), lambda v: v)(v) for k, v in row.items()} for row in rows)
    return text.getvalue()


@pytest.mark.parametrize("seed", [1, 2])
def test_it_agrees_with_exact_arithmetic_to_the_cent(seed):
    rows = list(random_rows(seed))
    random.Random(seed).shuffle(rows)
    table = read(as_csv(rows))
    lines = gathered(settle(table, Rulebook().on(LONG_DAY + n * DAY), whole_day=False) for n in (-1, 0, 1))
    ours = {row[:3]: row[3] * 100 for row in lines.select("interval_start", "qse", "zone", "amount").rows()}
    assert ours == cents_by_line(rows)
    assert sum(cents > 0 for cents in ours.values()) > 50


def test_a_qses_own_rows_give_the_same_lines():
    table, rules = read(as_csv(random_rows(3))), Rulebook().on(LONG_DAY)
    own = settle(table.filter(qse="B"), rules)
    assert own.height == 100 * 2
    assert own.equals(settle(table, rules).filter(qse="B"))


def test_a_hole_is_missing_in_its_interval_and_beside_it():
    lines = settle(read(table_without("factor", "10:30")), RULES, whole_day=False)
    assert by_place(lines.filter(pl.col("amount").is_null()), "missing") == {
        "10:15 A North": "zonal: schedule_mwh of the interval after",
        "10:30 A North": "zonal: the zone's row for this interval",
        "10:45 A North": "zonal: schedule_mwh of the interval before",
    }


def test_one_zones_hole_leaves_the_other_zones_without_an_amount():
    lines = settle(read(table_without("zonal_split_over", "10:15,A,West")), RULES, whole_day=False)
    assert by_place(lines, "missing")["10:15 A North"] == "zonal: the rows of the QSE's zones"
    assert lines["amount"].null_count() == 9


def test_a_load_resources_hole_is_missing():
    lines = settle(read(table_without("opt_out", "11:15,A,North,,")), RULES, whole_day=False)
    assert by_place(lines.drop_nulls("missing"), "missing") == {
        "11:15 A North": "zonal: a Load Resource's row for this interval"
    }


def test_a_day_that_stops_early_is_missing_the_rest():
    rows = read(CASES["factor"]["table"])
    assert settle(rows, RULES)["amount"].null_count() == 96 - 6
    assert settle(rows, Rulebook().on(RULES.day + DAY)).is_empty()


def test_a_later_row_replaces_an_earlier_one_but_cannot_split_the_regulation():
    table = CASES["zonal_split_over"]["table"]
    rows = read(table)

    def corrected(old, new):
        north = read(table.replace(old, new)).filter(zone="North")
        return by_place(settle(pl.concat([rows, north]), RULES, whole_day=False))["10:15 A North"]

    assert corrected(",8,40,", ",8,80,") == 600
    assert corrected(",-75", ",-100") is None


@pytest.mark.parametrize(
    ("case", "old", "new", "fault"),
    [
        ("factor", "10:15", "10:20", "row 3, column interval_start: it is not on a quarter hour"),
        ("factor", "10:15,A,North,120", "10:15,A,North,", "row 3, column metered_mwh: the cell has no value"),
        ("factor", "10:15,A,North", "10:15,A,NORTH", "row 3, column zone: NORTH also appears"),
        (
            "dead_band",
            "105.1,100,0,0,0,10,-125",
            "105,100,0,0,0,10,9",
            "row 3, column regulation_mwh: it differs",
        ),
        (
            "dead_band",
            "105.1,100,0,0,0,10",
            "105.1,100,0,0,0,11",
            "row 3, column mcpe: it differs from row 2",
        ),
        ("ercot_wide_instructions", "-125,\n", "-125,5\n", "row 3, column ercot_wide_mwh: it differs"),
        ("renewables", "61,40", "61,", "row 3, column renewable_schedule_mwh: the cell has no value"),
        ("renewables", "61,40", "61,140", "row 3, column renewable_schedule_mwh: it is above"),
        ("load_resources", "20,5,12", "20,25,12", "row 3, column load_lower_mwh: it is above"),
        ("load_resources", "20,5,12", "20,5,", "row 3, column load_metered_mwh: the cell has no value"),
        ("load_resources", ",,,,,,,,MILL", ",7,,,,,,,MILL", "row 3, column metered_mwh: it belongs"),
        ("opt_out", "10:07", "12:07", "row 3, column opt_out_requested: it is neither"),
    ],
)
def test_bad_rows_are_refused_by_place(case, old, new, fault):
    with pytest.raises(InputError, match=fault):
        read(CASES[case]["table"].replace(old, new))


def test_no_term_hides_a_parameter():
    assert not TERMS.keys() & parameters().keys()


def test_calc_urc_writes_amounts_then_determinants_on_any_date(tmp_path, capsys):
    table = tmp_path / "zonal.csv"
    table.write_text(CASES["zonal_split_over"]["table"].replace("2004", "2026"))
    assert main(["urc", str(table), "--out", str(tmp_path / "out")]) == 0
    amounts = pl.read_csv(tmp_path / "out/amounts.csv")
    assert amounts.columns[:4] == ["interval_start", "qse", "zone", "amount"]
    assert amounts.select("interval_start", "zone", "amount", "tud", "uf", "zud").row(3) == (
        *("2026-06-01T10:15:00-05:00", "North"),
        *(300, 20, 0.5, 15),
    )
    assert "2 of 9 lines are charged, $425.00 in all" in capsys.readouterr().out
