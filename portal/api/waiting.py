"""Long polling, in front of Django's ASGI handler.

Django keeps a thread and a database connection for a request until it is answered. So polls go through the
same middleware and view on two threads of their own, and an empty answer is held back in the event loop.
"""

import asyncio
import io
from collections.abc import Awaitable, Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from django.conf import settings
from django.core.handlers.asgi import ASGIHandler, ASGIRequest, get_script_prefix
from django.core.handlers.base import BaseHandler
from django.db import connection
from django.http import HttpResponseBase
from django.urls import reverse, set_script_prefix

from portal.api.feed import NothingNew
from portal.api.watcher import Watcher
from portal.http.middleware import too_many_requests, usual_headers

Scope = dict[str, Any]
Receive = Callable[[], Awaitable[Any]]
Send = Callable[[Mapping[str, Any]], Awaitable[None]]

THREADS = 2
RETRY_WHEN_FULL = 5
_INCIDENTAL_HEADERS = {b"user-agent", b"accept", b"accept-encoding", b"x-forwarded-for", b"x-real-ip"}


class LongPolling:
    def __init__(self, django: ASGIHandler) -> None:
        self.django, self.path = django, reverse("api-feed")
        self.handler = BaseHandler()
        self.handler.load_middleware()
        self.threads = ThreadPoolExecutor(THREADS, "feed")
        self.watcher = Watcher()
        self.repeats: dict[Hashable, asyncio.Future[HttpResponseBase]] = {}

    async def __call__(self, scope: Any, receive: Receive, send: Send) -> None:
        path = scope.get("path", "").removeprefix(get_script_prefix(scope).rstrip("/"))
        if (scope.get("method"), path) != ("GET", self.path) or not scope["query_string"].isascii():
            await self.django(scope, receive, send)
        elif (response := await self._poll(scope, receive)) is not None:
            await self.django.send_response(response, send)

    async def _poll(self, scope: Scope, receive: Receive) -> HttpResponseBase | None:
        """The answer, or None if the client has hung up."""
        clock = asyncio.get_running_loop().time
        began = clock()
        response = await self._ask(scope, is_repeat=False)
        while isinstance(response, NothingNew) and (left := began + response.seconds - clock()) > 0:
            if len(self.watcher.waiting) >= settings.MIS_MOST_WAITING:
                return _turned_away(scope)
            news, gone = self.watcher.news_for(response), asyncio.create_task(_hang_up(receive))
            ends: list[asyncio.Future[Any]] = [news, gone]
            try:
                done, _ = await asyncio.wait(ends, timeout=left, return_when=asyncio.FIRST_COMPLETED)
            finally:
                news.cancel()
                gone.cancel()
            if gone in done:
                return None
            if not done:
                break
            found = news.result()
            response = response.with_news(found) if found else await self._repeat(scope)
        return response

    async def _repeat(self, scope: Scope) -> HttpResponseBase:
        """The whole request again, as its login or role may have changed. Equal requests share the work."""
        headers = tuple((name, value) for name, value in scope["headers"] if name not in _INCIDENTAL_HEADERS)
        key = (scope.get("scheme"), scope["query_string"], headers)
        if key not in self.repeats:
            self.repeats[key] = self._ask(scope, is_repeat=True)
            self.repeats[key].add_done_callback(lambda _: self.repeats.pop(key))
        return await asyncio.shield(self.repeats[key])

    def _ask(self, scope: Scope, is_repeat: bool) -> asyncio.Future[HttpResponseBase]:
        return asyncio.get_running_loop().run_in_executor(self.threads, self._answer, scope, is_repeat)

    def _answer(self, scope: Scope, is_repeat: bool) -> HttpResponseBase:
        """The thread keeps its connection. If the database has dropped that, a new one gets a second try."""
        set_script_prefix(get_script_prefix(scope))
        for is_retry in (False, True):
            request = ASGIRequest(scope, io.BytesIO())
            vars(request)["is_repeat"] = is_repeat or is_retry  # Rate limits count a poll once.
            response = self.handler.get_response(request)
            if not connection.errors_occurred:
                break
            connection.close()
        return response


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def _turned_away(scope: Scope) -> HttpResponseBase:
    """A server accepts only so many connections, and the pages need some."""
    response = too_many_requests(
        ASGIRequest(scope, io.BytesIO()), "Too many clients are waiting.", RETRY_WHEN_FULL
    )
    for name, value in (usual_headers() | {"Connection": "close"}).items():
        response[name] = value
    return response
