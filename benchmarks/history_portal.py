"""A portal on PostgreSQL that holds some days of ERCOT-size history, and a client that times it."""

import http.client
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import psutil

from benchmarks.server import web_server
from benchmarks.services import HOST

_TOKENS = """
from knox.models import AuthToken
for role, owner in (("viewer", Participant.objects.get(code="QSE_100")), ("market-monitor", None)):
    user = User.objects.get_or_create(username=role, role=role, participant=owner)[0]
    print(AuthToken.objects.create(user, expiry=None)[1])
"""


@dataclass(frozen=True)
class Portal:
    port: int
    server: psutil.Process
    tokens: dict[str, str]

    @contextmanager
    def opened(self, path: str, who: str = "") -> Iterator[http.client.HTTPResponse]:
        with closing(http.client.HTTPConnection(HOST, self.port, timeout=600)) as connection:
            headers = {"Authorization": f"Bearer {self.tokens[who]}"} if who else {}
            connection.request("GET", f"/api/v1/{path}", headers=headers)
            response = connection.getresponse()
            assert response.status == 200, response.read()
            yield response

    def get(self, path: str, who: str = "") -> bytes:
        with self.opened(path, who) as response:
            return response.read()

    def megabytes(self) -> float:
        return float(sum(each.memory_info().rss for each in [self.server, *self.server.children()])) / 1e6


@contextmanager
def serving(environment: dict[str, str]) -> Iterator[Portal]:
    shell = [sys.executable, "-m", "django", "shell", "--verbosity", "0", "--command", _TOKENS]
    tokens = subprocess.run(
        shell, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout.split()

    def ask(port: int) -> None:
        Portal(port, psutil.Process(), {}).get("reports/")

    with web_server("portal.config.asgi:application", ask, environment) as (port, pid):
        yield Portal(port, psutil.Process(pid), dict(zip(("qse", "monitor"), tokens, strict=True)))
