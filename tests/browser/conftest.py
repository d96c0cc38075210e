import os

import pytest

from benchmarks import browser as driving
from tests.browser.actions import PATIENCE_MS


@pytest.fixture(scope="session")
def chromium():
    if driving.find_chromium() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the path, and CHROMIUM is not set.")
    with driving.chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def server(chromium, tmp_path_factory):
    with driving.dashboard(folder=tmp_path_factory.mktemp("elsewhere")) as server:
        yield server


@pytest.fixture
def visit(chromium, server):
    """Opens the dashboard as a new visitor. A script error, or a request to any other host, fails the test."""
    pages, faults = [], []

    def visit(url=None, ready=driving.CURVES, **device):
        page = chromium.new_context(**{"viewport": {"width": 1280, "height": 720}} | device).new_page()
        pages.append(page)
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "request",
            lambda request: request.url.startswith((server.url, "blob:", "data:")) or faults.append(request.url),
        )
        page.goto(url or server.url)
        page.wait_for_selector(ready)
        return page

    yield visit
    for page in pages:
        faults += page.get_by_test_id("stException").all_inner_texts()
        page.context.close()
    assert not faults


@pytest.fixture
def page(visit):
    return visit()
