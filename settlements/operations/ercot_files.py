"""Reads ERCOT's own price, Shadow Price, load and Settlement Point files, told apart by their headers."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl

from settlements.clock import (
    CENTRAL,
    CENTRAL_NAME,
    HOUR,
    INSTANT,
    SCED_INTERVAL,
    SETTLEMENT_INTERVAL,
    day_start,
)
from settlements.errors import Gathering
from settlements.formats.cells import has_header
from settlements.formats.layout import REPEATED_HOUR, Field, Layout
from settlements.formats.sources import Source
from settlements.formats.table import FILE, PLACE, checked_in_full, read_table, refuse_rows, without_repeats
from settlements.formats.times import HAPPENS_TWICE
from settlements.formats.workbooks import each_sheet
from settlements.operations import ercot_layouts as ercot
from settlements.operations.ercot_history import EITHER_ZONE_PRICE, combine

_SECOND_PASS = pl.col(REPEATED_HOUR.name).is_in(["Y", "true"]).fill_null(False)
_TYPE_BY_NAME = pl.coalesce(
    pl.col("settlement_point").replace_strict({"HB_BUSAVG": "SH", "HB_HUBAVG": "AH"}, default=None),
    pl.col("settlement_point")
    .str.head(3)
    .replace_strict({"HB_": "HU", "LZ_": "LZ", "DC_": "LZ_DC"}, default="RN"),
).alias("settlement_point_type")

_Shape = Callable[[pl.DataFrame], pl.DataFrame]
"""Turns a layout's rows into those of its history."""


def read_ercot_files(sources: Iterable[Source], today: date) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """The rows for each of `HISTORIES` that the files hold, and the names of files that are none of them."""
    readers: dict[Layout, tuple[str, _Shape]] = {
        ercot.INDICATIVE_LMPS: ("projected-lmps", _indicative),
        ercot.SCED_LMPS: ("lmps", lambda rows: rows.with_columns(_TYPE_BY_NAME)),
        ercot.SHADOW_PRICES: (
            "hourly-shadow-prices",
            lambda rows: rows.with_columns(competitive=pl.col("status") == "COMP"),
        ),
        ercot.DELIVERY_PRICES: ("settlement-point-prices", _delivered),
        ercot.INTERVAL_PRICES: ("settlement-point-prices", _untyped),
        ercot.DAY_AHEAD_PRICES: ("day-ahead-prices", _day_ahead),
        ercot.NATIVE_LOAD: ("weather-zone-load", lambda rows: _by_zone(rows, "hour_start")),
        ercot.LOAD_FORECAST: ("weather-zone-forecasts", _forecast),
        ercot.BUS_LIST: ("electrical-buses", lambda rows: _listed(rows, today)),
    }
    found: dict[Layout | None, list[Source]] = defaultdict(list)
    for source in (sheet for each in sources for sheet in each_sheet(each)):
        found[_layout_of(source, list(readers))].append(source)
    unused = found.pop(None, [])
    if not found:
        raise unused[0].error(f"its header is none of these: {'; '.join(each.title for each in readers)}")
    tables: dict[str, list[pl.DataFrame]] = defaultdict(list)
    with Gathering() as gathering:
        for layout, (name, shape) in readers.items():
            with gathering.caught():
                if layout in found and (rows := read_table(found[layout], replace(layout, key=()))).height:
                    tables[name].append(_shaped(rows, layout, shape))
    return {name: combine(name, parts) for name, parts in tables.items()}, [each.name for each in unused]


def _shaped(rows: pl.DataFrame, layout: Layout, shape: _Shape) -> pl.DataFrame:
    """Rules about a whole file come first: once faulty rows are set aside, they could blame the rest."""
    if REPEATED_HOUR in layout.fields:
        _refuse_unflagged_repeated_hour(rows, layout)
    if layout is ercot.INTERVAL_PRICES:
        _refuse_day_ahead(rows)
    shaped = checked_in_full(rows, lambda rest: shape(without_repeats(rest, layout)))
    return shaped.drop(PLACE, strict=False)


