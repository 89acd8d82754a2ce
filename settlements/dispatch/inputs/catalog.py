"""Every input table."""

from collections.abc import Iterable
from pathlib import PurePath

import polars as pl

from settlements.dispatch.inputs import non_spin, offers, resources, system, transmission
from settlements.dispatch.inputs.table import Conditions, Context
from settlements.dispatch.market import Market
from settlements.errors import Gathering, some_of
from settlements.formats.layout import squash
from settlements.formats.sources import Source
from settlements.rulebook import Rulebook

OF_DISPATCH = (
    system.LOAD,
    system.REGULATION,
    system.PRICE_ADDERS,
    system.FUEL_PRICES,
    transmission.TRANSMISSION_OUTAGES,
    transmission.COMPETITIVE_CONSTRAINTS,
    transmission.OPERATOR_CONSTRAINTS,
    resources.RESOURCE_PARAMETERS,
    resources.COP,
    resources.RESOURCE_STATE,
    resources.OVERRIDES,
    offers.OFFERS,
    offers.OUTPUT_SCHEDULES,
    non_spin.NON_SPIN,
)
"""What a binding run reads. Each is checked only against those before it."""
TABLES = {
    table.name: table
    for table in (
        *OF_DISPATCH,
        system.LOAD_FORECAST,
        system.WEATHER_ZONE_FORECAST,
        system.WEATHER,
        resources.RESOURCE_OUTAGES,
        resources.RMR,
    )
}


def read_conditions(sources: Iterable[Source], market: Market, rulebook: Rulebook) -> Conditions:
    """Each file's name starts with its table's."""
    by_table: dict[str, list[Source]] = {name: [] for name in TABLES}
    for source in sources:
        stem = squash(PurePath(source.file_name).stem)
        if not (names := [name for name in TABLES if stem.startswith(squash(name))]):
            raise source.error(f"its name must start with a table's: {some_of(TABLES, len(TABLES))}")
        by_table[max(names, key=len)].append(source)
    tables: dict[str, pl.DataFrame] = {}
    context = Context(market, rulebook, lambda *_: Conditions(tables))
    with Gathering() as gathering:
        for name in filter(by_table.get, by_table):
            with gathering.caught():
                rows = TABLES[name].parse(by_table[name])
                if not gathering.faults:  # Its checks may need a table that was refused.
                    tables[name] = TABLES[name].checked(rows, context)
    return Conditions(tables)
