"""One Settlement Point: its prices now, their history, and where to get them."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import urlencode

import polars as pl
from django.http import Http404, HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from portal.participants.access import Reader
from portal.postings.notes import notes
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows
from portal.postings.timeliness import timeliness
from portal.reports import CATALOG
from portal.reports.declaration import Lines
from portal.reports.real_time.shared import ENERGY_WEIGHTED, WEIGHTING_UNKNOWN
from portal.web.finding.points import Point, known_points
from portal.web.finding.subject_page import filter_string, respond, series_asked, subject, window
from portal.web.parts.charts import lines, marked
from portal.web.parts.presets import presets
from settlements.clock import DAY, HOUR, SCED_INTERVAL

# By report: what its price is called here, and its columns of time and price.
_PRICES = {
    "lmps": ("LMP", "run_time", "lmp"),
    "settlement-point-prices": ("15-minute price", "interval_start", "price"),
    "day-ahead-prices": ("Day-Ahead price", "hour_start", "price"),
}
_CURVE = Lines("time", "price", "label")
_IS_DRAWN = ~ENERGY_WEIGHTED.fill_null(False)


@require_safe
def point_page(request: HttpRequest) -> HttpResponse:
    return respond(request, "finding/point.html", partial(_fill, request))


def _fill(request: HttpRequest, context: dict[str, Any]) -> None:
    point = _point(request)
    context.update(subject(point.name, point.simulated), point=point)
    context["of_point"] = urlencode({"settlement_point": point.name, "series": context["series"]})
    priced = {slug: until for slug, until in point.priced_until.items() if slug in _PRICES}
    if not priced:
        return
    # Day-Ahead prices run ahead of the others, so they set the window only when alone.
    ends = max(
        (until for slug, until in priced.items() if slug != "day-ahead-prices"), default=max(priced.values())
    )
    now = {slug: _query(request.user, point, slug) for slug in priced}
    ahead = _projection(request.user, point)
    context.update(
        presets=presets(request.GET, ends),
        latest=[row for slug, query in now.items() for row in _latest(query, min(priced[slug], ends))],
        peak=ahead.sort("price").row(-1, named=True) if ahead.height else None,
    )
    asked = window(CATALOG["lmps"], request, ends, DAY)
    queries = [replace(query, start=asked.start, end=asked.end) for query in now.values()]
    history = {query: _prices(query) for query in queries}
    ahead = ahead.clear() if asked.end and asked.end < ends else ahead
    curve = pl.concat([*history.values(), ahead], how="diagonal").filter(_IS_DRAWN)
    chart = lines(_CURVE, curve, "Price ($/MWh)", ends - SCED_INTERVAL if ahead.height else None)
    context.update(
        asked=asked,
        notes=sorted({note for query in queries for note in notes(query)}),
        chart=marked(chart, f"Prices at {point.name}", point.simulated),
        summaries=[each for query, rows in history.items() for each in _summaries(query, rows, point.name)],
    )


def _point(request: HttpRequest) -> Point:
    wanted = request.GET.get("name", "").strip().casefold()
    for simulated in series_asked(request.GET):
        for name, point in known_points(request.user, simulated).items():
            if name.casefold() == wanted:
                return point
    raise Http404


def _query(user: Reader, point: Point, slug: str) -> RowQuery:
    return RowQuery(CATALOG[slug], user, point.simulated, keys={"settlement_point": [point.name.lower()]})


def _prices(query: RowQuery) -> pl.DataFrame:
    """ERCOT posts a Load Zone's 15-minute price twice, the second weighted by energy and of its own type."""
    label, time, price = _PRICES[query.report.slug]
    rows = all_rows(query)
    kind = pl.col("settlement_point_type") if "settlement_point_type" in rows else pl.lit(None, pl.String)
    prices = rows.select(
        "provenance", time=time, price=price, settlement_point_type=kind, label=pl.lit(label)
    )
    return prices.drop_nulls("price").sort("time", maintain_order=True)


def _latest(query: RowQuery, until: datetime) -> list[dict[str, Any]]:
    rows = _prices(replace(query, start=until - HOUR, end=until)).filter(_IS_DRAWN).tail(1)
    return [row | {"slug": query.report.slug, "status": timeliness(query)} for row in rows.to_dicts()]


def _projection(user: Reader, point: Point) -> pl.DataFrame:
    """The latest, unless the prices have moved on without it. It follows them by some seconds."""
    if "lmps" not in point.priced_until:
        return pl.DataFrame()
    run_time = point.priced_until["lmps"] - SCED_INTERVAL
    rows = all_rows(replace(_query(user, point, "projected-lmps"), start=run_time - SCED_INTERVAL))
    rows = rows.filter(pl.col("run_time") == pl.max("run_time"), pl.col("interval_start") > run_time)
    return rows.select(time="interval_start", price="lmp", label=pl.lit("LMP")).drop_nulls()


def _summaries(query: RowQuery, rows: pl.DataFrame, name: str) -> list[dict[str, Any]]:
    """One for each type of price, with the filters that give exactly its rows."""
    price, kind = pl.col("price"), "settlement_point_type"
    found = rows.group_by("label", kind).agg(
        count=pl.len(),
        low=price.min(),
        mean=price.cast(pl.Float64).mean(),
        high=price.max(),
        high_at=pl.col("time").filter(price == price.max()).first(),
    )
    summaries = found.sort(kind).with_columns(weighted=ENERGY_WEIGHTED, either=WEIGHTING_UNKNOWN).to_dicts()
    for each in summaries:
        keys = {"settlement_point": name} | ({kind: each[kind]} if each[kind] else {})
        each.update(report=query.report, filters=filter_string(query, **keys))
    return summaries
