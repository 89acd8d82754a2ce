"""What is in each kind of zip."""

import io
import zipfile
from collections.abc import Collection, Iterator
from datetime import date
from functools import lru_cache

import polars as pl
from django.contrib.auth.models import AnonymousUser

from portal.ercot_api.fields import POSTED, Layout
from portal.ercot_api.files import CDR_NAMESPACE, Member, as_csv, as_xml
from portal.ercot_api.layouts import disclosure
from portal.ercot_api.models import Document, central
from portal.postings.auctions import zip_made_by
from portal.postings.crr_totals import path_totals_zip
from portal.postings.models import Posting, PostingQuerySet
from portal.postings.rows import posted_bytes, rows_of
from portal.reports import CATALOG
from settlements.clock import operating_day
from settlements.formats.times import MONTHS

CAPPED_FROM = date(2026, 8, 27)
"""The first Operating Day with ERCOT's capped and uncapped columns."""
_CHUNK_ROWS = 20_000
_OF_HOLDERS = ("Common_MarketResults_", "Common_BaseLoading_")
_BUS_COLUMNS = {
    "ELECTRICAL_BUS": "bus",
    "NODE_NAME": "node_name",
    "PSSE_BUS_NAME": "psse_bus_name",
    "VOLTAGE_LEVEL": "kv",
    "SUBSTATION": "substation",
    "SETTLEMENT_LOAD_ZONE": "load_zone",
    "RESOURCE_NODE": "resource_node",
    "HUB_BUS_NAME": "hub_bus_name",
    "HUB": "hub",
    "PSSE_BUS_NUMBER": "psse_bus_number",
}
_EMPTY_SIDE_TABLES = {
    "Resource_Node_to_Unit": "RESOURCE_NODE,UNIT_SUBSTATION,UNIT_NAME",
    "CCP_Resource_Names": "CCP_NAME,LOGICALREOURCENODENAME",  # ERCOT's spelling.
    "NOIE_Mapping": "PHYSICAL_LOAD,NOIE,VOLTAGE_NAME,SUBSTATION,ELECTRICAL_BUS",
}


def stored_rows(posting: Posting) -> pl.DataFrame:
    return _stored_rows(posting, posting.sha256)


@lru_cache(maxsize=1)  # An imported day has hundreds of documents, which are asked for in turn.
def _stored_rows(posting: Posting, _sha256: str) -> pl.DataFrame:
    return rows_of(CATALOG[posting.report], [posting])


def current_day_report(
    document: Document, rows: pl.DataFrame, layout: Layout, capped: Layout | None = None
) -> Iterator[Member]:
    if capped and operating_day(document.covers) >= CAPPED_FROM:
        layout = capped
    table = layout.as_text(rows.with_columns(pl.lit(document.published).alias(POSTED)))
    if document.format == "csv":
        data = as_csv(table)
    else:
        texts = [each.header for each in layout.fields if each.type == "VARCHAR"]  # The schema requires some.
        data = as_xml(table.with_columns(pl.col(texts).fill_null("")), *layout.elements, CDR_NAMESPACE)
    yield document.member_name("cdr"), [data]


def bus_mapping(document: Document, rows: pl.DataFrame) -> Iterator[Member]:
    """A network case names a bus by its number alone."""
    is_case = "psse_bus_number" not in rows
    known = rows.with_columns(psse_bus_number="bus", substation="bus", node_name="bus") if is_case else rows
    buses = known.select(
        (pl.col(name) if name in known else pl.lit(None)).cast(pl.String).alias(header)
        for header, name in _BUS_COLUMNS.items()
    )
    tables = {
        "Settlement_Points": as_csv(buses),
        **{name: f"{header}\n".encode() for name, header in _EMPTY_SIDE_TABLES.items()},
        "Hub_Name_AND_DC_Ties": as_csv(rows.select(NAME=pl.col("hub").drop_nulls().unique().sort())),
    }
    for name, data in tables.items():
        yield f"SP_List_EB_Mapping/{name}_{central(document.published):%m%d%Y_%H%M%S}.csv", [data]


def notes_of(posting: Posting, slugs: Collection[str]) -> list[str]:
    """A zip of several reports has the notes of each, though a correction may have replaced only one."""
    postings = _standing_with(posting).filter(report__in=slugs).order_by("report")
    return list(dict.fromkeys(note for each in postings for note in each.notes))


def sced_disclosure(document: Document) -> Iterator[Member]:
    """A correction may replace one table only, so the other is the one that stood at the time."""
    day, of_day = operating_day(document.published), _standing_with(document.posting)
    for name, layout in disclosure.MEMBERS.items():
        rows = rows_of(CATALOG[layout.slug], of_day.filter(report=layout.slug))
        chunks = (
            as_csv(layout.as_text(rows.slice(first, _CHUNK_ROWS)), quoted=True, header=not first)
            for first in range(0, max(rows.height, 1), _CHUNK_ROWS)
        )
        yield f"{name}-{day:%d}-{MONTHS[day.month - 1]}-{day:%y}.csv", chunks


def auction_results(document: Document) -> Iterator[Member]:
    """The Public zip for every caller, with an XML twin of each table."""
    posting = document.posting
    files = _unzipped(zip_made_by(posting.run, public=True))
    if not any(name.startswith(_OF_HOLDERS) for name in files):
        files = _unzipped(path_totals_zip(posting.subject, _standing_with(posting))) | files
    for name, data in files.items():
        yield name, [data]
        rows = pl.read_csv(data, infer_schema=False)
        yield f"{name.removesuffix('.csv')}.xml", [as_xml(rows, name.split("_")[1], "Row")]


def _standing_with(posting: Posting) -> PostingQuerySet:
    """The Public postings on the same subject that stood when it was posted."""
    standing = Posting.objects.visible_to(AnonymousUser()).standing(posting.posted_at)
    return standing.filter(subject=posting.subject, simulated=posting.simulated)


def _unzipped(data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def own_report(document: Document) -> Iterator[Member]:
    """The bytes that the posting's SHA-256 describes."""
    yield document.member_name("mis"), [posted_bytes(document.posting)]
