"""`nodal-mis demo`, installed as a user would install it."""

import shutil
import signal
from functools import partial

import pytest
from playwright.sync_api import sync_playwright

from portal.reports import CATALOG
from tests.samples import save, three_bus
from tests.system.processes import eventually

pytestmark = pytest.mark.slow
SIMULATED = [
    slug for slug, report in CATALOG.items() if report.job not in ("import", "sced-disclosure", "notice")
]


def test_a_git_install_runs_it_on_a_users_own_case_and_restarts(from_git):
    """It comes first, or the full example market would be working beside it."""
    save(from_git.folder, [three_bus()])
    with from_git.running("demo", "--case", "three_bus.m", stop=signal.SIGINT) as portal:
        logins, before = portal.demo_logins(), portal.results("/api/v1/feed/?limit=1000")
        assert {row["resource"] for row in portal.rows("base-points", logins["qse-a"]["token"])} == {
            "ALPHA_UNIT"
        }
        assert portal.get("/static/portal.css")
    with from_git.running("demo") as portal:
        assert portal.demo_logins() == logins
        after = portal.results("/api/v1/feed/?limit=1000")
        assert [each["id"] for each in after[: len(before)]] == [each["id"] for each in before]
        assert len({(each["report"], each["subject"]) for each in after if not each["replaces"]}) == len(
            [each for each in after if not each["replaces"]]
        )


def test_it_opens_with_six_hours_an_auction_and_a_month(demo):
    monitor = demo.demo_logins()["monitor"]["token"]
    feed = partial(demo.results, "/api/v1/feed/?limit=1000", monitor)
    assert {"lmps", "projected-lmps", "crr-awards", "gredp-monthly", "security-summary", "statements"} < {
        each["report"] for each in feed()
    }
    eventually(lambda: {each["report"] for each in feed()} == set(SIMULATED))
    postings = feed()
    assert {each["provenance"] for each in postings} == {"simulated"}
    assert len(demo.rows("lmps", filters="settlement_point=HB_METRO")) >= 73
    assert demo.rows("shadow-prices")
    assert {row["compliant"] for row in demo.rows("gredp-monthly", monitor)} >= {True, False}


@pytest.mark.parametrize(
    ("role", "slug", "column"),
    [("qse", "gredp-monthly", "qse"), ("qse", "statements", "qse"), ("crr", "crr-awards", "account_holder")],
)
def test_each_login_sees_its_own(demo, role, slug, column):
    for login in (demo.demo_logins()[f"{role}-{letter}"] for letter in "ab"):
        assert {row[column] for row in demo.rows(slug, login["token"])} == {login["participant"]}


@pytest.mark.browser
def test_every_page_draws_its_chart_in_a_browser(demo, unavailable):
    chromium = shutil.which("chromium") or unavailable("needs Chromium on the PATH")
    origin, problems = f"http://127.0.0.1:{demo.port}", []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on(
            "request",
            lambda request: request.url.startswith((origin, "data:")) or problems.append(request.url),
        )
        page.goto(origin)
        page.get_by_role("link", name="Sign in", exact=True).click()
        page.get_by_label("Username").fill("monitor")
        page.get_by_label("Password").fill(demo.demo_logins()["monitor"]["password"])
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_selector("#chart .trace")
        for path in [*(f"reports/{slug}/" for slug in SIMULATED), "projections/", "explain/lmp/?bus=101"]:
            page.goto(f"{origin}/{path}")
            if page.locator("#rows").count() or not path.startswith("reports/"):
                page.wait_for_selector("#chart .trace", state="attached")
                assert "simulated data" in page.text_content("#chart"), path
            else:
                assert "Nothing to report" in page.text_content("main"), path

        page.goto(f"{origin}/gredp/")
        page.locator("#rows a").first.click()
        page.locator(".heat a").first.click()
        page.wait_for_selector("#chart .trace", state="attached")

        page.goto(f"{origin}/statements/?day=2009&qse=SIM_QSE_A")
        page.get_by_role("link", name="2009-08-12").click()
        page.locator("a[href*='/line/'][href*='charge=URC']").first.click()
        page.get_by_text("Section Zonal 6.8.1.15.3").wait_for()
        page.go_back()
        page.get_by_role("link", name="Printable form").click()
        page.wait_for_url("**/print/")
        assert "18,000.00" in page.text_content("body")
        for path in ("disputes", "what-if", "shadow"):
            assert page.goto(f"{origin}/statements/{path}/").ok

        for path in ("Paths", "Constraints", "Positions", "Portfolio"):
            page.goto(f"{origin}/crr/")
            page.get_by_role("link", name=path, exact=True).click()
            page.wait_for_selector("#chart .trace", state="attached")
        page.goto(f"{origin}/reports/crr-bid-results/?outcome=marginal")
        page.get_by_role("link", name="marginal").first.click()
        page.wait_for_selector("#chart .trace", state="attached")

        page.goto(f"{origin}/reports/lmps/")
        page.get_by_label("Settlement Point", exact=True).fill("LZ_COAST")
        page.get_by_role("button", name="Apply").click()
        page.wait_for_url("**settlement_point=LZ_COAST**")
        with page.expect_download() as download:
            page.get_by_role("link", name="CSV").click()
        assert {line.split(",")[1] for line in download.value.path().read_text().splitlines()[1:]} == {
            "LZ_COAST"
        }
        page.goto(f"{origin}/api/v1/docs/")
        page.get_by_text("/api/v1/crr/auctions/").first.wait_for()
    assert problems == []
