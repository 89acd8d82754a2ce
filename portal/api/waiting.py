"""Long polling, in front of Django's ASGI handler.

Django keeps a thread and a database connection for a request until it is answered. So polls go through the
same middleware and view on two threads of their own, and an empty answer is held back in the event loop.
"""

import asyncio
import io
import logging
from collections.abc import Awaitable, Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from django.conf import settings
from django.contrib.auth.models import AnonymousUser
from django.core.handlers.asgi import ASGIHandler, ASGIRequest, get_script_prefix
from django.core.handlers.base import BaseHandler
from django.db import Error, connection
from django.http import HttpResponseBase
from django.urls import reverse, set_script_prefix

from portal.api.feed import Interest, NothingNew
from portal.config.middleware import too_many_requests
from portal.postings.models import FeedHead

Scope = dict[str, Any]
Receive = Callable[[], Awaitable[Any]]
Send = Callable[[Mapping[str, Any]], Awaitable[None]]
T = TypeVar("T")

THREADS = 2
LOOK_EVERY = 0.1
RETRY_WHEN_FULL = 5
_INCIDENTAL_HEADERS = {b"user-agent", b"accept", b"accept-encoding", b"x-forwarded-for", b"x-real-ip"}
logger = logging.getLogger(__name__)


class Watcher:
    """Watches the database, and so sees what any process publishes. It rests while nobody waits."""

    def __init__(self) -> None:
        self.thread = ThreadPoolExecutor(1, "feed-watcher")
        self.waiting: dict[asyncio.Future[None], Interest] = {}
        self.task: asyncio.Task[None] | None = None
        self.head: int | None = None
        self.quiet: set[Hashable] = set()
        """The interests that had nothing when the feed was at `head`."""

    def news_for(self, interest: Interest) -> asyncio.Future[None]:
        """Done once the client may see something new, and never for a posting that is hidden from it."""
        news = asyncio.get_running_loop().create_future()
        self.waiting[news] = interest
        news.add_done_callback(self.waiting.pop)
        if self.task is None or self.task.done():
            self.task = asyncio.create_task(self._watch())
        return news

    async def _watch(self) -> None:
        while self.waiting:
            waiting = dict(self.waiting)
            try:
                ready = await _on(self.thread, self._with_news, {each.key: each for each in waiting.values()})
            except Error as error:
                logger.error("The feed cannot be watched: %s", error)
                await asyncio.sleep(1)
                continue
            for news, interest in waiting.items():
                if interest.key in ready and not news.done():
                    news.set_result(None)
            await asyncio.sleep(LOOK_EVERY)

    def _with_news(self, interests: Mapping[Any, Interest]) -> set[Hashable]:
        try:
            # The head is read first, so whatever commits during this look moves it for the next.
            head = FeedHead.objects.values_list("sequence", flat=True).first()
            unsure = interests.keys() - (self.quiet if head == self.head else set())
            latest_public = cache(_latest_public)  # That one look settles most clients.
            ready: set[Hashable] = {
                key
                for key in unsure
                if latest_public((each := interests[key]).report) > each.after or each.has_news()
            }
        except Error:
            connection.close()
            raise
        self.head, self.quiet = head, interests.keys() - ready
        return ready


def _latest_public(report: str | None) -> int:
    sequences = Interest(AnonymousUser(), report, 0).postings().values_list("sequence", flat=True)
    return sequences.order_by("sequence").last() or 0


class LongPolling:
    def __init__(self, django: ASGIHandler) -> None:
        self.django, self.path = django, reverse("api-feed")
        self.handler = BaseHandler()
        self.handler.load_middleware()
        self.threads = ThreadPoolExecutor(THREADS, "feed")
        self.watcher = Watcher()
        self.repeats: dict[Hashable, asyncio.Task[HttpResponseBase]] = {}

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
        response = await _on(self.threads, self._answer, scope, False)
        while isinstance(response, NothingNew) and (left := began + response.seconds - clock()) > 0:
            if len(self.watcher.waiting) >= settings.MIS_MOST_WAITING:
                return _turned_away(scope)
            news, gone = self.watcher.news_for(response.interest), asyncio.create_task(_hang_up(receive))
            try:
                done, _ = await asyncio.wait([news, gone], timeout=left, return_when=asyncio.FIRST_COMPLETED)
            finally:
                news.cancel()
                gone.cancel()
            if gone in done:
                return None
            if not done:
                break
            response = await self._repeat(scope)
        return response

    async def _repeat(self, scope: Scope) -> HttpResponseBase:
        """The whole request again, as its token or role may have changed. Equal requests share the work."""
        headers = tuple((name, value) for name, value in scope["headers"] if name not in _INCIDENTAL_HEADERS)
        key = (scope.get("scheme"), scope["query_string"], headers)
        if key not in self.repeats:
            self.repeats[key] = asyncio.create_task(_on(self.threads, self._answer, scope, True))
            self.repeats[key].add_done_callback(lambda _: self.repeats.pop(key))
        return await asyncio.shield(self.repeats[key])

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


async def _on(threads: ThreadPoolExecutor, function: Callable[..., T], *arguments: object) -> T:
    return await asyncio.get_running_loop().run_in_executor(threads, function, *arguments)


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def _turned_away(scope: Scope) -> HttpResponseBase:
    """A server accepts only so many connections, and the pages need some."""
    response = too_many_requests(
        ASGIRequest(scope, io.BytesIO()), "Too many clients are waiting.", RETRY_WHEN_FULL
    )
    response["Connection"] = "close"
    return response
