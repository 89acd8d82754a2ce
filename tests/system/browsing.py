"""A person at a real browser. Console errors, requests to other hosts and serious axe findings are noted."""

from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

DESKTOP, PHONE = {"width": 1280, "height": 860}, {"width": 390, "height": 800}
_PATIENCE_MS = 90_000  # CI shares its cores.
_AXE = Axe()
# To preload, axe copies imported style sheets into the page, which our Content Security Policy refuses.
_AXE_OPTIONS = {"resultTypes": ["violations"], "preload": False}
_SWAP_MAIN = """([path, html]) => {
    const fresh = new DOMParser().parseFromString(html, "text/html").querySelector("main");
    history.replaceState(null, "", path);
    document.querySelector("main").replaceChildren(...fresh.childNodes);
}"""
expect.set_options(timeout=_PATIENCE_MS)


class Visitor:
    def __init__(self, page, origin):
        self.page, self.origin, self.problems = page, origin, []
        self.main = page.locator("main")
        page.set_default_timeout(_PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and self._note(message.text))
        page.on("pageerror", self._note)
        local = (f"{origin}/", "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(local) or self._note(request.url))

    def _note(self, problem):
        self.problems.append(f"{self.page.url}: {problem}")

    def open(self, path):
        assert self.page.goto(self.origin + path).ok, path

    def swap_in(self, path):
        """Another page's content, without starting Plotly again, which is most of a page's cost."""
        answer = self.page.request.get(self.origin + path)
        assert answer.ok, path
        self.page.evaluate(_SWAP_MAIN, [path, answer.text()])

    def follow(self, link, within=None):
        """A locator, or the whole text of the first such link."""
        if isinstance(link, str):
            link = (within or self.page).get_by_role("link", name=link, exact=True)
        with self.page.expect_navigation():
            link.first.click()

    def press(self, button):
        self.follow(self.main.get_by_role("button", name=button, exact=True))

    def fill(self, **values):
        for name, value in values.items():
            self.main.locator(f"[name={name}]").first.fill(value)

    def sign_in(self, username, password, **_):
        self.password = password
        self.open("/accounts/login/")
        self.main.get_by_label("Username").fill(username)
        self.main.get_by_label("Password").fill(password)
        self.press("Sign in")

    def confirm_if_asked(self):
        """That depends on how long ago the password was given."""
        if self.page.title().startswith("Confirm that it is you"):
            self.fill(password=self.password)
            self.press("Confirm")

    def download(self, link):
        with self.page.expect_download() as download:
            self.main.get_by_role("link", name=link, exact=True).first.click()
        return download.value.path().read_bytes()

    def panel(self, name):
        return self.page.locator(f"[data-panel={name}]")

    def reads(self, text):
        expect(self.main).to_contain_text(text)

    def await_charts(self):
        expect(self.page.locator(".chart:not(:has(.trace))")).to_have_count(0)

    def inspect(self):
        """Once its charts are drawn, the page fits the screen and axe finds nothing serious."""
        pause = self.page.get_by_role("button", name="Pause")  # An update might reload the page.
        pause.evaluate_all("buttons => buttons.forEach(each => each.click())")
        self.await_charts()
        if self.page.evaluate("document.documentElement.scrollWidth > innerWidth"):
            self._note("it is wider than the screen")
        for found in _AXE.run(self.page, options=_AXE_OPTIONS).response["violations"]:
            if found["impact"] in ("serious", "critical"):
                self._note(f"{found['id']}: {found['nodes'][0]['html'][:200]}")


@contextmanager
def visiting(browser, port, viewport=DESKTOP, **options):
    with browser.new_context(viewport=viewport, **options) as context:
        visitor = Visitor(context.new_page(), f"http://127.0.0.1:{port}")
        yield visitor
    assert not visitor.problems, "\n".join(visitor.problems)
