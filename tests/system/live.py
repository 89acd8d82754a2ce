"""Two web processes on the small market, and a third process that publishes on request."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager, nullcontext, suppress

import requests

from benchmarks.services import free_port, new_database
from tests.conftest import ROOT
from tests.system.processes import Installation, eventually

MOST_WAITING, RATE_OF_THE_SECOND = 60, 60
_PUBLISHER = """
import json, sys, django, time_machine
from portal.config.home import prepare_home
prepare_home()
django.setup()
from django.core.management import call_command
from portal.models import *
from tests.portal.market import *
call_command("migrate", verbosity=0)
with time_machine.travel(0, tick=False) as clock:
    open_full_market(clock)
for line in sys.stdin:
    answer = None
    exec(json.loads(line))
    print(json.dumps(answer), flush=True)
"""


class Live:
    def __init__(self, publisher, servers, environment):
        self.publisher, self.servers, self.environment = publisher, servers, environment
        self.urls = list(servers)
        self.url = self.urls[0]

    def begin(self, code):
        print(json.dumps(code), file=self.publisher.stdin, flush=True)

    def answer(self):
        return json.loads(self.publisher.stdout.readline())

    def do(self, code):
        """Run it in the publisher, and return what it calls `answer`."""
        self.begin(code)
        return self.answer()

    def token(self, who):
        return self.do(f"answer = AuthToken.objects.create(user({who!r}), expiry=None)[1]")


def get(url, token=None, **params):
    with requests.Session() as session:
        session.trust_env = False
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return session.get(url, params=params, headers=headers, timeout=90)


def _is_up(url):
    with suppress(requests.ConnectionError):
        return get(f"{url}/static/icon.svg").ok


def _database():
    """PostgreSQL if the tests have one."""
    server = os.environ.get("TEST_DATABASE_URL")
    return new_database(server) if server else nullcontext("")


@contextmanager
def live_portal(folder):
    with ExitStack() as stack:
        database, log = stack.enter_context(_database()), stack.enter_context((folder / "log").open("w"))
        environment = Installation(folder, DATABASE_URL=database, PYTHONPATH=str(ROOT)).environment

        def start(*arguments, stdout=log, **more):
            options = {"stdin": subprocess.PIPE, "stdout": stdout, "stderr": log, "text": True}
            command = [sys.executable, *arguments]
            process = subprocess.Popen(command, env=environment | more, start_new_session=True, **options)
            return stack.enter_context(process)  # Closing its input ends it.

        publisher, servers = start("-c", _PUBLISHER, stdout=subprocess.PIPE), {}
        for rate in (1_000_000, RATE_OF_THE_SECOND):
            port = free_port()
            servers[f"http://127.0.0.1:{port}"] = start(
                *f"-m portal.processes.child granian --interface asginl --port {port} --no-ws".split(),
                "portal.config.asgi:application",
                MIS_MOST_WAITING=str(MOST_WAITING),
                MIS_RATE_PER_TOKEN=str(rate),
            )
        live = Live(publisher, servers, environment)
        live.do("pass")
        eventually(lambda: all(map(_is_up, servers)))
        yield live
    assert "Traceback" not in (folder / "log").read_text(), (folder / "log").read_text()
