"""The processes that deploy/ names, in production, on PostgreSQL, Redis and S3."""

import configparser
import hashlib
import json
import os
import re
import secrets
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

import pytest
import redis
import requests
import yaml

from benchmarks.services import free_port, new_database
from portal.config.celery import QUEUES
from portal.config.services import broker_options
from tests.conftest import ROOT
from tests.portal.accounts import PASSWORD, app_code
from tests.s3 import s3_bucket, s3_server
from tests.samples import auction_files, save, three_bus
from tests.system.processes import Installation, eventually

DEPLOY = ROOT / "deploy"
PUBLIC_URL = "https://mis.example.org"


def compose_commands():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    return {name: shlex.split(each["command"]) for name, each in services.items() if "env_file" in each}


def unit_commands():
    for unit in re.findall(r"nodal-mis-\S+\.service", (DEPLOY / "systemd/nodal-mis.target").read_text()):
        template, instance = re.sub(r"@\w+", "@", unit), unit.removesuffix(".service").partition("@")[2]
        settings = configparser.ConfigParser(interpolation=None)
        settings.read_string((DEPLOY / "systemd" / template).read_text())
        yield settings["Service"]["ExecStart"].replace("%i", instance).removeprefix("/opt/nodal-mis/bin/")


def test_compose_and_systemd_run_the_same_commands_with_a_worker_for_each_queue():
    commands = sorted(" ".join(each).removesuffix(" --host 0.0.0.0") for each in compose_commands().values())
    assert commands == sorted(unit_commands())
    assert {f"nodal-mis worker {queue}" for queue in QUEUES} < set(commands)


@pytest.fixture
def environment(unavailable):
    """The example's settings, filled in with a database, Redis keys and a bucket of this test's own."""
    server, broker = os.environ.get("TEST_DATABASE_URL"), os.environ.get("TEST_REDIS_URL")
    if not (server and broker):
        unavailable("needs PostgreSQL and Redis; set TEST_DATABASE_URL and TEST_REDIS_URL")
    example = dict(re.findall(r"^(\w+)=(.*)", (DEPLOY / "example.env").read_text(), re.M))
    filled = {name: value or secrets.token_hex(32) for name, value in example.items()}
    with new_database(server) as database, s3_server() as s3:
        yield filled | s3 | {"DATABASE_URL": database, "REDIS_URL": broker}
    with redis.Redis.from_url(broker) as keys:
        prefix = broker_options(broker, filled["MIS_SECRET_KEY"], ROOT)["global_keyprefix"]
        assert keys.delete(*keys.scan_iter(f"{prefix}*"))


@contextmanager
def started(portal, name, arguments):
    """In a home of its own, as on a host of its own."""
    with (portal.folder / f"{name}.log").open("w") as log:
        environment = portal.environment | {"MIS_HOME": str(portal.folder / name)}
        process = subprocess.Popen([portal.command, *arguments], env=environment, stdout=log, stderr=log)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(60)


class ThroughProxy:
    """A browser, as a TLS proxy passes it on."""

    def __init__(self, port):
        self.base, self.cookies = f"http://127.0.0.1:{port}", {}

    def ask(self, url, form=None, token=None):
        headers = {"Host": urlsplit(PUBLIC_URL).netloc, "Origin": PUBLIC_URL, "X-Forwarded-Proto": "https"}
        headers |= {"X-Forwarded-For": "192.0.2.7", "Authorization": token and f"Bearer {token}"}
        with requests.Session() as session:
            session.trust_env = False
            answer = session.request(
                "POST" if form else "GET",
                self.base + url.removeprefix(PUBLIC_URL),
                data=form and form | {"csrfmiddlewaretoken": self.cookies["csrftoken"]},
                headers=headers,
                cookies=self.cookies,
                allow_redirects=False,
                timeout=120,
            )
        assert all(each.secure for each in answer.cookies)
        self.cookies |= answer.cookies.get_dict()
        return self.ask(answer.headers["Location"]) if answer.is_redirect else answer

    def answers(self, url):
        with suppress(requests.ConnectionError):
            return self.ask(url).ok


