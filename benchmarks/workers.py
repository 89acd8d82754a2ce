"""A month of GREDP for 1,200 Resources on one Celery worker and on two, with PostgreSQL and Redis.

`python -m benchmarks.workers [FOLDER]` keeps the telemetry there, and its database, for the next time.
"""

import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import django
import redis
from django.conf import settings
from django.db.models import Max, Min, Sum

from benchmarks.gredp import RESOURCES
from benchmarks.home import filled_home
from benchmarks.services import new_database
from benchmarks.timing import Benchmark

_DAYS, _INTERVALS_A_DAY, _SPEED_UP = 31, 288, 1.6
_WORKER = (sys.executable, "-m", "django", "worker", "batch")


def a_month_of_gredp(kept_in: Path | None = None) -> Iterator[Benchmark]:
    server, broker = os.environ.get("TEST_DATABASE_URL"), os.environ.get("TEST_REDIS_URL")
    if not (server and broker):
        print("Two workers are not measured: set TEST_DATABASE_URL and TEST_REDIS_URL.")
        return
    with ExitStack() as stack:
        queued = stack.enter_context(filled_home(server, "telemetry_data", _DAYS, kept_in))
        # Two go first, so that a cold disk cache counts against them.
        (two, together), (one, alone) = (_on_a_copy(queued, server, broker, workers) for workers in (2, 1))
    assert alone == together, "The number of workers changed a posting."
    workload = f"A month of GREDP for {RESOURCES:,} Resources on two workers, once"
    yield Benchmark(workload, two, "On one worker", one, 1 / _SPEED_UP)


def _on_a_copy(original: dict[str, str], server: str, broker: str, workers: int) -> tuple[float, list[str]]:
    home = Path(original["MIS_HOME"])
    with (
        new_database(server, copy_of=original["DATABASE_URL"]) as database,
        tempfile.TemporaryDirectory(dir=home.parent) as copy,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
    ):
        shutil.copytree(home, copy, copy_function=os.link, dirs_exist_ok=True)
        environment = original | {"MIS_HOME": copy, "DATABASE_URL": database, "REDIS_URL": broker}
        return process.submit(_score, environment, workers).result()


def _score(environment: dict[str, str], workers: int) -> tuple[float, list[str]]:
    """Seconds from the first Run's start to the last one's end, and the checksums of what was posted."""
    os.environ.update(environment)
    django.setup()
    from portal.models import Posting, Run
    from portal.runs.models import UNFINISHED, Status
    from portal.runs.queueing import sweep

    with ExitStack() as stack:
        stack.callback(_forget_queues)
        sweep(everything=True)
        started = [stack.enter_context(subprocess.Popen(_WORKER)) for _ in range(workers)]
        for worker in started:
            stack.callback(worker.terminate)
        while Run.objects.filter(status__in=UNFINISHED).exists():
            assert all(worker.poll() is None for worker in started), "A worker stopped."
            time.sleep(1)
    assert not Run.objects.exclude(status=Status.SUCCEEDED).exists()
    scored = Posting.objects.filter(report="gredp-intervals").aggregate(rows=Sum("row_count"))
    assert scored["rows"] == _DAYS * _INTERVALS_A_DAY * RESOURCES
    span = Run.objects.aggregate(first=Min("started_at"), last=Max("finished_at"))
    checksums = Posting.objects.filter(report__in=("gredp-intervals", "gredp-monthly")).values_list("sha256")
    return (span["last"] - span["first"]).total_seconds(), sorted(each for (each,) in checksums)


def _forget_queues() -> None:
    client = redis.Redis.from_url(settings.REDIS_URL)
    for key in client.scan_iter(settings.CELERY_BROKER_TRANSPORT_OPTIONS["global_keyprefix"] + "*"):
        client.delete(key)


if __name__ == "__main__":
    for each in a_month_of_gredp(Path(sys.argv[1]) if sys.argv[1:] else None):
        one, two = each.baseline_seconds, each.seconds
        print(f"One worker: {one:.1f} s. Two: {two:.1f} s, {one / two:.2f} times as fast.")
