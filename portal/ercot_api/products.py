"""ERCOT's products, and one of our own for each report: their ids, names and times."""

import re
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

import polars as pl

from portal.auctions.models import SIMULATED_PREFIX
from portal.ercot_api import contents, disclosure_layouts, layouts
from portal.ercot_api.fields import SAME_TIME, DataType, Field, Layout, is_second_pass, wall_clock
from portal.ercot_api.files import Member
from portal.ercot_api.models import Document, central
from portal.participants.access import Access, Reader
from portal.postings.models import Posting, Provenance
from portal.reports import CATALOG
from portal.reports.declaration import Every, Report, instant
from portal.reports.ercot_listings import LISTINGS
from portal.reports.real_time.disclosure import protected_until
from settlements.clock import (
    CENTRAL_NAME,
    DAY,
    HOUR,
    SCED_INTERVAL,
    SETTLEMENT_INTERVAL,
    Period,
    operating_day,
)

LateDate = Literal["due", "posted", "next"]
_OWN_TYPES_FROM = 90_000_000
_DATA_TYPES: dict[str, DataType] = {
    "text": "VARCHAR",
    "date": "DATE",
    "integer": "LONG",
    "number": "DOUBLE",
    "boolean": "BOOLEAN",
}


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


def _after(delay: timedelta, length: timedelta) -> Callable[[datetime], Period]:
    return lambda covers: Period(covers + delay, covers + delay + length)


def _day_before(covers: datetime) -> Period:
    day = Period.of_days(operating_day(covers) - DAY)
    return Period(day.end - 10.5 * HOUR, day.end)


def _current_day_report(
    emil_id: str,
    stem: str,
    days: int,
    layout: Layout,
    capped: Layout | None = None,
    late_date: LateDate = "due",
) -> Product:
    """Of each SCED run, unless the caller says otherwise."""
    return Product(
        emil_id=emil_id,
        slugs=(layout.slug,),
        prefix="cdr",
        formats=("csv", "xml"),
        stem=lambda covers, _: f"{stem}_{central(covers):%Y%m%d_%H%M%S}",
        members=lambda product, document: contents.current_day_report(
            document, product.rows(document), layout, capped
        ),
        display_days=days,
        frequency="Event - Per SCED Run",
        artifacts=tuple(each for each in (layout, capped) if each and each.artifact),
        slot=_after(timedelta(), SCED_INTERVAL),
        late_date=late_date,
        part=pl.col(layout.time),
    )


def _hourly(emil_id: str, stem: str, days: int, layout: Layout) -> Product:
    """What looks ahead is posted in the hour of its issue, and what looks back in the next."""
    looks_ahead = layout.time == "issued"
    return replace(
        _current_day_report(emil_id, stem, days, layout),
        stem=lambda *_: stem,
        frequency="Chron - Hourly",
        slot=_after(timedelta() if looks_ahead else HOUR, HOUR),
        part=pl.col("issued") if looks_ahead else pl.col(layout.time).dt.truncate(HOUR),
    )


def _auction_stem(_: datetime, posting: Posting) -> str:
    """2026.FEB.Monthly.Auction is FEB2026Monthly, and 2027.2nd6.AnnualAuction.Seq3 only loses its dots."""
    name = re.sub(rf"(?i)^{re.escape(SIMULATED_PREFIX)}\.?", "", posting.subject)
    name = re.sub(r"^(\d{4})\.([A-Za-z]{3})\.", r"\2\1", name).removesuffix(".Auction")
    return re.sub("[^A-Za-z0-9]", "", name) + "CRRAuctionResults"


def _is_monthly(posting: Posting) -> bool:
    is_short = posting.period_end - posting.period_start < 32 * DAY
    return "monthly" in posting.subject.lower() or (is_short and "annual" not in posting.subject.lower())


def _auctions(emil_id: str, monthly: bool) -> Product:
    return Product(
        emil_id=emil_id,
        slugs=tuple(slug for slug, report in CATALOG.items() if emil_id in report.ercot_ids),
        prefix="rpt",
        formats=("zip",),
        stem=_auction_stem,
        members=lambda _, document: contents.auction_results(document),
        display_days=365 if monthly else 1462,
        frequency="Event - Per Auction",
        market="CRR",
        whole_run=True,
        takes=lambda posting: _is_monthly(posting) == monthly,
    )


