"""A QSE's disputes, what-ifs and amounts billed elsewhere, and staff's decisions on disputes."""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import polars as pl

from portal.intake.models import Input, with_decisions
from portal.intake.submission import Checked, Submission
from portal.participants.models import Participant
from settlements.charges.catalog import CHARGES, REVISIONS
from settlements.charges.layouts import ADJUSTABLE
from settlements.charges.shadow import read_billed
from settlements.clock import SETTLEMENT_INTERVAL, Period, operating_day
from settlements.errors import InputError
from settlements.formats.layout import Field, Layout
from settlements.formats.sources import Source
from settlements.formats.table import PLACE, read_filled_table, read_table, refuse_rows

DISPUTE, DECISION, WHAT_IF, BILLED = "dispute", "dispute-decision", "what-if", "billed-amounts"
MOST_WHAT_IF_DAYS, MOST_BILLED_DAYS = 31, 62
LINE = ("interval_start", "charge", "resource", "zone")
"""What names one of a QSE's lines."""
_AMOUNT = Field("amount", "number", decimals=2, optional=True)
DISPUTES = Layout(
    "a dispute",
    (
        *(Field("interval_start", "time"), Field("charge", choices=tuple(CHARGES))),
        *(Field("resource", optional=True), Field("zone", optional=True), _AMOUNT, Field("grounds")),
    ),
)
DECISIONS = Layout(
    "a decision",
    (Field("dispute"), Field("decision", choices=("granted", "refused")), _AMOUNT, Field("note")),
)
WHAT_IFS = Layout(
    "a what-if",
    (
        *(Field("first_day", "date"), Field("last_day", "date")),
        *(Field("revision", choices=REVISIONS), Field("state", choices=("on", "off"))),
    ),
    key=("revision",),
)


@dataclass(frozen=True, eq=False)
class Dispute:
    filed: Input
    decisions: list[Input]
    """Oldest first. The last counts."""

    @property
    def status(self) -> str:
        return str(self.decisions[-1].rows()["decision"][0]) if self.decisions else "awaiting a decision"

    def adjustment(self) -> pl.DataFrame | None:
        """The row of `adjustments` that its last decision makes, if that grants an amount."""
        if self.status != "granted" or (decision := self.decisions[-1].rows())["amount"].has_nulls():
            return None
        qse, reason = pl.lit(str(self.filed.owner)), pl.lit(f"dispute granted. {decision['note'][0]}")
        return self.filed.rows().select(*LINE, decision["amount"], qse=qse, reason=reason)


def disputes_of(inputs: Iterable[Input]) -> list[Dispute]:
    return [Dispute(*each) for each in with_decisions(inputs, DISPUTE, DECISION)]


def standing_grants(disputes: Iterable[Dispute]) -> list[Dispute]:
    """Of those about the same line, the last that was granted."""
    granted = sorted(
        (each for each in disputes if each.status == "granted"), key=lambda d: d.decisions[-1].pk
    )
    return list(
        {(each.filed.owner_id, each.filed.rows().select(LINE).row(0)): each for each in granted}.values()
    )


def check_dispute(submission: Submission, sources: list[Source]) -> Checked:
    _qse(submission, "disputes a line. Staff submit adjustments instead")
    row = _one_row(sources, DISPUTES)
    return Checked(Period.of_days(operating_day(row["interval_start"][0])), tables={"rows": row.drop(PLACE)})


def check_decision(submission: Submission, sources: list[Source]) -> Checked:
    """It is the QSE's to read, so the QSE owns it."""
    row = _one_row(sources, DECISIONS)
    try:
        filed = Input.objects.get(kind=DISPUTE, uid=uuid.UUID(row["dispute"][0]))
    except (ValueError, Input.DoesNotExist):
        refuse_rows(row, "dispute", "there is no dispute {dispute}")
        raise
    with_amount, charge = row.drop_nulls("amount"), filed.rows()["charge"][0]
    refuse_rows(with_amount.filter(decision="refused"), "amount", "a refusal sets no amount")
    if charge not in ADJUSTABLE:
        refuse_rows(
            with_amount, "amount", f"{charge} cannot be set. Correct its inputs, and grant without an amount"
        )
    return Checked(
        filed.period, str(filed.uid), {"rows": row.drop(PLACE)}, owner=filed.owner, simulated=filed.simulated
    )


def check_what_if(submission: Submission, sources: list[Source]) -> Checked:
    _qse(submission, "asks for a what-if")
    rows = read_filled_table(sources, WHAT_IFS)
    first, last = pl.col("first_day"), pl.col("last_day")
    for broken, cause in (
        (last < first, "it is before first_day"),
        ((last - first).dt.total_days() >= MOST_WHAT_IF_DAYS, f"one covers {MOST_WHAT_IF_DAYS} days at most"),
        ((first != first.first()) | (last != last.first()), "every row covers the same days"),
    ):
        refuse_rows(rows.filter(broken), "last_day", cause)
    days: tuple[date, date] = rows.select(first, last).row(0)
    return Checked(Period.of_days(*days), tables={"rows": rows.drop(PLACE)})


def check_billed(submission: Submission, sources: list[Source]) -> Checked:
    own, rows = _qse(submission, "compares billed amounts"), read_billed(sources)
    others = rows.filter(pl.col("qse").str.to_uppercase() != own.code.upper()).unique(
        "qse", maintain_order=True
    )
    refuse_rows(others, "qse", f"{{qse}} is not {own}; leave out other QSEs' rows")
    first, last = rows.select(pl.min("interval_start"), last=pl.max("interval_start")).row(0)
    if (last - first).days >= MOST_BILLED_DAYS:
        raise sources[0].error(
            f"it runs from {operating_day(first)} to {operating_day(last)}; "
            f"the most is {MOST_BILLED_DAYS} days"
        )
    return Checked(
        Period(first, last + SETTLEMENT_INTERVAL),
        tables={"rows": rows.drop(PLACE).with_columns(qse=pl.lit(own.code))},
    )


def _qse(submission: Submission, does: str) -> Participant:
    if submission.owner is None:
        raise InputError(f"Only a QSE {does}.")
    return submission.owner


def _one_row(sources: list[Source], layout: Layout) -> pl.DataFrame:
    if (rows := read_table(sources, layout)).height != 1:
        raise sources[0].error(f"{layout.title} is one row")
    return rows
