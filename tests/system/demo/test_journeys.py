"""What each kind of user comes for, in a real browser, on the example market."""

import csv
import hashlib
import io
import json
import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.system.browsing import PHONE
from tests.system.demo.conftest import SIMULATED

pytestmark = [pytest.mark.slow, pytest.mark.browser]


def number(text):
    return Decimal(re.search(r"-?[\d.]+", text.replace("−", "-").replace(",", "").replace("$", ""))[0])  # noqa: RUF001


def test_a_trader_sees_a_price_asks_why_and_takes_its_history(visit, demo):
    trader = visit()
    trader.open("/")
    expect(trader.page.locator("header.site")).to_contain_text("Simulated data")
    for panel in ("prices", "curve", "map"):
        expect(trader.panel(panel)).to_be_in_viewport()
    trader.inspect()

    price = trader.page.locator("li.stat", has_text="LZ_COAST").get_by_title("Why this price?")
    trader.follow(price)
    shares = trader.page.locator("#shares tbody td:last-child").all_text_contents()
    assert sum(map(number, shares)) == number(trader.page.text_content("#shares tfoot th:last-child"))
    trader.inspect()

    trader.page.get_by_role("combobox", name="Search").fill("NP6-788")
    trader.follow(trader.page.get_by_role("option"))
    assert "/reports/lmps/" in trader.page.url
    trader.main.locator("[name=settlement_point]").fill("lz_coa")
    trader.page.get_by_role("option", name="LZ_COAST").click()
    trader.press("Apply")
    trader.follow(trader.page.locator("#rows th a", has_text=re.compile(r"^LMP")))
    trader.inspect()
    rows = list(csv.DictReader(io.StringIO(trader.download("CSV").decode())))
    assert {row["settlement_point"] for row in rows} == {"LZ_COAST"}
    column = trader.page.locator("#rows th", has_text=re.compile(r"^LMP")).evaluate("th => th.cellIndex + 1")
    shown = list(map(number, trader.page.locator(f"#rows td:nth-child({column})").all_text_contents()))
    assert shown in (sorted(shown), sorted(shown, reverse=True))
    assert set(shown) <= {Decimal(row["lmp"]) for row in rows}


def test_a_consumer_gets_the_answer_on_a_dark_phone_and_by_keyboard(visit):
    consumer = visit(viewport=PHONE, color_scheme="dark")
    consumer.open("/")
    expect(consumer.page.locator("li.stat").first).to_be_in_viewport()
    consumer.inspect()
    consumer.page.keyboard.press("Tab")
    expect(consumer.page.get_by_role("link", name="Skip to the content")).to_be_focused()
    consumer.page.keyboard.press("Enter")
    consumer.main.locator("abbr[tabindex]", has_text="SCED").focus()
    expect(consumer.page.get_by_role("tooltip")).to_contain_text("Economic Dispatch")
    consumer.page.keyboard.press("Escape")
    consumer.follow("LZ_COAST")
    consumer.inspect()

    plotly = []
    consumer.page.on("request", lambda request: "plotly" in request.url and plotly.append(request.url))
    for path in ("/reports/", "/search/?q=7.5.3.1", "/status/"):
        consumer.open(path)
        consumer.inspect()
    assert plotly == []


def test_an_open_home_page_shows_a_new_notice_by_itself(visit):
    reader, staff = visit(), visit("admin")
    reader.page.clock.install()
    reader.open("/")
    reader.page.evaluate("window.neverReloaded = true")
    staff.open("/admin/")
    staff.follow("A notice to everyone")
    staff.fill(title="Maintenance <b>tonight</b>", text="Nothing will be late.")
    staff.follow(staff.main.locator("form button"))
    reader.page.clock.fast_forward("00:20")
    expect(reader.panel("notices")).to_contain_text("Maintenance <b>tonight</b>")
    assert reader.page.evaluate("window.neverReloaded")


def test_a_qse_analyst_opens_an_amount_and_staff_decide_the_dispute(visit):
    analyst = visit("qse-a")
    expect(analyst.page.locator("#base-points tbody tr").first).to_be_visible()
    analyst.inspect()
    analyst.follow(analyst.page.locator("#base-points a"))
    analyst.inspect()

    analyst.follow("My market")
    analyst.follow(analyst.page.locator("#headroom a"))
    analyst.inspect()
    analyst.follow(analyst.page.locator(".heat a"))
    analyst.inspect()

    analyst.follow("My market")
    analyst.follow(analyst.page.locator("#charges .item a"))
    analyst.inspect()
    line = analyst.page.locator("#rows a[href*='/line/']").first
    amount = number(line.text_content())
    analyst.follow(line)
    assert abs(number(analyst.page.locator("#formulas .filled strong").last.text_content()) - amount) <= 0.005
    analyst.inspect()
    analyst.fill(grounds="Our meter disagrees.")
    analyst.press("Dispute")

    staff = visit("admin", color_scheme="dark")
    staff.open("/admin/")
    staff.inspect()
    staff.follow(staff.page.locator("[aria-labelledby=waiting] li a[href*=disputes]"))
    staff.reads("Our meter disagrees.")
    staff.fill(note="The telemetry stands.")
    staff.press("Refuse")
    analyst.open("/statements/disputes/")
    analyst.reads("The telemetry stands.")
    analyst.inspect()

    analyst.open("/accounts/alerts/")
    analyst.press("Add statement alert")
    expect(analyst.page.locator("#alerts")).to_contain_text("statement")
    analyst.inspect()


