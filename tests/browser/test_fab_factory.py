import pytest
from playwright.sync_api import expect

from tests.browser.actions import open_station, press, saved, type_in
from tests.shops import product, shop, step
from transient.io import links


def factory_of(visit, server, scenario):
    return visit(links.link(links.View(scenario=scenario), server.url, "factory"), ready="table[aria-label=Route]")


def add_section(page, of, title):
    page.locator(f".st-key-details-{of}").get_by_role("button", name="Other").click()
    page.get_by_role("menuitem", name=title).click()


@pytest.mark.slow
def test_a_plain_line_gets_families_maintenance_moves_and_a_shared_route(visit, server):
    products = (product(name, step("Print", 1), step("Dry", 0.5), rate=0.2) for name in ("Red", "Blue"))
    page = factory_of(visit, server, shop(*products, horizon=96))
    add_section(page, "products", "Setup families")
    type_in(page, "Setup family in row 1", "Dark")
    open_station(page, 1, "Print")
    add_section(page, "stations", "Changeovers")
    press(page, "Add changeover")
    type_in(page, "Setup time: Mean (hours) of changeover 1", "30 min")
    type_in(page, "Setup family in row 1", "Ink")
    expect(page.get_by_label("To family of changeover 1")).to_have_value("Ink")

    add_section(page, "stations", "Maintenance")
    press(page, "Add maintenance")
    type_in(page, "Maintenance time: Mean (hours) of maintenance 1", "2")
    expect(page.get_by_text("Say how often it falls due")).to_be_visible()
    type_in(page, "Every (hours) of maintenance 1", "1 day")
    add_section(page, "stations", "Area and moves")
    type_in(page, "Area", "Hall")
    press(page, "Add move times")
    page.context.grant_permissions(["clipboard-write"])
    page.get_by_label("From of move 1").focus()
    page.evaluate("text => navigator.clipboard.writeText(text)", "Hall\tDry\tConstant\t15 min")
    page.keyboard.press("ControlOrMeta+V")
    expect(page.get_by_label("From of move 1")).to_have_value("Hall")

    press(page, "Open product 2")
    expect(page.get_by_role("heading", name="Blue: route and details")).to_be_visible()
    add_section(page, "products", "Shared route")
    page.get_by_label("Route of", exact=True).select_option(label="Red")
    expect(page.get_by_role("table", name="Route", exact=True)).to_have_count(0)
    scenario = saved(page)
    (changeover,), (maintenance,), (move,) = (
        scenario.stations[0].changeovers,
        scenario.stations[0].maintenance,
        scenario.moves,
    )
    assert (changeover.family, changeover.time.mean, maintenance.every) == ("Ink", 0.5, 24)
    assert (move.origin, move.time.mean, scenario.product("Blue").route[0].family) == ("Hall", 0.25, "Ink")


@pytest.mark.slow
def test_a_very_long_route_gets_its_fields_as_they_are_needed(visit, server):
    steps = [step("Etch", 0.001) | {"name": f"layer {number}"} for number in range(1, 301)]
    page = factory_of(visit, server, shop(product("Lot", *steps, rate=1), horizon=10))
    route = page.get_by_role("table", name="Route", exact=True)
    assert route.get_by_label("Initial WIP of step").count() < 100
    page.get_by_label("Initial WIP of step 1", exact=True).focus()
    for _ in range(49):
        page.keyboard.press("ArrowDown")
    expect(page.get_by_label("Initial WIP of step 50", exact=True)).to_be_focused()

    page.get_by_label("Search Route").fill("layer 290")
    type_in(page, "Initial WIP of step 290", "many")
    expect(route.get_by_role("alert")).to_contain_text("must be a whole number")
    page.get_by_label("Search Route").fill("")
    type_in(page, "Initial WIP of step 290", "7")
    page.get_by_label("Search Route").fill("layer")
    route.evaluate("table => table.parentElement.scrollTo(0, 1e6)")
    type_in(page, "Initial WIP of step 300", "2")
    assert [each.initial_wip for each in saved(page).products[0].route if each.initial_wip] == [7, 2]
    page.get_by_label("Search Route").fill("")
    press(page, "Add step")
    expect(page.get_by_label("Station of step 301")).to_be_focused()
