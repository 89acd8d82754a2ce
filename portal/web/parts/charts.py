"""Lines, bars and waterfalls, as Plotly figures for templates/parts/chart.html."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from html import escape
from typing import Any

import polars as pl

from portal.reports.declaration import Bars, Lines
from portal.web.parts.time_axis import TimeAxis

MOST_LINES, MOST_BARS, MOST_POINTS = 8, 15, 1500
_POINTS_A_CHART = 3600
"""Shared among its lines, which keeps a page under 300 KB."""
_SOLID_LINES, _MOST_STEPS = 4, 8
# static/tokens.css has each colour for both themes, and static/chart.js looks them up.
COLOURS = tuple(f"var(--series-{n})" for n in range(1, MOST_LINES + 1))


@dataclass(frozen=True)
class Chart:
    figure: dict[str, Any]
    caption: str = ""


def marked(chart: Chart | None, title: str, simulated: bool) -> Chart | None:
    """The title is part of the figure, so a saved image still says that it is simulated."""
    if chart:
        text = f"{title} (simulated data)" if simulated else title
        chart.figure["layout"]["title"] = {"text": escape(text, quote=False), "font": {"size": 14}}
    return chart


def lines(
    spec: Lines, rows: pl.DataFrame, y_title: str, projected_from: datetime | None = None
) -> Chart | None:
    by = pl.col(spec.by) if spec.by else pl.lit(y_title)
    series_count = rows.select(by.n_unique()).item()
    if spec.prefer is not None and not (preferred := rows.filter(spec.prefer)).is_empty():
        rows = preferred
    # Rows come oldest run first, so an interval keeps its latest projection.
    points = rows.select(x=spec.x, y=pl.col(spec.y).cast(pl.Float64), by=by).unique(["x", "by"], keep="last")
    if not points["y"].count():
        return None
    ranked = (
        points.group_by("by")
        .agg(pl.col("y").abs().mean())
        .sort(["y", "by"], descending=True, nulls_last=True)
    )
    names = sorted(ranked["by"].head(MOST_LINES))
    axis, most = TimeAxis.over(points["x"]), min(MOST_POINTS, _POINTS_A_CHART // len(names))
    unit = match[1] if (match := re.search(r"\(([^()]*)\)$", y_title)) else ""
    traces = [
        _line(_thinned(points.filter(by=name).sort("x"), most), name, axis, unit) | {"line": _stroke(n)}
        for n, name in enumerate(names)
    ]
    layout: dict[str, Any] = axis.layout() | {
        "yaxis": {"title": {"text": y_title}},
        "showlegend": bool(spec.by),
    }
    if projected_from:
        layout["shapes"].insert(0, axis.shade_from(projected_from, "Projected"))
    caption = f"{len(names)} of {series_count:,} series. Filter to choose others."
    return Chart({"data": traces, "layout": layout}, caption if len(names) < series_count else "")


def _thinned(points: pl.DataFrame, most: int) -> pl.DataFrame:
    """Both ends, and each stretch's highest and lowest, so that a spike survives."""
    if points.height <= most:
        return points
    y, place = pl.col("y"), pl.int_range(pl.len())
    stretch = place * (most // 2 - 1) // pl.len()
    starts_a_gap = (place == 0) & (y.count() == 0)
    extreme = (place == y.arg_max()) | (place == y.arg_min()) | starts_a_gap
    is_end = (place == 0) | (place == pl.len() - 1)
    return points.with_columns(stretch=stretch).filter(extreme.over("stretch") | is_end)


def _line(points: pl.DataFrame, name: str, axis: TimeAxis, unit: str) -> dict[str, Any]:
    return {
        "type": "scatter",
        "mode": "lines" if points.height > 30 else "lines+markers",
        "name": escape(name),
        "x": axis.places(points["x"]),
        "y": points["y"].to_list(),
        "text": axis.labels(points["x"]),
        "hovertemplate": f"%{{text}}: %{{y:,.2f}} {unit}",
    }


def _stroke(number: int) -> dict[str, Any]:
    """Nobody can tell eight colours apart at a glance, so the later lines are dashed too."""
    return {"color": COLOURS[number], "width": 2, "dash": "solid" if number < _SOLID_LINES else "6px,3px"}


def bars(spec: Bars, rows: pl.DataFrame) -> Chart | None:
    label = pl.concat_str(spec.categories, separator=" · ", ignore_nulls=True).alias("_label")
    totals = rows.group_by(label).agg(spec.value.cast(pl.Float64).alias("_value")).drop_nulls()
    if totals.is_empty():
        return None
    top = totals.sort([pl.col("_value").abs(), "_label"], descending=[not spec.lowest, False]).head(MOST_BARS)
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": top["_value"].to_list(),
        "y": [escape(name) for name in top["_label"]],
        "hovertemplate": "%{y}: %{x:,.2f}<extra></extra>",
        "marker": {"color": COLOURS[0]},
    }
    layout = {
        "xaxis": {"title": {"text": spec.label}},
        "yaxis": {"type": "category", "autorange": "reversed", "ticksuffix": " ", "dtick": 1},
        "height": 130 + 21 * top.height,
    }
    end = "lowest" if spec.lowest else "largest"
    caption = f"The {end} {top.height} of {totals.height:,}." if top.height < totals.height else ""
    return Chart({"data": [trace], "layout": layout}, caption)


def numeric_lines(
    series: Mapping[str, pl.DataFrame], x_title: str, y_title: str, reverse: bool = False
) -> Chart:
    """Each table is two columns, x and y."""
    traces = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": escape(name),
            "x": points.to_series(0).cast(pl.Float64).to_list(),
            "y": points.to_series(1).cast(pl.Float64).to_list(),
            "hovertemplate": "%{x:,.4~f}: %{y:,.2f}",
            "line": _stroke(n),
        }
        for n, (name, points) in enumerate(series.items())
    ]
    x_axis = {"title": {"text": x_title}, "autorange": "reversed" if reverse else True}
    layout = {"xaxis": x_axis, "yaxis": {"title": {"text": y_title}}, "showlegend": True}
    return Chart({"data": traces, "layout": layout})


def waterfall(steps: Sequence[tuple[str, Decimal]], total: str, unit: str) -> Chart | None:
    """The first step is where it starts from. Beyond the first few, steps are summed."""
    if not steps:
        return None
    if len(rest := steps[_MOST_STEPS:]) > 1:
        steps = [*steps[:_MOST_STEPS], ("All others", sum((amount for _, amount in rest), Decimal()))]
    amounts = [amount for _, amount in steps]
    trace = {
        "type": "waterfall",
        "orientation": "h",
        "y": [*(escape(name) for name, _ in steps), escape(total)],
        "x": [*map(float, amounts), 0],
        "measure": ["absolute", *["relative"] * (len(steps) - 1), "total"],
        "text": [f"{amounts[0]:,}", *(f"{amount:+,}" for amount in amounts[1:]), f"{sum(amounts):,}"],
        "textposition": "auto",
        "cliponaxis": False,
        "hoverinfo": "skip",
        "connector": {"line": {"color": COLOURS[-1], "width": 1}},
        "totals": {"marker": {"color": COLOURS[0]}},
        "increasing": {"marker": {"color": COLOURS[1]}},
        "decreasing": {"marker": {"color": COLOURS[2]}},
    }
    layout = {
        "xaxis": {"title": {"text": unit}},
        "yaxis": {"type": "category", "autorange": "reversed", "ticksuffix": " "},
        "height": 160 + 32 * len(steps),
        "margin": {"r": 48},
    }
    return Chart({"data": [trace], "layout": layout})
