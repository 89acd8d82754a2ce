"""The limits on a request's size and on a search. Those inside a file are tested with the table reader."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest
from asgiref.sync import async_to_sync
from django.core.exceptions import RequestAborted
from django.core.handlers.asgi import ASGIHandler
from django.test import Client

from portal.api.body_limit import BodyLimit
from portal.participants import tokens
from portal.participants.account_models import Scope
from portal.participants.models import Participant, Role, User
from portal.postings import slices, snapshot
from settlements.errors import InputError
from settlements.formats import limits
from settlements.formats.limits import MIB
from tests.auction_samples import BIDS, bid_file
from tests.capped import answers_of
from tests.portal import oversized_queries
from tests.portal.auctions import NAME, opened
from tests.portal.history import POINTS, TIMES, compact_all, post_every_time
from tests.portal.market import submit, user

pytestmark = pytest.mark.django_db


def post(headers, mib, declared):
    """The status, the answer, and how many MiB were taken from the sender."""
    headers = {"host": "testserver", **headers} | ({"content-length": str(mib * MIB)} if declared else {})
    scope = {"type": "http", "method": "POST", "path": "/api/v1/inputs/", "query_string": b""}
    scope["headers"] = [(name.encode(), value.encode()) for name, value in headers.items()]
    taken, sent = [], []

    async def receive():
        taken.append(1)
        return {"type": "http.request", "body": b"0" * MIB, "more_body": len(taken) < mib}

    async def send(message):
        sent.append(message)

    async def only_reads(scope, receive, send):
        body = await ASGIHandler.read_body(None, receive)
        body.close()

    try:
        async_to_sync(BodyLimit(only_reads))(scope, receive, send)
    except RequestAborted:
        assert sent
    return (sent[0]["status"], json.loads(sent[1]["body"])["detail"][:34]) if sent else None, len(taken)


def bearer(user, days=1):
    return {"authorization": f"Bearer {tokens.issue(user, str(days), Scope.SUBMIT, timedelta(days))}"}


def refused(size):
    return 413, f"The request is larger than {size}. "[:34]


def test_a_large_body_is_read_only_from_a_sender_who_may_upload_that_much(settings):
    owner = Participant.objects.create(code="ALPHA", is_qse=True)
    qse = User.objects.create(username="qse", role=Role.SUBMITTER, participant=owner)
    staff = User.objects.create(username="staff", role=Role.STAFF)
    (browser := Client()).force_login(qse)
    cookie = {"cookie": f"{settings.SESSION_COOKIE_NAME}={browser.session.session_key}"}
    assert post({}, 4, declared=True) == (None, 4)
    assert post({}, 5, declared=True) == post(bearer(qse, days=-1), 5, declared=True) == (refused("4 MiB"), 0)
    assert post({}, 9000, declared=False) == (refused("4 MiB"), 5)
    assert post(cookie, 6, declared=False) == post(token := bearer(qse), 6, declared=True) == (None, 6)
    assert post(cookie | {"authorization": "Basic cHJveHk6b3du"}, 6, declared=True) == (None, 6)
    assert post(cookie, 257, declared=True) == post(token, 257, declared=True) == (refused("256 MiB"), 0)
    assert post(token := bearer(staff), 4097, declared=True) == (refused("4 GiB"), 0)
    settings.MIS_MAX_UPLOAD_BYTES = 7 * MIB
    assert post(token, 9000, declared=False) == (refused("7 MiB"), 8)


def test_a_search_is_bounded_unless_it_is_streamed(client, settings):
    post_every_time()
    settings.MIS_MAX_SEARCHED_ROWS = most = len(TIMES) * (len(POINTS) - 1) - 1
    rows, one, refusal = (
        "/api/v1/reports/lmps/rows",
        "settlement_point=HB_1",
        f"pass over more than {most} rows",
    )
    for url in (f"{rows}.xlsx?{one}", f"/reports/lmps/?from=2025-01-01&{one}"):
        assert refusal in client.get(url).text
    assert len(client.get(f"{rows}/").json()["results"]) == len(TIMES) * len(POINTS)
    assert len(client.get(f"{rows}/?{one}&to=2025-11-01").json()["results"]) == 2
    assert len(client.get(f"{rows}.csv?{one}").getvalue().splitlines()) == 1 + len(TIMES)
    ercots = "/api/public-reports/np6-788-cd/lmp_node_zone_hub"
    assert f"search more than {most} rows" in client.get(ercots, {"LMPFrom": 1000}).json()["message"]
    assert client.get(ercots).json()["_meta"]["totalRecords"] == len(TIMES) * len(POINTS)


@pytest.mark.slow
def test_past_each_limit_on_a_query_comes_a_clear_refusal_within_a_cap_on_memory_and_time():
    for (status, text), (url, expected, refusal) in zip(
        answers_of(oversized_queries), oversized_queries.CASES, strict=True
    ):
        assert (status, refusal in text) == (expected, True), url


@pytest.mark.parametrize("is_packed", [False, True])
def test_pages_of_json_end_early_at_the_limit_and_lose_no_row(client, settings, monkeypatch, is_packed):
    post_every_time()
    if is_packed:
        compact_all()
    monkeypatch.setattr(slices, "_BATCH_FILES", 1)
    monkeypatch.setattr(snapshot, "BATCH_ROWS", 1)
    url = "/api/v1/reports/lmps/rows/?settlement_point=HB_1"
    whole, pages = client.get(url).json()["results"], []
    settings.MIS_MAX_SEARCHED_ROWS = 10
    while url:
        page = client.get(url).json()
        pages.append(page["results"])
        url = page["next"]
    assert (len(whole), len(pages) > 1) == (len(TIMES), True)
    assert [row for page in pages for row in page] == whole
    settings.MIS_MAX_SEARCHED_ROWS = 1  # Less than one period, so no page can move on.
    stuck = client.get("/api/v1/reports/lmps/rows/?settlement_point=HB_1").json()["next"]
    assert "pass over more than 1 rows" in client.get(stuck).json()["detail"]


def test_a_participant_has_its_own_limits_and_its_portfolios_count_together(monkeypatch):
    monkeypatch.setattr(limits, "PARTICIPANT", replace(limits.PARTICIPANT, bids=2))
    opened()
    first, second = BIDS["BETA"]
    three = bid_file(first, second, second.replace("b2", "b3"))
    as_beta = {"user": user("beta"), "auction": NAME}
    with pytest.raises(InputError, match="more than 2 rows"):
        submit("crr-portfolio", [three], **as_beta)
    submit("crr-portfolio", [bid_file(first, second)], **as_beta)
    with pytest.raises(InputError, match="BETA would have 3 bids in all its portfolios"):
        submit("crr-portfolio", [bid_file(first)], portfolio="another", **as_beta)
    submit("crr-portfolio", [bid_file(first)], **as_beta)
