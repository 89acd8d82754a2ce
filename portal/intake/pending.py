"""Uploads that have been checked, and wait for their sender to confirm them.

They live in storage alone, so any web process can serve them. Each name starts with the time at which it
expires and goes on to name its sender, so nobody else can ask for it.
"""

import json
import re
import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from typing import Any

from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from portal.http.handler import LARGE_TOKEN_END, LARGE_UPLOAD_BYTES
from portal.intake.accept import kinds_open_to
from portal.intake.models import Input
from portal.intake.submission import Submission
from portal.participants.access import Reader
from portal.participants.models import User
from portal.storage.files import fetch
from settlements.formats.sources import Source

FOLDER = "pending"
LIFETIME = timedelta(hours=1)
MOST_EACH = 10
_TOKEN = re.compile(f"[0-9]{{10}}-[0-9a-f]{{32}}({LARGE_TOKEN_END})?")
_KEPT = [each.name for each in fields(Submission) if each.name not in ("files", "user", "effective")]


@dataclass(frozen=True, eq=False)
class Pending:
    token: str
    user: User
    options: dict[str, Any]
    file_names: list[str]
    preview: dict[str, Any]

    @property
    def expires_at(self) -> datetime:
        return _expiry(self.token)

    def submission(self) -> Submission:
        files = [Source(name, fetch(self._path(n))) for n, name in enumerate(self.file_names)]
        return Submission(files=files, user=self.user, **self.options)

    def stored_as(self) -> Input | None:
        with suppress(FileNotFoundError):
            return (
                Input.objects.visible_to(self.user).filter(uid=fetch(self._path("stored")).decode()).first()
            )
        return None

    def mark_stored(self, stored: Input) -> None:
        """Its record stays until it expires, so that a second click finds what the first one stored."""
        default_storage.save(self._path("stored"), ContentFile(str(stored.uid).encode()))
        _delete(map(self._path, range(len(self.file_names))))

    def discard(self) -> None:
        _delete(map(self._path, ["json", *range(len(self.file_names))]))

    def _path(self, part: object) -> str:
        return _path(self.token, self.user, part)


def hold(submission: Submission, preview: dict[str, Any]) -> Pending:
    """Files with faults can never be stored, so only their preview is kept."""
    assert submission.user
    sweep(making_room_for=submission.user)
    files = [] if preview["faults"] else submission.files
    is_large = sum(len(file.data) for file in files) > LARGE_UPLOAD_BYTES
    token, user = new_token() + LARGE_TOKEN_END * is_large, submission.user
    for number, file in enumerate(files):
        default_storage.save(_path(token, user, number), ContentFile(file.data))
    record: dict[str, Any] = {
        "options": {name: getattr(submission, name) for name in _KEPT},
        "file_names": [file.name for file in files],
        "preview": preview,
    }
    default_storage.save(_path(token, user, "json"), ContentFile(json.dumps(record).encode()))
    return Pending(token, user, **record)


def pending_for(user: Reader, token: str) -> Pending | None:
    """Only for its sender, and only while they act for the same participant and could still submit it."""
    if not (isinstance(user, User) and _TOKEN.fullmatch(token) and _expiry(token) > timezone.now()):
        return None
    try:
        record = json.loads(fetch(_path(token, user, "json")))
    except FileNotFoundError:
        return None
    return Pending(token, user, **record) if record["options"]["kind"] in kinds_open_to(user) else None


def new_token() -> str:
    return f"{(timezone.now() + LIFETIME).timestamp():010.0f}-{secrets.token_hex(16)}"


def sweep(making_room_for: User | None = None) -> None:
    """Deletes what has expired, and the oldest uploads of a user who has too many."""
    try:
        names = sorted(name for name in default_storage.listdir(FOLDER)[1] if _TOKEN.match(name))
    except FileNotFoundError:
        return
    own = [name for name in names if making_room_for and name.endswith(f"-{_sender(making_room_for)}.json")]
    surplus = tuple(name.removesuffix("json") for name in own[::-1][MOST_EACH - 1 :])
    now = timezone.now()
    _delete(f"{FOLDER}/{name}" for name in names if _expiry(name) <= now or name.startswith(surplus))


def _path(token: str, user: User, part: object) -> str:
    return f"{FOLDER}/{token}-{_sender(user)}.{part}"


def _sender(user: User) -> str:
    return f"{user.pk}-{user.participant_id or 0}"


def _expiry(name: str) -> datetime:
    return datetime.fromtimestamp(int(name[:10]), UTC)


def _delete(paths: Iterable[str]) -> None:
    for path in paths:
        default_storage.delete(path)
