import re
from html import unescape

from django.db import transaction

from portal.intake.models import Input
from portal.models import Run
from portal.participants import register
from settlements.clock import DAY, HOUR, SCED_INTERVAL
from tests.auction_samples import BIDS
from tests.portal import auctions, settlement
from tests.portal.dashboard import count_queries, panel, said, traces
from tests.portal.history import post
from tests.portal.market import CAST, rows, run_until, signed_in, submit, user
from tests.samples import NOON, after, source, zone_load

PATH = "/my-market/"


def mine(who):
    return signed_in(who).get(PATH)


def dispute(who="alpha-submitter", grounds="The RTU failed"):
    line = f"{settlement.at(settlement.OVER)},BPDAMT,ALPHA_UNIT,{grounds}"
    submit("dispute", [source("dispute.csv", "interval_start,charge,resource,grounds", line)], user=user(who))


def test_a_qse_that_also_holds_crrs_sees_both_and_only_its_own(market, client):
    assert client.get(PATH).url == f"/accounts/login/?next={PATH}"
    page = mine("alpha-viewer")
    assert "12:05 CST 12:15 CST 12:30 CST 13:00 CST ALPHA_UNIT" + " 60.00" * 5 in said(page, "base-points")
    assert traces(page, "base-points") == {"ALPHA_UNIT": [60] * 13}
    # 10 MW at $2 in January 2026's 21 working days of 16 peak hours.
    assert "2026.JAN.Monthly.Auction 1 CRR awarded, of 3,360.0 MWh 6,720.00" in said(page, "awards")
    [score] = rows(signed_in("alpha-viewer"), "gredp-monthly")
    assert f" {score['failures_left']:,} 100.00 85.00" in said(page, "gredp")
    assert "BETA" not in page.text
    # 3 MW sold at $0.50 in 10 other days of 16 hours.
    assert "2026.JAN.Monthly.Auction 0 CRRs awarded, of 0.0 MWh; 1 sold -240.00" in said(
        mine("gamma"), "awards"
    )
    assert "Base Points" not in mine("gamma").text
    assert "neither a QSE nor" in mine("other").text


def test_everyone_gets_a_page_with_no_one_elses_rows(full_market):
    pages = {who: mine(who) for who in CAST if who not in ("alpha-submitter", "alpha-admin")}
    for who, page in pages.items():
        own = CAST[who][1]
        others = {"ALPHA", "BETA", "GAMMA"} - {own} if own or who == "nobody" else ()
        assert (page.status_code, [each for each in others if each in page.text]) == (200, [])
    assert "Your statement for 2025-11-20 cannot be issued" in said(pages["beta"], "actions")
    assert "2 statements for 2025-11-20 cannot be issued" in said(pages["market-monitor"], "actions")
    assert "statement" not in said(pages["reliability-monitor"], "actions")
    for who in ("alpha-viewer", "reliability-monitor"):
        assert "ALPHA_UNIT failed an Energy Emergency Alert in 2026-01." in said(pages[who], "actions")
    assert "ALPHA_UNIT of ALPHA, 2026-01 EEA Failed 4" in said(pages["reliability-monitor"], "findings")


def test_the_least_headroom_comes_first_and_asks_for_action_until_the_month_ends(real_time, clock):
    scores = {
        "entity": ["SAFE", "TIGHT", "LOST"],
        "qse": "ALPHA",
        "outlook": ["on track", "on track", "cannot pass"],
        "failures_left": [900, 3, -40],
    }
    post("gredp-monthly", NOON, scores, subject="2026-01")
    page = mine("alpha-viewer")
    assert "LOST Cannot pass -40 TIGHT On track 3 SAFE On track 900" in said(page, "gredp")
    assert "GREDP LOST can no longer pass 2026-01." in said(page, "actions")
    assert "TIGHT" not in said(page, "actions")
    clock.shift(20 * DAY)
    register.represent_from(NOON.date(), {"LOST": "ALPHA"}, simulated=False)
    alpha = signed_in("alpha-viewer")
    for text in (alpha.get(PATH).text, alpha.get("/resource/?name=LOST").text):
        assert [each for each in ("LOST", "Cannot pass", "can no longer") if each in text] == ["LOST"]


def test_old_base_points_are_never_shown_as_current(real_time, clock):
    alpha = signed_in("alpha-viewer")
    unchanged = {"If-None-Match": alpha.get(PATH)["ETag"]}
    post("base-points", NOON - HOUR, {"resource": ["BETA_UNIT"], "base_point": [1.0]})
    assert alpha.get(PATH, headers=unchanged).status_code == 304
    clock.shift(2 * SCED_INTERVAL)
    assert "Late These Base Points are not current" in said(alpha.get(PATH, headers=unchanged), "base-points")
    post("zone-load", NOON + 2 * SCED_INTERVAL, {"load_zone": ["LZ_1"]})
    assert "dispatched none of your Resources" in said(alpha.get(PATH), "base-points")


