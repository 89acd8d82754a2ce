"""The products of ERCOT's that our reports stand in for."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

import polars as pl

from portal.auctions.models import SIMULATED_PREFIX
from portal.ercot_api import contents
from portal.ercot_api.fields import Layout
from portal.ercot_api.layouts import disclosure, load, prices
from portal.ercot_api.models import central
from portal.ercot_api.products.product import LateDate, Product
from portal.postings.models import Posting
from portal.reports import CATALOG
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


def _after(delay: timedelta, length: timedelta) -> Callable[[datetime], Period]:
    return lambda covers: Period(covers + delay, covers + delay + length)


def _day_before(covers: datetime) -> Period:
    """From 13:30, when a Day-Ahead Market posts its prices."""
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


ERCOTS = (
    _current_day_report("NP6-970-CD", "RTDLMPRNLZHUBNP6970", 5, prices.PROJECTED_LMPS),
    _current_day_report("NP6-788-CD", "LMPSROSNODENP6788", 5, prices.LMPS, late_date="next"),
    _current_day_report(
        "NP6-787-CD", "LMPSELECTBUSNP6787", 5, prices.BUS_LMPS, prices.CAPPED_BUS_LMPS, late_date="next"
    ),
    _current_day_report(
        "NP6-322-CD",
        "SCEDSYSLAMBDANP6322",
        5,
        prices.SYSTEM_LAMBDA,
        prices.CAPPED_SYSTEM_LAMBDA,
        late_date="posted",
    ),
    replace(
        _current_day_report("NP6-905-CD", "", 7, prices.SETTLEMENT_POINT_PRICES, late_date="posted"),
        stem=lambda covers, _: f"SPPHLZNP6905_{central(covers + SETTLEMENT_INTERVAL):%Y%m%d_%H%M}",
        frequency="Chron - 15 Minutes",
        slot=_after(SETTLEMENT_INTERVAL, SETTLEMENT_INTERVAL),
    ),
    _hourly("NP6-86-CD", "SCEDBTCNP686", 7, prices.SHADOW_PRICES),
    _hourly("NP6-235-CD", "SYSWIDEDEMANDNP6235", 7, load.SYSTEM_DEMAND),
    _hourly("NP3-560-CD", "LFCCONGESTNP3560", 7, load.LOAD_FORECAST),
    _hourly("NP3-561-CD", "LFCWEATHERNP3561", 7, load.WEATHER_ZONE_FORECAST),
    _hourly("NP3-565-CD", "LFMODWEATHERNP3565", 7, load.FORECAST_BY_MODEL),
    _hourly("NP3-233-CD", "HRLYRESOUTCAPNP3233", 31, load.OUTAGE_CAPACITY),
    replace(_hourly("NP4-159-CD", "LDFNP4159", 365, load.DISTRIBUTION_FACTORS), download_limit=5),
    replace(
        _hourly("NP4-190-CD", "DAMSPNP4190", 31, prices.DAY_AHEAD_PRICES),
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
        artifacts=tuple(disclosure.MEMBERS.values()),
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