def _refuse_unflagged_repeated_hour(rows: pl.DataFrame, layout: Layout) -> None:
    """Its two passes would otherwise look like a conflict."""
    one_o_clock = pl.col("day").cast(pl.Datetime("us")) + HOUR
    unflagged = rows.filter(pl.col(REPEATED_HOUR.name).is_null(), ~_SECOND_PASS.any().over(FILE))
    twice = unflagged.filter(
        pl.col("hour").cast(pl.String).str.contains(r"(?i)^0?2(:00)*( AM)?$"),
        one_o_clock.dt.replace_time_zone(CENTRAL_NAME, ambiguous="null").is_null(),
    )
    header = next(field.aliases[0] for field in layout.fields if field.name == "hour")
    refuse_rows(twice, header, f"hour ending 2 of {{day}} {HAPPENS_TWICE}; add a DSTFlag column")


def _refuse_day_ahead(rows: pl.DataFrame) -> None:
    """Day-Ahead prices are also saved in this layout, and must not pass for an hour's first quarter."""
    start, market = pl.col("interval_start"), pl.col("market")
    advice = "this layout is for Real-Time prices; give Day-Ahead prices as in NP4-190"
    other = rows.filter(~market.str.contains(r"(?i)^(real|rt)")).unique(FILE, keep="first")
    refuse_rows(other, "Market", f"is {{market}}, but {advice}")
    hourly = ((start.dt.minute() == 0).all() & (start.n_unique() > 1)).over(FILE)
    unsaid = rows.filter(hourly, market.is_null()).unique(FILE, keep="first")
    refuse_rows(unsaid, "Interval Start", f"every price starts on the hour, but {advice}")


def _layout_of(source: Source, layouts: list[Layout]) -> Layout | None:
    if source.data.lstrip().startswith(b"<?xml") or source.file_name.lower().endswith(".pdf"):
        return None
    layout = next((each for each in layouts if has_header(source, each)), None)
    if layout is ercot.DAY_AHEAD_PRICES and any(
        has_header(source, Layout("", (column,))) for column in ercot.REAL_TIME_ONLY
    ):
        return ercot.DELIVERY_PRICES
    # A forecast has the same zones as Native Load, and a date column as well.
    is_forecast = layout is ercot.NATIVE_LOAD and has_header(source, Layout("", (ercot.DELIVERY_DATE,)))
    return ercot.LOAD_FORECAST if is_forecast else layout


