"""Staff run a market from an empty installation, through the admin's pages alone."""

import html
import re
from datetime import timedelta

from django.contrib import admin
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portal.models import CrrAuction, Input, Participant, Posting, Resource, Run, User
from tests.auction_samples import BIDS, bid_file, pcrr_file
from tests.portal import auctions, settlement
from tests.portal.market import rows, signed_in, submit, with_token, work
from tests.portal.uploads import ADMIN_UPLOAD, attached, confirmed
from tests.samples import NOON, after, source, steady_fleet, three_bus, zone_load


def link(page, text):
    return html.unescape(re.search(rf'href="([^"]*)"[^>]*>{text}', page.text)[1])


def upload(staff, kind, *files, **options):
    assert "Stored." in confirmed(staff, ADMIN_UPLOAD, kind=kind, files=attached(*files), **options).text
    work()


def lmp():
    return rows(Client(), "lmps", settlement_point="LZ_1")[0]["lmp"]


def test_staff_run_a_market_from_an_empty_installation(db, clock):
    staff = signed_in("staff")
    tasks = staff.get("/admin/")
    assert "Getting started" in tasks.text
    assert "<title>Run the market · " in tasks.text
    qse = register_everyone(staff, tasks)
    run_and_correct_prices(staff, tasks, clock)
    settle_and_decide(staff, tasks, qse)
    hold_an_auction(staff, tasks, qse)
    first_page = staff.get("/admin/")
    assert ("Getting started" in first_page.text, first_page.context["counts"]["waiting"]) == (False, 0)


def register_everyone(staff, tasks):
    alpha = {"code": "ALPHA", "is_qse": "on", "is_crr_account_holder": "on"}
    staff.post(link(tasks, "Add one"), alpha)
    upload(
        staff, "participants", source("p.csv", "short_name,qse,crr_account_holder", "BETA,Y,Y", "GAMMA,Y,Y")
    )
    alpha = Participant.objects.get(code="ALPHA").pk
    span = {"0-qse": alpha, "0-first_day": "2025-01-01", "TOTAL_FORMS": 1, "INITIAL_FORMS": 0}
    span = {f"representations-{name}": value for name, value in span.items()}
    staff.post("/admin/portal/resource/add/", {"name": "ALPHA_UNIT"} | span)
    upload(staff, "resource-register", source("r.csv", "resource,qse,first_day", "BETA_UNIT,BETA,2025-01-01"))
    secret = dict.fromkeys(("password1", "password2", "password"), "a long password")
    login = {
        "username": "alpha-desk",
        "login": "alpha-desk",
        "role": "user-admin",
        "participant": alpha,
    } | secret
    staff.post(link(tasks, "Create a login"), login)
    assert staff.get("/admin/").text.count(">Done<") == 3
    qse = Client()
    assert qse.post("/accounts/login/", login).status_code == 302
    return qse


def run_and_correct_prices(staff, tasks, clock):
    upload(staff, "network", three_bus())
    assert lmp() == 50
    point = {"run_time": "2026-01-15 12:00", "settlement_point": "LZ_1", "lmp": "45", "reason": "By hand"}
    posting = staff.get(f"/admin/portal/posting/{Posting.objects.get(report='lmps').pk}/change/")
    confirmed(staff, link(posting, "Set an LMP by hand"), **point)
    work()
    assert lmp() == 45

    clock.shift(1)
    outage = link(tasks, "A transmission outage")
    row = {"cell_start": after(0), "cell_element": "1-9_1"}
    assert "The network has no branch 1-9_1" in staff.post(outage, row | {"preview": "yes"}).text
    confirmed(staff, outage, **row | {"cell_element": "1-3_1"})
    upload(staff, "load", zone_load({Run.objects.get(kind="sced").period_start: 200}))
    staff.post(link(posting, "Run it again"), {"reason": "Line 1-3 was out", "confirmed": "yes"})
    work()
    assert lmp() == 10  # Without that line nothing binds.
    assert Posting.objects.standing().get(report="lmps").reason == "Line 1-3 was out"


def settle_and_decide(staff, tasks, qse):
    upload(staff, "gredp", *settlement.measured()[:-1])
    span = {
        "cell_start": settlement.at(settlement.EMERGENCY),
        "cell_end": settlement.at(settlement.EMERGENCY + 15),
    }
    event = span | {"cell_kind": "emergency-base-points", "cell_resource": "BETA_UNIT"}
    confirmed(staff, link(tasks, "An event"), **event)
    upload(staff, "settlement", *settlement.books().values())
    assert (settlement.amounts()["ALPHA", "BPDAMT"], settlement.amounts()["BETA", "EMREAMT"]) == (75, -368.33)

    qse.post(settlement.line_url(settlement.statement_of("ALPHA")), {"grounds": "The meter was wrong."})
    derate = {"kind": "derate", "entity": "ALPHA_UNIT", "statement": "A mill tripped."}
    spans = f"{settlement.at(0)},{settlement.at(15)}"
    confirmed(qse, "/gredp/requests/", **derate, spans=spans, files=attached(source("log.txt", "Tripped.")))
    waiting = staff.get("/admin/").context["waiting"]
    assert [each.what for each in waiting] == [
        "Dispute of a statement, from ALPHA",
        "GREDP request, from ALPHA",
    ]
    for each, field, more in zip(waiting, ("dispute", "request"), ({"amount": "50"}, {}), strict=True):
        url, _, uid = each.url.partition("#")
        assert (
            staff.post(url, {field: uid, "decision": "granted", "note": "Agreed"} | more).status_code == 302
        )
    work()
    assert settlement.amounts()["ALPHA", "BPDAMT"] == 50


