import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES
from tests.browser.actions import open_at, open_station, press, saved, type_in, upload
from tests.dashboard.test_work_orders import SHOP
from tests.shops import exponential, product, shop, step
from transient.scenario.storage import to_yaml


@pytest.fixture
def factory(page):
    page.get_by_role("link", name="Factory").click()
    expect(page.get_by_text("The bottleneck is Weld")).to_be_visible()
    return page


def test_a_mistake_shows_at_its_field_and_loses_no_work(factory):
    type_in(factory, "Machines of station 2", "five")
    type_in(factory, "Name of station 3", "Straighten")
    expect(factory.get_by_role("table", name="Stations").get_by_role("alert")).to_have_text(
        "Machines must be a whole number or 'unlimited', not 'five'."
    )
    expect(factory.get_by_test_id("stGraphVizChart")).to_contain_text("Straighten")
    factory.get_by_role("link", name="Plan").click()
    expect(factory.get_by_text("The Factory page has 1 mistake")).to_be_visible()
    factory.get_by_role("link", name="Factory").click()
    expect(factory.get_by_label("Machines of station 2")).to_have_value("five")

    type_in(factory, "Machines of station 2", "5")
    expect(factory.get_by_text("The bottleneck is Straighten")).to_be_visible()
    expect(factory.get_by_test_id("stGraphVizChart")).to_contain_text("5 machines")
    factory.get_by_role("link", name="Plan").click()
    expect(factory.locator(".sentence")).to_contain_text("No station is overloaded")


def test_a_station_opens_from_the_diagram_and_its_row_sums_it_up_or_names_its_mistake(factory):
    factory.get_by_test_id("stGraphVizChart").locator(".node", has_text="Weld").click()
    expect(factory.get_by_role("table", name="Breakdowns")).to_be_in_viewport()
    press(factory, "Discipline")
    factory.get_by_role("combobox", name="Discipline").select_option(label="Least setup first")
    factory.get_by_label("Ties broken by", exact=True).select_option(label="Earliest due date first")
    stations = factory.get_by_role("table", name="Stations")
    expect(stations).to_contain_text("Least setup first, then earliest due date first · Breakdowns")

    type_in(factory, "Repair time: Mean (days)", "soon")
    expect(factory.get_by_role("table", name="Breakdowns").get_by_role("alert")).to_contain_text("not 'soon'")
    press(factory, "Close")
    expect(stations.get_by_role("alert")).to_contain_text("a mistake, in Breakdowns")
    press(factory, "Show the mistake")
    expect(factory.get_by_label("Repair time: Mean (days)")).to_be_in_viewport()
    type_in(factory, "Repair time: Mean (days)", "6 h")
    expect(factory.get_by_role("alert")).to_have_count(0)
    weld = saved(factory).stations[1]
    assert (weld.discipline, weld.breakdowns.repair.mean) == (("least_setup", "edd"), 0.25)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["Enter", "Tab"])
def test_text_that_is_being_typed_outlasts_a_change_of_columns(factory, ending):
    (field := factory.get_by_label("Initial WIP of step 5")).fill("17")
    factory.get_by_role("button", name="Time per piece").dispatch_event("click")  # the focus stays in the field
    expect(factory.get_by_label("Time per piece: Distribution of step 5")).to_be_visible()
    expect(field).to_be_focused()
    field.press(ending)
    expect(factory.get_by_role("button", name="Undo")).to_be_enabled()
    assert [each.initial_wip for each in saved(factory).product().route] == [1, 7, 1, 6, 17]


@pytest.mark.slow
def test_work_orders_follow_the_page_s_edits_and_a_reload(visit, server):
    page = open_at(visit, server, transient.load(SHOP), ready="text=Untitled scenario")
    page.get_by_role("link", name="Factory").click()
    press(page, "Remove: step 2")
    expect(page.get_by_text("the step “mill” of Shaft is needed by 1 work order: B")).to_be_visible()
    press(page, "Move up: step 3")
    type_in(page, "Name of product 1", "Axle")
    type_in(page, "Lot size", "25")
    type_in(page, "Start date", "2027-01-11 06:00")
    expect(page.get_by_text("has moved to the new start")).to_be_visible()
    before = saved(page)
    page.reload()
    expect(page.get_by_role("table", name="Products")).to_contain_text("3 work orders")
    assert saved(page) == before
    assert [(each.product, each.at_step) for each in before.work_orders[1:3]] == [("Axle", "mill"), ("Axle", 2)]
    assert (before.product("Axle").lot_size, before.work_orders[0].due) == (25, 4 * 24 + 8)


