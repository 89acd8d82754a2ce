"""What the operator adds to the example market's telemetry, so that one of its own days can be settled."""

from datetime import date

import numpy as np
import polars as pl

from settlements.clock import HOUR, SETTLEMENT_INTERVAL, Period
from settlements.network.settlement_points import node_name
from settlements.simulation.telemetry import telemetered_units
from settlements.simulation.times import in_seconds, instants
from settlements.simulation.world import World


def resource_nodes(world: World) -> pl.DataFrame:
    """The Settlement Point of each unit that has telemetry."""
    units, buses, chosen = world.market.units, world.market.grid.buses, telemetered_units(world)
    return pl.DataFrame(
        {
            "resource": [units.name[unit] for unit in chosen],
            "settlement_point": [node_name(int(buses.number[units.bus[unit]])) for unit in chosen],
        }
    )


def node_prices(world: World, day: date) -> pl.DataFrame:
    """Like the day's Base Points, they are interpolated between dispatches some hours apart."""
    period, points = Period.of_days(day), world.market.points
    knots = [*period.steps((12 if world.is_large else 2) * HOUR), period.end]
    solved = points.prices(np.array([world.dispatch(knot).lmps[0] for knot in knots]))
    at_knots, seconds = in_seconds(knots), in_seconds(period.steps(SETTLEMENT_INTERVAL))
    return pl.concat(
        pl.DataFrame(
            {
                "interval_start": instants(seconds),
                "settlement_point": node,
                "price": np.interp(seconds, at_knots, solved[:, points.name.index(node)]).round(2),
            }
        )
        for node in resource_nodes(world)["settlement_point"].unique(maintain_order=True)
    )
