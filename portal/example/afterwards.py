"""What follows the first QSE's statements, once each: a correction, two disputes and a bill to compare."""

from decimal import Decimal
from typing import Any

import polars as pl

from portal.example.models import ExampleMarket
from portal.example.recent_days import days_due
from portal.example.script import first_qses_login, submit_rows, submitted
from portal.intake.models import Input
from portal.intake.settlement import DELIVERY, days_opened
from portal.intake.statement_requests import BILLED, DECISION, DISPUTE
from portal.postings.models import Posting
from portal.postings.rows import rows_of
from portal.reports.settlement import GAPS, LINES
from settlements.simulation.scenarios.cast import A

_CORRECTION, _BILL = "prices-corrected", "simulated-invoice"
_GRANTED, _OPEN = "dispute-hotline", "dispute-ramp-rate"
_GROUNDS = {
    _GRANTED: "Simulated: the control room asked us by telephone to hold our output.",
    _OPEN: "Simulated: the Base Points moved faster than the ramp rate that we telemetered.",
}
_LINE = ("interval_start", "charge", "resource")


def correct_a_price(_: ExampleMarket) -> bool:
    if submitted(DELIVERY, _CORRECTION).exists() or (lines := _latest_lines()) is None:
        return False
    line = _overruns(lines)[0]
    price = round(max(float(line["rtspp"]), 20) + 12.5, 2)
    row = {name: line[name] for name in ("interval_start", "settlement_point")} | {"price": price}
    submit_rows(DELIVERY, _CORRECTION, [row], reason="A simulated Settlement Point Price was too low.")
    return True


def file_disputes(_: ExampleMarket) -> bool:
    user = first_qses_login(DISPUTE)
    due = {place: name for place, name in enumerate(_GROUNDS, 1) if not submitted(DISPUTE, name).exists()}
    if not due or user is None or (lines := _latest_lines()) is None:
        return False
    for place, name in due.items():
        row = {column: _overruns(lines)[place][column] for column in _LINE}
        submit_rows(DISPUTE, name, [row | {"amount": 0, "grounds": _GROUNDS[name]}], user)
    return True


def grant_a_dispute(_: ExampleMarket) -> bool:
    filed = submitted(DISPUTE, _GRANTED).first()
    if filed is None or Input.objects.filter(kind=DECISION, subject=str(filed.uid)).exists():
        return False
    note = "Simulated: the control room's log confirms the call."
    row = {"dispute": str(filed.uid), "decision": "granted", "amount": 0, "note": note}
    submit_rows(DECISION, "decision", [row])
    return True


def upload_a_bill(_: ExampleMarket) -> bool:
    """One line is too high, one comes twice, one is left out, and one is of a charge that is not covered."""
    user = first_qses_login(BILLED)
    if user is None or submitted(BILLED, _BILL).exists() or (lines := _latest_lines()) is None:
        return False
    charged = lines.filter(pl.col("amount") != 0).sort("amount", *_LINE, descending=True)
    high, twice, _left_out, *rest = charged.select(*_LINE, "amount").to_dicts()
    imbalance = high | {"charge": "RTEIAMT", "resource": None, "amount": Decimal("-18250.40")}
    rows = [high | {"amount": high["amount"] + Decimal("100.00")}, twice, twice, imbalance, *rest]
    submit_rows(BILLED, _BILL, rows, user)
    return True


def _latest_lines() -> pl.DataFrame | None:
    """Of the newest settled day with enough to correct and dispute. That may be a scenario day."""
    if set(days_due()) - days_opened(simulated=True):
        return None
    standing = Posting.objects.standing().filter(simulated=True, row_count__gt=0)
    blocked = standing.filter(report=GAPS.slug).values("subject")
    own = standing.filter(report=LINES.slug, owner__code=A).exclude(subject__in=blocked)
    days = (rows_of(LINES, [posting]) for posting in own.order_by("-period_start"))
    return next((lines for lines in days if len(_overruns(lines)) > len(_GROUNDS)), None)


def _overruns(lines: pl.DataFrame) -> list[dict[str, Any]]:
    """Charges for over-generation, which follow the price. The largest come first."""
    over = lines.filter(pl.col("amount") > 0, pl.coalesce("ogen", "ogenirr") > 0)
    return over.sort("amount", *_LINE, descending=True).to_dicts()
