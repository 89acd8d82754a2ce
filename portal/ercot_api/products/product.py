"""What ERCOT's routes need to know of a product: its ids, names, times and files."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import polars as pl

from portal.ercot_api import contents
from portal.ercot_api.fields import Layout
from portal.ercot_api.files import Member
from portal.ercot_api.models import Document
from portal.postings.models import Posting, Provenance
from portal.reports import CATALOG
from portal.reports.declaration import Report
from portal.reports.ercot_listings import LISTINGS
from settlements.clock import Period

LateDate = Literal["due", "posted", "next"]
_OWN_TYPES_FROM = 90_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Product:
    emil_id: str
    slugs: tuple[str, ...]
    """The reports that it is made from. All are in one area."""
    prefix: str
    formats: tuple[str, ...]
    stem: Callable[[datetime, Posting], str]
    """From the start of what a document covers."""
    members: Callable[["Product", Document], Iterable[Member]]
    display_days: int
    frequency: str
    market: str = "Real-Time Market"
    artifacts: tuple[Layout, ...] = ()
    slot: Callable[[datetime], Period] | None = None
    """When clients expect the document that covers a time."""
    late_date: LateDate = "due"
    """The PublishDate of a late file. Pollers need a new one, but some clients look files up by it.

    "next" is that of the next file on time, if on the same day, so that it never passes for the latest.
    """
    part: pl.Expr | None = None
    """An import posts a day at once. This is the start of what each row's document covers."""
    whole_run: bool = False
    """One zip holds all that a Run posted, and replaces the one before it on the same subject."""
    takes: Callable[[Posting], bool] = lambda _: True
    download_limit: int = 1000

    @property
    def reports(self) -> list[Report]:
        return [CATALOG[slug] for slug in self.slugs]

    @property
    def report(self) -> Report:
        return CATALOG[self.slugs[0]]

    @property
    def is_ours(self) -> bool:
        return self.emil_id not in LISTINGS

    @property
    def type_id(self) -> int:
        if self.is_ours:
            return _OWN_TYPES_FROM + zlib.crc32(self.report.slug.encode()) % 10_000_000
        return LISTINGS[self.emil_id].type_id

    @property
    def name(self) -> str:
        return self.report.title if self.is_ours else LISTINGS[self.emil_id].name

    def is_split(self, posting: Posting) -> bool:
        return self.part is not None and posting.provenance == Provenance.IMPORTED

    def rows(self, document: Document) -> pl.DataFrame:
        rows = contents.stored_rows(document.posting)
        return rows.filter(self.part == document.covers) if self.is_split(document.posting) else rows
