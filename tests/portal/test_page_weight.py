"""At ERCOT's size a page makes no more queries than with a few rows, and stays under 300 KB."""

from dataclasses import dataclass
from datetime import date

import polars as pl
from django.db import connection
from django.test.utils import CaptureQueriesContext

from portal.participants.models import Participant, Representation, Resource
from portal.postings.models import Posting
from portal.reports import CATALOG
from portal.runs.models import Run
from settlements.clock import DAY, HOUR, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period
from settlements.rulebook import Rulebook
from tests.portal import auctions, settlement
from tests.portal.history import post
from tests.portal.market import signed_in, submit
from tests.samples import NOON, awards_file, source

MOST_BYTES = 300_000


@dataclass(frozen=True)
class Size:
    points: int
    buses: int
    resources: int
    qses: int
    awards: int
    days: int
    year: int
    """Of its auction."""


FEW = Size(points=4, buses=4, resources=8, qses=2, awards=8, days=1, year=2024)
ERCOT = Size(points=1000, buses=17_000, resources=1200, qses=200, awards=5000, days=30, year=2025)


def names(kind, count):
    return [f"{kind}_AS_LONG_AS_ERCOTS_{n:04}" for n in range(count)]


def crossed(**columns):
    first, *rest = (pl.DataFrame({name: values}) for name, values in columns.items())
    for each in rest:
        first = first.join(each, how="cross")
    return first


def fill(slug, time, rows, **options):
    """Every number that `rows` lacks gets a long value that differs from row to row."""
    value = 1000 + pl.int_range(pl.len()) * 7919 % 8999 + 0.25
    numbers = [each.name for each in CATALOG[slug].columns if each.kind in ("number", "integer")]
    return post(
        slug, time, rows.with_columns(**{name: value for name in numbers if name not in rows}), **options
    )


def register_fleet(size):
    """ALPHA is the largest QSE, with a quarter of the Resources."""
    codes = ["ALPHA", *names("QSE", size.qses - 1)]
    known = set(Participant.objects.values_list("code", flat=True))
    roles = {"is_qse": True, "is_crr_account_holder": True}
    Participant.objects.bulk_create(Participant(code=each, **roles) for each in codes if each not in known)
    owners = {
        name: codes[1 + n % (size.qses - 1) if n % 4 else 0]
        for n, name in enumerate(names("UNIT", size.resources))
    }
    Resource.objects.all().delete()
    qses = {each.code: each for each in Participant.objects.all()}
    Representation.objects.bulk_create(
        Representation(resource=each, qse=qses[owners[each.name]], first_day=date(2025, 1, 1))
        for each in Resource.objects.bulk_create(Resource(name=name) for name in owners)
    )
    return pl.DataFrame({"resource": list(owners), "qse": list(owners.values())})


def post_dispatch(size, fleet):
    points, kind = names("POINT", size.points), {"settlement_point_type": ["RN"]}
    ahead = {"interval": list(range(1, 13))}
    start = pl.lit(NOON) + pl.col("interval") * SCED_INTERVAL
    past = Period(NOON - size.days * DAY, NOON - HOUR)
    fill(
        "lmps",
        past.start,
        crossed(
            run_time=past.steps(SCED_INTERVAL), settlement_point=points[:8], settlement_point_type=["HU"]
        ),
        period=past,
    )
    fill("lmps", NOON, crossed(settlement_point=points, **kind))
    fill("bus-lmps", NOON, crossed(bus=names("BUS", size.buses)))
    fill(
        "projected-lmps",
        NOON,
        crossed(**ahead, settlement_point=points, **kind).with_columns(interval_start=start),
    )
    fill("base-points", NOON, fleet)


def post_settlement(size, fleet):
    day = Period.of_days(NOON.date() - 10 * DAY)
    of_day = {"subject": str(day.days()[0]), "period": day}
    own = fleet.filter(qse="ALPHA")["resource"]
    quarters = day.steps(SETTLEMENT_INTERVAL)[::6]
    lines = crossed(interval_start=quarters, resource=own, charge=["BPDAMT", "EMREAMT"], qse=["ALPHA"])
    fill("statement-lines", day.start, lines, **of_day)
    issued = {"statement": ["Initial"], "version": [1], "status": ["issued"], "charge": ["BPDAMT"]}
    fill("statements", day.start, crossed(qse=fleet["qse"].unique(), **issued), **of_day)
    Run.objects.filter(kind="test").update(rules=Rulebook("current").on(NOON.date()).record())
    month = Period(Period.of_month(NOON.date()).start, Period.of_month(NOON.date()).start + size.days * DAY)
    fill("gredp-monthly", month.start, fleet.rename({"resource": "entity"}), subject="2026-01")
    scores = crossed(interval_start=month.steps(SCED_INTERVAL), entity=own[:1], qse=["ALPHA"], passed=[False])
    fill("gredp-intervals", month.start, scores, period=month)


