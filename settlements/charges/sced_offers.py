"""The offers and Mitigated Offer Caps that SCED worked with, as settlement's own tables."""

from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from settlements.clock import INSTANT, Period
from settlements.dispatch.inputs.offers import ENERGY, OFFERS
from settlements.dispatch.inputs.resources import RESOURCE_PARAMETERS
from settlements.dispatch.inputs.system import FUEL_PRICES
from settlements.dispatch.inputs.table import Conditions
from settlements.dispatch.mitigation import mitigated_offer_cap
from settlements.rulebook import Rules

OF_SCED = (OFFERS, RESOURCE_PARAMETERS, FUEL_PRICES)
_CAPS = {"start": INSTANT, "end": INSTANT, "resource": pl.String(), "moc": pl.Float64()}


def offers_in(conditions: Conditions, period: Period) -> pl.DataFrame | None:
    if not conditions.has(OFFERS):
        return None
    return (
        conditions.during(OFFERS, period)
        .filter(curve=ENERGY)
        .select("resource", "start", "end", "mw", "price")
    )


def caps_in(conditions: Conditions, resources: Sequence[str], rules: Rules) -> pl.DataFrame | None:
    """A row for each Resource, and each stretch of the day in which nothing that sets its cap changes."""
    if not conditions.has(FUEL_PRICES):
        return None
    day, rows = Period.of_days(rules.day), []
    spans = [conditions.during(table, day) for table in OF_SCED if conditions.has(table)]
    spans = [each.filter(pl.col("oil_percent") > 0) if "oil_percent" in each else each for each in spans]
    edges = {
        moment
        for each in spans
        for name in ("start", "end")
        for moment in each[name]
        if day.start < moment < day.end
    }
    for start, end in pairwise(sorted({day.start, *edges, day.end})):
        offers, parameters, fuel = (conditions.at(table, start) for table in OF_SCED)
        for name in resources if fuel else ():
            oil = offers.get((name, ENERGY), {}).get("oil_percent", 0)
            rows.append(
                (start, end, name, mitigated_offer_cap(parameters.get(name, {}), oil, fuel[()], rules))
            )
    return pl.DataFrame(rows, _CAPS, orient="row").with_columns(start_om=pl.lit(None, pl.Float64))
