"""The checks of a QSE's derate or request for a recalculation, and of the reliability monitor's decision."""

import uuid

import polars as pl
from django.utils import timezone

from portal.intake.fleets import REQUEST
from portal.intake.models import Input
from portal.intake.submission import Checked, Submission
from portal.participants import register
from settlements.clock import DAY, Period
from settlements.errors import InputError
from settlements.formats.layout import Field, Layout, squash
from settlements.formats.sources import Source
from settlements.formats.table import PLACE, read_filled_table, read_table, refuse_rows

_DERATES, _RECALCULATIONS = ("derate", "startup-failure"), ("ramp-sharing", "dsr-outage")
REQUESTS = Layout(
    "request",
    (
        Field("kind", choices=(*_DERATES, *_RECALCULATIONS)),
        *(Field("entity"), Field("start", "time"), Field("end", "time"), Field("statement")),
    ),
    key=("entity", "start"),
)
DECISIONS = Layout(
    "a decision",
    (Field("request"), Field("decision", choices=("granted", "refused")), Field("note")),
    key=("request",),
)
_LONGEST_REQUEST = 31 * DAY


def check_request(submission: Submission, sources: list[Source]) -> Checked:
    tables = [each for each in sources if squash(each.file_name).startswith(REQUESTS.title)][:1]
    if submission.owner is None:
        raise InputError("Only a QSE makes a request. Staff record events instead.")
    if not tables or not any(each.data for each in sources if each not in tables):
        raise InputError(
            "Give a table whose name starts with request, and at least one document as evidence."
        )
    rows = read_filled_table(tables, REQUESTS)
    for broken, column, cause in (
        (pl.col("end") <= pl.col("start"), "end", "it is not after start"),
        (pl.col("end") - pl.min("start") > _LONGEST_REQUEST, "end", "one request covers 31 days at most"),
        (pl.col("start") > timezone.now(), "start", "it has not happened yet"),
        (pl.col("kind") != pl.first("kind"), "kind", "one request is of one kind"),
    ):
        refuse_rows(rows.filter(broken), column, cause)
    period = Period(*rows.select(pl.min("start"), pl.max("end")).row(0))
    if rows["kind"][0] in _DERATES:
        own, days = register.representations_of(submission.owner, submission.simulated), period.days()
        others = [
            name
            for name in rows["entity"]
            if register.first_day_outside(own.get(name, []), days[0], days[-1])
        ]
        refuse_rows(
            rows.filter(pl.col("entity").is_in(others)),
            "entity",
            f"{submission.owner} does not represent {{entity}} then",
        )
    return Checked(period, tables={"rows": rows.drop(PLACE)})


def check_decision(submission: Submission, sources: list[Source]) -> Checked:
    """It is the QSE's to read, so the QSE owns it."""
    rows = read_table(sources, DECISIONS)
    if rows.height != 1:
        raise sources[0].error("a decision is one row")
    try:
        request = Input.objects.get(
            kind=REQUEST, simulated=submission.simulated, uid=uuid.UUID(rows["request"][0])
        )
    except (ValueError, Input.DoesNotExist):
        refuse_rows(rows, "request", "there is no request {request}")
        raise
    return Checked(request.period, str(request.uid), {"rows": rows.drop(PLACE)}, owner=request.owner)
