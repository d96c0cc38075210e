import pytest
from playwright.sync_api import expect

from benchmarks.browser import SIMULATED
from tests.browser.actions import go_to, open_example, pick, press, saved


@pytest.mark.slow
def test_a_planner_raises_all_starts_takes_a_group_down_and_watches_it(page):
    open_example(page, "sensor-fab")
    pick(page, "Draw releases", "Releases: all products")
    expect(page.get_by_text("Capacity at this mix")).to_be_visible()
    press(page, "Shapes")
    page.get_by_label("From day").fill("42")
    page.get_by_label("To day").fill("49")
    press(page, "Apply shape")
    expect(page.get_by_text("1,456 jobs in all")).to_be_visible()
    assert [dict(each.releases.rate)[42] for each in saved(page).products] == [13.2, 1.1, 7.7]

    pick(page, "Draw releases", "Machines: Litho")
    press(page, "Downtime")
    press(page, "Apply downtime")
    expect(page.locator(".sentence")).to_contain_text("Litho is overloaded from day 7 to 14")
    page.wait_for_selector(SIMULATED)
    expect(page.get_by_text("Cycle time by product")).to_be_visible()
    expect(page.get_by_role("row", name="Pressure first clean oxide Furnace 4 hours").first).to_be_visible()

    go_to(page, "Watch")
    expect(page.get_by_text("in maintenance", exact=True)).to_be_visible()
    expect(page.get_by_text("on the way here", exact=True)).to_be_visible()
