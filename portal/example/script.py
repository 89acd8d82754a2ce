"""How the example market submits. What it submits only once is known by the name of its file."""

import polars as pl

from portal.intake.accept import kinds_open_to
from portal.intake.models import Input, InputQuerySet
from portal.intake.submission import Submission
from portal.jobs.requests import submit
from portal.participants.models import User
from settlements.formats.sources import Source
from settlements.simulation.files import Rows, csv_file
from settlements.simulation.scenarios.cast import A


def submitted(kind: str, name: str) -> InputQuerySet:
    return Input.objects.filter(kind=kind, simulated=True, files__0__name=f"{name}.csv")


def submit_files(kind: str, files: list[Source], user: User | None = None, reason: str = "") -> None:
    submit(Submission(kind, files, user, simulated=True, reason=reason))


def submit_rows(
    kind: str, name: str, rows: Rows | pl.DataFrame, user: User | None = None, reason: str = ""
) -> None:
    submit_files(kind, [csv_file(name, rows)], user, reason)


def first_qses_login(kind: str) -> User | None:
    """None until the logins are made, or if staff have since taken its right to submit."""
    user = User.objects.filter(username="qse-a", participant__code=A).first()
    return user if user and kind in kinds_open_to(user) else None
