"""Portfolios by page and API, and the admin's steps."""

import re
from dataclasses import replace
from datetime import date

import pytest
from django.core.exceptions import PermissionDenied
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from portal.intake.auctions import NETWORK, latest
from portal.jobs.crr import steps
from portal.models import CrrAuction, Input, Participant, User
from portal.web.crr import bid_grid
from settlements.clock import DAY
from settlements.errors import InputError
from settlements.formats import limits
from tests.auction_samples import BIDS, FEBRUARY, bid_file, pcrr_file, xml_file
from tests.portal.auctions import NAME, bid, bid_as_usual, opened, published
from tests.portal.market import rows, signed_in, submit, user, with_token, work
from tests.samples import NOON, awards_file, source, three_bus

pytestmark = pytest.mark.django_db
PAGE, API = f"/crr/auctions/{NAME}/", f"/api/v1/crr/auctions/{NAME}/"
BID_WINDOW = {
    "bids_open_0": "2026-01-01",
    "bids_open_1": "00:00",
    "bids_close_0": "2026-01-20",
    "bids_close_1": "17:00",
}


def upload(file):
    return SimpleUploadedFile(file.name, file.data)


def post(client, file, **fields):
    return client.post("/api/v1/inputs/", {"kind": "crr-portfolio", "files": upload(file), **fields})


def standing(client):
    return [each["name"] for each in client.get(API).json()["portfolios"]]


def test_a_holders_portfolios_count_together_toward_its_limit_on_bids(monkeypatch):
    monkeypatch.setattr(limits, "PARTICIPANT", replace(limits.PARTICIPANT, bids=3))
    opened(with_pcrrs=False)
    first, second = BIDS["BETA"]
    bid("beta", first, second)
    assert bid("beta", second, first).is_new  # The one that it replaces does not count.
    with pytest.raises(InputError, match="BETA would have 4 bids in all its portfolios"):
        bid("beta", first, second, portfolio="More")
    assert bid("beta", first, portfolio="More").is_new


def test_a_script_submits_replaces_withdraws_and_submits_again():
    auction, beta = opened(), with_token("beta")
    receipt = post(beta, xml_file(*BIDS["BETA"]))
    assert (receipt.status_code, receipt.json()["input"]["notes"][1]) == (201, "Bids: 2, for 100.0 MW.")
    first = bid_file(BIDS["BETA"][0])
    assert "replacing" in post(beta, first, auction=NAME, portfolio="Hedges").json()["input"]["notes"][0]
    assert standing(beta) == ["Hedges"]
    assert with_token("alpha-submitter").delete(f"{API}portfolios/hedges/").status_code == 400
    assert beta.delete(f"{API}portfolios/hedges/").status_code == 200
    assert standing(beta) == []
    assert post(beta, first, auction=NAME, portfolio="Hedges").status_code == 201
    published(auction)
    assert [each["bid_id"] for each in rows(beta, "crr-bid-results")] == ["b1"]


def test_every_faulty_row_is_listed_and_nothing_is_stored():
    opened()
    good = f"BETA,BUY,OBL,RN_1,LZ_1,PeakWD,{FEBRUARY},1,1"
    faulty = [good.replace(",1,1", ",x,1")] * 30 + [
        *(good.replace("RN_1", "RN_9"), good.replace("BETA", "ALPHA"), good.replace("BUY", "SELL")),
        *(good.replace("02-28", "03-31"), good + ".005"),
    ]
    file = bid_file(*(f"{n},{row}" for n, row in enumerate([good, *faulty])))
    answer = post(with_token("beta"), file, auction=NAME)
    assert [(each["row"], each["column"]) for each in answer.json()["faults"]] == [
        *((row, "mw") for row in range(3, 33)),
        *((33, "source"), (34, "account_holder"), (35, "mw"), (36, "end_date"), (37, "price")),
    ]
    assert "row 37" in signed_in("beta").post(PAGE, {"file": upload(file)}).text
    assert not Input.objects.filter(kind="crr-portfolio")


def test_one_can_sell_only_what_one_holds_over_all_portfolios():
    opened()
    offer = f"1,GAMMA,SELL,OPT,RN_1,LZ_1,PeakWD,{FEBRUARY},20,5"
    bid(None, offer, portfolio="one")
    bid(None, offer, portfolio="one")
    with pytest.raises(InputError, match=r"come to 40.0 MW .* holds 30.0 MW"):
        bid(None, offer, portfolio="two")
    for row in (offer.replace("PeakWD", "Off-peak"), offer.replace("GAMMA", "BETA")):
        with pytest.raises(InputError, match=r"holds 0.0 MW"):
            bid(None, row, portfolio="two")


