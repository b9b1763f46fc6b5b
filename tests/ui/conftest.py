"""A served explorer, and a browser page that fails on console errors and outside requests.

    def test_play(open_explorer):
        explorer = open_explorer("example=asia&tab=compare")   # a link's query, or nothing
        explorer.page.get_by_role("button", name="Play").click()
        explorer.wait_for(lambda state: state.frame.t > 5)

The server runs in this process, so a test can read `explorer.state`; change it only through
the page or `explorer.call`. Tests that need no browser make an `ExplorerState` of their own.
"""

import logging
import os
import shutil
import time

import pytest

from aisviz.ui.state.commons import Commons
from tests.support.serving import ServedPage, ThreadedServer

# Chromium would start a process for the toolbar of each window, at half the cost of our page.
WITHOUT_TOOLBARS = "--disable-features=" + ",".join(
    [
        *(
            "WebUIOmniboxPopup",
            "WebUIOmniboxAimPopup",
            "WebUIOmniboxFullPopup",
            "WebUIReloadButton",
        ),
        *("InitialWebUI", "PreloadTopChromeWebUI", "SpareRendererForSitePerProcess"),
    ]
)


@pytest.fixture(autouse=True)
def no_runs_from_other_tests():
    """An earlier test's page may not have been collected yet, and would share its run."""
    Commons._all.clear()


@pytest.fixture(scope="session")
def chromium_path():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    return chromium


@pytest.fixture(scope="module")
def browser(chromium_path):
    """The running browser. Playwright keeps an event loop going, so it ends with each module."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path, args=[WITHOUT_TOOLBARS])


@pytest.fixture
def page(browser):
    """A blank page of 1366 × 768. `page.problems` must be empty when the test ends."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    page = context.new_page()
    page.set_default_timeout(30_000)
    page.problems = problems = []
    local = ("http://127.0.0.1:", "http://localhost:", "http://[::1]:", "data:", "blob:", "file:")
    page.on("console", lambda line: line.type == "error" and problems.append(line.text))
    page.on("pageerror", lambda error: problems.append(f"{error}\n{error.stack}"))
    page.on("dialog", lambda dialog: (problems.append("a script ran"), dialog.dismiss()))
    page.on("request", lambda sent: sent.url.startswith(local) or problems.append(sent.url))
    yield page
    found = list(problems)
    context.close()
    assert not found


@pytest.fixture(scope="session")
def server():
    server = ThreadedServer()
    yield server
    server.stop()


@pytest.fixture
def open_explorer(server, page, caplog):
    """Opens an explorer and waits for its first run. An error in the server fails the test."""

    def open_explorer(query="", problem=None, settle=True):
        server.problem = problem
        count = server.opened
        page.goto(f"{server.url}?{query}")
        assert server.opened == count + 1
        explorer = ServedPage(page, *server.latest)
        page.locator(".ais-shell.ready").wait_for(timeout=120_000)
        if settle:
            explorer.settle()
        return explorer

    yield open_explorer
    time.sleep(0.05)
    errors = [line for line in caplog.get_records("call") if line.levelno >= logging.ERROR]
    assert not [(line.getMessage(), line.exc_info) for line in errors]
