"""The generic caps of each Operating Day."""

from datetime import timedelta

import polars as pl

from portal.participants.access import Area, Topic
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, Every, Report, days
from settlements.charges.caps import MINIMUM_ENERGY, generic_caps
from settlements.clock import DAY


class _Daily(Every):
    def __str__(self) -> str:
        return "Every Operating Day"


_DAY = pl.col("operating_day")
_PER_MWH = (pl.col("cap") != "startup") & pl.col("fuel_mix").ne_missing("all oil")

REPORTS = (
    Report(
        slug="generic-caps",
        title="Generic caps",
        description="Startup, minimum-energy and make-whole caps by Resource category, with their formulas.",
        section="4.4.9.2.3, 4.4.9.3.3",
        area=Area.PUBLIC,
        topic=Topic.SETTLEMENT,
        job="generic-caps",
        table=generic_caps,
        columns=(
            key("operating_day", "Operating Day", "`from` and `to` select on it.", "date"),
            key("cap", "Cap", f"startup, {MINIMUM_ENERGY} or make-whole."),
            key("category", "Category", "A combined cycle's size is that of its largest combustion turbine."),
            key("fuel_mix", "Fuel mix", "not specified, all gas or all oil. Empty for a fixed cap."),
            number("value", "Value", "Empty where no generic cap applies, or a price is missing.", "", 2),
            Column("unit", "text", "Unit", "$/start or $/MWh."),
            Column("formula", "text", "Formula", "With its numbers. FIP and FOP are in $/MMBtu."),
            Column("price_day", "date", "Prices of", "The Operating Day whose fuel prices were used."),
            Column("section", "text", "Section", "Of the Protocols."),
        ),
        chart=Bars(
            ("cap", "category"), pl.col("value").filter(_PER_MWH).max(), "Highest cap, without oil ($/MWh)"
        ),
        due=_Daily(DAY, grace=timedelta(minutes=30)),
        span=days(_DAY, _DAY),
        opens_on=2 * DAY,  # Tomorrow's may be in already.
    ),
)
