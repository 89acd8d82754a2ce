"""The table that the Uninstructed Resource Charge reads: a row for each zone, and for each Load Resource."""

from collections.abc import Sequence

import polars as pl

from settlements.clock import HOUR, SETTLEMENT_INTERVAL
from settlements.dispatch.inputs.table import flag, is_set
from settlements.formats.layout import Field, Layout
from settlements.formats.participants import check_codes
from settlements.formats.table import PLACE, refuse_off_quarter_hour, refuse_rows

OPT_OUT = HOUR
"""Four Settlement Intervals."""
_REQUIRED = (
    *("metered_mwh", "schedule_mwh", "dynamic_mwh", "dc_import_mwh", "instructed_mwh"),
    *("mcpe", "regulation_mwh"),
)
_RENEWABLE = ("renewable_metered_mwh", "renewable_schedule_mwh")
_LOAD = ("load_upper_mwh", "load_lower_mwh", "load_metered_mwh")

ZONAL = Layout(
    "zonal",
    (
        Field("interval_start", "time"),
        Field("qse"),
        Field("zone"),
        *(Field(name, "number", blank=True) for name in _REQUIRED),
        Field("ercot_wide_mwh", "number", optional=True),
        Field("tightening_notice", "time", optional=True),
        Field("renewable_metered_mwh", "number", optional=True),
        Field("renewable_schedule_mwh", "number", optional=True, minimum=0),
        Field("load_resource", optional=True),
        flag("load_available"),
        *(Field(name, "number", optional=True, minimum=0) for name in _LOAD),
        Field("opt_out_requested", "time", optional=True),
    ),
    key=("interval_start", "qse", "zone", "load_resource"),
)
IS_LOAD = pl.col("load_resource").is_not_null()
AVAILABLE = is_set("load_available", default=True)


def checked(rows: pl.DataFrame) -> pl.DataFrame:
    """Refuses what `read_table` cannot know to be wrong."""
    refuse_off_quarter_hour(rows)
    check_codes(rows, "qse", "qse")
    for name in ("zone", "load_resource"):
        spellings = rows.drop_nulls(name).unique(name, keep="first", maintain_order=True)
        twins = spellings.filter(~pl.col(name).str.to_uppercase().is_first_distinct())
        refuse_rows(twins, name, f"{{{name}}} also appears in another letter case")
    _check_zones(rows.filter(~IS_LOAD))
    _check_load_resources(rows.filter(IS_LOAD))
    return rows


def _check_zones(rows: pl.DataFrame) -> None:
    for name in _REQUIRED:
        refuse_rows(rows.filter(pl.col(name).is_null()), name, "the cell has no value")
    for name in (*_LOAD, "load_available", "opt_out_requested"):
        refuse_rows(rows.drop_nulls(name), name, "it belongs on a row that names a load_resource")
    for name, other in (_RENEWABLE, _RENEWABLE[::-1]):
        alone = rows.drop_nulls(other).filter(pl.col(name).is_null())
        refuse_rows(alone, name, f"the cell has no value, but {other} has one")
    too_much = rows.filter(pl.col("renewable_schedule_mwh") > pl.col("schedule_mwh").clip(0))
    refuse_rows(too_much, "renewable_schedule_mwh", "it is above schedule_mwh, of which it is a part")
    _agree(rows, "regulation_mwh", ["interval_start"], "an interval has one ERCOT-wide value")
    _agree(rows, "tightening_notice", ["interval_start"], "a notice holds for every row of an interval")
    _agree(rows, "mcpe", ["interval_start", "zone"], "a zone has one price in an interval")
    instructed = rows.drop_nulls("ercot_wide_mwh")
    _agree(instructed, "ercot_wide_mwh", ["interval_start", "qse"], "a QSE has one total in an interval")


def _check_load_resources(rows: pl.DataFrame) -> None:
    for name in (*_REQUIRED, *_RENEWABLE, "ercot_wide_mwh", "tightening_notice"):
        refuse_rows(rows.drop_nulls(name), name, "it belongs on the zone's own row, with no load_resource")
    for name in _LOAD:
        refuse_rows(rows.filter(AVAILABLE, pl.col(name).is_null()), name, "the cell has no value")
    crossed = rows.filter(pl.col("load_lower_mwh") > pl.col("load_upper_mwh"))
    refuse_rows(crossed, "load_lower_mwh", "it is above load_upper_mwh")
    ago = pl.col("interval_start") - pl.col("opt_out_requested")
    astray = rows.filter(~ago.is_between(-SETTLEMENT_INTERVAL, OPT_OUT, closed="none"))
    refuse_rows(astray, "opt_out_requested", "it is neither in this interval nor in the hour before it")
    _agree(rows, "zone", ["interval_start", "qse", "load_resource"], "a Load Resource is in one zone")


def _agree(rows: pl.DataFrame, name: str, within: Sequence[str], why: str) -> None:
    placed = rows.with_columns(pl.col(PLACE).first().over(within).name.prefix("first"))
    differing = placed.filter(pl.col(name).ne_missing(pl.col(name).first().over(within)))
    refuse_rows(differing, name, f"it differs from row {{first_row}} of {{first_file}}, but {why}")
