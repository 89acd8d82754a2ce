"""An auction from its opening to its revenue. `auction_samples` works out the expected values."""

import io
import zipfile
from datetime import date

import polars as pl
import pytest
from django.test import Client

from portal.jobs.crr import steps
from portal.jobs.requests import rerun
from portal.models import CreditLimit, Participant, Posting, Run
from portal.reports import CATALOG
from settlements.errors import InputError
from settlements.formats.sources import Source
from tests.auction_samples import AWARDS, FEBRUARY, INVOICES, load_file
from tests.portal.auctions import NAME, bid, bid_as_usual, cleared, hold_usual_auction, opened, published
from tests.portal.copies import build_or_copy
from tests.portal.market import rows, signed_in, submit, user, with_token, work
from tests.samples import awards_file, source

pytestmark = pytest.mark.django_db
ZIP = f"/api/v1/crr/auctions/{NAME}/results.zip"
INVOICE = f"/crr/auctions/{NAME}/invoice/"
STRIP = "02/01/2026,02/28/2026"


@pytest.fixture
def usual(request):
    build_or_copy(request, hold_usual_auction)


def awards(client, **filters):
    return {each["bid_id"]: each["awarded_mw"] for each in rows(client, "crr-bid-results", **filters)}


def zip_files(client):
    archive = zipfile.ZipFile(io.BytesIO(client.get(ZIP).content))
    return {name.split("_")[1]: archive.read(name).decode() for name in archive.namelist()}


def test_awards_invoices_holdings_and_revenue_are_those_worked_out_on_paper(usual):
    submit("crr-load", [load_file()])
    staff = with_token("staff")
    results = {each["bid_id"]: each for each in rows(staff, "crr-bid-results")}
    assert {name: (each["awarded_mw"], each["clearing_price"]) for name, each in results.items()} == AWARDS
    assert [results[name]["outcome"] for name in ("a1", "a2", "b1")] == ["marginal", "outpriced", "filled"]
    invoices = rows(staff, "crr-invoices")
    assert {(each["account_holder"], each["charge"]): each["amount"] for each in invoices} == INVOICES
    [constraint] = rows(Client(), "crr-binding-constraints")
    assert [constraint[name] for name in ("element", "flow", "shadow_price")] == ["1-3_1", 90, 9 * 320]
    [overload] = rows(staff, "crr-overloads")
    assert [overload[name] for name in ("cause", "flow", "limit")] == ["outstanding", 100, 90]
    held = [(each["hedge_type"], each["mw"]) for each in rows(with_token("gamma"), "crr-holdings")]
    assert sorted(held) == [("OPT", 15), ("OPTR", 150)]
    # 144,000 + 86,400 + 8,640 - 28,800, shared one to two at the 07:00 peak.
    shares = {each["qse"]: each["amount"] for each in rows(staff, "crr-revenue-shares")}
    assert shares == {"ALPHA": -70_080, "BETA": -140_160}
    assert set(Posting.objects.values_list("provenance", flat=True)) == {"computed"}


def test_nothing_shows_to_others_before_publication():
    auction = opened()
    urls = [
        *("/crr/", f"/crr/auctions/{NAME}/", "/api/v1/crr/auctions/", f"/api/v1/crr/auctions/{NAME}/", ZIP),
        *("/api/v1/inputs/", "/api/v1/feed/", f"/api/v1/explain/bid/?auction={NAME}&bid_id=b1"),
    ]

    def seen():
        return [
            (answer.status_code, answer.content.split(b"<main>")[-1])
            for who in ("alpha-viewer", "reliability-monitor", "nobody")
            for client in [signed_in(who)]
            for answer in map(client.get, urls)
        ]

    before = seen()
    bid("beta", f"b1,BETA,BUY,OBL,RN_2,LZ_1,PeakWD,{FEBRUARY},90,4")
    CreditLimit.objects.create(auction=auction, holder=user("beta").participant, limit_cents=7)
    assert seen() == before
    steps.close_bidding(auction)
    auction.refresh_from_db()
    closed = seen()
    assert cleared(auction).state == "cleared"
    assert seen() == closed
    assert not Posting.objects.exclude(report="crr-pcrrs")


