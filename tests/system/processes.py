"""The portal as real processes, used from outside as its operator and its readers would."""

import http.client
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

COMMAND = Path(sys.executable).with_name("nodal-mis")
PATIENCE = 400
"""Seconds to allow for minutes' worth of work, on cores that other tests share."""


def eventually(check, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"{check} did not come true in {seconds} s"
        time.sleep(0.3)
    return result


def http_get(port, url, token=None):
    """The status and body of a GET on the loopback, whatever host the URL names."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as server:
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        server.request("GET", urlsplit(url)._replace(scheme="", netloc="").geturl(), headers=headers)
        response = server.getresponse()
        return response.status, response.read()


def ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Installation:
    def __init__(self, folder, command=COMMAND, **environment):
        self.folder, self.home, self.command = folder, folder / "home", command
        ours = ("DJANGO", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        self.environment = (
            inherited | {"MIS_HOME": str(self.home), "DATABASE_URL": "", "REDIS_URL": ""} | environment
        )

    def run(self, *arguments, status=0):
        done = subprocess.run(
            [self.command, *arguments],
            env=self.environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def token(self, name, *options):
        return re.search(r"Token: (\w+)", self.run("adduser", name, *options))[1]

    def demo_logins(self):
        return {each["username"]: each for each in json.loads((self.home / "demo-logins.json").read_text())}

    def processes(self):
        """The supervisor and everything that it has started."""
        return [self.supervisor, *self.supervisor.children(recursive=True)]

    @contextmanager
    def running(self, *arguments, stop=signal.SIGTERM, may_log_errors=False):
        log = self.folder / "log"
        announcement = "The web server listens at" if arguments[0] == "web" else "Ready:"
        with log.open("w") as output:
            process = subprocess.Popen(
                [self.command, *arguments, "--port", "0"],
                env=self.environment,
                cwd=self.folder,
                stdout=output,
                stderr=output,
            )

        def ready():
            assert process.poll() is None, log.read_text()
            return re.search(rf"^{announcement} http://127\.0\.0\.1:(\d+)", log.read_text(), re.M)

        self.supervisor = psutil.Process(process.pid)
        try:
            self.port = int(eventually(ready, PATIENCE)[1])
            if arguments[0] == "web":
                eventually(self._answers)
            started = self.processes()
            yield self
        finally:
            process.send_signal(stop)
            process.wait(60)
        assert process.returncode == (-stop if stop == signal.SIGKILL else 0)
        eventually(lambda: all(map(ended, started)), 20)
        assert may_log_errors or "Traceback" not in log.read_text(), log.read_text()

    def _answers(self):
        with suppress(ConnectionError):
            return self.get("/health/")

    def get(self, url, token=None, status=200):
        answered, body = http_get(self.port, url, token)
        assert answered == status, (url, body[:500])
        return body

    def results(self, url, token=None):
        found = []
        while url:
            page = json.loads(self.get(url, token))
            found, url = found + page["results"], page["next"]
        return found

    def rows(self, slug, token=None, filters=""):
        return self.results(f"/api/v1/reports/{slug}/rows/?limit=20000&{filters}", token)
