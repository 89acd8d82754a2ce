"""Asks every route, and holds each answer to the same rules: no leak, no cache, a policy, and a trail."""

import re

import pytest
from django.test import Client
from django.urls import reverse

from portal.audit.models import AuditEntry
from portal.http.rate_limits import counters
from portal.models import Input, Posting
from tests.portal.access.reading import Page, text_of
from tests.portal.access.routes import CLOSED, GUARDED, OPEN, add_papers, every_route, sample_urls
from tests.portal.access.who import EVERYONE, SEES, clients, get, owners_in, walkers
from tests.portal.market import CAST

# These name participants from the register, the trail itself or the user's own unsent file.
REGISTERS = re.compile(
    r"upload|search.*|account.*|mfa_.*|admin:(index|(portal_(participant|resource|user|auditentry)|knox)_.*)"
)
# These also name the other Account Holders, as a Public report does. test_crr_explorer.py goes further.
NAME_EVERY_HOLDER = ("crr-positions", "crr-portfolio")
# Django's own, which need an object and show no more than its page.
NOT_ASKED = re.compile(r"admin:(.*_(history|delete)|view_on_site|auth_user_password_change)|ercot-nothing")


def test_every_route_is_accounted_for():
    names = sorted(name for name, _ in every_route() if not name.startswith("admin:"))
    assert names == sorted([*OPEN, *CLOSED, *GUARDED])


def assert_private(answer, url):
    assert answer["Cache-Control"] == "private, no-store", url
    policy = dict(each.split(" ", 1) for each in answer["Content-Security-Policy"].split("; "))
    assert policy["script-src"] == "'self'", url
    assert {policy[name] for name in ("default-src", "object-src", "base-uri", "frame-ancestors")} == {
        "'none'"
    }
    assert ("unsafe" in str(policy)) == (url == reverse("api-docs") and answer.status_code == 200), url


def whose_data(data, owners_by_id):
    """By their names, or by the ids of their records. A page's header names its reader's participant."""
    text = text_of(data).split("<main")[-1]
    ids = re.findall("[0-9a-f-]{36}", text)
    return owners_in(text) | {owners_by_id[each] for each in ids if each in owners_by_id}


@pytest.mark.parametrize("who", walkers(["anonymous", "alpha-admin", "beta", "staff"], "beta"))
def test_every_route_keeps_the_rules(full_market, who):
    add_papers()
    urls, (browser, script) = sample_urls(), clients(who)
    assert [name for name, _ in every_route() if name not in urls and not NOT_ASKED.fullmatch(name)] == []
    owned = (
        model.objects.filter(owner__code__in=EVERYONE).values_list("uid", "owner__code")
        for model in (Posting, Input)
    )
    owners_by_id = {str(uid): code for records in owned for uid, code in records}
    own = CAST.get(who, (None, None))[1]
    opened, leaks, unrecorded, inline = set(), [], [], []
    for name, url in ((name, url) for name, each in urls.items() for url in each):
        last = AuditEntry.objects.latest("id").pk
        answer = get(browser, script, url)
        data = answer.getvalue()
        assert_private(answer, url)
        assert answer.status_code < 500 or name.startswith("health"), url
        if answer.get("Content-Type", "").startswith("text/html") and name != "api-docs":
            inline += [(url, each) for each in Page(data.decode()).blocked_by_the_policy()]
        if answer.status_code != 200:
            continue
        opened.add(name)
        if "ETag" in answer:
            assert_private(unchanged := get(browser, script, url, if_none_match=answer["ETag"]), url)
            assert unchanged.status_code == 304
        shown = whose_data(data, owners_by_id) - owners_in(url if own != "BETA" else "")
        shown &= {"BETA"} if name in NAME_EVERY_HOLDER else EVERYONE
        leaks += [(url, each) for each in shown - SEES[who][1]]
        recorded = set(AuditEntry.objects.filter(pk__gt=last).values_list("participant__code", flat=True))
        if not REGISTERS.fullmatch(name) and not (name.startswith("admin:") and None in recorded):
            unrecorded += [(url, each) for each in shown - recorded]
        if name in ("ercot-documents", "ercot-archive", "ercot-rows") and "BASE" in text_of(data).upper():
            assert recorded >= SEES[who][1] - {"GAMMA"}, url

    assert not (leaks or unrecorded or inline), f"{leaks=} {unrecorded=} {inline=}"
    assert any(name.startswith("admin:") for name in opened - {"admin:login"}) == (who == "staff")
    by_post = {"ercot-archive-download", "ercot-bundle-download", "health", "health-workers"}
    if who == "anonymous":
        assert opened - {"admin:login"} - by_post == OPEN - by_post
    if who == "beta":
        assert (OPEN | CLOSED) - opened - by_post == {"account-users", "account-audit"}


def test_refusals_and_failures_are_private_too(real_time, settings, monkeypatch):
    browser, script = clients("beta")
    rows, page = "/api/v1/reports/base-points/rows/", "/reports/base-points/"
    answers = [
        browser.get(page.rstrip("/")),
        browser.get(page, {"no": "such"}),
        script.get(rows, {"resource": "\0"}),
        browser.get(page, headers={"Host": "another.example"}),
        Client(headers={"Authorization": "Bearer wrong"}).get(rows),
        Client(enforce_csrf_checks=True).post("/offers/"),
        browser.get("/nowhere/"),
        script.post(rows),
    ]
    monkeypatch.setattr("portal.postings.snapshot.Snapshot.batches", None)
    browser.raise_request_exception = False
    answers.append(browser.get(page))
    settings.MIS_RATE_PER_TOKEN = 1
    counters.cache_clear()
    answers.append([script.get("/api/v1/reports/") for _ in range(2)][-1])
    assert [each.status_code for each in answers] == [301, 400, 400, 400, 401, 403, 404, 405, 500, 429]
    for each in answers:
        assert_private(each, each.status_code)
    assert "default-src 'none'" in browser.get("/static/icon.svg")["Content-Security-Policy"]