@pytest.mark.parametrize("posts_holder_awards", [False, True])
def test_a_join_of_public_tables_names_a_bidder_only_if_staff_chose_so(posts_holder_awards):
    hold_usual_auction(posts_holder_awards=posts_holder_awards)
    public = Client()
    tables = [
        pl.DataFrame(found)
        for slug, each in CATALOG.items()
        if each.area == "public" and (found := rows(public, slug))
    ]
    bids = pl.DataFrame(rows(public, "crr-bids-and-offers"))
    keys = ["hedge_type", "source", "sink", "time_of_use", "mw"]
    named = {
        (row["account_holder"], row["bid_price"])
        for table in tables
        if {"account_holder", *keys} <= set(table.columns)
        for row in bids.join(table, on=keys).to_dicts()
    }
    assert named == ({("BETA", 4), ("BETA", 0.5), ("GAMMA", 5)} if posts_holder_awards else set())
    naming = {tuple(table.columns) for table in tables if "BETA" in table.write_csv()}
    assert len(naming) == 1 + posts_holder_awards
    assert ("auction", "account_holder", "provenance") in naming
    for client in (public, with_token("alpha-viewer"), with_token("reliability-monitor")):
        files = zip_files(client)
        assert ("MarketResults" in files, "BETA" in str(files)) == (posts_holder_awards,) * 2
        assert "gas-steam" not in str(files)
    assert "gas-steam" in zip_files(with_token("market-monitor"))["BaseLoading"]


def test_public_bids_are_the_same_bytes_whoever_made_them_and_whenever():
    first, second = (f",BUY,OBL,RN_1,LZ_1,PeakWD,{FEBRUARY},{mw},6" for mw in (20, 10))
    seen = []
    for name, order in (("One", ("ALPHA", "BETA")), ("Two", ("BETA", "ALPHA"))):
        auction = opened(name, with_pcrrs=False)
        for holder, row in zip(order, (first, second), strict=True):
            bid(None, f"{holder}-{name},{holder}{row}", auction=name)
        published(auction)
        seen.append([each | {"auction": ""} for each in rows(Client(), "crr-bids-and-offers", auction=name)])
    assert seen[0] == seen[1] != []


def test_credit_limits_bind_and_the_explanation_says_so():
    auction = opened(default_limit_cents=10**10)
    bid_as_usual()
    # BETA's obligation uses (4 + 0.75) * 320 = $1,520 a MW and gains 1 a MWh, less than its option does.
    CreditLimit.objects.create(auction=auction, holder=user("beta").participant, limit_cents=100_000_00)
    own = source("limit.csv", "account_holder,own_limit", f"BETA,{30 * 1520 + 1600}")
    submit("crr-own-limit", [own], auction=NAME, user=user("beta"))
    published(auction)
    beta = with_token("beta")
    assert awards(beta) == {"b1": 30, "b2": 10}
    [credit] = rows(beta, "crr-credit")
    assert [credit[name] for name in ("credit_limit", "own_limit", "used", "binding")] == [
        100_000,
        47_200,
        47_200,
        True,
    ]
    assert (
        beta.get("/api/v1/explain/bid/", {"auction": NAME, "bid_id": "b1"}).json()["outcome"]
        == "credit limit"
    )


def test_a_counter_partys_holders_share_one_limit():
    auction = opened(with_pcrrs=False)
    for holder, price in (("ALPHA", 2), ("BETA", 1)):
        bid(None, f"{holder},{holder},BUY,OPT,LZ_1,RN_1,PeakWD,{FEBRUARY},10,{price}")
    limits = source(
        "c.csv", "account_holder,counter_party,credit_limit", "ALPHA,Parent,4800", "BETA,Parent,4800"
    )
    submit("crr-credit", [limits], auction=NAME)
    published(auction)
    # ALPHA's option would use 2 * 320 = $640 a MW, and BETA's half that. Both gain a dollar for each dollar.
    used = sum(each["used"] for each in rows(with_token("staff"), "crr-credit"))
    assert 4800 - 64 - 32 < used <= 4800


def test_a_clearing_price_is_split_by_constraint_for_its_owner_alone(usual):
    asked = {"auction": NAME, "bid_id": "a2"}
    answer = with_token("alpha-viewer").get("/api/v1/explain/bid/", asked).json()
    assert [(each["element"], each["shadow_price"], each["amount"]) for each in answer["shares"]] == [
        ("1-3_1", 9, 3)
    ]
    page = signed_in("alpha-viewer").get("/explain/bid/", asked).text
    assert "up to 1.00 $/MWh, and its path cleared at 3, which is 2 more" in page
    assert "/explain/bid/?" in signed_in("alpha-viewer").get("/reports/crr-bid-results/").text
    for client in (Client(), signed_in("beta"), signed_in("reliability-monitor")):
        assert client.get("/explain/bid/", asked).status_code == 404


