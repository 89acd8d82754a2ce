"""Counts each token's and address's requests by the clock minute, where every web process sees them."""

import hashlib
import logging
import math
import sqlite3
import threading
import time
from functools import cache
from pathlib import Path
from typing import Protocol

import redis
from django.conf import settings
from django.http import HttpRequest

from portal.http.addresses import address_of

WINDOW = 60
logger = logging.getLogger(__name__)


class Counters(Protocol):
    def add_one(self, minute: int, key: str) -> int:
        """The count, this request included."""


class FileCounters:
    """For the processes of one machine. It has a file of its own, so that no publisher's lock delays it."""

    def __init__(self, path: Path) -> None:
        self.lock, self.minute = threading.Lock(), 0
        path.touch(mode=0o600)
        self.database = sqlite3.connect(path, timeout=2, isolation_level=None, check_same_thread=False)
        self.database.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL; CREATE TABLE IF NOT EXISTS requests "
            "(minute INTEGER, key TEXT, count INTEGER, PRIMARY KEY (minute, key)) WITHOUT ROWID"
        )

    def add_one(self, minute: int, key: str) -> int:
        with self.lock:
            if minute != self.minute:
                self.database.execute("DELETE FROM requests WHERE abs(minute - ?) > 1", [minute])
                self.minute = minute
            [(count,)] = self.database.execute(
                "INSERT INTO requests VALUES (?, ?, 1) "
                "ON CONFLICT DO UPDATE SET count = count + 1 RETURNING count",
                [minute, key],
            )
        return int(count)


class RedisCounters:
    def __init__(self, url: str, prefix: str) -> None:
        self.prefix = prefix
        self.redis = redis.Redis.from_url(url, socket_timeout=0.5, socket_connect_timeout=0.5)

    def add_one(self, minute: int, key: str) -> int:
        name = f"{self.prefix}requests:{minute}:{key}"
        if (count := self.redis.incr(name)) == 1:
            self.redis.expire(name, 2 * WINDOW)
        assert isinstance(count, int)
        return count


@cache
def counters() -> Counters:
    if settings.REDIS_URL:
        return RedisCounters(settings.REDIS_URL, settings.CELERY_BROKER_TRANSPORT_OPTIONS["global_keyprefix"])
    return FileCounters(settings.MIS_HOME / "rate-limits.sqlite3")


_out_of_order: set[int] = set()


def refusal(request: HttpRequest) -> tuple[str, int] | None:
    """Counts the request. If it is one too many: why, and the seconds until the next is allowed."""
    now = time.time()
    minute = int(now // WINDOW)
    # The token comes first, so that one runaway script does not use up its colleagues' address.
    # It is not checked here. Made-up tokens still count against their address.
    limits = (
        ("token", _token(request), settings.MIS_RATE_PER_TOKEN),
        ("address", address_of(request), settings.MIS_RATE_PER_ADDRESS),
    )
    if minute in _out_of_order:
        return None
    try:
        for kind, name, most in limits:
            if name and most and counters().add_one(minute, f"{kind}:{name}") > most:
                return f"This {kind} may make {most:,} requests a minute.", math.ceil(WINDOW - now % WINDOW)
    except (redis.RedisError, sqlite3.Error, OSError) as error:
        # Prices matter more than limits.
        logger.error("Requests cannot be counted, so there are no rate limits this minute: %s", error)
        _out_of_order.clear()
        _out_of_order.add(minute)
    return None


def _token(request: HttpRequest) -> str:
    words = request.META.get("HTTP_AUTHORIZATION", "").split()
    return hashlib.sha256(words[-1].encode()).hexdigest()[:32] if words else ""
