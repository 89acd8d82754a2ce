"""What one request has read, gathered as it goes and turned into entries when it is answered."""

import os
import sys
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from typing import Any, NamedTuple

from django.http import HttpRequest
from knox.models import AuthToken

from portal.audit.models import LONGEST_WHAT, Action, AuditEntry, Channel
from portal.http.addresses import address_of
from portal.http.middleware import ERCOT_PATHS
from portal.participants.access import Access
from portal.participants.models import User
from portal.participants.tokens import shown_key

_CHANNELS = ((ERCOT_PATHS, Channel.ERCOT), ("/api/", Channel.API), ("/admin/", Channel.ADMIN))
_current: ContextVar["Visit | None"] = ContextVar("visit", default=None)


class Seen(NamedTuple):
    """Data of one kind and one owner. With no owner it is the operator's."""

    action: Action
    name: str
    topic: str
    owner_id: int | None
    start: datetime | None = None
    end: datetime | None = None
    record: uuid.UUID | None = None


class Visit:
    def __init__(self, request: HttpRequest) -> None:
        self.request = request
        self.seen: set[Seen] = set()

    @contextmanager
    def open(self) -> Iterator[None]:
        mark = _current.set(self)
        try:
            yield
        finally:
            _current.reset(mark)

    @property
    def user(self) -> User | None:
        user = getattr(self.request, "user", None)
        return user if isinstance(user, User) else None

    def take_entries(self) -> list[AuditEntry]:
        """One for each owner and action. What the user may not see was only an input to something else."""
        seen, self.seen = self.seen, set()
        if not seen or not (user := self.user):
            return []
        access = Access.of(user)
        shown = [each for each in seen if access.sees_owned(each.topic, each.owner_id)]
        read = {(each.owner_id, each.name) for each in shown if each.action == Action.READ}
        groups: dict[tuple[int | None, Action], list[Seen]] = {}
        for each in shown:
            if each.action == Action.READ or (each.owner_id, each.name) not in read:
                groups.setdefault((each.owner_id, each.action), []).append(each)
        origin = _origin(self.request)
        return [
            _entry(action, owner_id, user, **origin, **_summary(group))
            for (owner_id, action), group in groups.items()
        ]


def current() -> Visit | None:
    """None in a worker or a command."""
    return _current.get()


def note(seen: Iterable[Seen]) -> None:
    """Outside a request, `seen` is not even started."""
    if visit := current():
        visit.seen.update(seen)


def event(action: Action, what: str, participant_id: int | None, by: User | None, **more: Any) -> AuditEntry:
    """An unsaved entry, from wherever the present request or command came."""
    if visit := current():
        return _entry(action, participant_id, by, what=what, **_origin(visit.request), **more)
    command = next((word for word in sys.argv[1:2] if word.isidentifier()), "")
    entry = _entry(action, participant_id, by, what=what, channel=Channel.SERVER, route=command[:100], **more)
    entry.username = entry.username or (os.environ.get("SUDO_USER") or os.environ.get("USER", ""))[:150]
    return entry


def _entry(action: Action, participant_id: int | None, by: User | None, what: str, **more: Any) -> AuditEntry:
    return AuditEntry(
        action=action,
        what=what if len(what) <= LONGEST_WHAT else f"{what[: LONGEST_WHAT - 1]}…",
        participant_id=participant_id,
        username=by.username if by else "",
        role=by.role if by else "",
        by_own_user=bool(by and participant_id and by.participant_id == participant_id),
        **more,
    )


def _origin(request: HttpRequest) -> dict[str, str]:
    """The route's name stands for the URL, which may hold a secret or a Certified value."""
    token, match = getattr(request, "auth", None), request.resolver_match
    channels = (each for start, each in _CHANNELS if request.path_info.startswith(start))
    return {
        "channel": next(channels, Channel.PAGE),
        "route": match.view_name[:100] if match else "",
        "address": address_of(request)[:64],
        "token": _token_label(token) if isinstance(token, AuthToken) else "",
    }


def _token_label(token: AuthToken) -> str:
    return f"{shown_key(token)} {token.terms.name}" if hasattr(token, "terms") else shown_key(token)


def _summary(group: list[Seen]) -> dict[str, Any]:
    records = {each.record for each in group}
    return {
        "what": ", ".join(sorted({each.name for each in group})),
        "period_start": min((each.start for each in group if each.start), default=None),
        "period_end": max((each.end for each in group if each.end), default=None),
        "record": records.pop() if len(records) == 1 else None,
    }