def set_up(portal, browser):
    """The link and the key, which no log may hold."""
    link = portal.run("setup").split()[-1]
    assert link.startswith(PUBLIC_URL)
    assert browser.ask(link).ok
    page = browser.ask(link, {"username": "first", "password1": PASSWORD, "password2": PASSWORD})
    browser.ask(page.url.removeprefix(browser.base), {"password": PASSWORD})
    assert urlsplit(browser.ask("/admin/").url).path == "/accounts/mfa/on/"
    key = re.search(r'id="key">(\w+)', browser.ask("/accounts/mfa/on/").text)[1]
    browser.ask("/accounts/mfa/on/", {"code": app_code(key)})
    assert urlsplit(browser.ask("/admin/").url).path == "/admin/"
    assert browser.ask(link).status_code == 404
    return link.split("/")[-2], key


def samples(browser, token):
    return dict(re.findall(r"^(nodal_mis_\S+) (\S+)$", browser.ask("/metrics", token=token).text, re.M))


@pytest.mark.slow
@pytest.mark.services
def test_an_empty_installation_comes_to_post_prices(tmp_path, environment):
    portal, commands = Installation(tmp_path, **environment), compose_commands()
    migrate = commands.pop("migrate")[1:]
    with ThreadPoolExecutor() as hosts:
        outputs = list(hosts.map(lambda _: portal.run(*migrate), range(2)))
    assert sorted("No migrations to apply" in each for each in outputs) == [False, True]
    assert "no issues (0 silenced)" in portal.run("check", "--deploy", "--fail-level", "WARNING")

    port = free_port()
    commands["web"] += ["--host", "127.0.0.1", "--port", str(port)]
    browser = ThroughProxy(port)
    with ExitStack() as stack:
        processes = [stack.enter_context(started(portal, name, each[1:])) for name, each in commands.items()]
        eventually(lambda: browser.answers("/health/workers/") or any(each.poll() for each in processes))
        assert browser.answers("/health/workers/"), [each.read_text() for each in tmp_path.glob("*.log")]
        assert browser.answers("/health/")
        hidden = set_up(portal, browser)

        portal.run("submit", "network", save(tmp_path / "network", [three_bus()]), "--wait")
        portal.run("submit", "crr-results", save(tmp_path / "auction", auction_files()), "--wait")
        prices = eventually(
            lambda: browser.ask("/api/v1/reports/lmps/rows/?settlement_point=LZ_1").json()["results"]
        )
        assert {row["lmp"] for row in prices} == {50}
        amounts = browser.ask("/api/v1/reports/crr-amounts/rows/?account_holder=ALPHA").json()["results"]
        assert [row["amount"] for row in amounts] == [6720]
        for posting in browser.ask("/api/v1/feed/").json()["results"]:
            assert posting["download_url"].startswith(PUBLIC_URL)
            assert (
                hashlib.sha256(browser.ask(posting["download_url"]).content).hexdigest() == posting["sha256"]
            )

        assert browser.ask("/metrics").status_code == 404
        found = samples(browser, environment["MIS_METRICS_TOKEN"])
        assert float(found['nodal_mis_run_seconds{kind="sced",quantile="1"}']) > 0
        assert {value for name, value in found.items() if "processes" in name or "_up" in name} == {"1.0"}
        for rule in yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"][0]["rules"]:
            assert set(re.findall(r"nodal_mis_\w+", rule["expr"])) <= {name.split("{")[0] for name in found}
    assert [each.returncode for each in processes] == [0] * len(processes)

    assert any("/postings/lmps/" in each.key for each in s3_bucket(environment).objects.all())
    assert not [*tmp_path.glob("*/files/*"), *tmp_path.glob("*/broker/*")]
    text = "".join(each.read_text() for each in tmp_path.glob("*.log"))
    lines = [json.loads(line) for line in text.splitlines()]
    assert not [line for line in lines if "errors" in line]
    assert {line["address"] for line in lines if "address" in line} == {"192.0.2.7"}
    assert {"kind": "sced", "status": "succeeded"} in [
        {n: line.get(n) for n in ("kind", "status")} for line in lines
    ]
    settings = [
        environment[name] for name in ("MIS_SECRET_KEY", "MIS_METRICS_TOKEN", "AWS_SECRET_ACCESS_KEY")
    ]
    assert not [
        each
        for each in (*hidden, *settings, *browser.cookies.values(), PASSWORD, "ALPHA", "LZ_1")
        if each in text
    ]