def test_a_holder_sees_its_own_invoice_and_staff_a_list_that_sorts(usual):
    def shown(client, column, **params):
        return [(row[column], row["amount"]) for row in client.get(INVOICE, params).context["rows"]]

    beta, staff = signed_in("beta"), signed_in("staff")
    page = beta.get(INVOICE).text
    assert "86,432.00" in page and "ALPHA" not in page
    charges = [("OBLPAMT", 86_400), ("OPTAFAMT", 32), ("OPTPAMT", 0)]
    assert shown(beta, "charge") == shown(staff, "charge", account_holder="beta") == charges
    assert shown(beta, "charge", sort="amount") == charges[::-1]
    assert shown(beta, "charge", account_holder="ALPHA") == []
    nets = [("GAMMA", 8_640 - 28_800), ("BETA", 86_432), ("ALPHA", 144_000)]
    assert shown(staff, "account_holder", sort="amount") == nets
    assert staff.get(INVOICE, {"sort": "size"}).status_code == 400


def test_holdings_carry_over_from_imported_and_computed_auctions():
    strip = "02/01/2026,03/31/2026"
    submit(
        "crr-results",
        [awards_file(f"7,,ALPHA,OBL,BUY,PREAWARD,RN_1,LZ_1,{strip},PeakWD,No,60,2", auction="Seq1")],
    )
    first = opened("First", with_pcrrs=False)
    bid("beta", f"1,BETA,BUY,OBL,RN_1,LZ_1,PeakWD,{FEBRUARY},100,6", auction="First")
    published(first)
    assert awards(with_token("beta")) == {"1": 135 - 60}
    second = opened("Second", with_pcrrs=False)
    bid("beta", f"2,BETA,SELL,OBL,RN_1,LZ_1,PeakWD,{FEBRUARY},25,1", auction="Second")
    bid("alpha-submitter", f"3,ALPHA,BUY,OBL,RN_1,LZ_1,PeakWD,{FEBRUARY},100,6", auction="Second")
    published(second)
    held = rows(with_token("staff"), "crr-holdings", month="2026-02-01")
    assert sorted((each["account_holder"], each["acquired_in"], each["mw"]) for each in held) == [
        *(("ALPHA", "Second", 25), ("ALPHA", "Seq1", 60), ("BETA", "First", 50)),
    ]


def test_two_auctions_cannot_sell_the_same_capacity_or_the_same_crr(usual):
    one, two = (opened(name, with_pcrrs=False) for name in ("One", "Two"))
    for name in ("One", "Two"):
        bid("beta", f"s,BETA,SELL,OBL,RN_2,LZ_1,PeakWD,{FEBRUARY},90,0.1", auction=name)
        bid("alpha-submitter", f"b,ALPHA,BUY,OBL,RN_2,LZ_1,PeakWD,{FEBRUARY},200,6", auction=name)
    cleared(two)
    published(one)
    with pytest.raises(InputError, match="Clear it again"):
        steps.publish_result(two, two.result["basis"])
    published(two)
    results = rows(with_token("staff"), "crr-bid-results", auction="Two")
    assert [(each["awarded_mw"], each["outcome"]) for each in results] == [(0, "marginal"), (0, "not held")]


def test_only_the_reviewed_result_is_published_and_it_then_stays():
    auction = opened()
    bid_as_usual()
    reviewed = cleared(auction).result["basis"]
    CreditLimit.objects.create(auction=auction, holder=Participant.objects.get(code="BETA"), limit_cents=0)
    with pytest.raises(InputError, match="Clear it again"):
        steps.publish_result(auction, reviewed)
    cleared(auction)
    with pytest.raises(InputError, match="cleared again since"):
        steps.publish_result(auction, reviewed)
    published(auction)
    postings = Posting.objects.count()
    for run in Run.objects.all():
        rerun(run, "Again")
    work()
    assert Posting.objects.count() == postings
    whole = Source("results.zip", with_token("staff").get(ZIP).content)
    with pytest.raises(InputError, match="An import cannot replace it"):
        submit("crr-results", [whole])
    with pytest.raises(InputError, match="is published"):
        submit("crr-adders", [source("a.csv", "source,sink,time_of_use,adder")], auction=NAME)


