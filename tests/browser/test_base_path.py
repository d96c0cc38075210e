"""The dashboard under a path, as behind a proxy that serves other things too."""

import pytest
from playwright.sync_api import expect

from benchmarks.browser import CURVES, dashboard
from tests.browser.actions import go_to, press, saved


@pytest.fixture
def server(chromium, tmp_path):
    with dashboard(folder=tmp_path, env={"STREAMLIT_SERVER_BASE_URL_PATH": "tools/plan"}) as server:
        yield server


@pytest.mark.slow
def test_the_printed_address_the_pages_and_the_links_keep_the_path(visit, server):
    assert server.url.endswith("/tools/plan")
    page = visit()  # with no slash at the end, as a person would type it
    go_to(page, "Factory")
    expect(page.locator(".st-key-load .js-plotly-plot")).to_be_visible()
    page.reload()
    expect(page.get_by_text("The bottleneck is")).to_be_visible()
    go_to(page, "Plan")
    page.wait_for_selector(CURVES)
    press(page, "Share")
    expect(page.get_by_role("textbox", name="Link")).not_to_have_value("")
    address = page.get_by_role("textbox", name="Link").input_value()
    assert address.startswith(f"{server.url}/")
    page.keyboard.press("Escape")
    assert saved(visit(address)) == saved(page)

    go_to(page, "Lessons")
    page.locator(".st-key-lesson-list button").first.click()
    press(page, "Link")
    expect(page.get_by_role("textbox", name="Link")).to_have_value(f"{server.url}/lessons?lesson=late-peak")
