"""An evidence bundle: one QSE's inputs for a day, from which `calc settle` gives its amounts again."""

import io
import json
import zipfile
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from settlements.charges import layouts
from settlements.charges.day import Tables
from settlements.charges.deviation_rules import BY_SCED_INTERVAL, version_of
from settlements.charges.events import FOR_EVERYONE
from settlements.charges.files import names_in
from settlements.charges.zonal_table import ZONAL
from settlements.clock import DAY, SCED_INTERVAL, SETTLEMENT_INTERVAL, Period, day_start
from settlements.formats.canonical import canonical_csv
from settlements.formats.layout import Field
from settlements.formats.sources import Source
from settlements.performance import layouts as gredp
from settlements.performance import telemetry
from settlements.performance.fleet import Fleet
from settlements.performance.streaming import telemetry_needed
from settlements.rulebook import Rulebook, Rules, parameters

RULES_FILE, POSTED_FILE = "rules.json", "posted_amounts.csv"
_EVENTS = (*FOR_EVERYONE, "emergency-base-points", *gredp.SETTLEMENT_EVENTS)
_README = """The inputs of {qse} for Operating Day {day}{simulated}, from Nodal MIS.

To calculate its amounts again, and compare them with those posted:

    nodal-mis calc settle THIS.zip --compare {posted} --out results

{rules} holds the revisions and parameters that were used. market_totals stands for the rest of the market,
and earlier_base_points, if it is here, for the days before.
"""


@dataclass(frozen=True)
class Tenure:
    """The Resources that a QSE also represents on the neighbouring days. The others' are another QSE's."""

    qse: str
    day_before: Collection[str]
    day_after: Collection[str]


def bundle(
    tenure: Tenure, rules: Rules, fleet: Fleet, tables: Tables, lines: pl.DataFrame, simulated: bool
) -> bytes:
    """`fleet` and `tables` are the whole market's. `lines` are the QSE's own, as posted."""
    qse, own = tenure.qse, fleet.resources.filter(qse=tenure.qse)
    parts = dict(_of_fleet(fleet, own, tenure, rules)) | dict(_of_tables(tables, qse, own, lines, rules))
    marking = " (simulated data)" * simulated
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        readme = _README.format(
            qse=qse, day=rules.day, simulated=marking, posted=POSTED_FILE, rules=RULES_FILE
        )
        archive.writestr("README.txt", readme)
        archive.writestr(RULES_FILE, json.dumps({"day": str(rules.day)} | rules.record(), indent=2))
        archive.writestr(
            POSTED_FILE, canonical_csv(lines.select(each.name for each in layouts.BILLED.fields))
        )
        for title, rows in parts.items():
            # Parquet keeps every digit and every name as it is.
            with archive.open(f"{title}.parquet", "w") as file:
                rows.write_parquet(file)
    return buffer.getvalue()


def bundled_rules(source: Source) -> Rules:
    try:
        record = json.loads(source.data)
        rules = Rules.recorded(record, date.fromisoformat(record["day"]))
        for name, value in record["parameters"].items():
            rules.values(name) if isinstance(value, list) else rules.value(name)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise source.error("it is not the record of rules that an evidence bundle holds") from error
    return rules


def switched(recorded: Rules, switches: Rulebook) -> Rules:
    """A value that a switched revision sets follows it, and comes from the rulebook. The others stand."""
    rulebook = replace(
        recorded.rulebook, switched_on=switches.switched_on, switched_off=switches.switched_off
    )
    in_force = (recorded.in_force | switches.switched_on) - switches.switched_off
    was, now = replace(recorded, approved=()), Rules(rulebook, recorded.day, in_force)
    moved = {name for name in parameters() if was.entry(name) != now.entry(name)}
    standing = tuple((name, value) for name, value in recorded.approved if name not in moved)
    return replace(now, approved=standing, unconfirmed=recorded.unconfirmed)


