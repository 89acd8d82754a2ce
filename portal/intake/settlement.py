"""The checks of the operator's settlement tables."""

from datetime import date, datetime
from functools import partial

import polars as pl

from portal.intake.fleets import listings, registered_resources, resources_on
from portal.intake.models import Input
from portal.intake.rule_edits import rulebook_of
from portal.intake.submission import Checked, Submission
from portal.participants import register
from settlements.charges import layouts
from settlements.charges.deviation_rules import deviation_charge
from settlements.charges.fees import FEES
from settlements.charges.files import (
    TABLES,
    read_tables,
    refuse_unknown_resources,
    spelt_as,
    table_of,
    unknown_resource_notes,
)
from settlements.charges.prices import unlabelled_notes
from settlements.charges.zonal_table import ZONAL
from settlements.clock import DAY, HOUR, SETTLEMENT_INTERVAL, Period, day_start, operating_day_of
from settlements.dispatch.inputs.table import UNTIL_REPLACED
from settlements.formats.layout import squash
from settlements.formats.sources import Source, unused_note
from settlements.formats.table import refuse_rows
from settlements.performance import layouts as gredp

DELIVERY = "settlement"
_OPENING = (layouts.LOAD, ZONAL, FEES)
"""A day is settled once one of these has a row for it."""
_OF_GREDP = (gredp.RESOURCES, gredp.BASE_POINTS, gredp.TELEMETRY, gredp.FREQUENCY, gredp.EVENTS)
_NODAL_MARKET = date(2010, 12, 1)


def check_delivery(submission: Submission, sources: list[Source]) -> Checked:
    for source in sources:
        name = squash(source.file_name)
        if name.startswith(tuple(squash(layout.title) for layout in _OF_GREDP)):
            raise source.error("GREDP reads this table too, so submit it as gredp")
        if (layout := table_of(source.file_name)) and layout in layouts.CALCULATED:
            raise source.error(f"{layout.title.replace('_', ' ')} are calculated here, and cannot be given")
    tables, unused = read_tables(sources)
    if not (tables := {title: rows for title, rows in tables.items() if rows.height}):
        titles = ", ".join(each.title for each in TABLES if each not in layouts.CALCULATED)
        raise sources[0].error(f"no table has rows. A file's name starts with one of: {titles}")
    resources = registered_resources(listings(submission.simulated))
    refuse_unknown_resources(tables, resources)
    if layouts.ADJUSTMENTS.title in tables:
        _check_adjustments(tables[layouts.ADJUSTMENTS.title], resources, submission.simulated)
    days = sorted(
        {day for layout in _OPENING if layout.title in tables for day in _days(tables[layout.title])}
    )
    moments = [moment for title, rows in tables.items() for moment in _reach(title, rows)]
    qses = sorted({qse for rows in tables.values() if "qse" in rows for qse in rows["qse"].unique()})
    notes = [f"{title}: {rows.height:,} rows." for title, rows in tables.items()]
    if layouts.PRICES.title in tables:
        notes += unlabelled_notes(tables[layouts.PRICES.title])
    if resources.height:
        notes += unknown_resource_notes(tables, resources)
    return Checked(
        Period(min(moments), max(moments)),
        tables=spelt_as(tables, []),
        notes=notes + unused_note(unused),
        register=partial(register.enrol, qses, "is_qse", submission.simulated),
        options={"days": " ".join(map(str, days))} if days else {},
    )


def days_opened(simulated: bool) -> set[date]:
    listed = Input.objects.filter(kind=DELIVERY, simulated=simulated).values_list("options", flat=True)
    return {date.fromisoformat(day) for options in listed for day in options.get("days", "").split()}


def settled_qse(resources: pl.DataFrame, day: date, simulated: bool) -> pl.Expr:
    """The QSE charged for `resource`, given the day's Resources. A train has one, and its units have none."""
    in_trains = resources.drop_nulls("train")
    qses: dict[str, str | None] = {**register.qse_of(day, simulated), **dict.fromkeys(in_trains["resource"])}
    qses |= in_trains.drop_nulls("qse").select("train", "qse").iter_rows()
    return pl.col("resource").replace_strict(qses, default=None, return_dtype=pl.String)


def _check_adjustments(rows: pl.DataFrame, resources: pl.DataFrame, simulated: bool) -> None:
    """One that misses its line would be charged beside it, or never. Any can be withdrawn."""
    rulebook = rulebook_of(simulated)
    for (day,), today in rows.drop_nulls("amount").group_by(operating_day_of(pl.col("interval_start"))):
        assert isinstance(day, date)
        rules, charge = rulebook.on(day), pl.col("charge")
        deviation = deviation_charge(rules)
        charges = [deviation, "EMREAMT", "RMRAAMT"] if rules.has("NODAL") else ["URC"]
        refuse_rows(today.filter(~charge.is_in(charges)), "charge", f"{{charge}} is not charged on {day}")
        listed = resources_on(resources, day, simulated)
        members = today.join(listed.drop_nulls("train").select("resource", "train"), on="resource")
        refuse_rows(members, "resource", "{resource} is settled as its train, {train}")
        qse = settled_qse(listed, day, simulated).fill_null("")
        others = today.drop_nulls("resource").filter(
            qse.str.to_uppercase() != pl.col("qse").str.to_uppercase()
        )
        refuse_rows(others, "qse", f"{{qse}} does not represent {{resource}} on {day}")


def _days(rows: pl.DataFrame) -> list[date]:
    day = pl.col("day") if "day" in rows else operating_day_of(pl.col("interval_start"))
    return rows.select(day.unique()).to_series().to_list()


def _reach(title: str, rows: pl.DataFrame) -> tuple[datetime, datetime]:
    """The time that a table bears on. Zonal rows bear on their neighbours, and fees on later caps."""
    if "interval_start" in rows:
        first, last = rows.select(pl.min("interval_start"), last=pl.max("interval_start")).row(0)
        end = last + SETTLEMENT_INTERVAL
        return (first - 2 * HOUR, end + DAY) if title == ZONAL.title else (first, end)
    if "start" in rows:
        return rows.select(pl.min("start"), pl.max("end")).row(0)
    first = pl.col("day") if "day" in rows else pl.col("first_day").fill_null(_NODAL_MARKET)
    return day_start(rows.select(first.min()).item()), UNTIL_REPLACED
