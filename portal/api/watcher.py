"""Finds the news for waiting polls. One Run wakes every client at once, so it answers them together."""

import asyncio
import itertools
import logging
from collections.abc import Collection, Hashable
from concurrent.futures import ThreadPoolExecutor

from django.contrib.sessions.models import Session
from django.db import Error, connection
from django.utils import timezone
from knox.models import AuthToken

from portal.api.feed import Described, NothingNew, certified_in, described
from portal.audit.trail import write_reads
from portal.audit.visit import Visit
from portal.participants import tokens
from portal.participants.access import Access, Reader
from portal.participants.models import User
from portal.postings.models import FeedHead

News = list[Described] | None
"""None if the request must be made again, to learn who the client now is."""

LOOK_EVERY = 0.1
LOOKS_A_LOGIN_CHECK = 10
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
        in_thread = asyncio.get_running_loop().run_in_executor
        for count in itertools.count(1):
            if not (waiting := dict(self.waiting)):
                return
            checks_all = count % LOOKS_A_LOGIN_CHECK == 0
            try:
                ready = await in_thread(self.thread, self.look, waiting.values(), checks_all)
            except Error as error:
                logger.error("The feed cannot be watched: %s", error)
                await asyncio.sleep(1)
                continue
            for news, poll in waiting.items():
                if poll in ready and not news.done():
                    news.set_result(ready[poll])
            await asyncio.sleep(LOOK_EVERY)

    def look(self, polls: Collection[NothingNew], checks_all: bool) -> dict[NothingNew, News]:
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
            # Only the middleware can vouch for a session, so a browser with news always asks again.
            ready: dict[NothingNew, News] = dict.fromkeys(changed + list(filter(_has_session, woken)))
            told = {poll: new[poll.interest.key] for poll in woken if poll not in ready}
            _audit(told, postings)
        except Error:
            connection.close()
            raise
        self.head, self.quiet = head, {key for key in interests if key not in new}
        return ready | {poll: [postings[each] for each in sequences] for poll, sequences in told.items()}


def _audit(told: dict[NothingNew, list[int]], postings: dict[int, Described]) -> None:
    """These answers pass through no middleware, so all are recorded here, together."""
    if not (certified := certified_in(postings)):
        return
    visits = [Visit(poll.request._request) for poll in told]
    for visit, (poll, sequences) in zip(visits, told.items(), strict=True):
        visit.seen.update(certified[each] for each in sequences[: poll.interest.size] if each in certified)
    write_reads(visits)


def _has_session(poll: NothingNew) -> bool:
    return poll.request.auth is None and poll.interest.user.is_authenticated


def _with_changed_sessions(polls: Collection[NothingNew]) -> list[NothingNew]:
    """Those whose session has ended, or no longer sees what it saw."""
    keys = {poll: poll.request.session.session_key for poll in polls if _has_session(poll)}
    if not keys:
        return []
    sessions = Session.objects.filter(pk__in=keys.values(), expire_date__gt=timezone.now())
    live = set(sessions.values_list("pk", flat=True))
    users = User.objects.filter(is_active=True).in_bulk([poll.interest.user.pk for poll in keys])

    def is_unchanged(before: Reader) -> bool:
        """A new password ends the other sessions, though their rows stay until they next ask."""
        if not isinstance(before, User) or (now := users.get(before.pk)) is None:
            return False
        return now.password == before.password and Access.of(now) == Access.of(before)

    return [poll for poll, key in keys.items() if key not in live or not is_unchanged(poll.interest.user)]


def _with_changed_tokens(polls: Collection[NothingNew]) -> list[NothingNew]:
    """Those whose token is revoked or expired, or no longer sees what it saw."""
    digests = {poll: token.digest for poll in polls if isinstance(token := poll.request.auth, AuthToken)}
    if not digests:
        return []
    valid = {
        token.digest: Access.of(token.user)
        for token in AuthToken.objects.select_related("user").filter(digest__in=digests.values())
        if tokens.works(token)
    }
    return [poll for poll, digest in digests.items() if valid.get(digest) != Access.of(poll.interest.user)]
