"""A QSE's days again, with revisions switched on or off. Nothing is published."""

from dataclasses import replace

import polars as pl

from portal.config.storage import scan_table, store_table
from portal.intake.models import Input
from portal.jobs.job import Job, Outcome
from portal.jobs.settlement.books import Books
from portal.jobs.settlement.statements import as_posted
from portal.participants.access import Topic
from portal.postings.models import Posting, PostingQuerySet
from portal.postings.rows import rows_of
from portal.reports.settlement import LINES
from portal.runs.models import UNFINISHED, Run, Status
from settlements.charges.differences import differences
from settlements.clock import operating_day
from settlements.errors import InputError
from settlements.rulebook import Rules


def after_request(request: Input, _: str) -> list[Run]:
    """Each settles the whole market again, so a QSE has one at a time."""
    if not _own_lines(request).exists():
        raise InputError("You have no statement with lines on those days.")
    if Run.objects.filter(kind=WHAT_IF.kind, owner=request.owner, status__in=UNFINISHED).exists():
        raise InputError("Your last what-if is still being calculated. Ask again when it is done.")
    subject = str(request.uid)
    return [
        WHAT_IF.request(subject, request.period, simulated=request.simulated, trigger="", owner=request.owner)
    ]


def result_of(request: Input) -> tuple[Status, pl.DataFrame | None]:
    """The lines that differ from those posted. The caller has found `request` through `visible_to`."""
    run = Run.objects.filter(kind=WHAT_IF.kind, subject=str(request.uid)).latest("id")
    status = Status(run.status)
    return status, scan_table(
        run.handed_over()["differences"]
    ).collect() if status == Status.SUCCEEDED else None


def _own_lines(request: Input) -> PostingQuerySet:
    postings = Posting.objects.standing().filter(
        report=LINES.slug, owner=request.owner, simulated=request.simulated
    )
    return postings.starting_in(request.period).order_by("period_start")


def _calculate(run: Run, rules: Rules) -> Outcome:
    """From the very inputs of each posted statement, so that only the rules differ."""
    request = Input.objects.get(uid=run.subject)
    on, off = (frozenset(request.rows().filter(state=state)["revision"]) for state in ("on", "off"))
    rulebook, found = replace(rules.rulebook, switched_on=on, switched_off=off), []
    for posting in _own_lines(request).select_related("run"):
        day = operating_day(posting.period_start)
        supposed = rulebook.on(day)
        own = as_posted(Books.kept_by(posting.run).lines(supposed).filter(qse=str(request.owner)), supposed)
        found.append(
            differences(rows_of(LINES, [posting]), own, (Rules.recorded(posting.run.rules, day), supposed))
        )
    rows = pl.concat(found).sort(pl.col("difference").abs(), descending=True, maintain_order=True)
    return Outcome({}, [request], handover={"differences": store_table("handovers", rows)})


WHAT_IF = Job("what-if", Topic.SETTLEMENT, _calculate)
