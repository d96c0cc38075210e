import pytest
from playwright.sync_api import expect

from benchmarks.browser import CURVES, SIMULATED, stroke
from tests.browser.actions import go_to, open_at, open_example, pick, press, saved, type_in
from tests.shops import priced, product, shop, step


@pytest.mark.slow
def test_demand_is_drawn_in_the_plan_editor_and_leaves_the_releases_alone(page):
    before = saved(page).product()
    go_to(page, "Optimise")
    expect(page.get_by_role("button", name="Find the best plan")).to_be_disabled()
    press(page, "Draw the demand")
    expect(page.get_by_text("Drag across the demand")).to_be_visible()
    page.wait_for_selector(CURVES)
    stroke(page, 0.15, 0.45, 0.5)
    page.wait_for_selector(SIMULATED)
    expect(page.locator(".figures")).to_contain_text("of the time")
    expect(page.locator(".figures")).to_contain_text("by its due date")
    expect(page.locator(CURVES)).to_contain_text("Chance of being on time")
    after = saved(page).product()
    assert ([time for time, _ in after.demand.rate], after.releases) == ([0, 7, 35], before.releases)


@pytest.mark.slow
def test_a_search_can_be_stopped_and_its_plan_adopted(page):
    open_example(page, "valve-shop")
    go_to(page, "Optimise")
    type_in(page, "Max rate: Ball valve", "15")
    press(page, "Find the best plan")
    expect(page.get_by_text("Best so far")).to_be_visible()
    press(page, "Stop, and keep the best")
    expect(page.get_by_text("from a search that was stopped early").first).to_be_visible()
    expect(page.get_by_role("row", name="Current plan")).to_contain_text("the maximum rate")
    press(page, "Adopt this plan")
    expect(page.get_by_text("These releases are from the Optimise page")).to_be_visible()
    page.wait_for_selector(CURVES)
    assert max(rate for _, rate in saved(page).product("Ball valve").releases.rate) == 15


@pytest.mark.slow
def test_a_result_follows_the_limits_on_screen_and_never_undoes_a_frozen_change(visit, server):
    demand = [[0, 0], [10, 4], [20, 4], [30, 4]]
    job = priced(product("Job", step("M", 10), rate=6, cv=0), demand, wip=1, stock=1.5, late=10)
    page = open_at(visit, server, shop(job, horizon=40, M={"machines": "unlimited"}))
    go_to(page, "Optimise")
    page.get_by_text("Quick", exact=True).click()
    type_in(page, "Frozen periods", "1")
    press(page, "Find the best plan")
    expect(page.get_by_role("button", name="Keep that WIP")).to_be_visible()
    page.get_by_label("Max rate", exact=True).fill("5")
    press(page, "Keep that WIP")
    expect(page.get_by_role("row", name="Current plan")).to_contain_text("the maximum rate")
    press(page, "Compare before and after")
    for name in ("Before optimising", "Optimised plan"):
        expect(page.get_by_role("listitem", name=name, exact=True)).to_be_visible()

    go_to(page, "Plan")
    page.wait_for_selector(CURVES)
    stroke(page, 0.01, 0.2, 0.2)
    expect(page.get_by_role("button", name="Undo")).to_be_enabled()
    page.wait_for_selector(SIMULATED)
    go_to(page, "Optimise")
    expect(page.get_by_text("The scenario has changed since the last search")).to_be_visible()
    expect(page.get_by_role("button", name="Adopt this plan")).to_be_disabled()


@pytest.mark.slow
def test_options_are_offered_priced_and_bought(page):
    open_example(page, "order-book")
    go_to(page, "Optimise")
    press(page, "Offer more capacity")
    press(page, "Add")
    expect(page.get_by_text("Price is empty")).to_be_visible()
    page.get_by_label("Price (in all)").fill("1")
    press(page, "Add")
    expect(page.get_by_text("First give late orders a cost")).to_be_visible()
    press(page, "Add an option")
    page.get_by_text("Another shift", exact=True).click()
    expect(page.get_by_text("Days on which it starts")).to_be_visible()
    pick(page, "At", "Mill", exact=True)
    page.get_by_label("Name", exact=True).fill("Nights")
    page.get_by_label("Price (in all)").fill("90000")
    press(page, "Add")
    expect(page.get_by_text(", for 90,000")).to_be_visible()
    cell = page.get_by_label("Cost per hour").first
    cell.fill("20")
    cell.press("Enter")
    expect(page.get_by_text("Check the options and the costs")).to_be_visible()
    page.get_by_text("Quick", exact=True).click()
    press(page, "Find the best plan")
    expect(page.get_by_text("Buy Overtime, for 1.").first).to_be_visible()
    expect(page.get_by_role("row", name="Nights")).to_contain_text("does not pay")
    press(page, "Adopt this plan")
    expect(page.get_by_text("This plan is from the Optimise page, with Overtime.")).to_be_visible()
    assert [each.name for each in saved(page).options] == ["Nights"]
