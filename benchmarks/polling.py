"""The feed over HTTP, on PostgreSQL: an empty poll beside a bare view, and how soon waiting clients hear.

`python -m benchmarks.polling` needs TEST_DATABASE_URL, and counts requests in TEST_REDIS_URL if that is set.
"""

import asyncio
import json
import multiprocessing
import os
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager

import psutil

from benchmarks.home import new_home
from benchmarks.server import web_server
from benchmarks.services import new_database
from benchmarks.timing import TIME, Benchmark
from settlements.clock import SCED_INTERVAL

QSES, RUNS, CLIENTS, REQUESTS, ROUNDS = 200, 36, 4, 200, 5
PUBLIC = ("lmps", "bus-lmps", "system-lambda", "shadow-prices", "zone-load", "shift-factors")


class Client:
    """So little work of its own that the server sets the rate."""

    def __init__(self, port: int, token: str = "") -> None:
        self.port, self.login = port, f"Authorization: Bearer {token}\r\n" if token else ""

    async def get(self, url: str, times: int = 1) -> bytes:
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        for _ in range(times):
            writer.write(f"GET {url} HTTP/1.1\r\nHost: 127.0.0.1\r\n{self.login}\r\n".encode())
            head = (await reader.readuntil(b"\r\n\r\n")).lower()
            body = await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
            assert head.startswith(b"http/1.1 200"), (head, body)
        writer.close()
        return body

    async def seconds_each(self, url: str) -> float:
        began = time.perf_counter()
        await asyncio.gather(*(self.get(url, REQUESTS // CLIENTS) for _ in range(CLIENTS)))
        return (time.perf_counter() - began) / REQUESTS


@contextmanager
def _web_server() -> Iterator[int]:
    def ask(port: int) -> None:
        asyncio.run(Client(port).get("/bare/"))

    with web_server("benchmarks.polled_server:application", ask) as (port, _):
        yield port


def _register() -> list[str]:
    """A token for each QSE."""
    from knox.models import AuthToken

    from portal.models import Participant, User

    qses = Participant.objects.bulk_create(Participant(code=f"Q{n}", is_qse=True) for n in range(QSES))
    users = User.objects.bulk_create(User(username=q.code, role="viewer", participant=q) for q in qses)
    return [AuthToken.objects.create(user, expiry=None)[1] for user in users]


def _post(number: int) -> None:
    """The records of one SCED run. A poll opens no file, so there are none."""
    from django.db import transaction

    from portal.models import Participant, Posting, Run
    from portal.postings.publish import lock_feed

    start = TIME + number * SCED_INTERVAL
    about = {
        "topic": "real-time",
        "simulated": False,
        "period_start": start,
        "period_end": start + SCED_INTERVAL,
    }
    run = Run.objects.create(kind="sced", key=str(number), rules={"rulebook": "current"}, **about)
    about |= {
        "run": run,
        "posted_at": start,
        "provenance": "computed",
        "supplied": True,
        "notes": [],
        "sha256": "0" * 64,
    }
    about |= {"row_count": 1, "first_row": 0, "csv_version": 1}
    postings = [Posting(report=slug, area="public", **about) for slug in PUBLIC]
    postings += [
        Posting(report="base-points", area="certified", owner=q, **about) for q in Participant.objects.all()
    ]
    with transaction.atomic():
        head = lock_feed()
        for posting in postings:
            posting.sequence = head.sequence = head.sequence + 1
        head.save()
        Posting.objects.bulk_create(postings)


async def _caught_up(client: Client) -> str:
    [latest] = json.loads(await client.get("/api/v1/postings/?limit=1"))["results"]
    return f"/api/v1/feed/?after={uuid.UUID(latest['id']).hex}"


async def _empty_poll(client: Client, who: str) -> Benchmark:
    url = await _caught_up(client)
    assert json.loads(await client.get(url))["results"] == []
    rounds = [(await client.seconds_each(url), await client.seconds_each("/bare/")) for _ in range(ROUNDS)]
    polls, bare = (1000 * min(each) for each in zip(*rounds, strict=True))
    return Benchmark(f"1,000 polls with nothing new, {who}", polls, "A bare view", bare, target=3)


async def _delays(clients: list[Client], number: int) -> tuple[list[float], float]:
    """From the commit of a Run's postings until each waiting client has them, and the server's CPU time."""

    async def hear(client: Client, url: str) -> float:
        body = await client.get(f"{url}&wait=50")
        heard = time.perf_counter()
        assert len(json.loads(body)["results"]) == len(PUBLIC) + bool(client.login)
        return heard

    urls = {client: await _caught_up(client) for client in set(clients)}
    waiting = [asyncio.create_task(hear(client, urls[client])) for client in clients]
    for _ in range(2):  # Polls are taken in turn, so once these are answered the others are all waiting.
        await asyncio.sleep(1)
        await clients[0].get(urls[clients[0]])
    spent = _server_seconds()
    await asyncio.to_thread(_post, number)
    posted = time.perf_counter()
    return [heard - posted for heard in await asyncio.gather(*waiting)], _server_seconds() - spent


def _server_seconds() -> float:
    processes = psutil.Process().children(recursive=True)
    return sum(times.user + times.system for times in (each.cpu_times() for each in processes))


def _measure(server: str) -> list[Benchmark]:
    os.environ.update(MIS_RATE_PER_TOKEN="1000000", MIS_RATE_PER_ADDRESS="1000000")  # Counted, never refused.
    redis = os.environ.get("TEST_REDIS_URL", "")
    with new_database(server) as database, new_home(database, redis), _web_server() as port:
        from django.db import connection

        qses, anyone = [Client(port, token) for token in _register()], Client(port)
        for number in range(RUNS):
            _post(number)
        connection.cursor().execute("ANALYZE")
        results = [
            asyncio.run(_empty_poll(*each)) for each in ((anyone, "anonymous"), (qses[0], "with a token"))
        ]
        crowds = {"1 QSE": qses[:1], f"{QSES} QSEs": qses, "500 anonymous clients": [anyone] * 500}
        for number, (who, clients) in enumerate(crowds.items(), RUNS):
            delays, cpu = asyncio.run(_delays(clients, number))
            workload = f"{who} waiting, until all have heard; {cpu:.2f} CPU s"
            results.append(Benchmark(workload, max(delays), "One second", 1, target=1))
        return results


def the_feed() -> list[Benchmark]:
    """In a process of its own, because Django is set up only once in each."""
    if not (server := os.environ.get("TEST_DATABASE_URL")):
        print("The feed is not measured: set TEST_DATABASE_URL to a PostgreSQL server.")
        return []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, server).result()


if __name__ == "__main__":
    for each in the_feed():
        ratio = each.seconds / each.baseline_seconds
        print(
            f"{each.workload}: {each.seconds:.2f} s. {each.baseline} times {ratio:.2f}, at most {each.target}"
        )