def test_a_strip_is_awarded_alike_in_all_its_months():
    auction = opened(last_month=date(2026, 3, 1), capacity_pct=40, with_pcrrs=False)
    bid("beta", "strip,BETA,BUY,OBL,RN_1,LZ_1,PeakWD,2026-02-01,2026-03-31,100,6")
    bid("alpha-submitter", f"one,ALPHA,BUY,OBL,RN_1,LZ_1,PeakWD,{FEBRUARY},20,13")
    published(auction)
    assert awards(with_token("staff")) == {"one": 20, "strip": 40}
    # March has room, so February's 320 hours carry the strip's whole value: 6 * (320 + 352) / 320.
    assert rows(with_token("alpha-viewer"), "crr-awards")[0]["clearing_price"] == 12.6


def test_an_auction_without_bids_still_publishes():
    published(opened(with_pcrrs=False))
    assert {each["shadow_price"] for each in rows(Client(), "crr-point-prices")} == {0}
    assert zip_files(with_token("staff"))["MarketResults"].count("\n") == 1


def held():
    found = rows(with_token("staff"), "crr-holdings", month="2026-02-01")
    return sorted((each["account_holder"].upper(), each["mw"]) for each in found)


def bring_in(name, *awards, loading=None):
    header = "CRR_ID,AccountHolder,Source,Sink,HedgeType,TimeOfUse,MW,ShadowPricePerMWH"
    lines = (f"{crr},{holder},RN_1,LZ_1,OBL,PeakWD,{mw},1" for crr, holder, mw in loading or ())
    base = source(f"Common_BaseLoading_{name}_AUCTION_FEB_2026.csv", header, *lines)
    traded = (
        f"{crr},{sold},{holder},OBL,{'SELL' if sold else 'BUY'},,RN_1,LZ_1,{STRIP},PeakWD,No,{mw},2"
        for crr, sold, holder, mw in awards
    )
    submit("crr-results", [awards_file(*traded, auction=name), *[base] * (loading is not None)])


def trade(name, *orders):
    auction = opened(name, with_pcrrs=False)
    for holder, side, mw, price in orders:
        bid(None, f"1,{holder},{side},OBL,RN_1,LZ_1,PeakWD,{FEBRUARY},{mw},{price}", auction=name)
    published(auction)


def test_letter_case_makes_no_second_holder_or_auction():
    Participant.objects.create(code="BETA")
    for name in ("Seq1", "seq1"):
        bring_in(name, (7, "", "Beta", 135))
    trade("Here", ("BETA", "SELL", 135, 1), ("ALPHA", "BUY", 200, 6))
    assert held() == [("ALPHA", 135)]


def test_an_id_from_another_installation_is_not_issued_again():
    taken = f"{9001 + opened('Probe', with_pcrrs=False).pk}0000001"
    bring_in("Elsewhere", (taken, "", "BETA", 100))
    trade("Here", ("BETA", "BUY", 10, 6))
    assert held() == [("BETA", 10), ("BETA", 100)]
    assert rows(with_token("beta"), "crr-awards", auction="Here", activity="AWARDED")[0]["crr_id"] != taken


def test_an_import_may_follow_an_auction_held_here_if_it_knows_of_it():
    trade("Here", ("ALPHA", "BUY", 100, 6))
    crr = rows(with_token("staff"), "crr-awards")[0]["crr_id"]
    with pytest.raises(InputError, match=f"leaves out CRRs from Here, which was held here: {crr}"):
        bring_in("Later", loading=[(5, "BETA", 1)])
    bring_in("Later", (8, crr, "ALPHA", 35), (9, "", "BETA", 35), loading=[(crr, "ALPHA", 100)])
    assert held() == [("ALPHA", 65), ("BETA", 35)]


def test_a_long_term_auction_that_arrives_late_still_comes_before_the_monthly_one():
    bring_in("Monthly", (8, "", "BETA", 100), loading=[(7, "ALPHA", 5)])
    strip = awards_file("7,,ALPHA,OBL,BUY,,RN_1,LZ_1,02/01/2026,03/31/2026,PeakWD,No,5,2", auction="LongTerm")
    submit("crr-results", [strip])
    assert held() == [("ALPHA", 5), ("BETA", 100)]


def test_an_import_whose_run_kept_no_zip_still_has_one():
    bring_in(NAME, (7, "", "BETA", 1))
    Run.objects.update(handover="")
    assert "BETA" in zip_files(with_token("staff"))["MarketResults"]
    assert zip_files(Client()) == {}