_ERCOTS = (
    _current_day_report(
        "NP6-970-CD",
        "RTDLMPRNLZHUBNP6970",
        5,
        layouts.PROJECTED_LMPS,
    ),
    _current_day_report(
        "NP6-788-CD",
        "LMPSROSNODENP6788",
        5,
        layouts.LMPS,
        late_date="next",
    ),
    _current_day_report(
        "NP6-787-CD",
        "LMPSELECTBUSNP6787",
        5,
        layouts.BUS_LMPS,
        layouts.CAPPED_BUS_LMPS,
        late_date="next",
    ),
    _current_day_report(
        "NP6-322-CD",
        "SCEDSYSLAMBDANP6322",
        5,
        layouts.SYSTEM_LAMBDA,
        layouts.CAPPED_SYSTEM_LAMBDA,
        late_date="posted",
    ),
    replace(
        _current_day_report(
            "NP6-905-CD",
            "",
            7,
            layouts.SETTLEMENT_POINT_PRICES,
            late_date="posted",
        ),
        stem=lambda covers, _: f"SPPHLZNP6905_{central(covers + SETTLEMENT_INTERVAL):%Y%m%d_%H%M}",
        frequency="Chron - 15 Minutes",
        slot=_after(SETTLEMENT_INTERVAL, SETTLEMENT_INTERVAL),
    ),
    _hourly(
        "NP6-86-CD",
        "SCEDBTCNP686",
        7,
        layouts.SHADOW_PRICES,
    ),
    _hourly("NP6-235-CD", "SYSWIDEDEMANDNP6235", 7, layouts.SYSTEM_DEMAND),
    _hourly(
        "NP3-560-CD",
        "LFCCONGESTNP3560",
        7,
        layouts.LOAD_FORECAST,
    ),
    _hourly(
        "NP3-561-CD",
        "LFCWEATHERNP3561",
        7,
        layouts.WEATHER_ZONE_FORECAST,
    ),
    _hourly(
        "NP3-565-CD",
        "LFMODWEATHERNP3565",
        7,
        layouts.FORECAST_BY_MODEL,
    ),
    _hourly(
        "NP3-233-CD",
        "HRLYRESOUTCAPNP3233",
        31,
        layouts.OUTAGE_CAPACITY,
    ),
    replace(
        _hourly("NP4-159-CD", "LDFNP4159", 365, layouts.DISTRIBUTION_FACTORS),
        download_limit=5,
    ),
    replace(
        _hourly("NP4-190-CD", "DAMSPNP4190", 31, layouts.DAY_AHEAD_PRICES),
        frequency="Chron - Daily",
        market="Day-Ahead Market",
        slot=_day_before,
        part=pl.col("hour_start")
        .dt.convert_time_zone(CENTRAL_NAME)
        .dt.truncate("1d")
        .dt.convert_time_zone("UTC"),
    ),
    Product(
        emil_id="NP3-965-ER",
        slugs=("sced-disclosure", "sced-disclosure-energy"),
        prefix="ext",
        formats=("zip",),
        stem=lambda *_: "60_Day_SCED_Disclosure",
        members=lambda _, document: contents.sced_disclosure(document),
        display_days=1462,
        frequency="Chron - Daily",
        artifacts=tuple(disclosure_layouts.MEMBERS.values()),
        slot=lambda covers: Period.of_days(operating_day(protected_until(operating_day(covers)))),
        whole_run=True,
        download_limit=25,
    ),
    Product(
        emil_id="NP4-160-SG",
        slugs=("network-buses", "electrical-buses"),
        prefix="RPT",
        formats=("zip",),
        stem=lambda covers, _: f"CIM_{central(covers):%b_ML1_1_%m%d%Y}_SP_List_and_EB_Mapping",
        members=lambda product, document: contents.bus_mapping(document, product.rows(document)),
        display_days=36500,  # Clients cannot read a price without it, however old it is.
        frequency="Event - Per Network",
        part=pl.col("listed"),
    ),
    _auctions("NP7-803-M", monthly=True),
    _auctions("NP7-802-M", monthly=False),
)


def _own_fields(report: Report, time: str) -> Iterable[Field]:
    for column in report.column_list:
        name, value = column.name, pl.col(column.name)
        if column.kind == "time":
            yield Field(name, name, wall_clock(value), "DATETIME", SAME_TIME if name == time else None)
            yield Field("", f"{name}_repeated", is_second_pass(value), "BOOLEAN")
        else:
            yield Field(name, name, value, _DATA_TYPES[column.kind])


def _own_product(report: Report) -> Product:
    """Its ids follow from the slug, so that they outlast changes to the catalog."""

    def stem(covers: datetime, posting: Posting) -> str:
        name = f"{report.slug.upper().replace('-', '')}_{central(covers):%Y%m%d_%H%M%S}"
        return f"{name}_{re.sub('[^A-Za-z0-9]', '-', posting.owner.code)}" if posting.owner else name

    ends = report.span[1] if report.span else pl.lit(None)
    time = next((name for name in report.all_columns if instant(name)[1].meta.eq(ends)), "")
    is_frequent = isinstance(report.due, Every) and report.due.period < HOUR
    return Product(
        emil_id=f"MIS-{report.slug.upper()}",
        slugs=(report.slug,),
        prefix="mis",
        formats=("csv",),
        stem=stem,
        members=lambda _, document: contents.own_report(document),
        display_days=1 if is_frequent else 31 if isinstance(report.due, Every) else 365,
        frequency=str(report.due),
        market=str(report.topic.label),
        artifacts=(Layout(report.slug, tuple(_own_fields(report, time)), time, "rows"),),
    )


PRODUCTS = (*_ERCOTS, *map(_own_product, CATALOG.values()))
BY_TYPE = {product.type_id: product for product in PRODUCTS}


def products_for(user: Reader) -> list[Product]:
    access = Access.of(user)
    return [each for each in PRODUCTS if access.reaches(each.report.area, each.report.topic)]