def test_bids_are_taken_only_within_the_window(clock):
    auction = opened(bids_open=NOON + DAY, bids_close=NOON + 2 * DAY)
    with pytest.raises(InputError, match="opens at"):
        bid("beta", *BIDS["BETA"])
    clock.move_to((NOON + 2 * DAY).timestamp() - 1)
    bid("beta", *BIDS["BETA"])
    steps.close_bidding(auction)
    assert "has closed" in with_token("beta").delete(f"{API}portfolios/main/").json()["detail"]
    steps.open_bidding(auction)
    clock.shift(1)
    with pytest.raises(InputError, match="has closed"):
        bid("beta", *BIDS["BETA"])
    assert standing(with_token("beta")) == ["main"]


def test_only_a_holders_submitters_bid_and_a_draft_is_hidden():
    auction = opened()
    Participant.objects.create(code="OTHER")
    user("other")
    User.objects.filter(username="other").update(role="submitter")
    for who in (user("alpha-viewer"), user("market-monitor"), User.objects.get(username="other")):
        with pytest.raises(PermissionDenied):
            submit("crr-portfolio", [bid_file(*BIDS["ALPHA"])], auction=NAME, user=who)
    with pytest.raises(PermissionDenied):
        submit("crr-network", [three_bus()], auction=NAME, user=user("beta"))
    stored = bid("beta", *BIDS["BETA"]).input
    codes = [signed_in(who).get(f"/crr/portfolios/{stored.uid}/").status_code for who in ("beta", "gamma")]
    assert codes == [200, 404]
    CrrAuction.objects.filter(pk=auction.pk).update(state="draft")
    assert [Client().get(url).status_code for url in (PAGE, API)] == [404, 404]
    with pytest.raises(InputError, match="no CRR auction named"):
        bid("beta", *BIDS["BETA"])


def test_the_page_takes_typed_bids_an_own_limit_and_a_withdrawal():
    opened(default_limit_cents=500_00)
    beta = signed_in("beta")
    typed = {
        "typed": "yes",
        "portfolio": "main",
        "bid_id": ["", "1", ""],
        "side": ["BUY"] * 3,
        "hedge_type": ["OBL", "FGR", "OBL"],
        "source": ["rn_1", "1-3_1", ""],
        "sink": ["LZ_1", "From - To", ""],
        "time_of_use": ["24-Hours"] * 3,
        "start_date": ["2026-02-01"] * 3,
        "end_date": ["2026-02-28"] * 3,
        "mw": ["5", "1.55", ""],
        "price": ["-1.5", "2", ""],
    }
    refused = beta.post(PAGE, typed)
    assert refused.status_code == 400
    assert "Row 2, mw" in refused.text and 'value="1.55"' in refused.text
    page = beta.post(PAGE, typed | {"mw": ["5", "1.5", ""]}, follow=True).text
    assert "Bids: 2, for 6.5 MW." in page
    assert re.findall(r'name="source" value="([^"]+)"', page) == ["RN_1", "1-3_1"]
    assert "above the credit limit" in beta.post(PAGE, {"own_limit": "500.01"}).text
    assert "Your own limit is $400.00" in beta.post(PAGE, {"own_limit": "400"}, follow=True).text
    assert "Your own limit is" not in beta.post(PAGE, {"own_limit": ""}, follow=True).text
    assert "No portfolio stands" in beta.post(PAGE, {"withdraw": "main"}, follow=True).text


def test_the_largest_bid_form_is_light_and_takes_no_more_queries_than_the_smallest():
    def weighed():
        with CaptureQueriesContext(connection) as queries:
            return beta.get(PAGE), len(queries)

    opened(with_pcrrs=False, last_month=date(2029, 1, 1))
    beta = signed_in("beta")
    bid("beta", BIDS["BETA"][0])
    weighed()  # The first request of a session does more.
    _, few = weighed()
    names = [f"POINT_AS_LONG_AS_ERCOTS_{n:04}" for n in range(1000)]
    kept = latest(CrrAuction.objects.get(), NETWORK).rows()["settlement_point"]
    points = source("points.csv", "settlement_point,bus", *(f"{name},1" for name in (*kept, *names)))
    submit("crr-network", [three_bus(), points], auction=NAME)
    longest = f"BETA,BUY,OBL,{names[0]},{names[1]},PeakWD,2026-02-01,2029-01-31,1000.5,-1000.25"
    bid("beta", *(f"{n},{longest}" for n in range(bid_grid.MOST_ROWS)))
    bid("beta", BIDS["BETA"][0], portfolio="More")
    page, many = weighed()
    assert page.text.count(f'name="source" value="{names[0]}"') == bid_grid.MOST_ROWS
    assert f'<option value="{names[-1]}">' in page.text
    assert len(page.content) < 300_000
    assert many == few


