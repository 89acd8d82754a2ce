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
from dataclasses import dataclass
from types import FrameType

from django.core.management import CommandError, call_command
from django.db import connection

from portal.config.celery import QUEUES
from portal.monitoring import heartbeats
from portal.processes.home_lock import alone_in_the_home
from portal.processes.listening import Listener
from portal.runs.queueing import sweep

_SHORT_LIFE_SECONDS = 30
_LONGEST_REST_SECONDS = 16
_GRACE_SECONDS = 4
logger = logging.getLogger(__name__)


@dataclass
class _Child:
    name: str
    command: tuple[str, ...]
    process: subprocess.Popen[bytes] | None = None
    """None while it rests."""
    starts_at: float = 0
    next_rest: int = 0

    def start(self) -> None:
        # In a session of its own, Ctrl-C reaches a child only through `stop`.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "portal.processes.child", *self.command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,  # Banners. Logs go to standard error.
            start_new_session=True,
        )

    def keep_running(self, is_ready: bool) -> None:
        """One that keeps stopping rests longer each time, and never takes the others down."""
        if self.process and (status := self.process.poll()) is not None:
            if not is_ready:
                raise CommandError(f"The {self.name} stopped with status {status}.")
            rest = self.next_rest if time.monotonic() < self.starts_at + _SHORT_LIFE_SECONDS else 0
            logger.error("The %s stopped with status %s, and starts again in %s s.", self.name, status, rest)
            _end(self.process)
            self.process, self.starts_at = None, time.monotonic() + rest
            self.next_rest = min(max(2 * rest, 1), _LONGEST_REST_SECONDS)
        if self.process is None and time.monotonic() >= self.starts_at:
            self.start()


def _signal_group(process: subprocess.Popen[bytes], number: signal.Signals) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, number)


def _end(process: subprocess.Popen[bytes]) -> None:
    """With its own children."""
    with process:  # Leaving closes its input and waits for it.
        _signal_group(process, signal.SIGKILL)


class Supervisor:
    def __init__(self, listener: Listener) -> None:
        self.listener = listener
        self.children: list[_Child] = []

    def start(self) -> None:
        if os.geteuid() == 0:
            logger.warning("The portal is running as root, which it never needs.")
        if not heartbeats.any_on_other_hosts():
            sweep(everything=True)
        self.children = [
            *(_Child(f"{queue} worker", ("portal", "worker", queue)) for queue in QUEUES),
            _Child("schedule", ("portal", "scheduler")),
            _Child("web server", self.listener.command),
        ]
        for child in self.children:
            child.start()

    def pause(self, is_ready: bool = False) -> None:
        """A process that stops before the portal is ready would only stop again."""
        time.sleep(0.5)
        for child in self.children:
            child.keep_running(is_ready)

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
        processes = [child.process for child in self.children if child.process]
        for process in processes:
            _signal_group(process, signal.SIGTERM)
        deadline = time.monotonic() + _GRACE_SECONDS
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
            _end(process)


@contextmanager
def supervised(listener: Listener) -> Iterator[Supervisor]:
    """Take the home and migrate it. On SIGINT or SIGTERM, leave the block and stop whatever was started."""
    signals = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup has asked that it outlast its terminal.
        signals.append(signal.SIGHUP)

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
