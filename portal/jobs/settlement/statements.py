"""Settles a day, and issues the statements that are due or have changed."""

import polars as pl
from django.utils import timezone

from portal.intake.statement_requests import disputes_of, standing_grants
from portal.jobs.job import Job, Outcome
from portal.jobs.performance.scoring import DAILY
from portal.jobs.settlement.books import Books
from portal.participants.access import Topic
from portal.postings.models import Posting
from portal.postings.rows import rows_of
from portal.reports.settlement import GAPS, LINES, STATEMENTS
from portal.runs.models import Run
from settlements.charges.gaps import described, gaps_in
from settlements.charges.issuing import BLOCKED, Statements, issue
from settlements.charges.layouts import LOAD
from settlements.charges.statement_calendar import SCHEDULED, latest_due
from settlements.clock import operating_day
from settlements.results import Table
from settlements.rulebook import Rules

_MOST_GAPS_LOGGED = 50


def as_posted(lines: pl.DataFrame, rules: Rules) -> pl.DataFrame:
    """With `missing` kept beside the report's columns."""
    rows = lines.with_columns(operating_day=pl.lit(str(rules.day)))
    return rows.select(*(column.taken_from(rows) for column in LINES.columns), "missing")


def _settle(run: Run, rules: Rules) -> Outcome:
    standing = (
        Posting.objects.standing().filter(simulated=run.simulated, subject=run.subject).order_by("sequence")
    )
    summaries = standing.filter(report=STATEMENTS.slug)
    built_on = list(summaries)
    # An edit of the calendar can put off a statement that has been issued.
    stage = latest_due(rules, operating_day(timezone.now())) or (next(iter(SCHEDULED)) if built_on else None)
    if stage is None:
        return Outcome({}, [], ["No statement is due yet."])
    books, calculated = Books.settled(rules, run.simulated)
    posted = rows_of(LINES, standing.filter(report=LINES.slug)).drop("provenance")
    before = Statements(rows_of(STATEMENTS, built_on), posted.with_columns(missing=pl.lit(None, pl.String)))
    with_load = books.tables[LOAD.title]["qse"].unique().to_list() if LOAD.title in books.tables else []
    lines = as_posted(calculated, rules)
    after, gaps = issue(before, lines, with_load, stage, rules, _newly_granted(run, books)), gaps_in(lines)
    tables = {STATEMENTS.slug: Table(after.summary), LINES.slug: Table(after.lines), GAPS.slug: Table(gaps)}
    unowned = books.fleet.resources.filter(pl.col("qse").is_null())["resource"].sort()
    log = [f"No QSE represents {name} on this day. Register one, and run this again." for name in unowned]
    log += books.notes + described(gaps.head(_MOST_GAPS_LOGGED))
    return Outcome(
        tables, books.inputs, log, books.keep(), is_current=lambda: list(summaries.all()) == built_on
    )


def _newly_granted(run: Run, books: Books) -> set[str]:
    """The QSEs with a grant that came after their last statement."""
    postings = Posting.objects.filter(report=STATEMENTS.slug, simulated=run.simulated, subject=run.subject)
    return {
        str(each.filed.owner)
        for each in standing_grants(disputes_of(books.inputs))
        if all(
            BLOCKED in rows_of(STATEMENTS, [posting])["status"]
            for posting in postings.filter(owner=each.filed.owner, run__inputs=each.decisions[-1])
        )
    }


SETTLE = Job("settle-day", Topic.SETTLEMENT, _settle, waits_for=DAILY.kind)
