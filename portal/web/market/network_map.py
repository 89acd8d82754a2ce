"""The network coloured by LMP, and the constraints that bind.

Positions, prices and the ends of a binding constraint are Public. Branches are Secure.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from portal.participants.access import Reader
from portal.web.market.hexagons import Hexagons
from portal.web.market.latest import Latest, last_time
from settlements.arrays import Floats

MOST_LISTED, _MOST_DOTS, _MOST_BRANCHES, _MOST_LABELS = 10, 400, 1000, 12
_UNITS = 10
"""Of the picture, for each unit of a posted position."""
_STEPS = [size * 10**power for power in range(6) for size in (1, 2, 5)]
_X, _Y = pl.col("x"), pl.col("y")


@dataclass(frozen=True, eq=False)
class Constraints:
    latest: Latest
    time: datetime
    listed: list[dict[str, Any]]
    """The highest Shadow Prices. Constraints on one element share a `number`."""
    count: int


@dataclass(frozen=True, eq=False)
class NetworkMap:
    latest: Latest
    notes: list[str]
    view_box: str
    areas: list[tuple[int, str, dict[str, Any]]]
    """Each with its shade, its outline and its bus."""
    breaks: list[int]
    dots: str
    branches: str
    labels: list[dict[str, Any]]
    marks: list[dict[str, Any]]
    zones: list[dict[str, Any]]
    lowest: dict[str, Any]
    highest: dict[str, Any]
    bus_count: int


def constraints(user: Reader, simulated: bool) -> Constraints | None:
    latest = Latest.of("shadow-prices", user, simulated)
    if (latest := latest or Latest.of("hourly-shadow-prices", user, simulated, row_count__gt=0)) is None:
        return None
    time = last_time(latest.rows, "run_time") if latest.rows.height else latest.posting.period_start
    binding = latest.rows.filter(pl.col("shadow_price") > 0, run_time=time)
    listed = binding.sort("shadow_price", descending=True, maintain_order=True).head(MOST_LISTED).to_dicts()
    elements = list(dict.fromkeys(row["element"] for row in listed))
    numbered = [row | {"number": elements.index(row["element"]) + 1} for row in listed]
    return Constraints(latest, time, numbered, binding.height)


def network_map(user: Reader, simulated: bool, binding: Constraints | None) -> NetworkMap | None:
    if (latest := Latest.of("bus-lmps", user, simulated, row_count__gt=0)) is None:
        return None
    positions, listing, model = (
        Latest.of(slug, user, simulated, period_start__lte=latest.posting.period_start)
        for slug in ("bus-positions", "network-buses", "network-model")
    )
    if not (positions and listing) or positions.posting.subject != listing.posting.subject:
        return None
    buses = (
        positions.rows.select("bus", _X * _UNITS, (pl.max("y") - _Y) * _UNITS)
        .join(listing.rows.select("bus", "load_zone"), on="bus", maintain_order="left")
        .join(latest.rows.select("bus", "lmp").drop_nulls(), on="bus", maintain_order="left")
    )
    if buses.is_empty():
        return None
    lmps = buses["lmp"].cast(pl.Float64).to_numpy()
    hexagons = Hexagons.over(buses.select(_X, _Y).to_numpy().astype(float), np.abs(lmps - np.median(lmps)))
    breaks, outlines = _breaks(lmps), hexagons.outlines()
    shades = np.digitize(lmps, breaks).tolist()
    zones = _zones(buses)
    return NetworkMap(
        latest=latest,
        notes=positions.posting.notes,
        view_box=hexagons.view_box,
        areas=[(shades[bus], outline, buses.row(bus, named=True)) for bus, outline in outlines.items()],
        breaks=breaks,
        dots="".join(f"M{x} {y}h0" for x, y in buses.select(_X, _Y).rows())
        if len(lmps) <= _MOST_DOTS
        else "",
        branches=_branches(model.rows, buses) if model else "",
        labels=zones if 1 < len(zones) <= _MOST_LABELS else [],
        marks=_marks(binding.listed, buses) if binding else [],
        zones=zones[:50],
        lowest=buses.row(int(lmps.argmin()), named=True),
        highest=buses.row(int(lmps.argmax()), named=True),
        bus_count=buses.height,
    )


def _breaks(lmps: Floats) -> list[int]:
    """Between seven shades, in round steps. The middle shade has the median, and the ends are open."""
    low, median, high = np.percentile(lmps, [2, 50, 98])
    step = next((each for each in _STEPS if 4 * each >= max(median - low, high - median)), _STEPS[-1])
    return [(int(median // step) + n) * step for n in range(-2, 4)]


def _zones(buses: pl.DataFrame) -> list[dict[str, Any]]:
    middle = pl.col("x", "y").median().cast(pl.Int64)
    zones = buses.group_by("load_zone").agg(
        middle, buses=pl.len(), lowest=pl.min("lmp"), highest=pl.max("lmp")
    )
    return zones.sort("load_zone").to_dicts()


def _with_ends(rows: pl.DataFrame, buses: pl.DataFrame) -> pl.DataFrame:
    for end, n in (("from_bus", 1), ("to_bus", 2)):
        place = buses.select(pl.col("bus").alias(end), _X.alias(f"x{n}"), _Y.alias(f"y{n}"))
        rows = rows.join(place, on=end, maintain_order="left")
    return rows


def _branches(model: pl.DataFrame, buses: pl.DataFrame) -> str:
    """As many of the highest voltage levels as fit."""
    ends = ["x1", "y1", "x2", "y2"]
    lines = _with_ends(model, buses).filter((pl.col("x1") != pl.col("x2")) | (pl.col("y1") != pl.col("y2")))
    lines = lines.with_columns(kv=pl.min_horizontal("from_kv", "to_kv"))
    lines = lines.sort("kv", descending=True, maintain_order=True).unique(
        ends, keep="first", maintain_order=True
    )
    fitting = lines.filter(pl.col("kv").rank("max", descending=True) <= _MOST_BRANCHES)
    drawn = fitting if fitting.height else lines.head(_MOST_BRANCHES)
    return "".join("M{} {} {} {}".format(*row) for row in drawn.select(ends).rows())


def _marks(listed: list[dict[str, Any]], buses: pl.DataFrame) -> list[dict[str, Any]]:
    """The highest Shadow Price is drawn last, on top. An operator's constraint has no ends, and no mark."""
    schema = {"number": pl.Int64, "element": pl.String, "from_bus": pl.String, "to_bus": pl.String}
    elements = pl.DataFrame(listed, schema=schema).unique("number", keep="first", maintain_order=True)
    middle = {axis: (pl.col(f"{axis}1") + pl.col(f"{axis}2")) // 2 for axis in "xy"}
    return _with_ends(elements, buses).with_columns(**middle).reverse().to_dicts()
