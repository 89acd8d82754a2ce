"""The checks of files that register participants and Resources in bulk."""

from collections.abc import Callable, Iterator
from datetime import date
from itertools import combinations
from typing import Any

import polars as pl
from django.core.exceptions import ValidationError
from django.db.models import Model
from django.utils import timezone

from portal.intake.models import Input
from portal.intake.submission import Checked, Submission
from portal.participants import register
from portal.participants.models import Participant, Representation, Resource
from portal.participants.series import SERIES
from settlements.clock import Period
from settlements.dispatch.inputs.table import UNTIL_REPLACED, flag, is_set
from settlements.errors import Fault, Gathering, raise_any
from settlements.formats.cells import ROW
from settlements.formats.layout import Field, Layout
from settlements.formats.participants import check_codes
from settlements.formats.sources import Source
from settlements.formats.table import FILE, PLACE, read_filled_table, refuse_rows

PARTICIPANTS, RESOURCES = "participants", "resource-register"
PARTICIPANT_LIST = Layout(
    "a table of participants",
    (Field("short_name"), Field("name", optional=True), flag("qse"), flag("crr_account_holder")),
    key=("short_name",),
)
RESOURCE_LIST = Layout(
    "a Resource register",
    (Field("resource"), Field("qse"), Field("first_day", "date"), Field("last_day", "date", optional=True)),
    key=("resource", "first_day"),
)
_LONGEST_NAME = 200
_ROLES = {"qse": "is_qse", "crr_account_holder": "is_crr_account_holder"}


def check_participants(submission: Submission, sources: list[Source]) -> Checked:
    """An empty cell leaves what is registered as it is."""
    rows = read_filled_table(sources, PARTICIPANT_LIST).with_columns(
        pl.when(pl.col(role).is_not_null()).then(is_set(role, default=False)) for role in _ROLES
    )
    others = Participant.objects.exclude(simulated=submission.simulated).values_list("code", flat=True)
    taken = pl.col("short_name").str.to_uppercase().is_in([code.upper() for code in others])
    series = SERIES[not submission.simulated]
    with Gathering() as faults:
        with faults.caught():
            check_codes(rows, "short_name", "short_name")
        with faults.caught():
            refuse_rows(rows.filter(taken), "short_name", f"{{short_name}} is a {series} participant")
        _refuse_long(rows, "name")

    def changed() -> Iterator[Participant]:
        known = register.participants_by_code()
        for row in rows.iter_rows(named=True):
            new = Participant(code=row["short_name"], simulated=submission.simulated)
            given = {field: row[column] for column, field in ({"name": "name"} | _ROLES).items()}
            participant = known.get(new.code.upper(), new)
            if _update(participant, {field: value for field, value in given.items() if value is not None}):
                yield participant

    return _checked(submission, rows, f"Participants: {rows.height:,}.", changed)


def check_resources(submission: Submission, sources: list[Source]) -> Checked:
    """A row replaces the one for the same Resource and first day. It never cuts another short."""
    rows, simulated = read_filled_table(sources, RESOURCE_LIST), submission.simulated
    qses = {each.code.upper(): each for each in Participant.objects.filter(is_qse=True, simulated=simulated)}
    with Gathering() as faults:
        with faults.caught():
            unknown = rows.filter(~pl.col("qse").str.to_uppercase().is_in(list(qses)))
            refuse_rows(unknown, "qse", "{qse} is not a registered QSE; register it first")
        with faults.caught():
            backwards = rows.filter(pl.col("last_day") < pl.col("first_day"))
            refuse_rows(backwards, "last_day", "it is before first_day")
        _refuse_long(rows, "resource")

    def changed() -> Iterator[Model]:
        stored = Resource.objects.filter(simulated=simulated).prefetch_related("representations__qse")
        known, overlaps = {each.name: each for each in stored}, list[Fault]()
        for (name,), listed in rows.group_by("resource", maintain_order=True):
            resource = known.get(name) or Resource(name=name, simulated=simulated)
            spans = {each.first_day: each for each in resource.representations.all()} if resource.pk else {}
            if not resource.pk:
                yield resource
            given = {row["first_day"]: row for row in listed.iter_rows(named=True)}
            for day, row in given.items():
                span = spans.setdefault(day, Representation(resource=resource, first_day=day))
                if _update(span, {"qse": qses[row["qse"].upper()], "last_day": row["last_day"]}):
                    yield span
            overlaps += _overlaps(spans, given)
        raise_any(overlaps)

    return _checked(submission, rows, f"Resources: {rows['resource'].n_unique():,}.", changed)


def _refuse_long(rows: pl.DataFrame, column: str) -> None:
    too_long = rows.filter(pl.col(column).str.len_chars() > _LONGEST_NAME)
    refuse_rows(too_long, column, f"it is over {_LONGEST_NAME} characters")


def _update(record: Model, values: dict[str, Any]) -> bool:
    """Whether it now needs saving."""
    differs = record.pk is None or any(getattr(record, name) != value for name, value in values.items())
    for name, value in values.items():
        setattr(record, name, value)
    return differs


def _overlaps(spans: dict[date, Representation], given: dict[date, dict[str, Any]]) -> Iterator[Fault]:
    for earlier, later in combinations(sorted(spans), 2):
        if row := given.get(later) or given.get(earlier):
            try:
                spans[later].refuse_overlap(spans[earlier])
            except ValidationError as error:
                cause = f"{error.message} Give the earlier one a last_day, in a row with its first_day."
                yield Fault(cause, row[FILE], row[ROW], "first_day")


def _checked(
    submission: Submission, rows: pl.DataFrame, note: str, changed: Callable[[], Iterator[Model]]
) -> Checked:
    """`changed` compares the rows with the register as it is then, and gives each record to save."""

    def save() -> None:
        for record in changed():
            record.save()

    def in_force() -> Input | None:
        """Staff may have edited the register since."""
        earlier = Input.objects.filter(kind=submission.kind, simulated=submission.simulated)
        return None if list(changed()) else earlier.order_by("id").last()

    period = Period(timezone.now(), UNTIL_REPLACED)
    return Checked(period, tables={"rows": rows.drop(PLACE)}, notes=[note], register=save, in_force=in_force)
