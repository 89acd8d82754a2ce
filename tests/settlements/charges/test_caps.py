from datetime import date

import polars as pl
import pytest

from settlements.charges.caps import FuelPrices, generic_caps, prices_for
from settlements.clock import day_start
from settlements.dispatch.inputs.table import UNTIL_REPLACED
from settlements.rulebook import Rulebook

OLD, NEW = date(2011, 12, 31), date(2012, 1, 1)


def values(day, cap, mix=None, fip=2, fop=10):
    rows = generic_caps(FuelPrices(day, fip, fop), Rulebook().on(day)).rows
    return rows.filter(pl.col("fuel_mix").eq_missing(mix), cap=cap)["value"].to_list()


def test_nprr398_lowers_the_minimum_energy_heat_rates():
    assert values(OLD, "minimum-energy", "all gas") == [20, 20, 33, 34, 38, 30, 30, 32]
    assert values(NEW, "minimum-energy", "all gas") == [16, 18, 28, 29, 32, 30, 28, 32]


@pytest.mark.parametrize("day", [OLD, NEW])
def test_the_other_caps_are_the_same_on_both_sides(day):
    assert values(day, "startup") == [7200, 6810, 6810, 4800, 3000, 2310, 5000, 2300, 487, 0, 0, None]
    assert values(day, "minimum-energy") == [10, 18, 0, 0, None, None]
    assert values(day, "make-whole") == [15, 18, 10, 0, None]
    assert values(day, "make-whole", "all oil") == [90, 100, 105, 115, 145, 140, 150, 160]


def test_without_a_mix_the_cheaper_fuel_is_used_and_half_a_cent_rounds_up():
    assert values(NEW, "minimum-energy", "not specified", fip=3.01)[3] == 43.65  # 14.5 * 3.01 = 43.645
    assert values(NEW, "minimum-energy", "not specified", fip=12)[3] == 145


def test_a_missing_price_is_a_named_gap():
    assert set(values(NEW, "make-whole", "not specified", fop=None)) == {None}
    assert values(NEW, "make-whole", "all gas", fop=None)[0] == 18
    assert "No FOP is in" in generic_caps(FuelPrices(NEW, 2, None), Rulebook().on(NEW)).notes[0]
    assert "No fuel price is in" in generic_caps(None, Rulebook().on(NEW)).notes[0]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(5, 6, 3, 10), (4, 5, 2, 9), (6, 7, 4, 11)], (5, 3, 10)),
        ([(1, 4, 2, 9), (6, 7, 4, 11)], (3, 2, 9)),
        ([(4, 5, 2, 9), (5, 6, 3, None)], (4, 2, 9)),
        ([(5, 6, 3, 10), (5, 6, 7, None)], (5, 7, 10)),
        ([(2, None, 2, 9)], (2, 2, 9)),
        ([(5, 6, 3, 10), (2, None, 2, 9)], (5, 3, 10)),
        ([(6, 7, 4, 11)], None),
    ],
)
def test_the_5th_takes_its_own_prices_or_both_of_the_latest_earlier_day(rows, expected):
    def midnight(day):
        return day_start(date(2012, 1, day)) if day else UNTIL_REPLACED

    spans = [(midnight(start), midnight(end), fip, fop) for start, end, fip, fop in rows]
    prices, _ = prices_for(
        date(2012, 1, 5), pl.DataFrame(spans, ["start", "end", "fip", "fop"], orient="row")
    )
    assert (prices and (prices.day.day, prices.fip, prices.fop)) == expected
