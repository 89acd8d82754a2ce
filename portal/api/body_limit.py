"""The limit on a request's size, in front of Django's ASGI handler.

Django writes a whole body to disk before any middleware asks who sent it. So a large one is let in only from
a sender who may upload that much, and is otherwise refused by its Content-Length, or as it passes the limit.
"""

import io
from collections.abc import Awaitable, Callable
from importlib import import_module
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.contrib.auth import get_user
from django.core.handlers.asgi import ASGIRequest
from django.db import OperationalError, connection
from django.http import HttpResponse, JsonResponse

from portal.api.waiting import Receive, Scope, Send
from portal.http.middleware import usual_headers
from portal.http.outages import unavailable
from portal.participants import tokens
from portal.participants.access import SUBMITTING_ROLES
from portal.participants.models import User
from settlements.formats.limits import MIB, PARTICIPANT, size_text

ANYONE_BYTES = 4 * MIB


class BodyLimit:
    def __init__(self, application: Callable[[Any, Receive, Send], Awaitable[None]]) -> None:
        self.application = application

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.application(scope, receive, send)
            return
        allowance, received = _Allowance(scope, send), 0

        async def counted() -> Any:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            return message if await allowance.admits(received) else {"type": "http.disconnect"}

        declared = dict(scope["headers"]).get(b"content-length", b"")[:30]
        if await allowance.admits(int(declared) if declared.isdigit() else 0):
            await self.application(scope, counted, send)


class _Allowance:
    """Who sent a request is looked up only once it is larger than anyone's may be."""

    def __init__(self, scope: Scope, send: Send) -> None:
        self.scope, self.send = scope, send
        self.most, self.knows_sender = min(ANYONE_BYTES, settings.MIS_MAX_UPLOAD_BYTES), False
        self.advice = "Sign in, or send a valid token, to upload more."

    async def admits(self, size: int) -> bool:
        """If not, it has answered."""
        if size > self.most and not self.knows_sender:
            self.knows_sender = True
            request = ASGIRequest(self.scope | {"query_string": b""}, io.BytesIO())
            try:
                user = await sync_to_async(_sender)(request)
            except OperationalError:
                await self._answer(unavailable(request))
                return False
            if user:
                self.most, self.advice = _most_for(user), "Send the files in parts."
        if size > self.most:
            await self._refuse(f"The request is larger than {size_text(self.most)}. {self.advice}")
        return size <= self.most

    async def _refuse(self, text: str) -> None:
        is_page = b"text/html" in dict(self.scope["headers"]).get(b"accept", b"")
        as_json = JsonResponse({"detail": text, "faults": []}, status=413)
        await self._answer(HttpResponse(text, "text/plain", status=413) if is_page else as_json)

    async def _answer(self, answer: HttpResponse) -> None:
        headers = {**answer.headers, "Content-Length": str(len(answer.content)), "Connection": "close"}
        headers |= usual_headers()
        encoded = [(name.lower().encode(), value.encode()) for name, value in headers.items()]
        await self.send({"type": "http.response.start", "status": answer.status_code, "headers": encoded})
        await self.send({"type": "http.response.body", "body": answer.content})


def _most_for(user: User) -> int:
    is_operator = user.participant_id is None and user.role in SUBMITTING_ROLES
    most: int = settings.MIS_MAX_UPLOAD_BYTES
    return most if is_operator else min(most, PARTICIPANT.expanded_bytes)


def _sender(request: ASGIRequest) -> User | None:
    """It decides only how much is read. The view still decides who may do what."""
    try:
        scheme, _, text = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer":  # Any other is a proxy's own.
            token = tokens.find(text.strip())
            user = token.user if token and not tokens.has_expired(token) else None
        else:
            key = request.COOKIES.get(settings.SESSION_COOKIE_NAME)
            request.session = import_module(settings.SESSION_ENGINE).SessionStore(key)
            user = get_user(request)
        return user if isinstance(user, User) and user.is_active else None
    finally:
        if not connection.in_atomic_block:
            connection.close()  # No request's end will close it.