def hold_an_auction(staff, tasks, qse):
    terms = {
        "name": auctions.NAME,
        "first_month": "2026-02-01",
        "last_month": "2026-02-01",
        "capacity_pct": 90,
    }
    terms |= {"bids_open_0": "2026-01-01", "bids_close_0": "2026-01-20"}
    terms |= {"bids_open_1": "00:00", "bids_close_1": "17:00"}
    terms |= {"credit_limits-TOTAL_FORMS": 0, "credit_limits-INITIAL_FORMS": 0}
    page = staff.post(link(tasks, "Create a CRR auction"), terms).url
    assert page == link(staff.get("/admin/"), "Open it")

    def take(step):
        basis = re.search(r'name="basis" value="(\w*)"', staff.get(page).text)[1]
        staff.post(page.replace("/change/", "/step/"), {"step": step, "basis": basis})
        work()

    upload(staff, "crr-network", three_bus(), auction=auctions.NAME)
    upload(staff, "crr-pcrrs", pcrr_file(), auction=auctions.NAME)
    take("open")
    confirmed(qse, f"/crr/auctions/{auctions.NAME}/", file=attached(bid_file(*BIDS["ALPHA"])))
    for holder in ("BETA", "GAMMA"):
        upload(staff, "crr-portfolio", bid_file(*BIDS[holder]), auction=auctions.NAME)
    take("close")
    take("clear")
    assert link(staff.get("/admin/"), "Review and publish") == page
    take("publish")
    assert [(row["mw"], row["clearing_price"]) for row in rows(qse, "crr-awards")] == [(75, 6)]


def test_the_first_page_shows_what_failed_or_is_late_until_it_is_mended(real_time, clock):
    staff = signed_in("staff")
    assert staff.get("/admin/").context["counts"] == {"failed": 0, "gaps": 0, "waiting": 0}
    Run.objects.filter(kind="sced").update(status="failed", log="It began.\nThere is no load.")
    clock.shift(timedelta(minutes=7))
    page = staff.get("/admin/")
    assert "<small>There is no load.</small>" in page.text
    assert "Not running: realtime" in page.text
    assert [
        gap.state for gap, records, _ in page.context["gaps"] if records[0].query.report.job == "sced"
    ] == [
        "missing",
        "failed",
    ]
    assert staff.get(link(page, "All failed Runs")).context["cl"].result_count == 1
    failed = Run.objects.get(status="failed")
    with transaction.atomic():
        dismissed = staff.post(
            "/admin/portal/run/", {"action": "dismiss", "_selected_action": failed.pk}, follow=True
        )
        assert f'name="_selected_action" value="{failed.pk}"' in page.text
        assert dismissed.context["counts"] == page.context["counts"] | {"failed": 0}  # Its gap stays.
        transaction.set_rollback(True)
    staff.post(link(page, "Run again"), {"reason": "The load has come", "confirmed": "yes"})
    work()
    assert staff.get("/admin/").context["counts"]["failed"] == 0


def test_many_credit_limits_are_edited_as_a_file(db):
    staff, auction = signed_in("staff"), auctions.opened(with_pcrrs=False)
    limits = [f"H{n:02},,{n}.05" for n in range(30)]
    listed = source("c.csv", "account_holder,counter_party,credit_limit", *limits)
    submit("crr-credit", [listed], auction=auction.name)
    page = staff.get(f"/admin/portal/crrauction/{auction.pk}/change/")
    file = staff.get(link(page, "Download all 30")).text
    assert ("H29" in page.text, file.splitlines()[1:]) == (False, limits)
    upload(staff, "crr-credit", source("c.csv", file.replace("29.05", "7")), auction=auction.name)
    assert auction.credit_limits.get(holder__code="H29").limit_cents == 700


def test_no_page_needs_more_queries_for_more_rows_or_has_inline_code(market):
    staff = signed_in("staff")
    lists = [
        reverse(f"admin:{m._meta.app_label}_{m._meta.model_name}_changelist") for m in admin.site._registry
    ]

    def queries(url):
        with CaptureQueriesContext(connection) as made:
            page = staff.get(url)
        assert page.status_code == 200
        assert not re.search(r"<script(?![^>]* src=)|<style| style=| on[a-z]+=", page.text), url
        return len(made)

    def add_what_waits(name):
        period = {"period_start": NOON, "period_end": NOON, "subject": name, "simulated": False}
        Run.objects.create(key=name, kind="network", topic="real-time", status="failed", **period)
        filed = {"owner": Participant.objects.first(), "tables": {}, "options": {}, "notes": []}
        Input.objects.create(kind="dispute", topic="settlement", files=[{"name": name}], **filed | period)

    with_token("alpha-viewer")
    add_what_waits("First")
    auctions.opened("First", with_pcrrs=False)
    before = {url: queries(url) for url in ("/admin/", *lists)}
    assert before["/admin/"] <= 70
    models = (Input, Run, Posting, Participant, Resource, User, CrrAuction)
    counts = [model.objects.count() for model in models]
    with_token("beta")
    add_what_waits("Second")
    auctions.opened("Second", with_pcrrs=False)
    submit("gredp", steady_fleet({("NEW", "DELTA"): 100}))
    assert all(model.objects.count() > count for model, count in zip(models, counts, strict=True))
    assert [url for url in before if queries(url) > before[url]] == []
    for url in ("/admin/portal/", ADMIN_UPLOAD, f"{ADMIN_UPLOAD}?kind=crr-network"):
        queries(url)
