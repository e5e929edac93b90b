import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.web.visit import Visit


@pytest.fixture(scope="module")
def browser():
    """For one module at a time, because Playwright keeps an event loop running that would upset asyncio tests."""
    from playwright.sync_api import expect, sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "these tests need Chromium on the PATH"
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a URL in a fresh browser profile. No page may throw an error."""
    visits = []

    def open_url(url, **device):
        visits.append(Visit(browser.new_page(**device), url))
        return visits[-1]

    yield open_url
    for each in visits:
        each.page.context.close()
    assert [error for each in visits for error in each.thrown] == []


@pytest.fixture
def other_site(tmp_path):
    """A second origin on loopback, which serves `folder` and notes each request's referrer."""

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            site.referrers.append(self.headers["referer"])

    folder = tmp_path / "site"
    folder.mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as site:
        site.folder, site.referrers, site.url = folder, [], f"http://127.0.0.1:{site.server_port}"
        threading.Thread(target=site.serve_forever, daemon=True).start()
        yield site
        site.shutdown()
