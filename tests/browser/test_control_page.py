import pytest
from playwright.sync_api import expect

from tests.browser.actions import go_to, open_at, open_example, pick, press, saved, type_in
from tests.control.plants import make_to_stock
from tests.shops import exponential, line


@pytest.mark.slow
def test_a_policy_is_found_read_applied_and_followed_on_the_plan_page(visit, server):
    page = open_at(visit, server, make_to_stock(horizon=200, every=5))
    go_to(page, "Control")
    press(page, "Search")
    press(page, "Cancel")
    expect(page.get_by_text("You stopped the search")).to_be_visible()
    page.get_by_text("More options").click()
    pick(page, "Effort", "Quick")
    type_in(page, "Sensors", "1")
    press(page, "Search")
    expect(page.locator(".sentence.finished")).to_contain_text("less than with no control")
    expect(page.get_by_role("cell", name="hold releases")).to_be_visible()
    expect(page.locator(".transient-chart")).to_contain_text("Random search")
    press(page, "Apply this policy")
    expect(page.locator(".trust")).to_contain_text("Hold releases when the stock")
    expect(page.locator(".status.finished")).to_be_visible()
    expect(page.get_by_role("button", name="Go deeper", exact=True)).to_be_visible()
    assert saved(page).control.markings


@pytest.mark.slow
def test_a_cap_is_set_by_hand_and_the_other_pages_say_what_it_rules_out(visit, server):
    page = open_at(visit, server, line(exponential(0.5)))
    go_to(page, "Control")
    type_in(page, "WIP cap", "2")
    expect(page.get_by_text("Hold releases when WIP is 2 or more.")).to_be_visible()
    for title in ("Methods", "Fitted model", "Lead time"):
        go_to(page, title)
        expect(page.get_by_text("cannot take the control policy").first).to_be_visible()
    go_to(page, "Control")
    press(page, "Remove all control")
    expect(page.get_by_text("No control: every release")).to_be_visible()
    open_example(page, "make-to-stock")
    expect(page.get_by_text("the stock and WIP of Part come to 3 or more")).to_be_visible()
