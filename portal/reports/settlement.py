"""Settlement statements, their lines, and what blocks them."""

from functools import partial

import polars as pl

from portal.participants.access import Area, Topic
from portal.reports import calendars
from portal.reports.columns import Column, key, number
from portal.reports.declaration import Bars, ByParticipant, Report, instant
from settlements.charges.catalog import TERMS
from settlements.charges.formulas import Term
from settlements.formats.canonical import FLOAT_DECIMALS

_DAY = key("operating_day", "Operating Day", "The day that is settled, as 2026-01-31.")
_QSE = key("qse", "QSE", "Whose statement it is.")
_CHARGE = key("charge", "Charge", "The charge type, such as BPDAMT.")
_AMOUNT = number("amount", "Amount", "A charge is positive, and a payment negative.", "$", 2)
_WHERE = (
    key("resource", "Resource", "A Resource, Combined Cycle Train or WAN connection."),
    key("zone", "Zone", "Of the zonal market."),
    Column("settlement_point", "text", "Settlement Point", "Whose price applies."),
)
_certified = partial(
    Report,
    topic=Topic.SETTLEMENT,
    area=Area.CERTIFIED,
    owner=ByParticipant("qse"),
    job="settle-day",
    due=calendars.SETTLEMENT,
    subject="operating_day",
)


def _determinant(term: Term) -> Column:
    if term.listed:
        meaning = f"{term.meaning}{f' ({term.unit})' * bool(term.unit)}; with spaces between."
        return Column(term.column, "text", term.name, meaning, optional=True)
    return number(term.column, term.name, f"{term.meaning}.", term.unit, FLOAT_DECIMALS, optional=True)


STATEMENTS = _certified(
    slug="statements",
    title="Settlement statements",
    description="Each QSE's latest statement for an Operating Day, by charge. It replaces the one before.",
    section="9.5",
    columns=(
        *(_DAY, _QSE),
        key("statement", "Statement", "Initial, Final, True-Up or Resettlement."),
        key("version", "Version", "1 for the QSE's first statement of the day, and so on.", "integer"),
        key("status", "Status", "Issued, or blocked: this statement awaits input, and has no amounts."),
        *(_CHARGE, _AMOUNT),
        number("previous", "Previous", "On the statement before.", "$", 2),
        number("change", "Change", "What this statement adds to those before.", "$", 2),
        Column("lines", "integer", "Lines", "Of this charge, or those that lack an input."),
        Column("due", "date", "Due", "By the settlement calendar. A resettlement has no date."),
        Column("stage", "text", "Stage", "The last of Initial, Final and True-Up that it has reached."),
    ),
    chart=Bars(("qse", "charge"), pl.sum("amount"), "Amount ($)"),
)
LINES = _certified(
    slug="statement-lines",
    title="Statement lines and determinants",
    description="Every amount of the latest statement, with each determinant that led to it.",
    section="6.6.5, 6.6.6.3, 6.6.9",
    columns=(
        key("interval_start", "Interval start", "Of the Settlement Interval, hour or day.", "time"),
        *(_QSE, _WHERE[0], _CHARGE, _AMOUNT),
        key("exempt", "Exempt", "Why nothing is charged or paid, whatever the formula gives."),
        *(*_WHERE[1:], _DAY),
        key("rule", "Rule", "The formula and its version."),
        Column("note", "text", "Note", "Such as a group's members, or why staff set the amount."),
        *map(_determinant, TERMS.values()),
    ),
    span=instant("interval_start"),
    chart=Bars(("resource", "charge"), pl.sum("amount"), "Amount ($)"),
)
GAPS = _certified(
    slug="statement-gaps",
    title="What blocks a statement",
    description="Each input that a statement awaits, with the Resource and the time.",
    section="9.5",
    columns=(
        *(_DAY, _QSE, _CHARGE, key("missing", "Missing", "The input."), *_WHERE),
        Column("start", "time", "From", "The first interval that lacks it."),
        Column("end", "time", "To", "The end of the last."),
    ),
    span=(pl.col("start"), pl.col("end")),
    chart=Bars(("missing",), pl.len(), "Gaps"),
)
REPORTS = (STATEMENTS, LINES, GAPS)
