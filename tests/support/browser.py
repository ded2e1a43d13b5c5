"""Debian's Chromium through Playwright, watched for console errors and for requests to other hosts."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.processes import program
from tests.support.web import PASSWORD

WALL = {"width": 1600, "height": 900}
PHONE = {"width": 375, "height": 700}
PATIENCE_MS = 60_000

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    path = program("chromium-headless-shell", "chromium-headless-shell")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


class Screen:
    """One browser window. It is in a zone far from the district's, so that a time in the wrong one shows."""

    def __init__(self, browser, address, size=WALL):
        self.context = browser.new_context(base_url=address, viewport=size, timezone_id="America/Denver")
        self.context.set_default_timeout(PATIENCE_MS)
        self.page, self.address = self.context.new_page(), address
        self.errors, self.requests = [], []
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.errors.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        self.context.on("request", lambda request: self.requests.append(request.url))

    def log_in(self, name):
        self.page.fill("[name=name]", name)
        self.page.fill("[name=password]", PASSWORD)
        self.page.click("form button")
        self.page.wait_for_selector("#sections")
        self.page.wait_for_load_state()

    def foreign_requests(self):
        return [url for url in self.requests if not url.removeprefix("blob:").startswith(f"{self.address}/")]

    def scrolls_sideways(self):
        return self.page.evaluate("() => document.documentElement.scrollWidth > document.documentElement.clientWidth")
