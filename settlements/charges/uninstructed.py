"""The zonal Uninstructed Resource Charge (PRR403), for one Operating Day."""

from dataclasses import replace

import numpy as np
import polars as pl

from settlements.arrays import Flags, Floats
from settlements.charges.formulas import calculate
from settlements.charges.lines import NO_LINES, lines_of
from settlements.charges.uninstructed_rules import ACROSS_ZONES, GENERATION_ONLY, TERMS, WITH_LOAD_RESOURCES
from settlements.charges.zonal_table import AVAILABLE, IS_LOAD, OPT_OUT, ZONAL
from settlements.clock import DAY, SETTLEMENT_INTERVAL, Period, operating_day_of, settlement_intervals
from settlements.rulebook import Rules

_START = pl.col("interval_start")
_LINE = ("interval_start", "qse", "zone")
_PORTFOLIO = ("interval_start", "qse")
_HAS_ROW = pl.col("metered_mwh").is_not_null()
_INPUTS = {
    "SRSNDCCURR": pl.col("schedule_mwh"),
    "SRSNDCPREV": pl.col("schedule_mwh_before"),
    "SRSNDCNEXT": pl.col("schedule_mwh_after"),
    "SRD": pl.col("dynamic_mwh"),
    "DCIMPORT": pl.col("dc_import_mwh"),
    "INS": pl.col("instructed_mwh"),
    "INSEW": pl.col("ercot_wide_mwh").max().over(_PORTFOLIO).fill_null(0),
    "MRGEN": pl.col("metered_mwh"),
    "RENMR": pl.col("renewable_metered_mwh"),
    "RENCURR": pl.col("renewable_schedule_mwh"),
    "RENPREV": pl.col("renewable_schedule_mwh_before"),
    "RENNEXT": pl.col("renewable_schedule_mwh_after"),
    "NOTICEAGE": ((_START - pl.col("tightening_notice")).dt.total_seconds() / 3600).fill_null(0),
    "EREG": pl.col("regulation_mwh"),
    "MCPE": pl.col("mcpe"),
}
_LOAD_INPUTS = {
    "LRUOL": "load_upper_mwh",
    "LRLOL": "load_lower_mwh",
    "LRMETER": "load_metered_mwh",
    "LROPTOUT": "opted_out",
}
_NOTE = pl.when(_HAS_ROW & (pl.col("stands_in_before") | pl.col("stands_in_after"))).then(
    pl.lit("The table starts or ends here, so this schedule stands in for its missing neighbour.")
)


def settle(rows: pl.DataFrame, rules: Rules, whole_day: bool = True) -> pl.DataFrame:
    """A line for each interval of the day, and each zone in which a QSE has a row that day.

    Of other days, only the one before and the one after are read. Without `whole_day`, a QSE's lines run
    from its first row to its last.
    """
    near = Period.of_days(rules.day - DAY, rules.day + DAY)
    rows = rows.filter(_START.is_between(near.start, near.end, closed="left"))
    rows = rows.unique(ZONAL.key, keep="last", maintain_order=True)
    with_loads = rules.has("PIP112")
    rows = rows if with_loads else rows.filter(~IS_LOAD)
    today = rows.filter(operating_day_of(_START) == rules.day)
    if today.is_empty():
        return NO_LINES
    places = _places(rows, today, rules, whole_day)
    lines = _with_schedules(places, rows.filter(~IS_LOAD))
    given = {name: lines.select(value.cast(pl.Float64)).to_numpy()[:, 0] for name, value in _INPUTS.items()}
    rule = WITH_LOAD_RESOURCES if with_loads else GENERATION_ONLY
    used: dict[str, Flags] = {}
    unlisted_load = np.zeros(lines.height, bool)
    if with_loads:
        loads = _load_resources(places, rows, today)
        unlisted_load[loads.filter(~pl.col("has_row"))["line"].to_numpy()] = True
        for name, column in _LOAD_INPUTS.items():
            given[name], used[name] = _by_line(loads.filter("has_row", AVAILABLE), column, lines.height)
    pairs = places.join(places, on=_PORTFOLIO, maintain_order="left_right").select("line", "line_right")

    def across_zones(name: str, values: Floats) -> None:
        spread = pairs.with_columns(value=values[pairs["line_right"].to_numpy()])
        given[f"{name}Z"], used[f"{name}Z"] = _by_line(spread, "value", lines.height)

    for name in ("RENMR", "RENCURR"):
        across_zones(name, given[name])
    in_zone = calculate(replace(rule, formulas=rule.formulas[: -len(ACROSS_ZONES)]), given, rules)
    for name in ("ZDEV", "ZSCHED"):
        across_zones(name, np.where(unlisted_load, np.nan, in_zone[name][:, 0]))
    missing = [
        ("zonal: the zone's row for this interval", np.isnan(given["MRGEN"])),
        ("zonal: a Load Resource's row for this interval", unlisted_load),
        *_disagreements(lines),
    ]
    return lines_of(rule, TERMS, lines.select(*_LINE, note=_NOTE), given, rules, missing=missing, used=used)


