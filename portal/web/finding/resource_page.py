"""One Resource: its registration, Base Points, GREDP and charges, from postings that the user may see."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import polars as pl
from django.http import Http404, HttpRequest, HttpResponse
from django.views.decorators.http import require_safe

from portal.participants.access import Reader
from portal.participants.models import Representation
from portal.postings.models import PostingQuerySet
from portal.postings.query import RowQuery
from portal.postings.rows import all_rows, rows_of
from portal.reports import CATALOG, reports_for
from portal.reports.declaration import Lines
from portal.web.finding.points import known_points
from portal.web.finding.resources import visible_representations
from portal.web.finding.subject_page import filter_string, respond, series_asked, subject, window
from portal.web.parts.charts import lines, marked
from portal.web.parts.presets import presets
from portal.web.parts.standings import standings
from settlements.charges.catalog import CHARGES
from settlements.clock import HOUR, SCED_INTERVAL

_OPENS_ON, _MONTHS, _DAYS = 6 * HOUR, 6, 7
_DRAWN = {"base_point": "Base Point", "telemetered_output": "Output", "hsl": "HSL", "lsl": "LSL"}


@dataclass(frozen=True)
class _Resource:
    user: Reader
    name: str
    simulated: bool
    spans: list[Representation]

    def query(self, slug: str, column: str = "resource") -> RowQuery:
        return RowQuery(CATALOG[slug], self.user, self.simulated, keys={column: [self.name.lower()]})

    def newest(self, slug: str) -> PostingQuerySet:
        """Of its QSEs only, which spares a monitor the reading of everyone else's."""
        postings = self.query(slug).postings().filter(owner__in=[each.qse_id for each in self.spans])
        return postings.filter(row_count__gt=0).reverse()

    def newest_rows(self, slug: str, periods: int, column: str = "resource") -> pl.DataFrame:
        postings = self.newest(slug)[: periods * len({each.qse_id for each in self.spans})]
        return rows_of(CATALOG[slug], list(postings)[::-1]).filter(self.query(slug, column).predicate())


@require_safe
def resource_page(request: HttpRequest) -> HttpResponse:
    return respond(request, "finding/resource.html", partial(_fill, request))


def _fill(request: HttpRequest, context: dict[str, Any]) -> None:
    resource = _resource(request)
    reports = reports_for(request.user)
    months = standings(resource.newest_rows("gredp-monthly", _MONTHS, "entity"))
    context.update(
        subject(resource.name, resource.simulated),
        spans=resource.spans,
        reports=[
            (each, column) for each in reports for column in ("resource", "entity") if column in each.keys
        ],
        months=months.sort("month").reverse().to_dicts(),
    )
    if CATALOG["statement-lines"] in reports:
        context.update(_charges(resource), sees_charges=True)
    if CATALOG["base-points"] in reports:
        context["sees_dispatch"] = True
        context.update(_dispatch(request, resource))


def _resource(request: HttpRequest) -> _Resource:
    wanted = request.GET.get("name", "").replace("\0", "").strip()
    named = visible_representations(request.user).filter(resource__name__iexact=wanted)
    for simulated in series_asked(request.GET):
        if spans := list(named.filter(resource__simulated=simulated).select_related("resource", "qse")):
            return _Resource(request.user, spans[0].resource.name, simulated, spans)
    raise Http404


def _dispatch(request: HttpRequest, resource: _Resource) -> dict[str, Any]:
    if (latest := resource.newest("base-points").first()) is None:
        return {}
    query, ends = resource.query("base-points"), latest.period_end
    asked = window(query.report, request, ends, _OPENS_ON)
    query = replace(query, start=asked.start, end=asked.end)
    now = all_rows(replace(query, start=latest.period_start, end=ends))
    ahead = all_rows(
        replace(resource.query("projected-base-points"), start=latest.period_start - SCED_INTERVAL)
    )
    ahead = ahead.filter(pl.col("run_time") == pl.max("run_time"), pl.col("interval_start") >= ends)
    ahead = ahead.clear() if asked.end and asked.end < ends else ahead
    past = all_rows(query)
    curves = [past.select(time="run_time", mw=name, label=pl.lit(label)) for name, label in _DRAWN.items()]
    curves.append(ahead.select(time="interval_start", mw="base_point", label=pl.lit("Base Point")))
    curve = pl.concat(curves).drop_nulls()
    chart = lines(
        Lines("time", "mw", "label"), curve, "Output (MW)", latest.period_start if ahead.height else None
    )
    for trace in chart.figure["data"] if chart else ():
        # Output and the limits often lie on the Base Point, which must show through.
        trace["line"] |= {"width": 3} if trace["name"] == "Base Point" else {"dash": "dot"}
    return {
        "latest": latest,
        "now": now.row(-1, named=True) if now.height else None,
        "asked": asked,
        "presets": presets(request.GET, ends),
        "chart": marked(chart, f"Base Points of {resource.name}", resource.simulated),
        "filter_string": filter_string(query, resource=resource.name),
    }


def _charges(resource: _Resource) -> dict[str, Any]:
    found = resource.newest_rows("statement-lines", _DAYS)
    totals = found.group_by("operating_day", "qse", "charge").agg(
        pl.sum("amount"), charged=(pl.col("amount") != 0).sum(), exempt=pl.count("exempt")
    )
    statements = resource.newest("statements").filter(subject__in=totals["operating_day"].to_list())
    uids = {
        (day, qse.upper()): uid for day, qse, uid in statements.values_list("subject", "owner__code", "uid")
    }
    point = next(iter(found["settlement_point"].drop_nulls().reverse()), None)
    return {
        "charges": [
            row
            | {
                "title": CHARGES[row["charge"]],
                "statement": uids.get((row["operating_day"], row["qse"].upper())),
            }
            for row in totals.sort("operating_day", "charge", descending=[True, False]).to_dicts()
        ],
        "point": point,
        "point_has_page": point is not None and point in known_points(resource.user, resource.simulated),
    }
