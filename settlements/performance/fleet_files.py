"""Reads a fleet from its tables, or from ERCOT's 60-Day SCED Disclosure."""

import io
from collections import deque
from collections.abc import Sequence

import polars as pl

from settlements.clock import operating_day_of
from settlements.errors import Fault, Gathering, InputError, some_of
from settlements.formats.cells import has_header
from settlements.formats.layout import Field, Layout, squash
from settlements.formats.participants import check_codes
from settlements.formats.sources import Source
from settlements.formats.streams import Stream, read_batches
from settlements.formats.table import PLACE, read_table, refuse_rows
from settlements.performance import layouts
from settlements.performance.base_points import in_order, read_base_points
from settlements.performance.events import checked_events
from settlements.performance.fleet import Fleet
from settlements.performance.registration import check_turbines, checked_resources
from settlements.performance.telemetry import Feed

_NEEDED = (layouts.RESOURCES, layouts.BASE_POINTS, layouts.TELEMETRY, layouts.FREQUENCY)
_TABLES = (*_NEEDED[:3], layouts.TURBINES, *layouts.SMALL)
_IN_UTC = Layout("", (Field("sced_timestamp_utc"),))
NO_RESOURCES = pl.DataFrame(
    schema=dict.fromkeys(("resource", "qse", "kind", "group", "train", "settlement_point"), pl.String())
    | dict.fromkeys(("droop", "dead_band_hz"), pl.Float64())
    | dict.fromkeys(("first_day", "last_day"), pl.Date())
    | dict.fromkeys(("estimate", "dated"), pl.Boolean())
)


def read_fleet(
    files: Sequence[Source | Stream], registered: pl.DataFrame | None = None
) -> tuple[Fleet, list[str]]:
    """The fleet, and the names of files that were not used. Telemetry is checked as it is scored.

    Given the Resources that are already `registered`, the files may be any of the tables.
    """
    streams = [Stream.of(each) if isinstance(each, Source) else each for each in files]
    named = {
        layout: [each for each in streams if squash(each.file_name).startswith(squash(layout.title))]
        for layout in _TABLES
    }
    if any(named[layout] for layout in (_NEEDED if registered is None else _TABLES)):
        used, fleet = [each for found in named.values() for each in found], _from_tables(named, registered)
    else:
        used = [each for each in streams if _is_disclosure(each.whole())]
        if not used:
            raise InputError(
                f"{some_of(each.name for each in streams)}: nothing to calculate GREDP from. Give the "
                "tables resources, base_points, telemetry and frequency, or a 60-Day SCED Disclosure."
            )
        fleet = _from_disclosure([each.whole() for each in used])
    return fleet, [each.name for each in streams if each not in used]


def as_parquet(name: str, rows: pl.DataFrame) -> Stream:
    buffer = io.BytesIO()
    rows.write_parquet(buffer)
    return Stream.of(Source(name, buffer.getvalue()))


def _is_disclosure(source: Source) -> bool:
    """A file that is named like one counts, so that a damaged day is refused and not skipped."""
    name = squash(source.file_name)
    if any(other in name for other in ("loadresource", "smne")):
        return False
    if "genresourcedata" in name or "esrdata" in name or ("esr" in name and "sced" in name):
        return True
    return not name.endswith(("pdf", "xml", "png", "docx")) and has_header(source, layouts.DISCLOSURE)


def _from_tables(named: dict[Layout, list[Stream]], registered: pl.DataFrame | None) -> Fleet:
    if registered is None and (lacking := [layout.title for layout in _NEEDED if not named[layout]]):
        beside = next(found[0] for found in named.values() if found)
        raise InputError(
            Fault(f"GREDP also needs {' and '.join(lacking)}, and no file is named so", beside.name)
        )
    tables = _whole_tables(named)
    resources = checked_resources(tables[layouts.RESOURCES]) if layouts.RESOURCES in tables else NO_RESOURCES
    known = resources if registered is None else pl.concat([registered, resources], how="diagonal")
    if layouts.TURBINES in tables:
        check_turbines(tables[layouts.TURBINES], known)
    small = {}
    with Gathering() as gathering:
        for layout in (each for each in layouts.SMALL if each in tables):
            with gathering.caught():
                small[layout.title] = _checked(layout, tables[layout], known).drop(PLACE)
        base_points = read_base_points(named[layouts.BASE_POINTS], known["resource"])
    return Fleet(resources, base_points, [Feed(each) for each in named[layouts.TELEMETRY]], small)


