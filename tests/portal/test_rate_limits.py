import os
import uuid

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.test import RequestFactory

from portal.config.environment import env
from portal.http import rate_limits
from portal.http.addresses import address_of
from tests.portal.market import with_token

URL = "/api/v1/reports/"


@pytest.fixture(autouse=True)
def limits(db, settings, tmp_path, monkeypatch):
    settings.MIS_RATE_PER_TOKEN, settings.MIS_RATE_PER_ADDRESS = 2, 5
    counters = rate_limits.FileCounters(tmp_path / "counts")
    monkeypatch.setattr(rate_limits, "counters", lambda: counters)
    monkeypatch.setattr(rate_limits, "_out_of_order", set())


def statuses(client, times, url=URL, **options):
    return [client.get(url, **options).status_code for _ in range(times)]


def test_a_token_is_limited_wherever_it_comes_from_until_the_time_that_it_is_told(clock):
    script = with_token("nobody")
    assert statuses(script, 3) == [200, 200, 429]
    refused = script.get(URL, REMOTE_ADDR="192.0.2.1")
    assert refused["Retry-After"] == "50"  # It is 12:00:10.
    assert refused.json() == {"detail": "This token may make 2 requests a minute. Try again in 50 s."}
    clock.shift(49)
    assert statuses(script, 1) == [429]
    clock.shift(1)
    assert statuses(script, 1) == [200]


def test_a_runaway_token_does_not_use_up_its_address(client):
    assert statuses(with_token("nobody"), 9).count(200) == 2
    assert statuses(client, 4) == [200, 200, 200, 429]
    assert statuses(client, 1, REMOTE_ADDR="192.0.2.1") == [200]


def test_wrong_tokens_count_against_their_address(client):
    answers = [client.get(URL, headers={"Authorization": f"Bearer {n}"}).status_code for n in range(6)]
    assert answers == [401] * 5 + [429]


def test_ercots_routes_are_refused_in_ercots_words_and_pages_never(client):
    statuses(client, 5)
    for url in (
        "/api/public-reports",
        "/misapp/GetReports.do",
        "/misdownload/servlets/mirDownload",
        "/ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW/oauth2/v2.0/token",
    ):
        answer = client.get(url)
        assert (answer.status_code, answer["Retry-After"]) == (429, "50")
        assert answer.json() == {"error_key": "throttled", "error_message": "Too Many Requests"}
    assert [client.get(url).status_code for url in ("/reports/lmps/", "/health/")] == [200, 200]


@pytest.mark.parametrize(
    ("proxies", "forwarded", "address"),
    [
        (0, "192.0.2.1", "127.0.0.1"),
        (1, "", "127.0.0.1"),
        (1, "198.51.100.7, 192.0.2.1", "192.0.2.1"),
        (2, "198.51.100.7, 192.0.2.1:4711, 203.0.113.9", "192.0.2.1"),
        (1, "[2001:db8:0:1:2:3:4:5]:443", "2001:db8:0:1::/64"),
        (1, "::ffff:192.0.2.1", "192.0.2.1"),
        (1, "unknown", "127.0.0.1"),
    ],
)
def test_only_what_our_own_proxies_wrote_is_believed(settings, proxies, forwarded, address):
    settings.MIS_PROXY_COUNT = proxies
    assert address_of(RequestFactory().get(URL, HTTP_X_FORWARDED_FOR=forwarded)) == address


def test_requests_pass_while_they_cannot_be_counted(client, caplog):
    rate_limits.counters().database.close()
    assert statuses(client, 7) == [200] * 7
    assert len(caplog.records) == 1


@pytest.mark.services
def test_processes_that_share_a_redis_share_their_counts(unavailable):
    if not (url := os.environ.get("TEST_REDIS_URL")):
        unavailable("needs Redis; set TEST_REDIS_URL")
    prefix = f"nodal-mis:{uuid.uuid4().hex}:"
    one, other = (rate_limits.RedisCounters(url, prefix) for _ in range(2))
    assert [one.add_one(1, "a"), other.add_one(1, "a"), other.add_one(2, "a")] == [1, 2, 1]
    keys = list(one.redis.scan_iter(f"{prefix}*"))
    assert [0 < one.redis.ttl(key) <= 120 for key in keys] == [True, True]
    one.redis.delete(*keys)


def test_a_setting_that_is_no_number_is_named(monkeypatch):
    monkeypatch.setenv("MIS_RATE_PER_TOKEN", "30/min")
    with pytest.raises(ImproperlyConfigured, match="MIS_RATE_PER_TOKEN must be a whole number, not '30/min'"):
        env.whole_number("MIS_RATE_PER_TOKEN", 1)
