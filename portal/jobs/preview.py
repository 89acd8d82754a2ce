"""What a submission would do. It is stored in a transaction that is rolled back, so no check is skipped."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from itertools import chain
from typing import Any

import polars as pl
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import transaction

from portal.intake import pending
from portal.intake.accept import Examined, examine, opened
from portal.intake.kinds import KINDS
from portal.intake.models import Input
from portal.intake.submission import Submission
from portal.jobs.repeats import is_outdated
from portal.jobs.requests import refusal_audited, runs_after
from portal.participants import register
from portal.runs.models import Run, Status
from portal.storage.files import parquet_bytes
from settlements.clock import CENTRAL, Period, central_iso, central_label
from settlements.dispatch.inputs.table import UNTIL_REPLACED
from settlements.errors import Fault, InputError
from settlements.formats.readings import Reading, assumptions, recorded
from settlements.formats.sources import Source

FIRST_ROWS = 5
_MOST_EARLIER = 5
_LONGEST_CELL = 200


@dataclass
class Preview:
    """Plain data, which pages, the API and the command all show."""

    kind: str
    simulated: bool
    files: list[dict[str, Any]] = field(default_factory=list)
    faults: list[dict[str, Any]] = field(default_factory=list)
    unlisted_faults: int = 0
    owner: str | None = None
    subject: str = ""
    period_start: str | None = None
    period_end: str | None = None
    period: str = ""
    tables: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    repeats: str | None = None
    """The id of the Input that already has these files."""
    changes: list[str] = field(default_factory=list)
    runs: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of_refusal(cls, submission: Submission, error: InputError) -> "Preview":
        faults = [vars(fault) for fault in error.faults]
        return cls(submission.kind, submission.simulated, faults=faults, unlisted_faults=error.unlisted)

    def refusal(self) -> InputError:
        return InputError(*(Fault(**each) for each in self.faults), unlisted=self.unlisted_faults)


def preview(submission: Submission) -> Preview:
    """Faults are part of the answer, and are not raised."""
    found, sources = Preview(submission.kind, submission.simulated), list[Source]()
    with recorded() as readings:
        try:
            with refusal_audited(submission):
                sources = opened(submission)
                _try_out(examine(submission, sources), found)
        except InputError as error:
            found = Preview.of_refusal(submission, error)
    own: dict[str, list[Reading]] = {source.name: [] for source in sources}
    for each in readings:
        name = each.file if each.file in own else each.file.rpartition(", sheet ")[0]
        if name in own:
            own[name].append(each)
    found.files = [_file(source, own[source.name]) for source in sources]
    found.notes = [*found.notes, *assumptions(chain(*own.values()))]
    return found


def period_text(period: Period) -> str:
    start, end = central_label(period.start), central_label(period.end)
    if period.end >= UNTIL_REPLACED:
        return f"From {start}"
    return start if start == end else f"{start} to {end}"


def _file(source: Source, readings: list[Reading]) -> dict[str, Any]:
    read_as = [
        {
            "table": each.table,
            "how": each.summary(),
            "rows": each.rows,
            "matched": dict(each.columns),
            "ignored": list(each.ignored),
        }
        for each in readings
    ]
    return {"name": source.name, "size": len(source.data), "read_as": read_as}


def _try_out(examined: Examined, found: Preview) -> None:
    submission, checked = examined.submission, examined.checked
    found.simulated, found.owner = submission.simulated, examined.owner.code if examined.owner else None
    found.subject, found.notes, found.tables = checked.subject, checked.notes, _tables(checked.tables)
    found.period_start, found.period_end = central_iso(checked.period.start), central_iso(checked.period.end)
    found.period = period_text(checked.period)
    if repeat := examined.repeat(is_outdated):
        found.repeats, found.notes = str(repeat.uid), repeat.notes
        return
    with _scratch(checked.tables) as tables, transaction.atomic():
        earlier = _laid_over(examined)
        # Only the operator's submissions can change the register, and only the operator may read it.
        before = None if submission.owner else register.listing()
        stored = examined.record([""] * len(submission.files), tables)
        found.changes = [*([] if before is None else register.changes_since(before)), *earlier]
        found.runs = _runs(submission, runs_after(stored, submission.reason))
        transaction.set_rollback(True)


@contextmanager
def _scratch(tables: Mapping[str, pl.DataFrame | bytes]) -> Iterator[dict[str, str]]:
    """Whatever asks for Runs reads the Input's tables from storage."""
    token, paths = pending.new_token(), dict[str, str]()
    try:
        for number, (name, table) in enumerate(tables.items()):
            data = table if isinstance(table, bytes) else parquet_bytes(table)
            paths[name] = default_storage.save(f"{pending.FOLDER}/{token}.{number}", ContentFile(data))
        yield paths
    finally:
        for path in paths.values():
            default_storage.delete(path)


def _laid_over(examined: Examined) -> list[str]:
    submission, checked = examined.submission, examined.checked
    if checked.in_force or (KINDS[submission.kind].adds_up and submission.owner):
        return []  # Its notes say what it replaces, or it replaces nothing.
    inputs = examined.alike().overlapping(checked.period)
    inputs = inputs.visible_to(submission.user) if submission.user else inputs
    newest: list[Input] = list(inputs.reverse()[:_MOST_EARLIER])
    lines = [
        f"Where both cover the same thing, it replaces {each} of {_text(each.received_at)}."
        for each in newest
    ]
    more = inputs.count() - len(newest)
    return [*lines, f"The same goes for {more:,} earlier Inputs."] if more else lines


def _runs(submission: Submission, asked: list[Run]) -> list[dict[str, Any]]:
    runs = Run.objects.visible_to(submission.user) if submission.user else Run.objects.all()
    queued = runs.filter(pk__in=[run.pk for run in asked], status=Status.QUEUED).order_by("id")
    done = runs.filter(
        simulated=submission.simulated, status=Status.SUCCEEDED, subject__in=queued.values("subject")
    )
    posted = set(done.values_list("kind", "subject"))
    return [
        {"kind": kind, "subject": subject, "corrects": (kind, subject) in posted}
        for kind, subject in queued.values_list("kind", "subject")
    ]


def _tables(tables: Mapping[str, pl.DataFrame | bytes]) -> list[dict[str, Any]]:
    """A table that is stored in parts, as telemetry is, counts as one."""
    whole: dict[str, dict[str, Any]] = {}
    for part, table in tables.items():
        rows = pl.scan_parquet(table) if isinstance(table, bytes) else table.lazy()
        name = part.partition("/")[0]
        if name not in whole:
            first = rows.head(FIRST_ROWS).collect().select(pl.exclude("^_.*$"))
            first = first.select(each.name for each in first if each.count())
            cells = [list(map(_text, row)) for row in first.rows()]
            whole[name] = {"name": name, "rows": 0, "columns": first.columns, "first_rows": cells}
        whole[name]["rows"] += rows.select(pl.len()).collect().item()
    return list(whole.values())


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case datetime():
            if value >= UNTIL_REPLACED:
                return "until replaced"
            return (
                f"{value.astimezone(CENTRAL):%Y-%m-%d %H:%M:%S %Z}" if value.second else central_label(value)
            )
        case float():
            return f"{value:.15g}"
        case list():
            return "; ".join(map(_text, value))[:_LONGEST_CELL]
    return str(value)[:_LONGEST_CELL]
