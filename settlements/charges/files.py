"""Reads and checks the tables that settlement needs besides GREDP's."""

from collections.abc import Callable, Sequence

import polars as pl

from settlements.charges import fees, layouts, zonal_table
from settlements.charges.prices import is_price_file, read_prices
from settlements.dispatch.inputs.offers import ENERGY, rising_points
from settlements.errors import Gathering, some_of
from settlements.formats.layout import Layout, squash
from settlements.formats.participants import check_codes, spelt_like
from settlements.formats.sources import Source
from settlements.formats.table import PLACE, checked_in_full, read_table, refuse_off_quarter_hour, refuse_rows
from settlements.performance.layouts import YES

_START = pl.col("interval_start")


def _curves(points: pl.DataFrame) -> pl.DataFrame:
    """One row for each curve. A DSR's incremental and decremental curves play no part."""
    rows = rising_points(points).filter(curve=ENERGY)
    curves = rows.group_by("resource", "start", "end").agg(
        pl.first(*PLACE), "mw", "price", pl.max("oil_percent")
    )
    return _apart(curves)


def _apart(rows: pl.DataFrame) -> pl.DataFrame:
    """Refuses spans of one Resource that overlap."""
    ordered = rows.sort("start", *PLACE).with_columns(
        pl.col("end", PLACE[1]).shift().over("resource").name.prefix("earlier")
    )
    refuse_rows(
        ordered.filter(pl.col("start") < pl.col("earlierend")),
        "start",
        "its time overlaps that of row {earlier_row}",
    )
    return ordered.select(rows.columns)


def _designations(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_rows(rows.filter(pl.col("last_day") < pl.col("first_day")), "last_day", "it is before first_day")
    return rows.with_columns(pl.col("rmr", "qf").is_in(YES).fill_null(False))


def _adjustments(rows: pl.DataFrame) -> pl.DataFrame:
    charge, resource, zone = pl.col("charge"), pl.col("resource"), pl.col("zone")
    for broken, column, cause in (
        (
            resource.is_null() == charge.is_in(layouts.OF_A_RESOURCE),
            "resource",
            "it must be as on the line of {charge}",
        ),
        (zone.is_null() == (charge == "URC"), "zone", "URC has a zone, and no other charge does"),
        ((charge == "RMRAAMT") & (_START.dt.minute() != 0), "interval_start", "RMRAAMT starts on the hour"),
    ):
        refuse_rows(rows.filter(broken), column, cause)
    return rows


_CHECKS: dict[Layout, Callable[[pl.DataFrame], pl.DataFrame]] = {
    layouts.OFFERS: _curves,
    layouts.OFFER_CAPS: _apart,
    layouts.DESIGNATIONS: _designations,
    layouts.ADJUSTMENTS: _adjustments,
    zonal_table.ZONAL: zonal_table.checked,
    fees.FEES: fees.checked,
}
TABLES = (layouts.PRICES, layouts.METER, layouts.LOAD, layouts.RMR_AMOUNTS, *layouts.CALCULATED, *_CHECKS)


def table_of(file_name: str) -> Layout | None:
    name = squash(file_name)
    if name.startswith(("loadresource", "loadforecast")):  # ERCOT's files, which are not `load`.
        return None
    return next((layout for layout in TABLES if name.startswith(squash(layout.title))), None)


def read_tables(sources: Sequence[Source]) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """The tables by title, with each row's place, and the names of files that are none of them.

    ERCOT's price files are known by their headers, whatever their names.
    """
    found: dict[Layout | None, list[Source]] = {}
    for source in sources:
        layout = table_of(source.file_name) or (layouts.PRICES if is_price_file(source) else None)
        found.setdefault(layout, []).append(source)
    unused, tables = found.pop(None, []), {}
    with Gathering() as gathering:
        for layout in filter(None, found):
            with gathering.caught():
                tables[layout.title] = _read(found[layout], layout)
    return tables, [each.name for each in unused]


def names_in(resources: pl.DataFrame) -> pl.Series:
    """What these tables may call a Resource by: its own name, or its train's."""
    return pl.concat([resources["resource"], resources["train"]]).drop_nulls()


def refuse_unknown_resources(tables: dict[str, pl.DataFrame], resources: pl.DataFrame) -> None:
    """A misspelt name must not cost a Resource its exemption."""
    names = names_in(resources).implode()
    for layout in (layouts.DESIGNATIONS, layouts.RMR_AMOUNTS, layouts.ADJUSTMENTS):
        if (rows := tables.get(layout.title)) is not None:
            unknown = rows.filter(~pl.col("resource").is_in(names)).unique("resource", maintain_order=True)
            refuse_rows(unknown, "resource", "{resource} is not in resources")


def unknown_resource_notes(tables: dict[str, pl.DataFrame], resources: pl.DataFrame) -> list[str]:
    """These tables may cover a whole market, but a misspelt name would pass for a Resource with no offer."""
    names, notes = names_in(resources).implode(), []
    for title in (each.title for each in (layouts.OFFERS, layouts.OFFER_CAPS, layouts.METER)):
        if title in tables and len(unknown := tables[title].filter(~pl.col("resource").is_in(names))):
            listed = some_of(unknown["resource"].unique().sort())
            notes.append(f"The rows of {title} for {listed} are not used: resources has no such name.")
    return notes


def _read(files: Sequence[Source], layout: Layout) -> pl.DataFrame:
    if layout is layouts.PRICES:
        return read_prices(files)
    rows = read_table(files, layout)
    together = [name for name in ("resource", "start", "interval_start") if name in rows]
    return checked_in_full(rows, lambda rows: _checked(rows, layout), together or PLACE)


def _checked(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    if "interval_start" in rows:
        refuse_off_quarter_hour(rows)
    if "end" in rows:
        refuse_rows(rows.filter(pl.col("end") <= pl.col("start")), "end", "it is not after start")
    if "qse" in rows:
        check_codes(rows, "qse", "qse")
    return _CHECKS[layout](rows) if layout in _CHECKS else rows


def spelt_as(tables: dict[str, pl.DataFrame], qses: Sequence[str]) -> dict[str, pl.DataFrame]:
    """Without the rows' places, and with each QSE's name in the letter case of `qses`."""
    spelling = spelt_like("qse", qses)
    return {
        title: (rows.with_columns(spelling) if "qse" in rows else rows).drop(PLACE, strict=False)
        for title, rows in tables.items()
    }
