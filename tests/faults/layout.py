"""The production layout as real processes. Like systemd, it restarts any that stops."""

import json
import os
import pickle
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import pytest

from benchmarks.services import free_port
from settlements.clock import SCED_INTERVAL, interval_start
from tests.conftest import ROOT
from tests.faults.clock import Clock
from tests.faults.poller import Poller
from tests.faults.services import PostgreSQL, Redis
from tests.faults.traps import Trap
from tests.samples import NOON
from tests.system.processes import COMMAND, Installation, eventually, http_get


def with_faults(folder):
    """The environment that gives a portal the tests' clock, set to NOON, and traps."""
    Clock(folder).move_to(NOON)
    return {
        "DJANGO_SETTINGS_MODULE": "tests.faults.settings",
        "PYTHONPATH": str(ROOT),
        "TEST_FAULTS_FOLDER": str(folder),
    }


class Layout:
    def __init__(self, folder, postgresql, redis, workers, environment):
        self.folder, self.postgresql, self.redis = folder, postgresql, redis
        self.clock, self.port, self.log = Clock(folder), free_port(), folder / "log"
        services = {"DATABASE_URL": postgresql.url, "REDIS_URL": redis.url}
        self.installation = Installation(folder, **with_faults(folder), **services, **environment)
        self.commands = {name: ["worker", *queues] for name, queues in workers.items()}
        self.commands |= {"scheduler": ["scheduler"], "web": ["web", "--port", str(self.port)]}
        self.processes, self.deaths, self.pollers = {}, [], []
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.desk = self._spawn([sys.executable, "-m", "tests.faults.desk"], {}, **pipes)

    def ask(self, function, /, *arguments, **options):
        """Calls a function of `desk`."""
        pickle.dump((function, arguments, options), self.desk.stdin)
        self.desk.stdin.flush()
        try:
            return pickle.load(self.desk.stdout)
        except EOFError:
            pytest.fail(self.log.read_text()[-3000:])

    def start(self, *names, **environment):
        """By default all that are down. The environment lasts until they next stop."""
        for name in names or self.commands.keys() - self.processes.keys():
            self.processes[name] = self._spawn([COMMAND, *self.commands[name]], environment)

    def kill(self, *names):
        """They stay down until they are started."""
        for name in names or list(self.processes):
            process = self.processes.pop(name)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    @contextmanager
    def also_running(self, commands, **environment):
        self.commands |= commands
        self.start(*commands, **environment)
        yield
        self.kill(*commands)
        for name in commands:
            del self.commands[name]

    def until(self, check, seconds=240):
        def restart_and_check():
            for name, process in self.processes.items():
                if process.poll() is not None:
                    self.deaths.append((name, process.returncode))
                    self.start(name)
            return check()

        try:
            return eventually(restart_and_check, seconds)
        except AssertionError as error:
            error.add_note(self.log.read_text()[-3000:])
            raise

    def next_interval(self):
        start = interval_start(self.clock.now()) + SCED_INTERVAL
        self.clock.move_to(start)
        return start

    def trap(self, kind, step, action):
        return Trap(self.folder, kind, step).arm(action)

    def follow(self, token, **options):
        self.pollers.append(poller := Poller(self.port, token, self.clock, **options))
        poller.start()
        return poller

    def health(self):
        try:
            return json.loads(http_get(self.port, "/health/")[1])
        except OSError:
            return {}

    def close(self):
        for poller in self.pollers:
            poller.ending.set()
        self.processes["desk"] = self.desk
        self.kill()

    def _spawn(self, command, environment, **pipes):
        with self.log.open("a") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log} | pipes
            environment = self.installation.environment | environment
            return subprocess.Popen(command, env=environment, start_new_session=True, **options)


@contextmanager
def production_layout(folder, workers, **environment):
    """Migrated and empty, with nothing started."""
    with ExitStack() as stack:
        postgresql, redis = stack.enter_context(PostgreSQL()), stack.enter_context(Redis())
        portal = Layout(folder, postgresql, redis, workers, environment)
        stack.callback(portal.close)
        portal.ask("migrate")
        yield portal
