"""The network that SCED runs on."""

from functools import partial

import polars as pl

from portal.participants.access import Area
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars
from portal.reports.real_time import shared
from portal.reports.real_time.shared import mw
from settlements.clock import SCED_INTERVAL
from settlements.network.positions import positions
from settlements.operations.ercot_buses import bus_list
from settlements.results import Table

each_network = partial(
    shared.public, job="network", due="With each network", subject="effective", heading=shared.GRID
)
EFFECTIVE = key("effective", "Effective", "When the network takes effect.")

REPORTS = (
    each_network(
        slug="settlement-points",
        title="Settlement Points",
        description="The buses behind each Settlement Point. Its LMP is the weighted mean of theirs.",
        section="3.5.2, 6.6.1",
        table=lambda market, _: Table(market.points.members(market.grid.buses)),
        columns=(
            EFFECTIVE,
            *shared.POINT,
            shared.BUS,
            number("weight", "Weight", "The bus's share of the price, while all are energised.", "", 6),
        ),
        chart=Bars(("settlement_point",), pl.len(), "Buses"),
    ),
    each_network(
        slug="network-buses",
        title="Buses of the network",
        description="Each bus's voltage, Load Zone, Resource Node and Hub, in the network that SCED runs on.",
        section="3.5.2",
        ercot_ids=("NP4-160-SG",),
        table=lambda market, _: Table(bus_list(market)),
        columns=(EFFECTIVE, shared.BUS, *shared.PLACE_OF_BUS),
        chart=shared.BUSES_BY_ZONE,
    ),
    each_network(
        slug="bus-positions",
        title="Positions of buses on the map",
        description="Roughly where each bus stands: by the case's coordinates, or by electrical distance.",
        section="",
        table=lambda market, _: positions(market.grid),
        columns=(
            EFFECTIVE,
            shared.BUS,
            Column("x", "integer", "Across", "From 0 at the left, up to 100."),
            Column("y", "integer", "Up", "From 0 at the bottom, on the same scale."),
        ),
        chart=Bars(("effective",), pl.len(), "Buses"),
    ),
    each_network(
        slug="network-model",
        title="Network model",
        description="The branches in service, and the ratings that SCED enforces.",
        section="6.5.7.3(5)",
        area=Area.SECURE,
        table=lambda market, _: Table(market.branch_table),
        columns=(
            EFFECTIVE,
            shared.ELEMENT,
            *shared.ENDS,
            mw("normal_limit", "Normal limit", "In the base case. Empty is unlimited.", 1),
            mw("emergency_limit", "Emergency limit", "After a contingency. Empty is unlimited.", 1),
        ),
        chart=Bars(("element",), pl.col("normal_limit").max(), "Normal limit (MW)"),
    ),
    shared.each_run(
        slug="contingencies-not-enforced",
        title="Contingencies not enforced",
        description="The listed contingencies that each SCED run did not secure against, and why.",
        section="6.5.7.3(5)",
        heading=shared.GRID,
        area=Area.SECURE,
        table=lambda solution, _: Table(
            solution.snapshot.market.not_enforced().with_columns(run_time=solution.snapshot.run_time)
        ),
        columns=(
            shared.RUN_TIME,
            key("contingency", "Contingency", "As the network names it."),
            key("reason", "Reason", "It splits the grid, drops a unit, or is already out of service."),
        ),
        chart=Bars(("reason",), pl.col("contingency").n_unique(), "Contingencies"),
        opens_on=SCED_INTERVAL,
    ),
)
