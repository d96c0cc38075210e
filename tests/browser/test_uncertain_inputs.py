import pytest
from playwright.sync_api import expect

from benchmarks.browser import CURVES
from tests.browser.actions import go_to, press, saved, type_in


@pytest.mark.slow
def test_demand_may_be_off_and_the_factory_page_has_the_rest(page):
    page.get_by_role("button", name="Demand may be off").click()
    type_in(page, "Demand may be off by (%)", "much")
    expect(page.get_by_text("must be a number such as 15")).to_be_visible()
    type_in(page, "Demand may be off by (%)", "15")
    expect(page.locator(".spread")).to_contain_text("comes from the uncertain releases")
    expect(page.locator(CURVES)).to_contain_text("With exact inputs")

    go_to(page, "Factory")
    expect(page.get_by_role("cell", name="77% to 126%")).to_be_visible()
    press(page, "Add input")
    page.get_by_label("What may be off of input 2").select_option(label="Repair times at Weld")
    expect(page.get_by_label("What may be off of input 2")).to_have_value("stations.Weld.breakdowns.repair")
    type_in(page, "Name of station 2", "Braze")
    expect(page.get_by_label("What may be off of input 2")).to_have_value("stations.Braze.breakdowns.repair")
    type_in(page, "Off by (%) of input 2", "300")
    expect(page.get_by_text("must be from 0.1 to 100")).to_be_visible()
    expect(page.get_by_label("Off by (%) of input 2")).to_have_value("10")
    assert {path: factor.cv for path, factor in saved(page).uncertain.items()} == {
        "products.*.releases": 0.15,
        "stations.Braze.breakdowns.repair": 0.1,
    }
