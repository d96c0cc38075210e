import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES
from tests.browser.actions import press, saved, type_in, upload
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
    factory.get_by_role("link", name="Plan").click()
    expect(factory.get_by_text("The Factory page has 1 mistake")).to_be_visible()
    factory.get_by_role("link", name="Factory").click()
    expect(factory.get_by_label("Machines of station 2")).to_have_value("five")

    type_in(factory, "Machines of station 2", "5")
    expect(factory.get_by_text("The bottleneck is Straighten")).to_be_visible()
    expect(factory.get_by_test_id("stGraphVizChart")).to_contain_text("5 machines")
    factory.get_by_role("link", name="Plan").click()
    expect(factory.locator(".sentence")).to_contain_text("No station is overloaded")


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
    expect(factory.get_by_role("combobox", name="Route of")).to_have_value("2. Product 2 (has a mistake)")
    type_in(factory, "Processing time: Mean (days) of step 1", "0.01")
    expect(factory.get_by_role("combobox", name="Route of")).to_have_value("2. Product 2")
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
    expect(page.get_by_text("Station 1: round the clock")).to_be_visible()
    page.get_by_text("Set shifts").click()
    press(page, "Work only this shift")
    expect(page.get_by_text("Station 1: Mon\N{EN DASH}Fri 06:00\N{EN DASH}14:00")).to_be_visible()
    type_in(page, "Machines of station 1", "3")
    expect(page.get_by_text("can sustain 7.14 jobs per day")).to_be_visible()  # 3 machines, 10 a day, 40 hours in 168
    page.get_by_text("Set shifts").click()
    press(page, "Work round the clock")
    expect(page.get_by_text("can sustain 30 jobs per day")).to_be_visible()
