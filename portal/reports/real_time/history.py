"""Reports that only ERCOT's own files fill."""

from functools import partial

import polars as pl

from portal.reports.columns import Column, key, number
from portal.reports.declaration import Lines, instant
from portal.reports.real_time import shared
from portal.reports.real_time.outlook import WEATHER_ZONE
from settlements.clock import DAY, SCED_INTERVAL

imported = partial(shared.public, job="import", due="When imported")

REPORTS = (
    imported(
        slug="day-ahead-prices",
        title="Day-Ahead Settlement Point Prices",
        description="Hourly prices of ERCOT's Day-Ahead Market, on which CRRs settle.",
        section="4.5.3",
        heading=shared.PRICES,
        ercot_ids=("NP4-190-CD",),
        columns=(
            shared.HOUR_START,
            shared.POINT_NAME,
            number("price", "Price", "The Day-Ahead Settlement Point Price, DASPP.", "$/MWh", 2),
        ),
        span=instant("hour_start"),
        opens_on=DAY,
        chart=Lines(
            "hour_start",
            "price",
            by="settlement_point",
            prefer=pl.col("settlement_point").str.contains("^(HB|LZ)_"),
        ),
    ),
    imported(
        slug="weather-zone-load",
        title="Load by Weather Zone",
        description="Hourly load, from ERCOT's Native Load files.",
        section="6.3.2(3)(d)",
        heading=shared.SYSTEM,
        columns=(shared.HOUR_START, WEATHER_ZONE, shared.mw("mw", "Load", "Mean in the hour.", 6)),
        span=instant("hour_start"),
        opens_on=7 * DAY,
        chart=Lines("hour_start", "mw", by="weather_zone"),
    ),
    imported(
        slug="electrical-buses",
        title="Electrical Buses",
        description="Each bus's substation, Load Zone, Resource Node and Hub, as ERCOT lists them.",
        section="3.5.2",
        heading=shared.GRID,
        ercot_ids=("NP4-160-SG",),
        columns=(
            key("listed", "Listed", "The date in the file's name, or else the day of the import.", "time"),
            key("bus", "Electrical Bus", "Its name."),
            key("substation", "Substation", "Where it is."),
            *shared.PLACE_OF_BUS,
            Column("hub_bus_name", "text", "Hub Bus", "The Hub Bus that it is part of."),
            Column("node_name", "text", "Node", "Its connectivity node."),
            Column("psse_bus_name", "text", "PSS/E name", "In the planning model."),
            Column("psse_bus_number", "text", "PSS/E number", "In the planning model."),
        ),
        span=instant("listed"),
        opens_on=SCED_INTERVAL,
        chart=shared.BUSES_BY_ZONE,
    ),
)
