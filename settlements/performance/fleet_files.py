"""Reads a fleet from its tables, or from ERCOT's 60-Day SCED Disclosure."""

from collections import deque
from collections.abc import Sequence

import polars as pl

from settlements.errors import Fault, Gathering, InputError, some_of
from settlements.formats.layout import Layout, squash
from settlements.formats.sources import Source
from settlements.formats.streams import Stream, read_batches
from settlements.formats.table import PLACE, read_table, refuse_rows
from settlements.performance import layouts
from settlements.performance.base_points import read_base_points
from settlements.performance.disclosure import is_disclosure, read_disclosure
from settlements.performance.events import checked_events
from settlements.performance.fleet import Fleet
from settlements.performance.registration import NO_RESOURCES, check_turbines, checked_resources
from settlements.performance.telemetry import Feed

_NEEDED = (layouts.RESOURCES, layouts.BASE_POINTS, layouts.TELEMETRY, layouts.FREQUENCY)
_TABLES = (*_NEEDED[:3], layouts.TURBINES, *layouts.SMALL)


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
        used = [each for found in named.values() for each in found]
        fleet = _from_tables(named, registered)
    else:
        used = [each for each in streams if is_disclosure(each.whole())]
        if not used:
            raise InputError(
                f"{some_of(each.name for each in streams)}: nothing to calculate GREDP from. Give the "
                "tables resources, base_points, telemetry and frequency, or a 60-Day SCED Disclosure."
            )
        fleet = read_disclosure([each.whole() for each in used])
    return fleet, [each.name for each in streams if each not in used]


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
