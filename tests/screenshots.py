"""Takes the README's pictures from a new example market: `make screenshots`. It needs Chromium."""

import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.conftest import ROOT
from tests.system.browsing import visiting
from tests.system.processes import Installation

FOLDER = ROOT / "docs" / "screenshots"


def save(visitor, name):
    visitor.await_charts()
    visitor.page.mouse.move(0, 0)
    visitor.page.screenshot(path=FOLDER / f"{name}.png")


def take(browser, portal):
    logins = portal.demo_logins()
    with visiting(browser, portal.port, viewport={"width": 1280, "height": 900}) as anyone:
        anyone.open("/")
        save(anyone, "home")
    with visiting(browser, portal.port, color_scheme="dark") as qse:
        qse.sign_in(**logins["qse-a"])
        save(qse, "my-market")
    with visiting(browser, portal.port) as qse:
        qse.sign_in(**logins["qse-a"])
        qse.follow(qse.page.locator("#charges .item a"))
        qse.follow(qse.page.locator("#rows a[href*='/line/']"))
        save(qse, "amount")
    with visiting(browser, portal.port) as staff:
        staff.sign_in(**logins["admin"])
        staff.open("/admin/")
        save(staff, "admin")


if __name__ == "__main__":
    chromium = shutil.which("chromium") or sys.exit("Chromium is not on the PATH.")
    with (
        tempfile.TemporaryDirectory() as folder,
        Installation(Path(folder)).running("demo") as portal,
        sync_playwright() as playwright,
    ):
        take(playwright.chromium.launch(executable_path=chromium), portal)
