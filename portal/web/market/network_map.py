"""The network coloured by LMP, with the binding constraints marked.

Positions, prices and the ends of a binding constraint are Public. Branches are Secure.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from portal.participants.access import Reader
from portal.web.market.constraints import Constraints
from portal.web.market.hexagons import Hexagons
from portal.web.market.latest import Latest
from portal.web.market.legibility import Room, breaks_of

_MOST_DRAWN, _MOST_DOTS, _MOST_BRANCHES = 300, 400, 1000
_MOST_LABELS, _MOST_ZONES = 12, 50
_UNITS = 10
"""Of the picture, for each unit of a posted position."""
_MARK_RADIUS, _HALF_A_LETTER = 24, 10
_ENDS = ["x1", "y1", "x2", "y2"]
_X, _Y = pl.col("x"), pl.col("y")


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
    binding: str
    labels: list[dict[str, Any]]
    marks: list[dict[str, Any]]
    zones: list[dict[str, Any]]
    lowest: dict[str, Any]
    highest: dict[str, Any]
    bus_count: int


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
    breaks, outlines = breaks_of(lmps), hexagons.outlines()
    shades = np.digitize(lmps, breaks).tolist()
    zones, room = _zones(buses), Room()
    marks = _marks(binding.listed, buses, room) if binding else []
    dots = buses.select(_X, _Y).rows() if buses.height <= _MOST_DOTS else []
    return NetworkMap(
        latest=latest,
        notes=positions.posting.notes,
        view_box=hexagons.view_box,
        areas=[(shades[bus], outline, buses.row(bus, named=True)) for bus, outline in outlines.items()],
        breaks=breaks,
        dots="".join(f"M{x} {y}h0" for x, y in dots),
        branches=_branches(model.rows, buses) if model else "",
        binding=_path(_with_ends(binding.rows.head(_MOST_DRAWN), buses)) if binding else "",
        labels=_labels(zones, room),
        marks=marks,
        zones=zones[:_MOST_ZONES],
        lowest=buses.row(int(lmps.argmin()), named=True),
        highest=buses.row(int(lmps.argmax()), named=True),
        bus_count=buses.height,
    )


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
    lines = _with_ends(model, buses).filter((pl.col("x1") != pl.col("x2")) | (pl.col("y1") != pl.col("y2")))
    lines = lines.with_columns(kv=pl.min_horizontal("from_kv", "to_kv"))
    lines = lines.sort("kv", descending=True, maintain_order=True).unique(
        _ENDS, keep="first", maintain_order=True
    )
    fitting = lines.filter(pl.col("kv").rank("max", descending=True) <= _MOST_BRANCHES)
    return _path(fitting if fitting.height else lines.head(_MOST_BRANCHES))


def _marks(listed: list[dict[str, Any]], buses: pl.DataFrame, room: Room) -> list[dict[str, Any]]:
    """An operator's constraint has no ends, and no mark."""
    schema = {"number": pl.Int64, "element": pl.String, "from_bus": pl.String, "to_bus": pl.String}
    elements = pl.DataFrame(listed, schema=schema).unique("number", keep="first", maintain_order=True)
    middle = {f"{axis}0": (pl.col(f"{axis}1") + pl.col(f"{axis}2")) // 2 for axis in "xy"}
    marks = _with_ends(elements, buses).with_columns(**middle).to_dicts()
    return [each | room.near(each["x0"], each["y0"], _MARK_RADIUS) for each in marks]


def _labels(zones: list[dict[str, Any]], room: Room) -> list[dict[str, Any]]:
    shown = zones if 1 < len(zones) <= _MOST_LABELS else []
    return [each | room.near(each["x"], each["y"], _HALF_A_LETTER * len(each["load_zone"])) for each in shown]


def _path(lines: pl.DataFrame) -> str:
    return "".join("M{} {} {} {}".format(*row) for row in lines.select(_ENDS).rows())
