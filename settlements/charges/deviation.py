"""Each Resource's deviation charge in each Settlement Interval (6.6.5)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlements.arrays import Flags, Floats, Ints
from settlements.charges.day import SettlementDay
from settlements.charges.deviation_rules import BY_SCED_INTERVAL, RULE_FOR, TERMS, version_of
from settlements.charges.exemptions import Exemptions
from settlements.charges.formulas import calculate
from settlements.charges.lines import lines_of
from settlements.performance.status_bits import NOT_FOLLOWING


def deviation_lines(day: SettlementDay) -> Iterator[pl.DataFrame]:
    """Units of one kind, and groups of one size, are calculated together."""
    group, exemptions = pl.col("group"), Exemptions(day)
    units = day.units.select(
        "unit",
        kind=pl.when(group.is_null()).then("kind").otherwise(pl.lit("GROUP")),
        together=pl.col("unit").implode().over(pl.coalesce("group", "resource"), "qse"),
    )
    for (kind, _), alike in units.group_by(
        "kind", pl.col("together").list.len().alias("size"), maintain_order=True
    ):
        yield _lines(
            day, exemptions, str(kind), alike["unit"].to_numpy(), np.array(alike["together"].to_list())
        )


def _lines(day: SettlementDay, exemptions: Exemptions, kind: str, units: Ints, members: Ints) -> pl.DataFrame:
    """`members` is `units` by those that each is settled with: its group, or itself alone."""
    averages, intervals, version = day.averages, day.shape[1], version_of(day.rules)
    rule, count = RULE_FOR[kind, version], len(units) * intervals

    def listed(values: NDArray[Any]) -> NDArray[Any]:
        """For each line, one member's values after another's."""
        return values[members].transpose(0, 2, 1, 3).reshape(count, -1)

    atg, abp, ari, set_point, lsl = (
        listed(averages.means[n]) for n in ("atg", "abp", "ari", "set_point", "lsl")
    )
    known: dict[str, Floats] = {
        **dict.fromkeys(("AVGTG5M", "AVGTPC5M"), atg),
        "AVGBP5M": abp,
        "AVGREG5M": ari,
        "AVGSP5M": np.where(np.isnan(set_point), abp - ari if kind == "CLR" else abp + ari, set_point),
        "RTSPP": day.price[units].ravel(),
        "N": np.full(count, float(members.shape[1])),
    }
    used: dict[str, Flags] = {}
    if version == BY_SCED_INTERVAL:
        sced = averages.sced
        by_y = {"BPY": sced.base_point, "BPPREV": sced.previous_base_point, "TLMP": sced.tlmp}
        known |= {name: listed(each) for name, each in by_y.items()}
        used = dict.fromkeys(by_y, listed(sced.used))
    given = {name: known[name] for name in rule.inputs} | {
        "AVGLSL": lsl @ np.ones(lsl.shape[1]) / 3,
        "HZLOW": np.tile(averages.hz_range[0], len(units)),
        "HZHIGH": np.tile(averages.hz_range[1], len(units)),
    }
    values = {name: each.reshape(count, -1) for name, each in given.items()}
    values |= calculate(rule, given, day.rules)
    missing = [(name, gaps[members].any(axis=1).ravel()) for name, gaps in averages.gaps()]
    missing += [(name, gaps[units].ravel()) for name, gaps in day.price_gaps]
    if kind in ("IRR", "GROUP"):
        missing.append(("HDL", exemptions.lacks_flag(members)))
    if version == BY_SCED_INTERVAL:
        # The mean of the Base Points that came would stand for the time before them, when it was Off-Line.
        started = averages.sced.begins_late & (averages.status & NOT_FOLLOWING > 0) & ~averages.sced.off_line
        missing.append(("Base Point", started[members].any(axis=1).ravel()))
    unit = np.repeat(units, intervals)
    labels = day.labels(unit, np.tile(np.arange(intervals), len(units)))
    if kind == "GROUP":
        names = day.units.select(
            pl.format("Group {}: {}.", "group", pl.col("resource").str.join(", ").over("group", "qse"))
        )
        labels = labels.with_columns(note=names.to_series()[unit])
    exempt = exemptions.of(kind, members, values)
    return lines_of(rule, TERMS, labels, values, day.rules, exempt, missing, used)
