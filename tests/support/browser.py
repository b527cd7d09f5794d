import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.market import PASSWORD
from tests.support.services import missing

expect.set_options(timeout=45_000)


@pytest.fixture
def page():
    """A Chromium page. The test fails on a script error, a console error or a request to another host."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := os.environ.get("TEST_CHROMIUM") or next(filter(None, map(shutil.which, names)), None)):
        missing("Chromium on the PATH (or set TEST_CHROMIUM)")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])
        page = browser.new_page(viewport={"width": 1366, "height": 900})
        page.faults = faults = []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(request.url)
            ),
        )
        yield page
        browser.close()
    assert faults == []


def sign_in(page, url, name="supervisor", password=PASSWORD):
    page.goto(url)
    page.get_by_label("Username").fill(name)
    page.get_by_label("Password").fill(password)
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()
