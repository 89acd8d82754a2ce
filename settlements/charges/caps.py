"""The generic startup, minimum-energy and make-whole caps of an Operating Day (4.4.9.2.3, 4.4.9.3.3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import ROUND_HALF_UP, Decimal

import polars as pl

from settlements.clock import operating_day_of
from settlements.dispatch.inputs.table import UNTIL_REPLACED
from settlements.results import Table
from settlements.rulebook import Rules

STARTUP, MINIMUM_ENERGY, MAKE_WHOLE = "startup", "minimum-energy", "make-whole"
_SECTIONS = {STARTUP: "4.4.9.2.3(1)", MINIMUM_ENERGY: "4.4.9.2.3(2)", MAKE_WHOLE: "4.4.9.3.3(1)"}
_FUELLED = (
    *("Combined cycle over 90 MW", "Combined cycle up to 90 MW"),
    *("Gas steam, supercritical", "Gas steam, reheat", "Gas steam, non-reheat"),
    *("Simple cycle over 90 MW", "Simple cycle up to 90 MW", "Reciprocating engine"),
)
_PER_TURBINE = ("Combined cycle from 90 MW", "Combined cycle under 90 MW")
_FIXED = {
    STARTUP: (
        "STARTUP_CAPS",
        ("Nuclear, coal, lignite and hydro", *_PER_TURBINE, *_FUELLED[2:], "Wind", "Other"),
    ),
    MINIMUM_ENERGY: ("MIN_ENERGY_CAPS", ("Hydro", "Coal and lignite", "Wind", "Other")),
    MAKE_WHOLE: ("MAKE_WHOLE_CAPS", ("Nuclear", "Coal and lignite", "Hydro", "Other renewable")),
}
_HEAT_RATES = {MINIMUM_ENERGY: "MIN_ENERGY_HEAT_RATES", MAKE_WHOLE: "MAKE_WHOLE_HEAT_RATES"}
_WITHOUT_A_FIGURE = {
    STARTUP: {"RMR": "Not applicable"},
    MINIMUM_ENERGY: {
        "Nuclear": "Not applicable",
        "RMR": "Its contract's input/output curve at LSL, times FIP",
    },
    MAKE_WHOLE: {"RMR": "Its contract's Energy Offer Curve"},
}
_SCHEMA = {"category": pl.String, "fuel_mix": pl.String, "value": pl.Float64, "formula": pl.String}
_Figure = tuple[str, str | None, float | None, str]


@dataclass(frozen=True)
class FuelPrices:
    day: date
    """The Operating Day that they are for."""
    fip: float
    fop: float | None


def with_days(rows: pl.DataFrame) -> pl.DataFrame:
    """The Operating Days that each row prices. One with no end prices the day of its start."""
    last = pl.when(pl.col("end") < UNTIL_REPLACED).then(pl.col("end") - timedelta.resolution)
    return rows.with_columns(
        first_day=operating_day_of(pl.col("start")), last_day=operating_day_of(last.otherwise("start"))
    )


def prices_for(day: date, rows: pl.DataFrame) -> tuple[FuelPrices | None, pl.DataFrame]:
    """Those of the latest day up to `day` that has both, and their rows. Of a day's rows the last wins.

    While no day has an FOP, the latest FIP serves the figures that need no other.
    """
    known = with_days(rows).filter(pl.col("first_day") <= day)
    if known.is_empty():
        return None, known
    paired = known.drop_nulls("fop")
    priced = min(day, max((paired if paired.height else known)["last_day"]))
    of_day = known.filter(pl.lit(priced).is_between("first_day", "last_day"))
    return FuelPrices(
        priced, *of_day.select(pl.last("fip"), pl.col("fop").drop_nulls().last()).row(0)
    ), of_day


def generic_caps(prices: FuelPrices | None, rules: Rules) -> Table:
    parts = [
        pl.DataFrame(list(_figures(cap, prices, rules)), _SCHEMA, orient="row").with_columns(
            cap=pl.lit(cap), section=pl.lit(section), unit=pl.lit("$/start" if cap == STARTUP else "$/MWh")
        )
        for cap, section in _SECTIONS.items()
    ]
    burns = pl.col("fuel_mix").is_not_null()
    rows = pl.concat(parts).with_columns(
        operating_day=rules.day, price_day=pl.when(burns).then(pl.lit(prices and prices.day, pl.Date))
    )
    return Table(rows, tuple(_notes(prices, rules.day)))


def _figures(cap: str, prices: FuelPrices | None, rules: Rules) -> Iterator[_Figure]:
    parameter, categories = _FIXED[cap]
    for category, value in zip(categories, rules.values(parameter), strict=True):
        each = " for each combustion turbine" * (category in _PER_TURBINE)
        yield category, None, value, f"Fixed at ${value:,.2f}{each}"
    if cap in _HEAT_RATES:
        for category, heat_rate in zip(_FUELLED, rules.values(_HEAT_RATES[cap]), strict=True):
            for mix, price, formula in _fuel_mixes(prices):
                value_of_fuel = None if price is None else _to_the_cent(heat_rate, price)
                yield category, mix, value_of_fuel, f"{heat_rate:.10g} MMBtu/MWh * {formula}"
    for category, why in _WITHOUT_A_FIGURE[cap].items():
        yield category, None, None, why


def _fuel_mixes(prices: FuelPrices | None) -> list[tuple[str, float | None, str]]:
    """An offer's own mix lies on the straight line between the last two."""
    fip, fop = (prices.fip, prices.fop) if prices else (None, None)
    gas, oil = (
        f"{name} missing" if price is None else f"{name} {price:.10g}"
        for name, price in (("FIP", fip), ("FOP", fop))
    )
    return [
        ("not specified", None if fip is None or fop is None else min(fip, fop), f"min({gas}, {oil})"),
        ("all gas", fip, f"(100% * {gas} + 0% * {oil})"),
        ("all oil", fop, f"(0% * {gas} + 100% * {oil})"),
    ]


def _to_the_cent(heat_rate: float, price: float) -> float:
    return float((Decimal(str(heat_rate)) * Decimal(str(price))).quantize(Decimal("0.01"), ROUND_HALF_UP))


def _notes(prices: FuelPrices | None, day: date) -> Iterator[str]:
    if prices is None:
        yield f"No fuel price is in for {day} or any day before it, so the caps that need one are empty."
        return
    if prices.day < day:
        yield (
            f"The FIP and FOP for {day} are not both in, so the prices of {prices.day} are used. "
            "The posting is corrected when they arrive."
        )
    if prices.fop is None:
        yield f"No FOP is in for {day} or any day before it, so the caps that need one are empty."
