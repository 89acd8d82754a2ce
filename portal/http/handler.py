"""Django's ASGI handler, with a cap on the requests that use the database at once.

Django gives each request a thread and a connection of its own, so a crowd would take every connection that
PostgreSQL allows, the workers' included. Here the crowd waits its turn. A turn starts once the body has
arrived and ends before the answer is sent, so a slow client holds none. Nor can slow work take every turn:
one address gets half of them, and large uploads, which are checked in memory, get two.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from typing import Any
from weakref import WeakValueDictionary

from asgiref.sync import sync_to_async
from django.conf import settings
from django.core.handlers.asgi import ASGIHandler
from django.http import HttpRequest, HttpResponseBase, StreamingHttpResponse
from django.urls import reverse

from portal.http.addresses import address_of
from portal.http.responses import release_connection

LARGE_UPLOAD_BYTES, LARGE_UPLOADS_AT_ONCE = 16 << 20, 2
LARGE_TOKEN_END = "-large"
"""Ends the token of a large upload that waits for its confirmation, which checks it again."""


class Handler(ASGIHandler):
    def __init__(self) -> None:
        super().__init__()
        most = max(settings.MIS_WEB_CONNECTIONS, 1)
        self.turns, self.share = asyncio.Semaphore(most), (most + 1) // 2
        self.shares = WeakValueDictionary[str, asyncio.Semaphore]()
        self.large_uploads = asyncio.Semaphore(LARGE_UPLOADS_AT_ONCE)
        self.needs_no_turn = (reverse("health-live"), settings.STATIC_URL)

    async def get_response_async(self, request: HttpRequest) -> HttpResponseBase:
        if request.path_info.startswith(self.needs_no_turn):
            return await super().get_response_async(request)
        share = self.shares.setdefault(address_of(request), asyncio.Semaphore(self.share))
        async with self.large_uploads if _is_large(request) else nullcontext(), self._turn(share):
            response = await super().get_response_async(request)
        if isinstance(response, StreamingHttpResponse) and response.is_async:
            response.streaming_content = self._in_turns(response.streaming_content, share)
        return response

    async def _in_turns(self, chunks: Any, share: asyncio.Semaphore) -> AsyncIterator[bytes]:
        while True:
            async with self._turn(share):
                chunk = await anext(chunks, None)
            if chunk is None:
                return
            yield chunk

    @asynccontextmanager
    async def _turn(self, share: asyncio.Semaphore) -> AsyncIterator[None]:
        async with share, self.turns:
            try:
                yield
            finally:
                await sync_to_async(release_connection)()


def _is_large(request: HttpRequest) -> bool:
    """Django reads no upload whose length is not declared."""
    if request.method == "POST" and request.path_info.endswith(f"{LARGE_TOKEN_END}/"):
        return True
    declared = request.META.get("CONTENT_LENGTH", "")[:30]
    return bool(declared.isdecimal() and int(declared) > LARGE_UPLOAD_BYTES)
