"""Headless Chromium for tests of pages. Import both fixtures into a test module or a conftest."""

import shutil
from contextlib import contextmanager

import pytest

from tests.support import lacking

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_LOCAL = ("file:", "data:", "blob:", "http://127.0.0.1:", "http://localhost:")


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        lacking("no chromium on PATH; install it, as with `apt-get install chromium`")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        lacking("playwright is missing; install it with `pip install '.[dev]'`")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def browser():
    # Not for the session: while playwright runs, its event loop keeps asyncio.run from working.
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """A fresh page. A script error, or a request that would leave this machine, fails the test."""
    problems = []

    def refuse(route):
        problems.append(f"request to {route.request.url}")
        route.abort()

    opened = browser.new_page(viewport={"width": 1280, "height": 900})
    opened.route(lambda url: not url.startswith(_LOCAL), refuse)
    opened.on("pageerror", lambda error: problems.append(str(error)))
    yield opened
    opened.close()
    assert not problems


def chart_x(canvas, share):
    """The pixel of a chart's canvas that is `share` of the way along its plot."""
    return canvas.evaluate("(it, share) => LEFT + share * (it.clientWidth - LEFT - RIGHT)", share)
