"""Waiting, limits, `pull`, the examples and the schema, over HTTP. They share one portal."""

import hashlib
import html
import json
import os
import re
import select
import signal
import socket
import subprocess
import time
import uuid
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import polars as pl
import psutil
import psycopg
import pytest
import requests

from tests.conftest import ROOT
from tests.system.conformance import departures
from tests.system.live import MOST_WAITING, RATE_OF_THE_SECOND, get, live_portal
from tests.system.processes import COMMAND, eventually

pytestmark = pytest.mark.slow
# The same notice again would change nothing.
NOTICE = "import uuid; submit('notice', [source('n.csv', 'title,text', f'A,{uuid.uuid4()}')])"
BETAS_CORRECTION = (
    "submit('crr-results', auction_files(2026, beta_crr='{}'), reason='An id was wrong.')".format
)
# CI runs what is marked `services` on PostgreSQL, and the rest on SQLite.
on_both_databases = pytest.mark.parametrize(
    "database", ["any", pytest.param("postgresql", marks=pytest.mark.services)]
)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with live_portal(tmp_path_factory.mktemp("live")) as portal:
        yield portal


@pytest.fixture(autouse=True)
def postgresql_if_marked(request, unavailable):
    if request.node.get_closest_marker("services") and not os.environ.get("TEST_DATABASE_URL"):
        unavailable("needs PostgreSQL; set TEST_DATABASE_URL")


class Waiter(socket.socket):
    """A client that has caught up, and waits."""

    def __init__(self, url, token=None, seconds=50, cursor=None, more=""):
        super().__init__()
        self.cursor, self.began = cursor or latest_cursor(url, token), time.monotonic()
        self.connect(("127.0.0.1", urlsplit(url).port))
        login = f"Authorization: Bearer {token}\r\n" if token else ""
        request = f"GET /api/v1/feed/?after={self.cursor}&wait={seconds}{more} HTTP/1.1\r\n"
        self.sendall(f"{request}Host: 127.0.0.1\r\n{login}Connection: close\r\n\r\n".encode())

    def hears_within(self, seconds):
        return bool(select.select([self], [], [], seconds)[0])

    def answer(self):
        assert self.hears_within(20)
        with self.makefile("rb") as stream:
            head, body = stream.read().split(b"\r\n\r\n")
        return int(head.split()[1]), json.loads(body)


def latest_cursor(url, token=None):
    return uuid.UUID(get(f"{url}/api/v1/postings/", token, limit=1).json()["results"][0]["id"]).hex


def feed(url, token=None):
    page = get(f"{url}/api/v1/feed/", token, limit=1000).json()
    assert page["next"] is None
    return page["results"]


@on_both_databases
def test_a_wait_ends_at_every_process_but_only_for_a_posting_that_the_client_may_see(live, database):
    alpha, beta = live.token("alpha-viewer"), live.token("beta")
    with ExitStack() as stack:
        owners = [stack.enter_context(Waiter(url, beta)) for url in live.urls]
        others = [stack.enter_context(Waiter(url, token)) for url in live.urls for token in (alpha, None)]
        of_prices = stack.enter_context(Waiter(live.url, beta, more="&report=lmps"))
        assert not owners[0].hears_within(0.3)

        live.do(BETAS_CORRECTION(len(database)))
        for waiter in owners:
            assert {each["owner"] for each in waiter.answer()[1]["results"]} == {"BETA"}
        assert select.select([*others, of_prices], [], [], 0.5)[0] == []

        live.do(NOTICE)
        for waiter in others:
            assert [each["report"] for each in waiter.answer()[1]["results"]] == ["operator-notices"]
        assert not of_prices.hears_within(0.2)


def test_a_wait_that_finds_nothing_lasts_its_time_and_keeps_its_cursor(live):
    with Waiter(live.url, seconds=0.5) as waiter:
        assert waiter.answer() == (200, {"results": [], "next": None, "cursor": waiter.cursor})
        assert time.monotonic() - waiter.began >= 0.5
    assert get(f"{live.url}/api/v1/feed/", wait="nan").status_code == 400


@pytest.mark.parametrize(
    ("change", "news"),
    [
        ("AuthToken.objects.filter(user=user('gamma')).delete()", NOTICE),
        ("AuthToken.objects.filter(user=user('gamma')).update(expiry='2020-01-01 00:00Z')", NOTICE),
        ("u = user('gamma'); u.is_active = False; u.save()", "pass"),
    ],
)
def test_a_token_that_lapses_during_a_wait_is_refused_with_or_without_news(live, change, news):
    with Waiter(live.url, live.token("gamma")) as waiter:
        assert not waiter.hears_within(0.3)
        live.do(f"{change}; {news}")
        status, _ = waiter.answer()
    live.do("u = user('gamma'); u.is_active = True; u.save()")
    assert status == 401


