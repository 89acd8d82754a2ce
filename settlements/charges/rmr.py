"""The RMR Adjustment Charge (6.6.6.3), for each QSE and hour."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from settlements.arrays import Floats
from settlements.charges.day import SettlementDay
from settlements.charges.deviation_rules import PRICE
from settlements.charges.formulas import Rule, Term, formulas
from settlements.charges.layouts import RMR_AMOUNTS, RMR_INPUTS
from settlements.charges.lines import lines_of
from settlements.charges.sced_intervals import INTERVAL_SECONDS

_SOURCE = "RUC and voltage support amounts"
_MEANINGS = (
    *("RUC Make-Whole Amounts", "RUC Clawback Charges", "RUC Decommitment Amounts"),
    *("Voltage support energy amounts", "Voltage support VAr amounts"),
)
TERMS = (
    Term("RTMGI", "MWh", "RTMG of each RMR Unit and interval in the hour", "meter data", True),
    Term("RTSPPI", "$/MWh", "RTSPP of each RMR Unit and interval", PRICE.source, True),
    Term("EMREAMTI", "$", "EMREAMT of each RMR Unit and interval", "emergency payment", True),
    *(
        Term(name, "$", f"The hour's {meaning}", _SOURCE)
        for name, meaning in zip(RMR_INPUTS, _MEANINGS, strict=True)
    ),
    Term("RESREV", "$", "The units' Real-Time revenue"),
)
RULE = Rule(
    "rmr-adjustment",
    "RMR Adjustment Charge",
    "6.6.6.3",
    "January 2012",
    formulas(
        "RESREV = sum_i(RTMGI * RTSPPI)",
        "RMRAAMT = -1 * (-RESREV + sum_i(EMREAMTI) + RUCMWAMT + RUCCBAMT + RUCDCAMT + VSSEAMT + VSSVARAMT)",
    ),
)
RULES = (RULE,)


def rmr_lines(day: SettlementDay, emergency: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """`emergency` is the day's EMREAMT lines."""
    if (units := day.units.filter("rmr")).is_empty():
        return
    hours = np.arange(0, day.shape[1], 4)
    number = (pl.col("interval_start") - day.averages.period.start).dt.total_seconds() // INTERVAL_SECONDS
    payments = emergency.with_columns(pl.col("amount").cast(pl.Float64).fill_null(np.inf), interval=number)
    paid = np.nan_to_num(day.by_unit(payments, "amount"), posinf=np.nan)
    listed = {"RTMGI": day.metered("mwh"), "RTSPPI": day.price, "EMREAMTI": paid}
    inputs = _inputs(day)
    for _, own in units.group_by("qse", maintain_order=True):
        at, names = own["unit"].to_numpy(), own["resource"].to_list()
        by_hour = {
            name: each[at].reshape(len(at), -1, 4).transpose(1, 0, 2).reshape(len(hours), -1)
            for name, each in (listed | inputs).items()
        }
        given = {name: each if name in listed else each.sum(axis=1) for name, each in by_hour.items()}
        labels = day.labels(np.full(len(hours), at[0]), hours).with_columns(
            resource=pl.lit(None, pl.String),
            settlement_point=pl.lit(
                ", ".join(own["settlement_point"].drop_nulls().unique(maintain_order=True)) or None, pl.String
            ),
            note=pl.lit(f"RMR Units: {', '.join(names)}."),
        )
        yield lines_of(RULE, TERMS, labels, given, day.rules)


def _inputs(day: SettlementDay) -> dict[str, Floats]:
    """Only the amounts that arise are listed. A unit with no row in the day lacks them."""
    rows = day.rows(RMR_AMOUNTS)
    amounts = {
        name: day.by_unit(None if rows is None else rows.filter(charge=name), "amount") for name in RMR_INPUTS
    }
    unlisted = np.isnan(np.hstack(list(amounts.values()))).all(axis=1, keepdims=True)
    return {name: np.where(unlisted, np.nan, np.nan_to_num(each)) for name, each in amounts.items()}
