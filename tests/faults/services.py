"""A PostgreSQL and a Redis that belong to the tests, and so may be stopped."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg
import redis

from benchmarks.services import free_port
from tests.system.processes import eventually


def _postgresql_programs():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


def are_installed():
    return _postgresql_programs() and shutil.which("redis-server")


class _Service:
    def __init__(self):
        # PostgreSQL refuses to run as root, and nobody else can enter pytest's folders.
        self.user = "nobody" if os.geteuid() == 0 else None
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="nodal-mis-faults-")), free_port()
        if self.user:
            shutil.chown(self.folder, self.user)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        self.process = self._spawn(*self.command())

        def is_ready():
            assert self.process.poll() is None, f"{self.process.args} stopped."
            with suppress(psycopg.OperationalError, redis.RedisError):
                return self.answers()

        eventually(is_ready)

    def crash(self):
        self.process.send_signal(self.crash_signal)
        self.process.wait(60)

    def _spawn(self, *command):
        return subprocess.Popen(command, user=self.user, cwd=self.folder, stdout=subprocess.DEVNULL)


class PostgreSQL(_Service):
    crash_signal = signal.SIGQUIT  # No checkpoint, so the next start recovers from the log.

    def __init__(self):
        super().__init__()
        self.url = f"postgresql://portal@127.0.0.1:{self.port}/postgres"
        options = "--pgdata data --username portal --auth trust --encoding UTF8 --no-locale --no-sync"
        assert self._spawn(_postgresql_programs() / "initdb", *options.split()).wait() == 0

    def command(self):
        options = f"-D data -h 127.0.0.1 -p {self.port} -k {self.folder} -F -c log_min_messages=panic"
        return _postgresql_programs() / "postgres", *options.split()

    def answers(self):
        with psycopg.connect(self.url, connect_timeout=10):
            return True


class Redis(_Service):
    crash_signal = signal.SIGKILL

    def __init__(self):
        super().__init__()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)

    def command(self):
        return "redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""

    def answers(self):
        return self.client.ping()

    def waiting_in(self, queue):
        return sum(self.client.llen(key) for key in self.client.keys(f"nodal-mis:*:{queue}"))