def test_staff_run_an_auction_from_the_admin():
    staff, base = signed_in("staff"), "/admin/portal/crrauction/"
    holders = [Participant.objects.create(code=code, is_crr_account_holder=True) for code in BIDS]
    form = BID_WINDOW | {
        "name": NAME,
        "first_month": "2026-02-01",
        "last_month": "2026-02-01",
        "capacity_pct": "90",
        "default_limit_cents": "1000000.25",
        "credit_limits-TOTAL_FORMS": 1,
        "credit_limits-INITIAL_FORMS": 0,
        "credit_limits-0-holder": holders[0].pk,
        "credit_limits-0-limit_cents": "2000000",
    }
    assert "first day" in staff.post(f"{base}add/", form | {"last_month": "2026-02-02"}).text
    assert staff.post(f"{base}add/", form).status_code == 302
    auction = CrrAuction.objects.get()
    assert (auction.default_limit_cents, auction.credit_limits.get().limit_cents) == (100000025, 200000000)

    def step(name, **more):
        page = staff.post(f"{base}{auction.pk}/step/", {"step": name, **more}, follow=True).text
        work()
        return page

    page = step("open")
    assert "has no network yet" in page
    assert 'value="1000000.25"' in page
    staff.post(
        "/admin/portal/input/add/", {"kind": "crr-network", "auction": NAME, "files": upload(three_bus())}
    )
    submit("crr-pcrrs", [pcrr_file()], auction=NAME)
    step("open")
    bid_as_usual()
    assert 'name="posts_holder_awards"' not in staff.get(f"{base}{auction.pk}/change/").text
    assert "this step is for one that is closed" in step("clear")
    step("close")
    step("clear")
    assert "this step is for one that is draft or closed" in step("open")
    page = staff.get(f"{base}{auction.pk}/change/").text
    assert "Charges less payments: $210,272.00" in page
    assert {staff.get(url).status_code for url in re.findall(r'href="([^"]*/review/[^"]*)"', page)} == {200}
    assert signed_in("beta").get(f"{base}{auction.pk}/review/results.zip").status_code == 302
    assert "Published." in step("publish", basis=re.search(r'name="basis" value="(\w+)"', page)[1])
    assert staff.post(f"{base}{auction.pk}/change/", form).status_code == 403
    page = staff.get(f"{base}{auction.pk}/change/").text
    assert ("$1,000,000.25" in page, "$2,000,000.00" in page) == (True, True)
    assert rows(Client(), "crr-auction-results")


def test_staff_set_a_portfolio_aside_after_the_close_or_cancel_the_auction():
    auction = opened()
    bid("beta", *BIDS["BETA"], portfolio="portfolio")
    steps.close_bidding(auction)
    aside = source("aside.csv", "account_holder,portfolio", "BETA,portfolio")
    for options in ({}, {"user": user("beta"), "reason": "Mine"}):
        with pytest.raises(InputError, match="has closed"):
            submit("crr-withdrawal", [aside], auction=NAME, **options)
    submit("crr-withdrawal", [aside], auction=NAME, reason="In default")
    assert standing(with_token("beta")) == []
    assert "In default" in signed_in("beta").get(PAGE).text
    for typed, stage in (("", "Closed"), (NAME, "Cancelled")):
        signed_in("staff").post(
            f"/admin/portal/crrauction/{auction.pk}/step/", {"step": "cancel", "name": typed}
        )
        assert Client().get(API).json()["auction"]["stage"] == stage
    with pytest.raises(InputError, match="is cancelled"):
        steps.request_clearing(auction)


def test_an_auction_does_not_open_on_a_network_that_lacks_outstanding_paths():
    submit("crr-results", [awards_file("1,,ALPHA,OBL,BUY,,A,B,02/01/2026,02/28/2026,PeakWD,No,1,2")])
    with pytest.raises(InputError, match="use A, B, which the auction's network does not have"):
        opened()


def test_the_admin_saves_an_auction_with_200_credit_limits():
    auction = opened()
    limits = source("c.csv", "account_holder,credit_limit", *(f"H{n},1" for n in range(200)))
    submit("crr-credit", [limits], auction=NAME)
    form = {"capacity_pct": "70", "credit_limits-TOTAL_FORMS": 200, "credit_limits-INITIAL_FORMS": 200}
    form |= BID_WINDOW
    for n, limit in enumerate(auction.credit_limits.all()):
        row = {"id": limit.pk, "auction": auction.pk, "holder": limit.holder_id, "limit_cents": "1.00"}
        form |= {f"credit_limits-{n}-{name}": value for name, value in (row | {"counter_party": ""}).items()}
    assert signed_in("staff").post(f"/admin/portal/crrauction/{auction.pk}/change/", form).status_code == 302
    assert CrrAuction.objects.get().capacity_pct == 70
    assert set(auction.credit_limits.values_list("limit_cents", flat=True)) == {100}
