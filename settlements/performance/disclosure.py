"""Reads a fleet from ERCOT's 60-Day SCED Disclosure, whose one row for each run stands in for telemetry."""

import io
from collections.abc import Sequence

import polars as pl

from settlements.clock import operating_day_of
from settlements.formats.cells import has_header
from settlements.formats.layout import Field, Layout, squash
from settlements.formats.participants import check_codes
from settlements.formats.sources import Source
from settlements.formats.streams import Stream
from settlements.formats.table import read_filled_table, refuse_rows
from settlements.performance import layouts
from settlements.performance.base_points import in_order
from settlements.performance.fleet import Fleet
from settlements.performance.registration import NO_RESOURCES
from settlements.performance.telemetry import Feed

_IN_UTC = Layout("", (Field("sced_timestamp_utc"),))


def is_disclosure(source: Source) -> bool:
    """A file that is named like one counts, so that a damaged day is refused and not skipped."""
    name = squash(source.file_name)
    if any(other in name for other in ("loadresource", "smne")):
        return False
    if "genresourcedata" in name or "esrdata" in name or ("esr" in name and "sced" in name):
        return True
    return not name.endswith(("pdf", "xml", "png", "docx")) and has_header(source, layouts.DISCLOSURE)


def read_disclosure(sources: Sequence[Source]) -> Fleet:
    in_utc = [source for source in sources if has_header(source, _IN_UTC)]
    central = [source for source in sources if source not in in_utc]
    if in_utc and central:
        raise central[0].error(f"has another time column than {in_utc[0].name}; give one layout at a time")
    runs = read_filled_table(sources, layouts.DISCLOSURE_IN_UTC if in_utc else layouts.DISCLOSURE)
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
    telemetry.write_parquet(buffer := io.BytesIO())
    feed = Feed(Stream.of(Source(sources[0].name, buffer.getvalue())))
    base_points = runs.select(
        "time",
        pl.col("resource").cast(pl.Categorical),
        "base_point",
        "hsl",
        at_snapshot=False,
        below_hdl=pl.col("base_point") < pl.col("hdl"),
    )
    return Fleet(pl.concat([NO_RESOURCES, resources], how="diagonal"), in_order(base_points), [feed])
