"""From an empty installation, in a real browser and with no shell."""

import re

import pytest
from playwright.sync_api import expect

from tests.portal.accounts import app_code
from tests.samples import history_files, source, three_bus
from tests.system.browsing import visiting
from tests.system.processes import Installation, eventually

pytestmark = [pytest.mark.slow, pytest.mark.browser]
PASSWORD = "a long enough phrase"


def upload(staff, task, *files):
    staff.open("/admin/")
    staff.follow(task)
    chosen = [{"name": each.name, "mimeType": "text/plain", "buffer": each.data} for each in files]
    staff.main.locator("[type=file]").set_input_files(chosen)
    staff.press("Check")


def test_staff_set_up_import_ercots_files_and_start_a_market(tmp_path, browser):
    with (
        Installation(tmp_path).running("serve") as portal,
        visiting(browser, portal.port) as staff,
        visiting(browser, portal.port) as public,
    ):
        public.open("/")
        public.reads("No prices have been posted")
        public.inspect()

        staff.open(re.search(r"/setup/\S+", (tmp_path / "log").read_text())[0])
        staff.fill(username="operator", password1=PASSWORD, password2=PASSWORD)
        staff.press("Create login")
        staff.password = PASSWORD
        staff.confirm_if_asked()
        staff.inspect()
        staff.fill(code=app_code(staff.page.text_content("#key")))
        staff.press("Turn on MFA")
        staff.open("/admin/")
        staff.reads("Getting started")
        staff.inspect()

        upload(staff, "Import ERCOT's files", *history_files())
        staff.reads("Nothing is stored yet")
        staff.inspect()
        assert portal.results("/api/v1/feed/") == []
        staff.press("Confirm and store")
        eventually(lambda: b"History held here" in portal.get("/"))
        public.open("/")
        public.reads("Latest imported prices")
        public.inspect()

        header = "Short name;QSE;CRR Account Holder"
        upload(staff, "Register participants from a file", source("a.csv", header, "A;perhaps;no", ";yes;no"))
        faults = staff.page.locator("#faults tbody tr")
        expect(faults.locator("td:nth-child(2)")).to_have_text(["2", "3"])
        staff.inspect()

        upload(staff, "Load a network", three_bus())
        staff.press("Confirm and store")
        staff.inspect()
        eventually(lambda: portal.rows("lmps"))
        public.open("/")
        expect(public.page.locator("li.stat", has_text="LZ_1")).to_contain_text("50.00")

        upload(staff, "Load a network", three_bus())
        staff.reads("These files are already stored")
