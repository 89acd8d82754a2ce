"""Turns a report's table into unsaved postings, split by owner, with their rows already in storage."""

import hashlib
from dataclasses import dataclass

import polars as pl

from portal.participants import register
from portal.participants.models import Participant
from portal.postings.models import Posting, Provenance
from portal.reports.declaration import ByResource, Report
from portal.runs.models import Run
from portal.storage.files import store_table
from settlements.clock import operating_day, operating_day_of
from settlements.errors import some_of
from settlements.formats.canonical import CSV_VERSION, canonical_lines, join_lines
from settlements.results import Table

_OWNER = "_owner"


@dataclass(frozen=True, eq=False)
class Draft:
    postings: list[Posting]
    blank: Posting
    """A posting of no rows, for an owner whose earlier rows a correction takes away."""
    log: list[str]


def draft(run: Run, report: Report, table: Table, provenance: Provenance) -> Draft:
    rows, log = _stored_form(run, report, table, provenance), list[str]()
    owners: dict[Participant | None, int] = {None: rows.height}
    if report.owner:
        rows, owners, log = _sorted_by_owner(run, report, rows)
    file = store_table(f"postings/{report.slug}", rows)
    period = table.period or run.period
    header, lines = canonical_lines(rows)

    def posting(owner: Participant | None, first_row: int, count: int) -> Posting:
        notes = list(table.notes)
        if report.caveat and not rows.slice(first_row, count).filter(report.caveat[0]).is_empty():
            notes.append(report.caveat[1])
        return Posting(
            report=report.slug,
            area=report.area,
            topic=report.topic,
            owner=owner,
            run=run,
            simulated=run.simulated,
            provenance=provenance,
            subject=run.subject,
            period_start=period.start,
            period_end=period.end,
            supplied=table.rows is not None,
            notes=notes,
            file=file,
            first_row=first_row,
            row_count=count,
            sha256=hashlib.sha256(join_lines(header, lines.slice(first_row, count))).hexdigest(),
            csv_version=CSV_VERSION,
        )

    postings, first_row = [], 0
    for owner, count in owners.items():
        postings.append(posting(owner, first_row, count))
        first_row += count
    if table.rows is None:
        log += [f"{report.slug}: {note}" for note in table.notes]
    return Draft(postings, posting(None, 0, 0), log)


def _stored_form(run: Run, report: Report, table: Table, provenance: Provenance) -> pl.DataFrame:
    """Only declared columns get through."""
    if table.rows is None:
        return pl.DataFrame(schema={name: column.dtype for name, column in report.all_columns.items()})
    labels = {"provenance": str(provenance)} | ({report.subject: run.subject} if report.subject else {})
    rows = table.rows.with_columns(pl.lit(value).alias(name) for name, value in labels.items())
    return rows.with_columns(column.taken_from(rows) for column in report.column_list).select(
        list(report.all_columns)
    )


def _sorted_by_owner(
    run: Run, report: Report, rows: pl.DataFrame
) -> tuple[pl.DataFrame, dict[Participant | None, int], list[str]]:
    assert report.owner
    participants = register.participants_by_code()
    code = named = pl.col(report.owner.column)
    if isinstance(report.owner, ByResource):
        on = report.owner.on
        day = operating_day_of(pl.col(on)) if on else pl.lit(operating_day(run.period_start))
        code = pl.lit(None, pl.String)
        for each in rows.select(day.unique()).to_series():
            qse = named.replace_strict(
                register.qse_of(each, run.simulated), default=None, return_dtype=pl.String
            )
            code = pl.when(day == each).then(qse).otherwise(code)
    rows = rows.with_columns(code.str.to_uppercase().alias(_OWNER))
    known = pl.col(_OWNER).is_in(list(participants)).fill_null(False)
    log = []
    if (unowned := rows.filter(~known)).height:
        names = some_of(unowned.select(named.fill_null("no QSE").unique().sort()).to_series())
        log.append(
            f"{report.slug}: {unowned.height:,} rows have no registered owner and are withheld ({names})."
        )
    rows = rows.filter(known).sort(_OWNER, maintain_order=True)
    counts = rows.group_by(_OWNER, maintain_order=True).len().iter_rows()
    return rows.drop(_OWNER), {participants[owner]: count for owner, count in counts}, log
