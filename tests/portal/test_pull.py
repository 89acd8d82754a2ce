"""`pull` against a portal that misbehaves. tests/system/test_downloaders.py has a real one."""

import hashlib
import json
import threading
import time
import uuid
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from portal.pull import client, mirror, sync
from portal.pull.command import main


class FakePortal(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.postings, self.files, self.asked = [], {}, []
        self.faults = {}
        """For a part of a path, the answers to give first."""

    def post(self, text, **changes):
        id = str(uuid.uuid4())
        self.files[id] = text.encode()
        self.postings.append(
            {"id": id, "sha256": hashlib.sha256(text.encode()).hexdigest(), "replaces": None, "owner": None}
            | {"report": "lmps", "simulated": False, "subject": "12:00", "period_start": "2026-01-15T12:00"}
            | changes
        )
        return id

    def answer(self, url):
        path, query = urlsplit(url).path.split("/")[3:], parse_qs(urlsplit(url).query)
        if faults := next(
            (answers for part, answers in self.faults.items() if part in url and answers), None
        ):
            return faults.pop(0)
        if path[0] == "reports":
            return 200, {}, {"results": [{"slug": slug} for slug in ("lmps", "zone-load", "bus-lmps")]}
        if path[0] == "postings":
            return (200, {}, self.files[path[1]]) if path[1] in self.files else (404, {}, {"detail": "No."})
        start = int(query.get("after", [0])[0])
        end = min(start + int(query["limit"][0]), len(self.postings))
        more = "more" if end < len(self.postings) else None
        return 200, {}, {"results": self.postings[start:end], "next": more, "cursor": str(end)}

    def downloads(self):
        return [url.split("/")[4] for url, *_ in self.asked if "download" in url]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers["Authorization"], time.monotonic()))
        status, headers, body = self.server.answer(self.path)
        self.send_response(status)
        for name, value in ({"Content-Type": "application/json"} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with FakePortal() as server:
        threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def portal(monkeypatch):
    monkeypatch.setattr(client, "_FIRST_PAUSE", 0.001)
    monkeypatch.setattr(sync, "PAGE", 2)
    with serving() as server:
        yield server


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "a" / "b" / "mirror"


@pytest.fixture
def pull(portal, folder):
    return lambda *options, url=portal.url: main([url, str(folder), "--token", "secret", *options])


def texts(folder):
    return sorted(file.read_text() for file in folder.rglob("*.csv"))


def test_a_correction_takes_the_place_of_what_it_replaces(portal, pull, folder):
    first = portal.post("first")
    portal.post("simulated", simulated=True)
    assert pull() == 0
    second = portal.post("second", replaces=first)
    third = portal.post("third", replaces=second)
    assert pull() == 0
    assert (folder / f"real/lmps/2026-01-15/1200_{third}.csv").read_text() == "third"
    assert [texts(folder / each) for each in ("real", "simulated", "replaced")] == [
        ["third"],
        ["simulated"],
        ["first", "second"],
    ]
    assert sorted(portal.downloads()) == sorted(portal.files)


def test_wrong_bytes_are_never_kept_and_the_next_pull_resumes_there(portal, pull, folder, capsys):
    ids = [portal.post(str(number)) for number in range(4)]
    portal.faults = {
        ids[0]: [(502, {}, b""), (200, {"Content-Length": "9"}, b"cut")],
        ids[3]: [(200, {}, b"x")] * 5,
    }
    assert pull() == 1
    assert f"Posting {ids[3]} does not match its SHA-256." in capsys.readouterr().err
    assert texts(folder) == ["0", "1", "2"]
    portal.asked.clear()
    assert (pull(), portal.downloads(), texts(folder)) == (0, [ids[3]], ["0", "1", "2", "3"])


def test_a_certified_posting_and_its_entry_in_the_index_are_closed_to_other_users(portal, pull, folder):
    portal.post("mine", owner="BETA")
    pull()
    assert [file.stat().st_mode & 0o077 for file in (*folder.rglob("*.csv"), folder / mirror.INDEX)] == [0, 0]


def test_files_that_are_gone_or_changed_are_fetched_again(portal, pull, folder):
    ids = [portal.post(text) for text in "abc"]
    pull()
    next(folder.rglob(f"*{ids[0]}.csv")).unlink()
    next(folder.rglob(f"*{ids[1]}.csv")).write_text("edited")
    portal.asked.clear()
    assert (pull(), portal.downloads(), texts(folder)) == (0, ids[:2], ["a", "b", "c"])


def test_a_lost_index_costs_no_download_of_what_stands(portal, pull, folder):
    old = portal.post("old")
    portal.post("new", replaces=old)
    pull()
    (folder / mirror.INDEX).unlink()
    portal.asked.clear()
    assert (pull(), portal.downloads(), texts(folder / "real")) == (0, [old], ["new"])


def test_another_token_or_choice_of_reports_misses_nothing(portal, pull, folder):
    for slug in ("lmps", "zone-load", "bus-lmps"):
        portal.post(slug, report=slug)
    pull("--report", "lmps", "--report", "bus-lmps")
    assert texts(folder) == ["bus-lmps", "lmps"]
    pull()
    portal.post("certified", owner="ALPHA")
    portal.postings.insert(0, portal.postings.pop())
    pull("--token", "other")
    assert texts(folder) == ["bus-lmps", "certified", "lmps", "zone-load"]
    assert len(portal.downloads()) == 4
    assert b"secret" not in (folder / mirror.INDEX).read_bytes()


def test_it_waits_as_long_as_it_is_told(portal, pull, folder):
    portal.post("a")
    portal.faults["download"] = [(429, {"Retry-After": "1"}, {})]
    assert (pull(), texts(folder)) == (0, ["a"])
    refused, again = (when for url, _, when in portal.asked if "download" in url)
    assert again - refused >= 1


def test_an_outage_counts_as_a_failure_even_with_a_time_to_wait(portal, pull, monkeypatch, capsys):
    monkeypatch.setattr(client, "TRIES", 1)
    portal.faults["feed"] = [(503, {"Retry-After": "10"}, {})]
    assert (pull(), "answered 503" in capsys.readouterr().err) == (1, True)


def test_the_token_goes_to_no_other_host(portal, pull, folder, monkeypatch, capsys):
    with serving() as other:
        monkeypatch.setenv("http_proxy", other.url)
        monkeypatch.setenv("no_proxy", "")
        portal.post("a", download_url=f"{other.url}/api/v1/reports/")
        assert (pull(), texts(folder)) == (0, ["a"])
        portal.post("b")
        portal.faults["download"] = [(302, {"Location": f"{other.url}/api/v1/reports/"}, b"")]
        assert (pull(), other.asked) == (2, [])
    assert "redirects to" in capsys.readouterr().err
    assert {token for _, token, _ in portal.asked} == {"Bearer secret"}


def test_no_name_or_link_leads_outside_the_folder(portal, pull, folder, tmp_path, capsys):
    portal.post("a", report="..", owner="../..", subject="../../x", period_start="..\\..")
    portal.post("b", report=str(tmp_path))
    assert (pull(), texts(folder / "real")) == (0, ["a", "b"])
    (tmp_path / "elsewhere").mkdir()
    (folder / "simulated").symlink_to(tmp_path / "elsewhere")
    portal.post("c", simulated=True)
    assert (pull(), "leads outside" in capsys.readouterr().err) == (2, True)
    portal.postings[-1]["id"] = "../../x"
    assert pull() == 1
    assert [each for each in tmp_path.rglob("*") if each.is_file() and folder not in each.parents] == []


def test_a_folder_serves_one_portal_and_one_pull_at_a_time(portal, pull, folder, capsys):
    portal.post("a")
    pull()
    with serving() as other:
        assert (pull(url=other.url), f"mirrors {portal.url}" in capsys.readouterr().err) == (2, True)
    with mirror.opened(folder):
        assert (pull(), "Another pull" in capsys.readouterr().err) == (2, True)


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ((401, {}, {"detail": "Invalid token."}), [], "The token was refused (401)"),
        ((200, {"Content-Type": "text/html"}, b"<p>"), [], "does not answer as a Nodal MIS portal"),
        (None, ["--report", "lmp"], "Choose from: lmps, zone-load"),
        (None, ["--token", "two words"], "has a space"),
    ],
)
def test_bad_input_says_what_to_change(portal, pull, capsys, fault, options, message):
    portal.faults["reports"] = [fault] if fault else []
    assert (pull(*options), message in capsys.readouterr().err) == (2, True)


@pytest.mark.parametrize(
    "url", ["127.0.0.1", "file:///x", "http://me:pw@127.0.0.1", "http://127.0.0.1:x", "http://["]
)
def test_a_url_that_is_no_portals_is_refused_before_any_request(url):
    with pytest.raises(client.InputError, match="give the portal's address"):
        client.portal_url(url)
