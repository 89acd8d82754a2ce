"""The chart that a report declares, drawn from its page's rows."""

from dataclasses import replace

import polars as pl

from portal.reports.declaration import Curves, Lines, Report
from portal.web.parts.charts import MOST_LINES, Chart, bars, lines, marked, numeric_lines


def chart_of(report: Report, rows: pl.DataFrame, simulated: bool) -> Chart | None:
    if isinstance(report.chart, Lines):
        column = report.all_columns[report.chart.y]
        chart = lines(_for_rows(report.chart, rows), rows, column.heading)
    elif isinstance(report.chart, Curves):
        chart = _curves(rows)
    else:
        chart = bars(report.chart, rows)
    return marked(chart, report.title, simulated)


def _for_rows(spec: Lines, rows: pl.DataFrame) -> Lines:
    """Once the filters leave few enough series, each is drawn, preferred or not."""
    if spec.prefer is None or not spec.by or rows[spec.by].n_unique() > MOST_LINES:
        return spec
    return replace(spec, prefer=spec.prefer | ~spec.prefer.any().over(spec.by))


def _curves(rows: pl.DataFrame) -> Chart | None:
    """For one Resource both steps, and for several the second."""
    if rows.is_empty():
        return None
    latest = rows.filter(pl.col("run_time") == pl.max("run_time"))
    count = latest["resource"].n_unique()
    curves = (latest.filter(pl.col("step") == pl.max("step")) if count > 1 else latest).partition_by(
        "resource", "step", "proxy", as_dict=True
    )
    series = {
        f"{resource}, step {step}{' (proxy)' * bool(proxy)}": points.select("mw", "price")
        for (resource, step, proxy), points in list(curves.items())[:MOST_LINES]
    }
    caption = (
        f"{min(count, MOST_LINES)} of {count:,} Resources. Choose one to see both steps." if count > 1 else ""
    )
    return replace(numeric_lines(series, "Output (MW)", "Price ($/MWh)"), caption=caption)
