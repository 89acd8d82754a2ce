"""Cost against payout, month by month, as Plotly figures."""

from html import escape
from typing import Any

import polars as pl

from portal.web.parts.charts import COLOURS, Chart
from settlements.clock import months_between
from settlements.formats.times import parse_month

_BLUE, _RED, _GREEN, _, _AMBER = COLOURS[:5]
_GREY = "var(--edge)"
_PAYOUTS: dict[str, tuple[str, dict[str, Any]]] = {
    "Day-Ahead": ("Paid, on Day-Ahead prices", {"color": _GREEN}),
    "Real-Time": ("Indicative, on Real-Time prices", {"color": _AMBER, "pattern": {"shape": "/"}}),
}


def price_against_payout(strips: pl.DataFrame, months: pl.DataFrame) -> Chart | None:
    """A strip of several months is drawn as a line across them, at its one price."""
    traces = []
    covered = pl.format("{} of {} h", "hours_priced", "hours")
    for market, (name, marker) in _PAYOUTS.items():
        paid = months.filter(market=market).with_columns(
            month="start_date",
            part=pl.when(pl.col("hours_priced") < pl.col("hours")).then(covered).otherwise(pl.lit("")),
        )
        labels = {"text": paid["part"].to_list(), "textposition": "outside", "constraintext": "none"}
        traces.append(_bar(name, paid, "mean_payout", marker, "paid") | labels | {"cliponaxis": False})
    is_monthly = pl.col("start_date") == pl.col("end_date").dt.month_start()
    traces += [
        _prices("Auction price, one month", strips.filter(is_monthly), _BLUE),
        _prices("Auction price, longer strip", strips.filter(~is_monthly), _RED),
    ]
    return _by_month(traces, "$/MWh")


def cost_against_payout(months: pl.DataFrame) -> Chart | None:
    """Beside a cost, CRRs of unknown cost would inflate the payout, so they are left out."""
    known = months.filter("cost_known")
    if known.is_empty():
        return _by_month(_payouts(months), "$", "No CRR here has a known cost.")
    costs = known.group_by("month", maintain_order=True).agg(
        compared=pl.when(pl.col("market").count() > 0).then(pl.sum("cost_compared")),
        rest=pl.sum("cost") - pl.sum("cost_compared"),
    )
    traces = [
        _bar("Cost of hours with a payout", costs.drop_nulls(), "compared", {"color": _BLUE}, "cost"),
        _bar("Cost of other hours", costs.filter(pl.col("rest") != 0), "rest", {"color": _GREY}, "cost"),
    ]
    caption = "CRRs of unknown cost are not drawn." if known.height < months.height else ""
    return _by_month(traces + _payouts(known), "$", caption)


def _payouts(months: pl.DataFrame) -> list[dict[str, Any]]:
    return [
        _bar(name, months.filter(market=market), "payout", marker, "paid")
        for market, (name, marker) in _PAYOUTS.items()
    ]


def _bar(name: str, rows: pl.DataFrame, column: str, marker: dict[str, Any], stack: str) -> dict[str, Any]:
    return {
        "type": "bar",
        "name": name,
        "x": rows["month"].dt.strftime("%Y-%m").to_list(),
        "y": rows[column].cast(pl.Float64).to_list(),
        "marker": marker,
        "offsetgroup": stack,
        "hovertemplate": f"{name}, %{{x}}: %{{y:,.2f}}<extra></extra>",
    }


def _prices(name: str, strips: pl.DataFrame, colour: str) -> dict[str, Any]:
    points: list[tuple[str | None, float | None, str]] = []
    for auction, start, end, price in strips.select(
        "auction", "start_date", "end_date", "clearing_price"
    ).iter_rows():
        points += [
            (month, float(price), escape(auction)) for month in sorted({f"{start:%Y-%m}", f"{end:%Y-%m}"})
        ]
        points.append((None, None, ""))  # A gap, so that no line joins two strips.
    x, y, text = ([point[n] for point in points] for n in range(3))
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": name,
        "x": x,
        "y": y,
        "text": text,
        "marker": {"color": colour, "size": 8},
        "line": {"color": colour, "width": 1},
        "hovertemplate": "%{text}, %{x}: %{y:,.2f}<extra></extra>",
    }


def _by_month(traces: list[dict[str, Any]], unit: str, caption: str = "") -> Chart | None:
    drawn = [parse_month(month) for trace in traces for month in set(trace["x"]) if month]
    if not drawn:
        return None
    every_month = [f"{month:%Y-%m}" for month in months_between(min(drawn), max(drawn))]
    layout = {
        "xaxis": {"type": "category", "categoryarray": every_month},
        "yaxis": {"title": {"text": unit}, "rangemode": "tozero"},
        "barmode": "relative",
        "showlegend": True,
    }
    return Chart({"data": [trace for trace in traces if trace["x"]], "layout": layout}, caption)