def test_an_account_holder_learns_why_a_bid_cleared_and_manages_its_users(visit):
    holder = visit("crr-a")
    holder.inspect()
    invoice = holder.page.locator("#awards td.number a").first
    amount = invoice.text_content()
    holder.follow(invoice)
    holder.reads(amount.lstrip("-"))
    holder.inspect()
    holder.follow("My market")
    holder.follow("Why each bid cleared or did not")
    holder.follow(holder.page.locator("#rows a[href*='/explain/bid/']"))
    holder.reads("was awarded")
    holder.inspect()

    holder.open("/accounts/users/")
    holder.follow("Invite a user")
    holder.confirm_if_asked()
    holder.fill(username="colleague")
    holder.press("Create link")
    colleague, password = visit(), "a long enough phrase"
    colleague.page.goto(holder.page.text_content("#link"))
    colleague.fill(new_password1=password, new_password2=password)
    colleague.press("Set password")
    colleague.sign_in("colleague", password)
    colleague.reads(amount)

    holder.follow("I have copied it")
    holder.inspect()
    holder.follow("colleague")
    holder.page.get_by_text("Remove this user").click()
    holder.press("Remove colleague")
    holder.confirm_if_asked()
    colleague.page.reload()
    expect(colleague.main.get_by_label("Password")).to_be_visible()


def test_a_downloader_makes_a_token_reads_the_feed_and_revokes_it(visit, demo):
    downloader = visit("qse-b")
    downloader.open("/accounts/")
    downloader.follow("Create or revoke a token")
    downloader.follow("Create a token")
    downloader.confirm_if_asked()
    downloader.fill(name="nightly")
    downloader.press("Create token")
    token, listing = downloader.page.text_content("#token"), "/api/v1/postings/?report=base-points&limit=1"
    [posting] = json.loads(demo.get(listing, token))["results"]
    assert posting["owner"] == "SIM_QSE_B"
    assert hashlib.sha256(demo.get(posting["download_url"], token)).hexdigest() == posting["sha256"]

    downloader.follow("I have copied it")
    assert token not in downloader.page.content()
    downloader.inspect()
    downloader.press("Revoke nightly")
    demo.get(listing, token, status=401)
    downloader.follow("API")
    downloader.page.get_by_text("/api/v1/crr/auctions/").first.wait_for()


def test_the_reliability_monitor_goes_from_its_queue_to_the_evidence(visit):
    monitor = visit("reliability", color_scheme="dark")
    monitor.reads("Your queue")
    monitor.inspect()
    monitor.follow(monitor.page.locator("#findings a"))
    monitor.follow(monitor.page.locator(".heat a"))
    expect(monitor.page.locator(".chart .trace").first).to_be_attached()
    monitor.inspect()
    expect(monitor.page.get_by_role("link", name="Statements", exact=True)).to_have_count(0)


def test_the_market_monitor_reads_every_report_and_each_draws_its_chart(visit):
    monitor = visit("monitor")
    expect(monitor.page.locator("#security tbody tr").first).to_be_visible()
    monitor.inspect()
    for path in [*(f"/reports/{slug}/" for slug in SIMULATED), "/projections/", "/explain/lmp/?bus=101"]:
        monitor.swap_in(path)
        if monitor.page.locator("#rows").count() or not path.startswith("/reports/"):
            monitor.await_charts()
            expect(monitor.page.locator(".chart").first).to_contain_text("simulated data")
        else:
            monitor.reads("Nothing to report")

    monitor.open("/statements/?day=2009&qse=SIM_QSE_A")
    monitor.follow("2009-08-12")
    monitor.follow("Printable form")
    expect(monitor.page.locator("body")).to_contain_text("18,000.00")
    for view in ("Paths", "Constraints", "Positions", "Portfolio"):
        monitor.open("/crr/")
        monitor.follow(view)
        expect(monitor.page.locator(".chart .trace").first).to_be_attached()
    monitor.inspect()
