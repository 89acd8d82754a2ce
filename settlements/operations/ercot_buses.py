"""A network's buses, as ERCOT's list of Settlement Points and Electrical Buses describes them."""

import numpy as np
import polars as pl

from settlements.dispatch.market import Market


def bus_list(market: Market) -> pl.DataFrame:
    buses, (zones, place) = market.grid.buses, market.bus_zones
    rows = pl.DataFrame(
        {"bus": buses.number.astype(str), "kv": buses.kv, "load_zone": np.array(zones)[place]}
    )
    members = market.points.members(buses)
    for name, kind in (("resource_node", "RN"), ("hub", "HU")):
        points = members.filter(settlement_point_type=kind).select(
            "bus", pl.col("settlement_point").alias(name)
        )
        rows = rows.join(points.unique("bus", keep="first"), on="bus", how="left", maintain_order="left")
    return rows