def import_auction(size, fleet):
    auction, strip = f"{size.year}.JAN.Monthly.Auction", f"01/01/{size.year},01/31/{size.year}"
    points, holders = names("POINT", size.points), fleet["qse"].to_list()
    awards = (
        f"{size.year}{n:05},,{holders[n % len(holders)]},OBL,BUY,PREAWARD,{points[n % size.points]},"
        f"{points[(n + 1 + n // size.points) % size.points]},{strip},PeakWD,No,{1 + n % 90}.5,2.125"
        for n in range(size.awards)
    )
    prices = source(
        f"Common_SourceAndSinkShadowPrices_{auction}_AUCTION.csv",
        "SourceSink,CalendarPeriod,TimeOfUse,ShadowPricePerMWH",
        *(f"{point},JAN_{size.year},PeakWD,{n}.5" for n, point in enumerate(points)),
    )
    submit("crr-results", [awards_file(*awards, auction=auction), prices], holder_awards=True)
    return auction


def weigh_pages(size):
    """By page: its number of queries, and the answer."""
    fleet = register_fleet(size)
    post_dispatch(size, fleet)
    post_settlement(size, fleet)
    auction, point, unit = import_auction(size, fleet), names("POINT", 1)[0], fleet["resource"][0]
    statement = Posting.objects.standing().get(report="statements", owner__code="ALPHA").uid
    reports = ("bus-lmps", "projected-lmps", "base-points", "statement-lines", "gredp-monthly", "crr-awards")
    urls = {slug: f"/reports/{slug}/" for slug in reports} | {
        "a month of lmps": "/reports/lmps/?from=2025-12-01",
        "postings": "/reports/base-points/postings/",
        "search": "/search/?q=long",
        "point": f"/point/?name={point}&from=2025-12-01",
        "resource": f"/resource/?name={unit}",
        "projections": "/projections/",
        "fleet": "/gredp/",
        "heat map": f"/gredp/entity/?entity={unit}&month=2026-01",
        "statements": "/statements/",
        "statement": f"/statements/{statement}/",
        "printed statement": f"/statements/{statement}/print/",
        "invoices": f"/crr/auctions/{auction}/invoice/",
        "positions": "/crr/explorer/positions/",
        "paths": "/crr/explorer/?hedge_type=OBL&time_of_use=PeakWD",
    }
    browser = signed_in("market-monitor")
    return {name: weighed(browser, url) for name, url in urls.items()}


def weighed(browser, url):
    """The audit trail's one insert is left out, since SQLite splits it every 999 values."""
    with CaptureQueriesContext(connection) as queries:
        page = browser.get(url)
    assert page.status_code == 200, url
    return sum('INSERT INTO "portal_auditentry"' not in each["sql"] for each in queries), page


def test_pages_stay_light_at_ercots_size_and_only_those_with_a_chart_load_plotly(db, clock):
    few = weigh_pages(FEW)
    clock.shift(1)
    many = weigh_pages(ERCOT)
    assert [name for name in many if len(many[name][1].content) <= len(few[name][1].content)] == []
    assert {
        name: len(page.content) for name, (_, page) in many.items() if len(page.content) > MOST_BYTES
    } == {}
    assert {name: (few[name][0], count) for name, (count, _) in many.items() if count > few[name][0]} == {}
    charted = {name for name, (_, page) in many.items() if 'class="chart"' in page.text}
    assert {name for name, (_, page) in many.items() if "plotly" in page.text} == charted
    assert {"point", "statement"} & charted == {"point"}


def test_more_disputes_and_portfolios_take_no_more_queries(settled):
    def add(number):
        line = settlement.line_url(settlement.statement_of("ALPHA"), settlement.OVER + 15 * number)
        assert signed_in("alpha-submitter").post(line, {"grounds": "Our meter differs."}).status_code == 302
        auctions.bid(None, *list(auctions.BIDS.values())[number])

    auctions.opened(with_pcrrs=False)
    staff, urls = signed_in("staff"), ("/statements/disputes/", f"/crr/auctions/{auctions.NAME}/")
    add(0)
    one = [weighed(staff, url) for url in urls]
    add(1)
    for url, (count, page) in zip(urls, one, strict=True):
        more, longer = weighed(staff, url)
        assert (more, len(longer.content) > len(page.content)) == (count, True), url
