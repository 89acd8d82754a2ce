"""How the projections for one interval moved, and how good projections have been."""

from dataclasses import replace
from datetime import datetime
from typing import Any

import polars as pl
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django.views.decorators.http import require_safe

from portal.participants.access import Reader
from portal.postings.query import RowQuery, refuse_unknown
from portal.postings.rows import all_rows
from portal.reports import CATALOG
from portal.web.parts.charts import Chart, marked, numeric_lines
from settlements.clock import DAY, HOUR, SCED_INTERVAL, central_iso, central_label
from settlements.errors import InputError

_FILTERS = ("settlement_point", "interval_start", "series")
_PROJECTION, _NO_CHANGE = "Projection", "“The price stays as it is”"
_MINUTES_AHEAD = (pl.col("interval") * 5).alias("minutes")
_MOST_POINTS_LISTED = 40


@require_safe
def projections_page(request: HttpRequest) -> HttpResponse:
    try:
        return render(request, "projections.html", _context(request.user, request.GET))
    except InputError as error:
        return render(request, "projections.html", {"error": str(error)}, status=400)


def _context(user: Reader, params: QueryDict) -> dict[str, Any]:
    refuse_unknown(params, _FILTERS)
    asked = RowQuery.parse(CATALOG["projected-lmps"], user, params)
    binding = replace(asked, report=CATALOG["lmps"], keys={})
    if (latest := binding.postings().filter(row_count__gt=0).last()) is None:
        return {}
    latest_run = latest.period_end - SCED_INTERVAL
    points = all_rows(replace(binding, start=latest_run)).unique("settlement_point")
    zones_first = points.sort(pl.col("settlement_point_type") != "LZ", "settlement_point")
    names = zones_first["settlement_point"].to_list()
    wanted = str(asked.keys.get("settlement_point", [names[0].lower()])[0])
    point = next((name for name in names if name.lower() == wanted), None)
    if point is None:
        raise InputError(f"settlement_point: there is no {params['settlement_point']} in the latest run.")
    start = asked.keys.get("interval_start", [latest_run])[0]
    assert isinstance(start, datetime)
    hour_before = replace(
        binding, start=start - HOUR, end=start + SCED_INTERVAL, keys={"settlement_point": [wanted]}
    )
    errors = all_rows(
        replace(binding, report=CATALOG["projection-errors"], start=start - DAY, end=start + HOUR)
    )
    by_point = _mean_errors(errors, "settlement_point", "settlement_point_type").sort(
        pl.col("settlement_point") != point,
        pl.col("settlement_point_type") == "RN",
        -pl.col("error"),
        "settlement_point",
    )
    return {
        "query": asked,
        "point": point,
        "names": names,
        "start": start,
        "start_text": central_label(start),
        "earlier": central_iso(start - SCED_INTERVAL),
        "later": central_iso(start + SCED_INTERVAL),
        "chart": _approach(hour_before, point, start),
        "errors_chart": _errors_by_lead(errors.filter(settlement_point=point), point, asked.simulated),
        "hours": errors["hour_start"].n_unique(),
        "by_point": by_point.head(_MOST_POINTS_LISTED).to_dicts(),
        "point_count": by_point.height,
    }


def _approach(hour_before: RowQuery, point: str, start: datetime) -> Chart | None:
    projected = all_rows(replace(hour_before, report=CATALOG["projected-lmps"])).filter(interval_start=start)
    if projected.is_empty():
        return None
    before = ((pl.lit(start) - pl.col("run_time")).dt.total_seconds() / 60).round().alias("minutes")
    then = all_rows(hour_before).select(before, "lmp")
    series = {_PROJECTION: projected.select(before, "lmp"), _NO_CHANGE: then.filter(pl.col("minutes") > 0)}
    if settled := then.filter(pl.col("minutes") <= 0)["lmp"].to_list():
        series["Binding LMP"] = pl.DataFrame({"minutes": [60, 0], "lmp": [settled[0]] * 2})
    chart = numeric_lines(series, "Minutes before the interval", "LMP ($/MWh)", reverse=True)
    return marked(chart, f"{point} for {central_label(start)}", hour_before.simulated)


def _errors_by_lead(errors: pl.DataFrame, point: str, simulated: bool) -> Chart | None:
    if errors.is_empty():
        return None
    means = _mean_errors(errors, "interval").sort("interval")
    series = {
        _PROJECTION: means.select(_MINUTES_AHEAD, "error"),
        _NO_CHANGE: means.select(_MINUTES_AHEAD, "no_change"),
    }
    chart = numeric_lines(series, "Minutes ahead", "Mean absolute error ($/MWh)")
    return marked(chart, f"{point}: error by lead time", simulated)


def _mean_errors(errors: pl.DataFrame, *by: str) -> pl.DataFrame:
    count = pl.col("projections")
    means = {
        name: (pl.col(column).cast(pl.Float64) * count).sum() / count.sum()
        for name, column in (
            ("error", "mean_absolute_error"),
            ("bias", "mean_error"),
            ("no_change", "no_change_error"),
        )
    }
    return errors.group_by(by).agg(count.sum(), **means)