def _places(rows: pl.DataFrame, today: pl.DataFrame, rules: Rules, whole_day: bool) -> pl.DataFrame:
    """The numbered lines that the day must have."""
    starts = settlement_intervals(rules.day)
    places = today.select("qse", "zone").unique().join(starts.to_frame(), how="cross")
    if not whole_day:
        spans = rows.group_by("qse").agg(first=_START.min(), last=_START.max())
        places = places.join(spans, on="qse").filter(_START.is_between("first", "last"))
    return places.select(_LINE).sort(_LINE).with_row_index("line")


def _with_schedules(places: pl.DataFrame, zones: pl.DataFrame) -> pl.DataFrame:
    """Each line with its row, and the schedules on either side. Only a series' ends stand in for those."""
    zones = zones.with_columns(
        pl.col("renewable_metered_mwh", "renewable_schedule_mwh").fill_null(0),
        stands_in_before=_START.eq(_START.min().over("qse", "zone")),
        stands_in_after=_START.eq(_START.max().over("qse", "zone")),
    )
    lines = places.join(zones, on=_LINE, how="left", maintain_order="left")
    schedules = ("schedule_mwh", "renewable_schedule_mwh")
    for side, shift in (("before", SETTLEMENT_INTERVAL), ("after", -SETTLEMENT_INTERVAL)):
        moved = zones.select(_START + shift, "qse", "zone", *schedules)
        lines = lines.join(moved, on=_LINE, how="left", suffix=f"_{side}", maintain_order="left")
        lines = lines.with_columns(
            pl.when(f"stands_in_{side}").then(name).otherwise(f"{name}_{side}").alias(f"{name}_{side}")
            for name in schedules
        )
    return lines


def _load_resources(places: pl.DataFrame, rows: pl.DataFrame, today: pl.DataFrame) -> pl.DataFrame:
    """For each line, every Load Resource that has a row in its zone that day."""
    loads = rows.filter(IS_LOAD).with_columns(has_row=True)
    asked = pl.col("opt_out_requested")
    requests = loads.select("qse", "load_resource", asked=asked).drop_nulls().unique().sort("asked")
    return (
        places.join(today.filter(IS_LOAD).select("qse", "zone", "load_resource").unique(), on=("qse", "zone"))
        .join(loads, on=ZONAL.key, how="left")
        .sort("line", "load_resource")
        .join_asof(
            requests,
            left_on="interval_start",
            right_on="asked",
            by=("qse", "load_resource"),
            check_sortedness=False,
        )
        .with_columns(
            pl.col("has_row").fill_null(False),
            opted_out=(_START - pl.col("asked") < OPT_OUT).fill_null(False),
        )
    )


def _by_line(items: pl.DataFrame, column: str, count: int) -> tuple[Floats, Flags]:
    """A listed term: each line's values padded with zeros, and which of them are not padding."""
    line, place = items.select("line", place=pl.int_range(pl.len()).over("line")).to_numpy().T
    values = np.zeros((count, place.max(initial=0) + 1))
    used = np.zeros(values.shape, bool)
    values[line, place], used[line, place] = items[column].cast(pl.Float64).to_numpy(), True
    return values, used


def _disagreements(lines: pl.DataFrame) -> list[tuple[str, Flags]]:
    """A delivery that replaces only some of a QSE's zones can leave two values of what they share."""
    shared = {name: pl.col(name).drop_nulls() for name in ("regulation_mwh", "ercot_wide_mwh")}
    shared["tightening_notice"] = pl.col("tightening_notice").filter(_HAS_ROW)
    split = lines.select(**{name: (each.n_unique() > 1).over(_PORTFOLIO) for name, each in shared.items()})
    return [(f"zonal: one {name} for all of the QSE's zones", split[name].to_numpy()) for name in shared]
