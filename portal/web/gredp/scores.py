"""GREDP from the fleet to one entity's month to one interval, starting from postings the user may see."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import wraps
from typing import Any

import polars as pl
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.jobs.performance.scoring import trace_behind
from portal.postings.query import RowQuery, refuse_unknown
from portal.postings.rows import all_rows
from portal.reports import report_or_404
from portal.reports.performance import AT_RISK, LACKS_DATA
from portal.web.parts.charts import Chart, marked, numeric_lines
from portal.web.parts.standings import standings
from portal.web.parts.tables import TABLE_PARAMS, table_page
from settlements.clock import CENTRAL_NAME, HOUR, SCED_INTERVAL, Period, central_label, operating_day
from settlements.errors import InputError
from settlements.formats.times import parse_month

_FLEET_ROWS = 100
_REPEATED_HOUR = "1 again"
_FAILED = ~pl.col("passed")


def _page(
    template: str,
) -> Callable[[Callable[[HttpRequest], dict[str, Any]]], Callable[[HttpRequest], HttpResponse]]:
    def decorate(context: Callable[[HttpRequest], dict[str, Any]]) -> Callable[[HttpRequest], HttpResponse]:
        @require_safe
        @wraps(context)
        def view(request: HttpRequest) -> HttpResponse:
            try:
                return render(request, template, context(request))
            except InputError as error:
                return render(request, "gredp/fleet.html", {"error": str(error)}, status=400)

        return view

    return decorate


def _query(request: HttpRequest, slug: str, needs: tuple[str, ...], may: tuple[str, ...] = ()) -> RowQuery:
    report = report_or_404(request.user, slug)
    refuse_unknown(request.GET, [*needs, *may, "qse", "series"])
    if not all(request.GET.get(name) for name in needs):
        raise InputError(f"Give {' and '.join(needs)}.")
    return RowQuery.parse(report, request.user, request.GET, also=TABLE_PARAMS)


@_page("gredp/fleet.html")
def fleet_page(request: HttpRequest) -> dict[str, Any]:
    query = _query(request, "gredp-monthly", (), ("month", *TABLE_PARAMS))
    months = sorted(
        set(query.history().filter(row_count__gt=0).values_list("subject", flat=True)), reverse=True
    )
    month = request.GET.get("month") or next(iter(months), "")
    rows = standings(all_rows(replace(query, keys={**query.keys, "month": [month]})))
    urgency = pl.col("outlook").replace_strict(
        {name: n for n, name in enumerate(AT_RISK)}, default=len(AT_RISK)
    )
    rows = rows.sort(pl.col("compliant").fill_null(True), urgency, "passed_pct", "entity", nulls_last=True)
    warned = rows.filter(pl.col("outlook").is_in(AT_RISK))["entity"].to_list()
    context = {"query": query, "months": months, "month": month, "warned": warned}
    return context | table_page(rows, request.GET, _FLEET_ROWS)


@_page("gredp/entity.html")
def entity_page(request: HttpRequest) -> dict[str, Any]:
    query = _query(request, "gredp-monthly", ("entity", "month"))
    if (months := standings(all_rows(query))).is_empty():
        raise Http404
    row = months.row(0, named=True)
    period = Period.of_month(parse_month(row["month"]))
    keys = {name: [row[name].lower()] for name in ("entity", "qse")}
    report = report_or_404(request.user, "gredp-intervals")
    intervals = all_rows(replace(query, report=report, keys=keys, start=period.start, end=period.end))
    reasons = (
        intervals["excluded"].drop_nulls().value_counts().sort("count", "excluded", descending=[True, False])
    )
    return {"row": row, "query": query, "reasons": reasons.rows()} | _heat_map(intervals)


def _heat_map(intervals: pl.DataFrame) -> dict[str, Any]:
    """A cell for each day and hour, which leads to that hour's worst interval."""
    local = pl.col("interval_start").dt.convert_time_zone(CENTRAL_NAME)
    worst = (
        pl.col("interval_start").sort_by(_FAILED.fill_null(False), pl.col("gredp_mw").fill_null(-1)).last()
    )
    is_repeat = local.dt.hour() == (local - HOUR).dt.hour()
    hour = pl.when(is_repeat).then(pl.lit(_REPEATED_HOUR)).otherwise(local.dt.hour().cast(pl.String))
    hours = intervals.group_by(day=local.dt.date(), hour=hour).agg(
        failed=_FAILED.sum(), scored=pl.col("passed").count(), missing=LACKS_DATA.sum(), worst=worst
    )
    cells = {(cell["day"], cell["hour"]): cell | _look(cell) for cell in hours.to_dicts()}
    columns = list(map(str, range(24)))
    if _REPEATED_HOUR in hours["hour"]:
        columns.insert(2, _REPEATED_HOUR)
    days = [(day, [cells.get((day, each)) for each in columns]) for day in hours["day"].unique().sort()]
    return {"days": days, "hours": columns}