def _whole_tables(named: dict[Layout, list[Stream]]) -> dict[Layout, pl.DataFrame]:
    """If one is faulty, the streamed tables are read too, for their faults alone."""
    tables = {}
    with Gathering() as gathering:
        for layout in (layouts.RESOURCES, layouts.TURBINES, *layouts.SMALL):
            if named[layout]:
                with gathering.caught():
                    tables[layout] = read_table([each.whole() for each in named[layout]], layout)
        for layout in (layouts.BASE_POINTS, layouts.TELEMETRY) if gathering.faults else ():
            for stream in named[layout]:
                with gathering.caught():
                    deque(read_batches(stream, layout), maxlen=0)
    return tables


def _checked(layout: Layout, rows: pl.DataFrame, resources: pl.DataFrame) -> pl.DataFrame:
    if "end" in rows:
        refuse_rows(rows.filter(pl.col("end") < pl.col("start")), "end", "it is before start")
    if "qse" in rows:
        unknown = rows.filter(
            ~pl.col("qse").str.to_uppercase().is_in(resources["qse"].str.to_uppercase().implode())
        )
        refuse_rows(unknown.unique("qse", maintain_order=True), "qse", "{qse} has no Resource in resources")
    if layout is layouts.FREQUENCY:
        refuse_rows(rows.filter((pl.col("hz") - 60).abs() > 5), "hz", "{hz} is not near 60 Hz")
    return checked_events(rows, resources) if layout is layouts.EVENTS else rows


def _from_disclosure(sources: Sequence[Source]) -> Fleet:
    in_utc = [source for source in sources if has_header(source, _IN_UTC)]
    central = [source for source in sources if source not in in_utc]
    if in_utc and central:
        raise central[0].error(f"has another time column than {in_utc[0].name}; give one layout at a time")
    runs = read_table(sources, layouts.DISCLOSURE_IN_UTC if in_utc else layouts.DISCLOSURE)
    if runs.is_empty():
        raise sources[0].error("the table has no rows")
    check_codes(runs, "qse", "QSE")
    runs = runs.with_columns(day=operating_day_of(pl.col("time")))
    two_qses = runs.filter(pl.col("qse").ne_missing(pl.col("qse").first().over("day", "resource")))
    refuse_rows(two_qses, "QSE", "{resource} has two QSEs on {day}")
    # Before RTC+B a battery was a generator and a load. As one Resource, it has a negative LSL.
    charges = (pl.col("resource_type").fill_null("PWRSTR") == "PWRSTR") & (pl.col("lsl") < 0)
    kind = (
        pl.when((charges | (pl.col("resource_type") == "ESR")).any())
        .then(pl.lit("ESR"))
        .when(pl.col("resource_type").is_in(["WIND", "PVGR"]).any())
        .then(pl.lit("IRR"))
        .otherwise(pl.lit("GEN"))
    )
    days = runs.select("resource", "qse", first_day="day", last_day="day").unique(maintain_order=True)
    resources = days.join(runs.group_by("resource").agg(kind=kind), on="resource").with_columns(
        estimate=True, dated=False
    )
    runs = runs.sort("resource", "time")
    telemetry = runs.select(
        "time", "resource", "mw", "hsl", "lsl", "status", regulation_mw=pl.lit(None, pl.Float64)
    )
    feed = Feed(as_parquet(sources[0].name, telemetry))
    base_points = runs.select(
        "time",
        pl.col("resource").cast(pl.Categorical),
        "base_point",
        "hsl",
        at_snapshot=False,
        below_hdl=pl.col("base_point") < pl.col("hdl"),
    )
    return Fleet(pl.concat([NO_RESOURCES, resources], how="diagonal"), in_order(base_points), [feed])
