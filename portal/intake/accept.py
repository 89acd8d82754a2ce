"""Checks a submission whole, and only then stores it."""

import hashlib
import json
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import connection, transaction
from django.db.models import Q

from portal.intake.kinds import KINDS
from portal.intake.models import Input, InputQuerySet
from portal.intake.submission import OPTIONS, Checked, Submission
from portal.participants.access import SUBMITTING_ROLES, Reader
from portal.participants.models import Participant, Role, User
from portal.storage.files import store, store_table
from settlements.errors import InputError
from settlements.formats import limits
from settlements.formats.participants import CODE_PATTERN, CODE_RULE
from settlements.formats.sources import Source, unpack

LONGEST_REASON = 500


def kinds_open_to(user: Reader) -> list[str]:
    if not isinstance(user, User) or not user.is_active:
        return []
    if user.role not in SUBMITTING_ROLES:
        return ["gredp-decision"] if user.role == Role.RELIABILITY_MONITOR else []
    if user.participant is None:
        return list(KINDS)
    is_qse, is_holder = user.participant.is_qse, user.participant.is_crr_account_holder
    return [
        name
        for name, kind in KINDS.items()
        if (kind.open_to_qses and is_qse) or (kind.open_to_holders and is_holder)
    ]


@dataclass(frozen=True, eq=False)
class Examined:
    """A submission that has passed the checks of its files."""

    submission: Submission
    checked: Checked
    options: dict[str, Any]
    hashes: list[tuple[str, str]]
    """Each file's name and SHA-256."""

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps([self.hashes, self.options]).encode()).hexdigest()

    @property
    def owner(self) -> Participant | None:
        return self.checked.owner or self.submission.owner

    def alike(self) -> InputQuerySet:
        """Earlier Inputs of the same kind about the same thing, oldest first."""
        submission = self.submission
        inputs = Input.objects.filter(
            kind=submission.kind, simulated=submission.simulated, subject=self.checked.subject
        )
        if submission.owner:
            inputs = inputs.filter(Q(owner=submission.owner) | Q(owner=None))
        return inputs.order_by("id")

    def repeat(self, is_outdated: Callable[[Input], bool]) -> Input | None:
        """The same files change nothing, unless something has been laid over them since."""
        if self.checked.in_force:
            earlier = self.checked.in_force()
        elif KINDS[self.submission.kind].adds_up and not self.submission.reason:
            own = self.alike().filter(owner=self.owner)
            earlier = own.filter(sha256=self.digest).last() or own.overlapping(self.checked.period).last()
        else:
            earlier = self.alike().overlapping(self.checked.period).last()
        if earlier is None or hasattr(earlier, "expiry"):  # Retention has deleted its files.
            return None
        return earlier if self._is_same_as(earlier) and not is_outdated(earlier) else None

    def _is_same_as(self, stored: Input) -> bool:
        if (stored.kind, stored.owner) != (self.submission.kind, self.owner):
            return False
        if stored.sha256 == self.digest or KINDS[stored.kind].names_matter:
            return stored.sha256 == self.digest
        # Stored files are named by their SHA-256.
        contents = sorted(file["path"].rpartition("/")[2] for file in stored.files)
        return stored.options == self.options and contents == sorted(sha for _, sha in self.hashes)

    def record(self, paths: list[str], tables: dict[str, str]) -> Input:
        """In the caller's transaction, once its files and tables are in storage."""
        submission, checked = self.submission, self.checked
        checked.register()
        return Input.objects.create(
            kind=submission.kind,
            topic=KINDS[submission.kind].topic,
            simulated=submission.simulated,
            owner=self.owner,
            submitted_by=submission.user,
            subject=checked.subject,
            period_start=checked.period.start,
            period_end=checked.period.end,
            sha256=self.digest,
            files=[
                {"name": file.file_name, "size": len(file.data), "path": path}
                for file, path in zip(submission.files, paths, strict=True)
            ],
            tables=tables,
            options=self.options,
            notes=checked.notes,
        )


def opened(submission: Submission) -> list[Source]:
    """The files to read, if the sender may submit this kind at all."""
    if submission.user and submission.kind not in kinds_open_to(submission.user):
        raise PermissionDenied(f"You may not submit {submission.kind}.")
    with _within_limits(submission):
        sources = submission.files if KINDS[submission.kind].has_documents else unpack(submission.files)
    if not sources:
        raise InputError("There are no files to read.")
    return sources


def examine(submission: Submission, sources: list[Source]) -> Examined:
    if len(submission.reason) > LONGEST_REASON:
        raise InputError(f"The reason is longer than {LONGEST_REASON} characters.")
    options = _options(submission)
    with _within_limits(submission):
        checked = KINDS[submission.kind].check(submission, sources)
    if checked.simulated is not None:
        submission = replace(submission, simulated=checked.simulated)
    hashes = sorted((file.file_name, hashlib.sha256(file.data).hexdigest()) for file in submission.files)
    return Examined(submission, checked, options | dict(checked.options), hashes)


def accept(
    submission: Submission, then: Callable[[Input], object], is_outdated: Callable[[Input], bool]
) -> tuple[Input, bool]:
    """The Input, and whether it is new. `then` runs in the transaction that stores a new one."""
    examined = examine(submission, opened(submission))
    if repeat := examined.repeat(is_outdated):
        return repeat, False
    with transaction.atomic():
        # The register can still refuse. Ask it before writing files, which no rollback removes.
        examined.checked.register()
        transaction.set_rollback(True)
    paths = [store("inputs", file.data) for file in submission.files]
    tables = {name: store_table("inputs", table) for name, table in examined.checked.tables.items()}
    with transaction.atomic():
        _wait_for_twin(examined.digest)
        if repeat := examined.repeat(is_outdated):
            return repeat, False
        stored = examined.record(paths, tables)
        then(stored)
    return stored, True


def _within_limits(submission: Submission) -> AbstractContextManager[None]:
    return limits.limited_to(limits.PARTICIPANT if submission.owner else limits.OPERATOR)


def _wait_for_twin(digest: str) -> None:
    """A double click or a retry sends the same files twice at once. SQLite has one writer anyway."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [int(digest[:15], 16)])


def _options(submission: Submission) -> dict[str, Any]:
    options = {name: value for name in OPTIONS if (value := getattr(submission, name))}
    if misplaced := options.keys() - set(KINDS[submission.kind].options):
        raise InputError(f"The option {min(misplaced)} does not apply to {submission.kind}.")
    if submission.qse and not re.fullmatch(CODE_PATTERN, submission.qse):
        raise InputError(f"{submission.qse!r} cannot be a QSE's short name: {CODE_RULE}.")
    return options
