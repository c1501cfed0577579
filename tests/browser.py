"""Opening a page in headless Chromium, and failing if it misbehaves."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_OFFLINE = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
)


@contextmanager
def chromium():
    """Yield a blank Playwright page. Without Chromium the test is skipped, but in CI it fails."""
    executable = next(filter(None, map(shutil.which, _NAMES)), None)
    if executable is None:
        give_up = pytest.fail if os.environ.get("CI", "").lower() == "true" else pytest.skip
        give_up("no Chromium on PATH: install it to run the browser tests")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_OFFLINE)
        try:
            yield browser.new_page(viewport={"width": 1200, "height": 900})
        finally:
            browser.close()


@contextmanager
def opened(path):
    """Yield the page at `path`, then assert that it was self-contained, quiet and whole."""
    address = Path(path).resolve().as_uri()
    requests, errors = [], []

    def admit_only_the_page(route):
        if route.request.url == address:
            route.continue_()
        else:
            requests.append(route.request.url)
            route.abort()

    with chromium() as page:
        page.route("**/*", admit_only_the_page)
        # A request that the page's own policy blocks shows up here, as a console error.
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(address)
        yield page
        broken = page.evaluate("[...document.images].filter(i => !i.naturalWidth || !i.alt).map(i => i.alt)")
    assert not requests, f"the page asked for {requests}"
    assert not errors, f"the browser reported {errors}"
    assert not broken, f"these images do not decode, or have no alt text: {broken}"