@pytest.mark.slow
def test_a_station_is_added_to_a_route(factory):
    press(factory, "Add station")
    type_in(factory, "Name of station 6", "Pack")
    press(factory, "Add step")
    expect(factory.get_by_label("Station of step 6").locator("option:checked")).to_have_text("Pack")
    type_in(factory, "Processing time: Mean (days) of step 6", "0.05")
    expect(factory.get_by_text("The bottleneck is Pack, which can sustain 20 jobs per day")).to_be_visible()
    assert [each.station for each in saved(factory).products[0].route][-2:] == ["Assemble", "Pack"]


@pytest.mark.slow
def test_a_new_product_s_route_is_shown_and_the_choice_is_kept_across_pages(factory):
    press(factory, "Add product")
    expect(factory.get_by_role("heading", name="Product 2: route")).to_be_visible()
    expect(factory.get_by_role("table", name="Route").get_by_role("alert")).to_contain_text("is empty")
    type_in(factory, "Processing time: Mean (days) of step 1", "0.01")
    expect(factory.get_by_role("alert")).to_have_count(0)
    factory.get_by_role("link", name="Plan").click()
    expect(factory.get_by_text("Releases: Product 2")).to_be_visible()


@pytest.mark.slow
def test_saving_takes_a_value_that_is_still_being_typed(factory):
    for machines, delay in enumerate((0, 30, 100, 300), start=5):
        factory.get_by_label("Machines of station 1").fill(str(machines))
        with factory.expect_download() as download:
            factory.get_by_role("button", name="Save file").click(delay=delay)
        assert download.value.suggested_filename == "bike-frame-shop.yaml"
        assert transient.load(download.value.path()).stations[0].machines == machines


@pytest.mark.slow
def test_files_open_and_names_stay_text(factory):
    press(factory, "Open file")
    upload(factory, b"version: 1\nhorizn: 3")
    expect(factory.get_by_text("shop.yaml, line 2: horizn")).to_be_visible()

    name = '<i>"A"</i> *b* \\N &lt;'
    fields = shop(product(name, step(name, exponential(1)), rate=0.5), horizon=20).to_dict()
    scenario = transient.load(fields | {"name": name, "description": f"![picture](/none.png) {name}"})
    upload(factory, to_yaml(scenario).encode())
    expect(factory.get_by_role("heading", level=1)).to_have_text(name)
    expect(factory.get_by_test_id("stPopoverBody")).to_have_count(0)
    press(factory, "Open file")
    expect(factory.get_by_test_id("stPopoverBody")).not_to_contain_text("horizn")
    factory.keyboard.press("Escape")
    expect(factory.get_by_test_id("stGraphVizChart")).to_contain_text(name)
    assert saved(factory) == scenario

    factory.get_by_role("link", name="Plan").click()
    factory.wait_for_selector(CURVES)
    expect(factory.get_by_text(scenario.description)).to_be_visible()
    expect(factory.locator(".sentence")).to_contain_text(name)
    press(factory, "Undo")
    expect(factory.get_by_role("heading", level=1)).to_have_text("Bike frame shop")


@pytest.mark.slow
def test_a_blank_factory_gets_a_day_shift_and_keeps_it_with_more_machines(page):
    press(page, "Examples")
    page.get_by_role("menuitem", name="Blank factory").click()
    stations = page.get_by_role("table", name="Stations")
    expect(stations).to_contain_text("round the clock")
    page.get_by_text("Set shifts").click()
    press(page, "Work only this shift")
    expect(stations).to_contain_text("Mon\N{EN DASH}Fri 06:00\N{EN DASH}14:00")
    type_in(page, "Machines of station 1", "3")
    expect(page.get_by_text("can sustain 7.14 jobs per day")).to_be_visible()  # 3 machines, 10 a day, 40 hours in 168
    open_station(page, 1, "Station 1")
    page.get_by_text("Change shifts").click()
    press(page, "Work round the clock")
    expect(page.get_by_text("can sustain 30 jobs per day")).to_be_visible()