def _indicative(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(
        pl.col("interval").cast(pl.Int64), interval_start=pl.col("interval_end") - SCED_INTERVAL
    )


def _delivered(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_rows(rows.filter(~pl.col("quarter").is_between(1, 4)), "DeliveryInterval", "must be 1 to 4")
    quarters = (pl.col("quarter").cast(pl.Int64) - 1) * pl.lit(SETTLEMENT_INTERVAL)
    rows = _with_hour_start(rows, pl.col("hour").cast(pl.Int64), "DeliveryHour")
    rows = rows.with_columns(interval_start=pl.col("hour_start") + quarters)
    return _one_price_each(rows, "interval_start", "settlement_point", "settlement_point_type")


def _one_price_each(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
    """Files write the same time in different ways, so a repeat shows only once times are instants."""
    columns = (*key, "price")
    return without_repeats(rows, Layout("", tuple(map(Field, columns)), key=key)).select(columns)


def _untyped(rows: pl.DataFrame) -> pl.DataFrame:
    """A zone has two prices in these files, and nothing says which is the energy-weighted one."""
    key, kind = ("interval_start", "settlement_point"), pl.col("settlement_point_type")
    misplaced = rows.filter(pl.col(key[0]).dt.truncate(SETTLEMENT_INTERVAL) != pl.col(key[0]))
    refuse_rows(misplaced, "Interval Start", "must start a quarter hour")
    rows = rows.with_columns(_TYPE_BY_NAME, twice=(pl.len().over(*key, FILE) > 1))
    rows = rows.with_columns(pl.col("twice").any().over(key))
    rows = rows.unique([*key, "price"], keep="first", maintain_order=True)
    is_zone, place = kind.str.starts_with("LZ"), pl.int_range(pl.len()).over(key)
    refuse_rows(
        rows.filter(place > is_zone.cast(pl.Int64)), "SPP", "{settlement_point} has other prices then"
    )
    rows = rows.with_columns(differ=pl.len().over(key) > 1)
    # Given twice in one file and alike, it is both of the zone's prices.
    same = rows.filter(is_zone, "twice", ~pl.col("differ")).with_columns(kind + "EW")
    rows = rows.with_columns(
        pl.when("differ").then(pl.lit(EITHER_ZONE_PRICE)).otherwise(kind).alias("settlement_point_type")
    )
    return pl.concat([rows, same]).drop("market", "twice", "differ")


def _day_ahead(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_rows(rows.filter(pl.col("hour") == "0"), "HourEnding", "must be an hour from 1 to 24")
    rows = _by_hour_ending(rows)
    local = pl.col("hour_start").dt.convert_time_zone(CENTRAL_NAME)
    refuse_rows(
        rows.filter(_SECOND_PASS, local.dt.hour() != (local - HOUR).dt.hour()),
        "DSTFlag",
        "marks a repeated hour, but hour ending {hour} of {day} comes only once",
    )
    return _one_price_each(rows, "hour_start", "settlement_point")


def _by_hour_ending(rows: pl.DataFrame) -> pl.DataFrame:
    text = pl.col("hour").str.to_uppercase()
    hour = text.str.extract(r"^(\d\d?)(?::00){0,2}(?: [AP]M)?$").cast(pl.Int64)
    hour = pl.when(text.str.ends_with("M")).then(hour % 12 + 12 * text.str.ends_with("PM")).otherwise(hour)
    # A spreadsheet turns 24:00 into a whole day, or into midnight.
    return _with_hour_start(
        rows, pl.when(text.str.starts_with("1 DAY") | (hour == 0)).then(24).otherwise(hour), "HourEnding"
    )


def _forecast(rows: pl.DataFrame) -> pl.DataFrame:
    """It was issued at the time in ERCOT's file name, or else at its first hour."""
    rows = _by_hour_ending(rows)
    stamps = {name: _stamp(name, r"\.(\d{8}\.\d{6})", "%Y%m%d.%H%M%S") for name in rows[FILE].unique()}
    issued = (
        pl.col(FILE).replace_strict(stamps, return_dtype=INSTANT).fill_null(pl.min("hour_start").over(FILE))
    )
    rows = rows.with_columns(issued=issued, in_use=pl.col("in_use").is_in(["Y", "true"]).fill_null(True))
    rows = rows.unique(["issued", "hour_start", "model"], keep="last", maintain_order=True)
    return _by_zone(rows, "issued", "hour_start", "model", "in_use")


def _listed(rows: pl.DataFrame, today: date) -> pl.DataFrame:
    stamps = {
        name: _stamp(name, r"_(\d{8})_\d{6}", "%m%d%Y") or day_start(today) for name in rows[FILE].unique()
    }
    rows = rows.with_columns(listed=pl.col(FILE).replace_strict(stamps, return_dtype=INSTANT))
    return rows.drop(PLACE).unique(keep="first", maintain_order=True)


def _stamp(name: str, pattern: str, form: str) -> datetime | None:
    try:
        written = datetime.strptime(re.findall(pattern, name)[-1], form).replace(tzinfo=CENTRAL)
    except (IndexError, ValueError):
        return None
    # ERCOT marks the files of the repeated hour with "xhr".
    return written.replace(fold=int("xhr" in name)).astimezone(UTC)


def _with_hour_start(rows: pl.DataFrame, hour_ending: pl.Expr, header: str) -> pl.DataFrame:
    refuse_rows(
        rows.filter(~hour_ending.is_between(1, 24).fill_null(False)), header, "must be an hour from 1 to 24"
    )
    wall = pl.col("day").cast(pl.Datetime("us")) + (hour_ending - 1) * pl.lit(HOUR)
    start = wall.dt.replace_time_zone(
        CENTRAL_NAME,
        ambiguous=pl.when(_SECOND_PASS).then(pl.lit("latest")).otherwise(pl.lit("earliest")),
        non_existent="null",
    )
    rows = rows.with_columns(hour_start=start.dt.convert_time_zone("UTC"))
    refuse_rows(
        rows.filter(pl.col("hour_start").is_null()), header, "does not exist: the clocks skip that hour"
    )
    return rows


def _by_zone(rows: pl.DataFrame, *kept: str) -> pl.DataFrame:
    return rows.unpivot(
        list(ercot.WEATHER_ZONES), index=list(kept), variable_name="weather_zone", value_name="mw"
    )
