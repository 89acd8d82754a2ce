"""A QSE's days again, with revisions switched on or off. Nothing is published."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from portal.intake.models import Input
from portal.jobs.job import Job, Outcome
from portal.jobs.settlement.books import Books
from portal.jobs.settlement.statements import as_posted
from portal.participants.access import Topic
from portal.postings.statements import Statement, statements_for
from portal.runs.models import UNFINISHED, Run, Status
from portal.storage.files import scan_table, store_table
from settlements.charges.differences import differences
from settlements.errors import InputError
from settlements.rulebook import Rules


def after_request(request: Input, _: str) -> list[Run]:
    """Each settles the whole market again, so a QSE has one at a time."""
    if not any(_issued(request)):
        raise InputError("You have no statement for those days.")
    if Run.objects.filter(kind=WHAT_IF.kind, owner=request.owner, status__in=UNFINISHED).exists():
        raise InputError("Your last what-if is still being calculated. Ask again when it is done.")
    subject = str(request.uid)
    return [
        WHAT_IF.request(subject, request.period, simulated=request.simulated, trigger="", owner=request.owner)
    ]


def result_of(request: Input) -> tuple[Status, pl.DataFrame | None]:
    """The lines that differ from those posted. The caller has found `request` through `visible_to`."""
    run = Run.objects.filter(kind=WHAT_IF.kind, subject=str(request.uid)).latest("id")
    if run.status != Status.SUCCEEDED:
        return Status(run.status), None
    return Status.SUCCEEDED, scan_table(run.handed_over()["differences"]).collect()


def _issued(request: Input) -> Iterator[Statement]:
    """The latest of each day. One without lines counts, since other rules may give it some."""
    assert request.submitted_by
    postings = statements_for(request.submitted_by).standing().filter(owner=request.owner)
    days = postings.filter(simulated=request.simulated).starting_in(request.period).order_by("period_start")
    statements = (Statement(each, request.submitted_by) for each in days)
    return (each for each in statements if each.issued)


def _calculate(run: Run, rules: Rules) -> Outcome:
    """From the very inputs of each posted statement, so that only the rules differ."""
    request = Input.objects.get(uid=run.subject)
    on, off = (frozenset(request.rows().filter(state=state)["revision"]) for state in ("on", "off"))
    rulebook, found = replace(rules.rulebook, switched_on=on, switched_off=off), []
    for statement in _issued(request):
        supposed = rulebook.on(statement.day)
        lines = Books.kept_by(statement.calculation.run).lines(supposed)
        own = as_posted(lines.filter(qse=str(request.owner)), supposed)
        found.append(differences(statement.lines, own, (statement.rules, supposed)))
    rows = pl.concat(found).sort(pl.col("difference").abs(), descending=True, maintain_order=True)
    return Outcome({}, [request], handover={"differences": store_table("handovers", rows)})


WHAT_IF = Job("what-if", Topic.SETTLEMENT, _calculate)