def _look(hour: dict[str, Any]) -> dict[str, Any]:
    if failed := hour["failed"]:
        return {"shade": f"failed-{min((failed + 3) // 4, 3)}", "mark": failed}
    if hour["missing"]:
        return {"shade": "missing", "mark": "?"}
    if hour["scored"]:
        return {"shade": "passed", "mark": "·"}
    return {"shade": "unscored", "mark": "\N{EN DASH}"}


@_page("gredp/interval.html")
def interval_page(request: HttpRequest) -> dict[str, Any]:
    query = _query(request, "gredp-intervals", ("entity", "interval_start"))
    start = query.keys.get("interval_start", [None])[0]
    if not isinstance(start, datetime):
        raise Http404
    hour = Period.around(start, HOUR)
    keys = {name: values for name, values in query.keys.items() if name != "interval_start"}
    query = replace(query, keys=keys, start=hour.start, end=hour.end)
    neighbours = all_rows(query)
    if (found := neighbours.filter(interval_start=start)).is_empty():
        raise Http404
    row = found.row(0, named=True)
    posting = query.postings().get(owner__code__iexact=row["qse"])
    return {
        "query": query,
        "row": row,
        "month": f"{operating_day(start):%Y-%m}",
        "end": start + SCED_INTERVAL,
        "neighbours": neighbours.filter(entity=row["entity"], qse=row["qse"]).to_dicts(),
        "posting": posting,
        "limits": posting.run.rules["parameters"],
        "chart": _chart(trace_behind(posting, row["entity"], start), row, query.simulated),
    }


def _chart(instants: pl.DataFrame | None, row: dict[str, Any], simulated: bool) -> Chart | None:
    if instants is None or (row["kind"] == "CLR" and row["expected"] is None):
        return None
    seconds = (pl.col("time") - pl.min("time")).dt.total_seconds()
    sign = -1 if row["kind"] == "CLR" else 1  # Reg-Up and frequency response both lower consumption.
    if row["aspc"] is None:
        base, asked = "Ramped Base Point", pl.col("abp")
    else:
        base, asked = "Schedule less deployments", pl.lit(float(row["aspc"] - row["ansd"] - row["arrd"]))
    lines = {
        "Telemetry": pl.col("atg"),
        base: asked,
        "With regulation": asked + sign * pl.col("ari"),
        "With frequency response too": asked + sign * (pl.col("ari") + pl.col("aepfr")),
    }
    shown = list(lines.items())[: 2 if row["estimate"] else None]
    chart = numeric_lines(
        {name: instants.select(seconds, mw=mw) for name, mw in shown}, "Seconds into the interval", "MW"
    )
    for each in chart.figure["data"][1:]:
        each["mode"] = "lines"
    return marked(chart, f"{row['entity']} from {central_label(row['interval_start'])}", simulated)
