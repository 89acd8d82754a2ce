"""Django's ASGI handler, with a cap on the requests that use the database at once.

Django gives each request a thread and a connection of its own, so a crowd would take every connection that
PostgreSQL allows, the workers' included. Here the crowd waits its turn. A turn starts once the body has
arrived and ends before the answer is sent, so a slow client holds none.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.core.handlers.asgi import ASGIHandler
from django.db import connection
from django.http import HttpRequest, HttpResponseBase, StreamingHttpResponse
from django.urls import reverse


class Handler(ASGIHandler):
    def __init__(self) -> None:
        super().__init__()
        self.turns = asyncio.Semaphore(max(settings.MIS_WEB_CONNECTIONS, 1))
        self.needs_no_turn = (reverse("health-live"), settings.STATIC_URL)

    async def get_response_async(self, request: HttpRequest) -> HttpResponseBase:
        if request.path_info.startswith(self.needs_no_turn):
            return await super().get_response_async(request)
        async with self._turn():
            response = await super().get_response_async(request)
        if isinstance(response, StreamingHttpResponse) and response.is_async:
            response.streaming_content = self._in_turns(response.streaming_content)
        return response

    async def _in_turns(self, chunks: Any) -> AsyncIterator[bytes]:
        while True:
            async with self._turn():
                chunk = await anext(chunks, None)
            if chunk is None:
                return
            yield chunk

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        async with self.turns:
            try:
                yield
            finally:
                await sync_to_async(_let_go)()


def _let_go() -> None:
    if not connection.in_atomic_block:
        connection.close()