def test_a_woken_client_gets_what_asking_again_would_give_even_if_it_has_changed_firms(live):
    beta = live.token("beta")
    live.do(NOTICE)
    login = "User.objects.create(username='mover', role='viewer', participant=user('beta').participant)"
    mover = live.do(f"from portal.models import User; answer = AuthToken.objects.create({login})[1]")
    with Waiter(live.url, beta, more="&limit=1") as waiter, Waiter(live.url, mover) as moved:
        assert not waiter.hears_within(0.3)
        move = "User.objects.filter(username='mover').update(participant=user('other').participant)"
        live.do(f"from portal.models import User; {move}; {BETAS_CORRECTION(77)}")
        again = get(f"{live.url}/api/v1/feed/?after={waiter.cursor}&wait=50&limit=1", beta)
        (status, heard), expected = (
            waiter.answer(),
            json.loads(again.text.replace(live.url, "http://127.0.0.1")),
        )
        # The holdings follow in a Run of their own, so there may be no next page yet.
        assert (status, heard) in [(200, expected), (200, expected | {"next": None})]
        live.do(NOTICE)
        assert {each["owner"] for each in moved.answer()[1]["results"]} == {None}


@on_both_databases
def test_waiting_clients_hold_no_thread_or_connection_and_leave_room_for_pages(live, database):
    server, cursor = psutil.Process(live.servers[live.url].pid), latest_cursor(live.url)

    def threads():
        return sum(each.num_threads() for each in server.children(recursive=True))

    before = threads()
    with ExitStack() as stack:
        waiters = [stack.enter_context(Waiter(live.url, cursor=cursor)) for _ in range(MOST_WAITING + 1)]
        [turned_away] = select.select(waiters, [], [], 20)[0]
        assert turned_away.answer()[0] == 429
        assert threads() <= before + 5
        if url := live.environment["DATABASE_URL"]:
            with psycopg.connect(url) as postgres:
                sessions = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
                assert postgres.execute(sessions).fetchone()[0] <= 10
        assert get(f"{live.url}/reports/lmps/").status_code == 200
    eventually(lambda: get(f"{live.url}/api/v1/feed/", after=cursor, wait=0.01).ok, 20)  # They have hung up.


RACE = """
import time
from concurrent.futures import ThreadPoolExecutor
from django.db import connection
from portal.postings import publish
finish = publish.finish
publish.finish = lambda run, *rest: (finish(run, *rest), time.sleep(0.2 * (run.pk % 3 == 0)))
runs = [requests.submit(Submission("crr-results", auction_files(year))).runs[0] for year in range(2013, 2021)]
with ThreadPoolExecutor(6) as workers:
    list(workers.map(lambda run: (execute(run.pk), connection.close()), runs + runs))
publish.finish = finish
"""


@pytest.mark.services
def test_a_waiting_poller_gets_each_posting_once_while_publishers_race(live):
    """It changes web process at every call."""
    token, seen, answers = live.token("beta"), [], 0
    before, cursor = len(feed(live.url, token)), latest_cursor(live.url, token)
    live.begin(RACE + NOTICE)
    while not seen or seen[-1]["report"] != "operator-notices":
        page = get(f"{live.urls[answers % 2]}/api/v1/feed/", token, after=cursor, wait=50, limit=7).json()
        assert page["results"]
        seen, cursor, answers = seen + page["results"], page["cursor"], answers + 1
    stored = "Posting.objects.visible_to(user('beta')).order_by('sequence')"
    live.answer()
    assert [each["id"] for each in seen] == live.do(f"answer = [str(p.uid) for p in {stored}]")[before:]
    assert [each["report"] for each in seen].count("crr-awards") == 8


def test_web_processes_share_a_tokens_count(live):
    """The token is used up at the first process, whose limit is high, and then refused at the second."""
    with requests.Session() as script:
        script.trust_env, script.headers["Authorization"] = False, f"Bearer {live.token('nobody')}"

        def refusal():
            for _ in range(RATE_OF_THE_SECOND):
                script.get(f"{live.url}/api/v1/feed/?unknown")
            answer = script.get(f"{live.urls[1]}/api/v1/reports/")
            return answer.headers.get("Retry-After")  # None if the minute has turned meanwhile.

        assert 1 <= int(eventually(refusal, 30)) <= 60


def mirrored(folder):
    return {file.stem[-36:]: hashlib.sha256(file.read_bytes()).hexdigest() for file in folder.rglob("*.csv")}


