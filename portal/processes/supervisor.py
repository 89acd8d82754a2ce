"""The portal's processes on one machine: the web server, a worker for each queue, and the schedule."""

import http.client
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from types import FrameType

from django.core.management import CommandError, call_command
from django.db import connection

from portal.config.celery import QUEUES
from portal.monitoring import heartbeats
from portal.processes.home_lock import alone_in_the_home
from portal.processes.listening import Listener
from portal.runs.queueing import sweep

MOST_SHORT_LIVES = 5
_SHORT_LIFE_SECONDS = 30
_GRACE_SECONDS = 4
logger = logging.getLogger(__name__)


@dataclass
class _Child:
    name: str
    command: tuple[str, ...]
    process: subprocess.Popen[bytes] = field(init=False)
    started_at: float = 0
    short_lives: int = 0

    def start(self) -> None:
        # In a session of its own, Ctrl-C reaches a child only through `stop`.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "portal.processes.child", *self.command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,  # Banners. Logs go to standard error.
            start_new_session=True,
        )
        self.started_at = time.monotonic()

    def signal(self, number: signal.Signals) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, number)

    def restart_if_stopped(self, is_ready: bool) -> None:
        if (status := self.process.poll()) is None:
            return
        is_short = time.monotonic() - self.started_at < _SHORT_LIFE_SECONDS
        self.short_lives = self.short_lives + 1 if is_short else 0
        if not is_ready or self.short_lives >= MOST_SHORT_LIVES:
            raise CommandError(f"The {self.name} stopped with status {status}.")
        logger.error("The %s stopped with status %s, and is started again.", self.name, status)
        self.signal(signal.SIGKILL)  # Its own children.
        assert self.process.stdin
        self.process.stdin.close()
        self.start()


class Supervisor:
    def __init__(self, listener: Listener) -> None:
        self.listener = listener
        self.children: list[_Child] = []

    def start(self) -> None:
        if os.geteuid() == 0:
            logger.warning("The portal is running as root, which it never needs.")
        if not heartbeats.any_on_other_hosts():
            sweep(everything=True)
        commands = {f"{queue} worker": ("portal", "worker", queue) for queue in QUEUES}
        for name, command in (
            *commands.items(),
            ("schedule", ("portal", "scheduler")),
            ("web server", self.listener.command),
        ):
            child = _Child(name, command)
            child.start()
            self.children.append(child)

    def pause(self, is_ready: bool = False) -> None:
        """A process that stops before the portal is ready would only stop again."""
        time.sleep(0.5)
        for child in self.children:
            child.restart_if_stopped(is_ready)

    def wait_until_healthy(self) -> None:
        address = self.listener.local_host, self.listener.port
        while True:
            with suppress(OSError), closing(http.client.HTTPConnection(*address, timeout=30)) as server:
                server.request("GET", "/health/")
                response = server.getresponse()
                if response.status == 200:
                    return
                raise CommandError(f"The portal is not healthy: {response.read().decode()}")
            self.pause()

    def wait_for_signal(self) -> None:
        connection.close()
        while True:
            self.pause(is_ready=True)

    def stop(self) -> None:
        """A Run that is cut short has published nothing, and is requeued at the next start."""
        for child in self.children:
            child.signal(signal.SIGTERM)
        deadline = time.monotonic() + _GRACE_SECONDS
        for child in self.children:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(max(deadline - time.monotonic(), 0))
            child.signal(signal.SIGKILL)
            child.process.wait()


@contextmanager
def supervised(listener: Listener) -> Iterator[Supervisor]:
    """Take the home and migrate it. On SIGINT or SIGTERM, leave the block and stop whatever was started."""
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def interrupt(number: int, frame: FrameType | None) -> None:
        for each in signals:
            signal.signal(each, signal.SIG_IGN)
        raise KeyboardInterrupt

    for each in signals:
        signal.signal(each, interrupt)
    with suppress(KeyboardInterrupt), alone_in_the_home(), ExitStack() as stack:
        supervisor = Supervisor(listener.tried())
        stack.callback(supervisor.stop)
        call_command("migrate", verbosity=0)
        yield supervisor
