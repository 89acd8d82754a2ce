"""A web server on the loopback, for as long as a benchmark needs it."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from benchmarks.services import HOST, free_port


@contextmanager
def web_server(
    application: str, ask: Callable[[int], object], environment: Mapping[str, str] | None = None
) -> Iterator[tuple[int, int]]:
    """Its port and process id, once `ask` has had an answer at that port."""
    port = free_port()
    options = f"--interface asginl --host {HOST} --port {port} --no-ws --log-level error"
    command = [sys.executable, "-m", "granian", *options.split(), "--workers-kill-timeout", "2", application]
    with subprocess.Popen(command, env=environment) as process:
        try:
            while process.poll() is None:
                with suppress(OSError):
                    ask(port)
                    break
                time.sleep(0.2)
            yield port, process.pid
        finally:
            process.terminate()