def test_pull_survives_being_killed_and_follows_corrections(live, tmp_path):
    token, folder = live.token("beta"), tmp_path / "mirror"
    command = [COMMAND, "pull", live.url, folder, "--follow"]
    environment = live.environment | {"MIS_TOKEN": token, "MIS_HOME": str(tmp_path / "no-home")}
    with subprocess.Popen(command, env=environment) as first:
        eventually(lambda: any(folder.rglob("*.csv")))
        first.kill()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as pull:
        try:
            assert "is up to date" in pull.stdout.readline()
            live.do(BETAS_CORRECTION(4242))
            postings = feed(live.url, token)
            eventually(lambda: postings[-1]["id"] in mirrored(folder / "real"), 20)
        finally:
            pull.send_signal(signal.SIGINT)
    assert (pull.returncode, list(tmp_path.iterdir())) == (0, [folder])
    assert mirrored(folder) == {each["id"]: each["sha256"] for each in postings}
    assert set(mirrored(folder / "replaced")) == {each["replaces"] for each in postings} - {None}
    assert {each.name for each in (folder / "real/crr-awards").iterdir()} == {"BETA"}


@pytest.fixture
def run(live, tmp_path, monkeypatch):
    """Runs an example as BETA would, and returns a shell's output or Python's variables."""
    monkeypatch.setenv("MIS_TOKEN", live.token("beta"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PATH", str(COMMAND.parent), prepend=":")
    monkeypatch.chdir(tmp_path)

    def run(language, code):
        code = code.replace("http://127.0.0.1:8000", live.url)
        if language == "sh":
            return subprocess.run(["sh", "-ec", code], check=True, stdout=subprocess.PIPE, text=True).stdout
        exec(code, variables := {})
        return variables

    return run


def test_the_manuals_examples_work(run, capsys):
    text = "".join((ROOT / f"docs/{page}.md").read_text() for page in ("api", "downloads", "pull", "status"))
    examples = re.findall(r"```(\w+)\n(.*?)```", text, re.S)
    rows, waiting, _, _, pull, status = (run(*each) for each in examples)
    assert {row["settlement_point_type"] for row in json.loads(rows)["results"]} == {"HU", "LZ"}
    assert set(pl.read_parquet("hubs.parquet")["settlement_point_type"]) == {"HU"}
    run(*examples[3])  # Now it is answered 304, and the file must stay.
    assert pl.read_csv("day.csv")["run_time"].n_unique() == 4
    assert (waiting["posting"]["download_url"] in capsys.readouterr().out, pull.count(".csv")) == (True, 4)
    assert json.loads(status)["results"][0]["counts"]["on_time"] == 4  # 11:45 to 12:00.


@pytest.mark.parametrize(
    ("slug", "filters"),
    [
        ("lmps", {"settlement_point": 'LZ_1,it\'s "$(x)" & #1', "from": "2026-01-15T11:55:00-06:00"}),
        ("base-points", {"run_time": "2026-01-15T18:00:00+00:00"}),
    ],
)
def test_a_report_pages_requests_give_its_rows(live, run, slug, filters):
    session = live.do("answer = signed_in('beta').cookies['sessionid'].value")
    page = requests.get(f"{live.url}/reports/{slug}/", filters | {"page": 1}, cookies={"sessionid": session})
    code = {
        name: html.unescape(text)
        for name, text in re.findall(r'"snippet-(.*?)">(.*?)</code>', page.text, re.S)
    }
    token = os.environ["MIS_TOKEN"]
    expected = get(f"{live.url}/api/v1/reports/{slug}/rows/", token, **filters).json()["results"]
    assert len(expected) == {"lmps": 2, "base-points": 1}[slug]

    frame = run("python", code["pandas"])["rows"]
    frame["run_time"] = frame["run_time"].map(lambda time: time.isoformat())
    assert json.loads(frame.to_json(orient="records", date_format="iso")) == expected
    run("sh", code["curl"])
    saved = Path(f"{slug}.csv").read_text()
    assert len(saved.splitlines()) == 1 + len(expected)
    # Excel is not at hand, so this checks the request and the columns.
    url, *rest = re.findall(r'"([^"]*)"', code["power-query"])
    assert get(url, "Bearer YOUR_TOKEN" in rest and token).text == saved
    assert re.findall(r'\{"(\w+)", ', code["power-query"]) == list(expected[0])


def test_schemathesis_finds_no_server_error_and_no_departure_from_the_schema(live):
    assert departures(live.url, live.token("staff"), examples=int(os.environ.get("TEST_EXAMPLES", 5))) == []