def _of_fleet(
    fleet: Fleet, own: pl.DataFrame, tenure: Tenure, rules: Rules
) -> Iterator[tuple[str, pl.DataFrame]]:
    if own.is_empty() or not rules.has("NODAL"):
        return
    names, window = own["resource"].to_list(), telemetry_needed(rules)
    # A group whose other members belong to another QSE is no group.
    group = pl.when(pl.len().over("group") > 1).then("group")
    yield gredp.RESOURCES.title, own.with_columns(group).drop("estimate", "dated", "first_day", "last_day")
    day, newcomers = Period.of_days(rules.day), own.filter(~pl.col("resource").is_in(list(tenure.day_before)))
    runs = fleet.base_points.filter(pl.col("resource").is_in(names))
    runs = runs.filter(_needed_runs(newcomers["resource"], tenure, rules))
    yield (
        gredp.BASE_POINTS.title,
        runs.with_columns(pl.col("resource", "at_snapshot", "below_hdl").cast(pl.String)),
    )
    feeds = [feed.narrowed_to(names) for feed in fleet.telemetry]
    samples = [rows for _, rows in telemetry.in_order(feeds, names, window, later_wins=True)]
    time, is_new = pl.col("time"), pl.col("resource").is_in(newcomers["resource"].to_list())
    holding_at_midnight = pl.when(time <= day.start).then(time).max().over("resource")
    needed = (time < day.end) & ~(is_new & (time < holding_at_midnight).fill_null(False))
    yield (
        gredp.TELEMETRY.title,
        pl.concat(samples).filter(needed) if samples else _without_rows(gredp.TELEMETRY.fields),
    )
    frequency = fleet.table(gredp.FREQUENCY)
    yield (
        gredp.FREQUENCY.title,
        _without_rows(gredp.FREQUENCY.fields)
        if frequency is None
        else frequency.filter(pl.col("time").is_between(window.start, window.end)),
    )
    if (events := fleet.table(gredp.EVENTS)) is not None:
        # A QSGR's start just before midnight exempts the day's first interval.
        end, new = pl.coalesce("end", "start"), [*names_in(newcomers), *newcomers["group"].drop_nulls()]
        earlier = pl.col("resource").is_in(new) & (end < day.start - SETTLEMENT_INTERVAL)
        near = events.filter(pl.col("start") < day.end, end >= day.start - DAY)
        yield gredp.EVENTS.title, _own_events(near.filter(~earlier.fill_null(False)), own)


def _needed_runs(newcomers: pl.Series, tenure: Tenure, rules: Rules) -> pl.Expr:
    """From the day before, or for a newcomer from the ramp that was under way at midnight."""
    time, resource, day = pl.col("time"), pl.col("resource").cast(pl.String), Period.of_days(rules.day)
    since = pl.when(resource.is_in(newcomers.implode())).then(day.start).otherwise(day_start(rules.day - DAY))
    # Nothing before a ramp that was finished has any bearing on the next.
    finished = (time.shift(-1) <= since) & (time.shift(-1) - time >= SCED_INTERVAL)
    first = pl.when(finished).then(time).max().over("resource")
    ends_the_last = (time.shift().over("resource") < day.end) & (time < day.end + SETTLEMENT_INTERVAL)
    may_end = resource.is_in(list(tenure.day_after)) | (version_of(rules) == BY_SCED_INTERVAL)
    return (time >= first).fill_null(True) & ((time < day.end) | (ends_the_last & may_end))


def _own_events(events: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """A deployment exempts everyone, so another's is kept without its names."""
    qse, resource, shared = pl.col("qse"), pl.col("resource"), pl.col("kind").is_in(FOR_EVERYONE)
    groups = own.filter(pl.len().over("group") > 1)["group"]
    names = pl.concat([names_in(own), groups]).drop_nulls().implode()
    is_own = (qse.str.to_uppercase() == own["qse"][0].upper()).fill_null(True)
    is_own &= resource.is_in(names).fill_null(True)
    rows = events.filter(pl.col("kind").is_in(_EVENTS), ~pl.col("withdrawn"), shared | is_own).select(
        "start",
        pl.coalesce("end", "start").alias("end"),
        "kind",
        pl.when(~shared).then(pl.col("qse", "resource")).name.keep(),
    )
    return rows.group_by(gredp.EVENTS.key, maintain_order=True).agg(pl.max("end"))


def _of_tables(
    tables: Tables, qse: str, own: pl.DataFrame, lines: pl.DataFrame, rules: Rules
) -> Iterator[tuple[str, pl.DataFrame]]:
    names = names_in(own)
    points = pl.concat([lines["settlement_point"], names]).drop_nulls()
    # The first of these columns that a table has says whose its rows are.
    kept = {"qse": pl.Series([qse]), "resource": names, "settlement_point": points}
    day, near = Period.of_days(rules.day), Period.of_days(rules.day - DAY, rules.day + DAY)
    for title, rows in tables.items():
        whose = next(column for column in kept if column in rows)
        rows = rows.filter(pl.col(whose).is_in(kept[whose].implode()))
        if "interval_start" in rows:
            period = near if title == ZONAL.title else day
            rows = rows.filter(pl.col("interval_start").is_between(period.start, period.end, closed="left"))
        if title == layouts.PRICES.title:
            rows = rows.drop_nulls("price")
        if title == layouts.DESIGNATIONS.title:
            begun = rows.filter(pl.col("first_day").le(rules.day).fill_null(True))
            rows = begun.sort("first_day").unique("resource", keep="last", maintain_order=True)
        if title == layouts.OFFERS.title:
            rows = rows.explode("mw", "price")
        if rows.height:
            yield title, rows.with_columns(pl.col(pl.Boolean).cast(pl.String))
    shares = lines.filter(pl.col("charge").is_in(list(layouts.ALLOCATIONS.values())))
    yield layouts.MARKET_TOTALS.title, shares.select(each.name for each in layouts.MARKET_TOTALS.fields)


def _without_rows(fields: Sequence[Field]) -> pl.DataFrame:
    return pl.DataFrame(schema={each.name: pl.String for each in fields})
