"""Long polling, in front of Django's ASGI handler.

Django keeps a thread and a database connection for a request until it is answered. So polls go through the
same middleware and view on two threads of their own, and an empty answer is held back in the event loop.
One Run wakes every client at once, so a watcher makes their answers together.
"""

import asyncio
import io
import itertools
import logging
from collections.abc import Awaitable, Callable, Collection, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from django.conf import settings
from django.contrib.sessions.models import Session
from django.core.handlers.asgi import ASGIHandler, ASGIRequest, get_script_prefix
from django.core.handlers.base import BaseHandler
from django.db import Error, connection
from django.http import HttpResponseBase
from django.urls import reverse, set_script_prefix
from knox.models import AuthToken

from portal.api.feed import Described, NothingNew, certified_in, described
from portal.audit.trail import write_reads
from portal.audit.visit import Visit
from portal.http.middleware import too_many_requests, usual_headers
from portal.participants import tokens
from portal.participants.access import Access
from portal.participants.models import User
from portal.postings.models import FeedHead

Scope = dict[str, Any]
Receive = Callable[[], Awaitable[Any]]
Send = Callable[[Mapping[str, Any]], Awaitable[None]]
News = list[Described] | None
"""None if the request must be made again, to learn who the client now is."""
T = TypeVar("T")

THREADS = 2
LOOK_EVERY = 0.1
LOOKS_A_TOKEN_CHECK = 10
RETRY_WHEN_FULL = 5
_INCIDENTAL_HEADERS = {b"user-agent", b"accept", b"accept-encoding", b"x-forwarded-for", b"x-real-ip"}
logger = logging.getLogger(__name__)


class Watcher:
    """Watches the database, and so sees what any process publishes. It rests while nobody waits."""

    def __init__(self) -> None:
        self.thread = ThreadPoolExecutor(1, "feed-watcher")
        self.waiting: dict[asyncio.Future[News], NothingNew] = {}
        self.task: asyncio.Task[None] | None = None
        self.head: int | None = None
        self.quiet: set[Hashable] = set()
        """The interests that had nothing when the feed was at `head`."""

    def news_for(self, poll: NothingNew) -> asyncio.Future[News]:
        """Done once the client may see something new, and never for a posting that is hidden from it."""
        news = asyncio.get_running_loop().create_future()
        self.waiting[news] = poll
        news.add_done_callback(self.waiting.pop)
        if self.task is None or self.task.done():
            self.task = asyncio.create_task(self._watch())
        return news

    async def _watch(self) -> None:
        for look in itertools.count(1):
            if not (waiting := dict(self.waiting)):
                return
            try:
                ready = await _on(self.thread, self._look, waiting.values(), look % LOOKS_A_TOKEN_CHECK == 0)
            except Error as error:
                logger.error("The feed cannot be watched: %s", error)
                await asyncio.sleep(1)
                continue
            for news, poll in waiting.items():
                if poll in ready and not news.done():
                    news.set_result(ready[poll])
            await asyncio.sleep(LOOK_EVERY)

    def _look(self, polls: Collection[NothingNew], checks_all: bool) -> dict[NothingNew, News]:
        """Callers are also checked without news, or a removed one would learn when a posting came."""
        interests = {poll.interest.key: poll.interest for poll in polls}
        try:
            # The head is read first, so whatever commits during this look moves it for the next.
            head = FeedHead.newest_sequence()
            unsure = interests.keys() - (self.quiet if head == self.head else set())
            new = {key: sequences for key in unsure if (sequences := interests[key].sequences())}
            postings = described(set().union(*new.values())) if new else {}
            woken = [poll for poll in polls if poll.interest.key in new] if new else []
            changed = _with_changed_tokens(polls if checks_all else woken)
            changed += _with_changed_sessions(polls) if checks_all else []
            ready: dict[NothingNew, News] = dict.fromkeys(changed + list(filter(_has_session, woken)))
            told = {poll: new[poll.interest.key] for poll in woken if poll not in ready}
            _audit(told, postings)
        except Error:
            connection.close()
            raise
        self.head, self.quiet = head, {key for key in interests if key not in new}
        return ready | {poll: [postings[each] for each in sequences] for poll, sequences in told.items()}


def _has_session(poll: NothingNew) -> bool:
    return poll.request.auth is None and poll.interest.user.is_authenticated


def _with_changed_sessions(polls: Collection[NothingNew]) -> list[NothingNew]:
    """Those whose session has ended, or no longer sees what it saw."""
    keys = {poll: poll.request.session.session_key for poll in polls if _has_session(poll)}
    if not keys:
        return []
    live = set(Session.objects.filter(pk__in=keys.values()).values_list("pk", flat=True))
    users = User.objects.filter(is_active=True).in_bulk([poll.interest.user.pk for poll in keys])
    return [
        poll
        for poll, key in keys.items()
        if key not in live
        or (user := users.get(poll.interest.user.pk)) is None
        or Access.of(user) != Access.of(poll.interest.user)
    ]


def _audit(told: dict[NothingNew, list[int]], postings: dict[int, Described]) -> None:
    """These answers pass through no middleware, so all are recorded here, together."""
    if not (certified := certified_in(postings)):
        return
    visits = [Visit(poll.request._request) for poll in told]
    for visit, (poll, sequences) in zip(visits, told.items(), strict=True):
        visit.seen.update(certified[each] for each in sequences[: poll.interest.size] if each in certified)
    write_reads(visits)


def _with_changed_tokens(polls: Collection[NothingNew]) -> list[NothingNew]:
    """Those whose token is revoked or expired, or no longer sees what it saw."""
    digests = {poll: token.digest for poll in polls if isinstance(token := poll.request.auth, AuthToken)}
    if not digests:
        return []
    valid = {
        token.digest: Access.of(token.user)
        for token in AuthToken.objects.select_related("user").filter(digest__in=digests.values())
        if token.user.is_active and not tokens.has_expired(token)
    }
    return [poll for poll, digest in digests.items() if valid.get(digest) != Access.of(poll.interest.user)]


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
    for name, value in (usual_headers() | {"Connection": "close"}).items():
        response[name] = value
    return response
