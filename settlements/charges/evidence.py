"""An evidence bundle: one QSE's inputs for a day, from which `calc settle` gives its amounts again."""

import io
import json
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from settlements.charges import layouts
from settlements.charges.day import FOR_EVERYONE, Tables
from settlements.charges.layouts import ALLOCATIONS
from settlements.clock import DAY, HOUR, Period
from settlements.formats.canonical import canonical_csv
from settlements.formats.layout import Field
from settlements.formats.sources import Source
from settlements.performance import layouts as gredp
from settlements.performance import telemetry
from settlements.performance.fleet import Fleet
from settlements.performance.streaming import telemetry_needed
from settlements.rulebook import Rules

RULES_FILE, POSTED_FILE = "rules.json", "posted_amounts.csv"
_EVENTS = (*FOR_EVERYONE, "emergency-base-points", *gredp.SETTLEMENT_EVENTS)
_README = """The inputs of {qse} for Operating Day {day}{simulated}, from Nodal MIS.

To calculate its amounts again, and compare them with those posted:

    nodal-mis calc settle THIS.zip --compare {posted} --out results

{rules} holds the revisions and parameters that were used. market_totals stands for the rest of the market.
"""


def bundle(
    qse: str, rules: Rules, fleet: Fleet, tables: Tables, lines: pl.DataFrame, simulated: bool
) -> bytes:
    """`fleet` and `tables` are the whole market's. `lines` are the QSE's own, as posted."""
    own = fleet.resources.filter(qse=qse)
    parts = dict(_of_fleet(fleet, own, rules)) | dict(_of_tables(tables, qse, own, lines, rules))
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


def _of_fleet(fleet: Fleet, own: pl.DataFrame, rules: Rules) -> Iterator[tuple[str, pl.DataFrame]]:
    if own.is_empty() or not rules.has("NODAL"):
        return
    names, window = own["resource"].to_list(), telemetry_needed(rules)
    # A group whose other members belong to another QSE is no group.
    group = pl.when(pl.len().over("group") > 1).then("group")
    yield gredp.RESOURCES.title, own.with_columns(group).drop("estimate", "dated", "first_day", "last_day")
    runs = fleet.base_points.filter(pl.col("resource").is_in(names), pl.col("time") < window.end + HOUR)
    yield (
        gredp.BASE_POINTS.title,
        runs.with_columns(pl.col("resource", "at_snapshot", "below_hdl").cast(pl.String)),
    )
    feeds = [
        replace(feed, only=frozenset(names).intersection(names if feed.only is None else feed.only))
        for feed in fleet.telemetry
    ]
    samples = [rows for _, rows in telemetry.in_order(feeds, names, window, later_wins=True)]
    yield gredp.TELEMETRY.title, pl.concat(samples) if samples else _without_rows(gredp.TELEMETRY.fields)
    frequency = fleet.table(gredp.FREQUENCY)
    yield (
        gredp.FREQUENCY.title,
        _without_rows(gredp.FREQUENCY.fields)
        if frequency is None
        else frequency.filter(pl.col("time").is_between(window.start, window.end)),
    )
    if (events := fleet.table(gredp.EVENTS)) is not None:
        yield gredp.EVENTS.title, _own_events(events, own)


def _own_events(events: pl.DataFrame, own: pl.DataFrame) -> pl.DataFrame:
    """A deployment exempts everyone, so another's is kept without its names."""
    qse, resource, shared = pl.col("qse"), pl.col("resource"), pl.col("kind").is_in(FOR_EVERYONE)
    groups = own.filter(pl.len().over("group") > 1)["group"]
    names = pl.concat([own["resource"], own["train"], groups]).drop_nulls().implode()
    is_own = (qse.str.to_uppercase() == own["qse"][0].upper()).fill_null(True) & resource.is_in(
        names
    ).fill_null(True)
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
    names = pl.concat([own["resource"], own["train"]]).drop_nulls()
    points = pl.concat([lines["settlement_point"].str.split(", ").explode(), names]).drop_nulls()
    day, near = Period.of_days(rules.day), Period.of_days(rules.day - DAY, rules.day + DAY)
    for title, rows in tables.items():
        column, kept = next(
            pair
            for pair in (("qse", pl.Series([qse])), ("resource", names), ("settlement_point", points))
            if pair[0] in rows
        )
        rows = rows.filter(pl.col(column).is_in(kept.implode()))
        if "interval_start" in rows:
            period = near if "mcpe" in rows else day
            rows = rows.filter(pl.col("interval_start").is_between(period.start, period.end, closed="left"))
        if title == layouts.PRICES.title:
            rows = rows.drop_nulls("price")
        if title == layouts.OFFERS.title:
            rows = rows.explode("mw", "price")
        if rows.height:
            yield title, rows.with_columns(pl.col(pl.Boolean).cast(pl.String))
    shares = lines.filter(pl.col("charge").is_in(list(ALLOCATIONS.values())))
    yield layouts.MARKET_TOTALS.title, shares.select(each.name for each in layouts.MARKET_TOTALS.fields)


def _without_rows(fields: Sequence[Field]) -> pl.DataFrame:
    return pl.DataFrame(schema={each.name: pl.String for each in fields})
