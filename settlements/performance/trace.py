"""One entity's interval, instant by instant: what its averages are the means of."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from settlements.clock import HOUR, INSTANT, SCED_INTERVAL, Period
from settlements.performance import status_bits, telemetry
from settlements.performance.day import Day
from settlements.performance.fleet import Fleet
from settlements.performance.registration import PORTFOLIO, roster
from settlements.rulebook import Rules


def trace(fleet: Fleet, rules: Rules, entity: str, qse: str, start: datetime) -> pl.DataFrame | None:
    """None without telemetry. It reads no other QSE's Resources."""
    own = roster(fleet.resources, rules).filter(qse=qse)
    is_portfolio = entity == qse + PORTFOLIO
    members = own if is_portfolio else own.filter(entity=entity)
    day, names = Day(replace(fleet, resources=members.drop("entity")), rules), members["resource"].to_list()
    feeds = [feed.narrowed_to(names) for feed in fleet.telemetry]
    found: dict[int, list[telemetry.Rows]] = {}
    near = telemetry.as_they_come(feeds, names, Period(start - HOUR, start + HOUR))
    for code, rows in telemetry.stretches(near):
        found.setdefault(code, []).append(rows)
    at, parts = (start - day.period.start) // SCED_INTERVAL, []
    for code, deliveries in found.items():
        rows, place = telemetry.joined(deliveries[::-1]), day.place[names[code]]
        # Of rows with one time, this takes the first, which is now the latest delivery's.
        latest = np.unique(rows["time"], return_index=True)[1]
        values = day.sampled(
            day.members[place], slice(at, at + 1), {name: each[latest] for name, each in rows.items()}
        )
        if not is_portfolio or (values["status"] & status_bits.DYNAMIC).any():
            parts.append(day.signals(place, np.array([at]), values))
    if not parts:
        return None
    sums = {name: np.sum([part[name][0] for part in parts], axis=0) for name in parts[0]}
    return pl.DataFrame(sums, nan_to_null=True).with_columns(
        time=pl.Series(day.instants(slice(at, at + 1))[0]).cast(INSTANT)
    )
