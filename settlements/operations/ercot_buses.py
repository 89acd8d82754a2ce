"""A network's buses, as ERCOT's list of Settlement Points and Electrical Buses describes them."""

import polars as pl

from settlements.dispatch.market import Market


def bus_list(market: Market) -> pl.DataFrame:
    buses = market.grid.buses
    rows = pl.DataFrame({"bus": buses.number.astype(str), "kv": buses.kv, "load_zone": market.zone_of_bus})
    members = market.points.members(buses)
    for name, kind in (("resource_node", "RN"), ("hub", "HU")):
        points = members.filter(settlement_point_type=kind).select(
            "bus", pl.col("settlement_point").alias(name)
        )
        rows = rows.join(points.unique("bus", keep="first"), on="bus", how="left", maintain_order="left")
    return rows