def test_charges_and_a_dispute_reach_those_who_must_act(settled):
    charges = said(mine("alpha-viewer"), "charges")
    net = sum(amount for (qse, _), amount in settlement.amounts().items() if qse == "ALPHA")
    assert f"2025-11-20 Initial {net:,.2f} BPDAMT" in charges
    assert "BPDAMT Base Point Deviation Charge 75.00" in charges
    dispute()
    assert "Dispute From ALPHA, about 2025-11-20" in said(mine("staff"), "actions")
    assert "Dispute From" not in said(mine("reliability-monitor"), "actions")
    decision = f"{Input.objects.get(kind='dispute').uid},refused,No"
    submit("dispute-decision", [source("decision.csv", "dispute,decision,note", decision)])
    assert "Dispute From" not in said(mine("staff"), "actions")
    # The charge grows by $25 with the price, and 60% of that comes back to ALPHA's load.
    settlement.correct_price(40)
    to_do = said(mine("alpha-viewer"), "actions")
    assert "for 2025-11-20 changed your net by $10.00" in to_do
    assert "The one about 2025-11-20 has been decided" in to_do


def test_a_gredp_request_waits_in_the_reliability_monitors_queue(market):
    row = f"derate,ALPHA_UNIT,{after(-10)},{after(0)},Tube leak"
    files = [source("request.csv", "kind,entity,start,end,statement", row), source("log.txt", "A log")]
    submit("gredp-request", files, user=user("alpha-submitter"))
    assert "GREDP request From ALPHA, about 2026-01-15" in said(mine("reliability-monitor"), "actions")


def test_an_open_auction_asks_for_bids_and_then_for_staff(real_time, clock):
    auctions.opened(with_pcrrs=False)
    assert f"You have no bids in {auctions.NAME}" in said(mine("alpha-viewer"), "actions")
    auctions.bid(None, *BIDS["ALPHA"])
    assert "You have 1 portfolio in it" in said(mine("alpha-viewer"), "bidding")
    assert "no bids" not in said(mine("alpha-viewer"), "actions")
    assert "You have no bids in it" in said(mine("beta"), "bidding")
    assert "waits to" not in said(mine("staff"), "actions")
    clock.shift(DAY)
    assert f"{auctions.NAME} waits to be closed" in said(mine("staff"), "actions")


def test_more_statements_auctions_and_disputes_take_no_more_queries(settled):
    register.enrol(["ALPHA"], "is_crr_account_holder", simulated=False)
    clients, counts = [signed_in("alpha-viewer"), signed_in("staff")], []
    for numbers in ([1], [2, 3]):
        for n in numbers:
            time, day = NOON - n * DAY, str(NOON.date() - n * DAY)
            issued = {"qse": ["ALPHA"], "status": "issued", "version": 1, "amount": 1.0}
            post("statements", time, issued, subject=day)
            post("statement-gaps", time, {"qse": ["ALPHA"]}, subject=day)
            for slug in ("crr-awards", "crr-invoices"):
                post(slug, time, {"account_holder": ["ALPHA"]}, subject=f"AUCTION.{n}")
            auctions.opened(f"OPEN.{n}", with_pcrrs=False)
            dispute(grounds=day)
        counts.append([count_queries(each, PATH) for each in clients])
    assert counts[0] == counts[1]


def test_monitors_hear_of_violations_and_replaced_prices_and_staff_of_failed_runs(real_time, clock):
    summary = {"kind": ["transmission constraint"] * 2, "element": ["BOUND", "BROKEN"], "runs": [9, 1]}
    post("security-summary", NOON, summary | {"runs_violated": [0, 1]}, subject="2026-01")
    post("lmps", NOON, {"settlement_point": ["LZ_1"], "lmp": [1.0]})
    page = mine("market-monitor")
    assert "failed SCED runs in 2026-01: 1 to review" in said(page, "actions")
    assert "LMPs were replaced in 1 posting, from 2026-01-15 12:00 CST" in said(page, "actions")
    links = re.findall('href="([^"]*)"', panel(page, "actions"))
    assert [url for url in links if page.client.get(unescape(url)).status_code != 200] == []
    assert said(page, "security").index("BROKEN") < said(page, "security").index("BOUND")
    submit("load", [zone_load({NOON: 240})])
    run_until(clock, NOON + SCED_INTERVAL)
    assert "1 Run failed in the last day" in said(mine("staff"), "actions")
    with transaction.atomic():
        dismissal = {"action": "dismiss", "_selected_action": Run.objects.get(status="failed").pk}
        signed_in("staff").post("/admin/portal/run/", dismissal)
        assert "failed in the last day" not in said(mine("staff"), "actions")
        transaction.set_rollback(True)
    submit("load", [zone_load({NOON + SCED_INTERVAL: 240})])
    assert "failed in the last day" not in said(mine("staff"), "actions")
