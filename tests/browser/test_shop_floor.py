"""Shifts, downtime, orders, rework and buffers, as a planner sets them."""

import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES, SIMULATED, stroke
from tests.browser.actions import go_to, open_at, open_example, open_station, pick, press, saved, type_in
from tests.shops import exponential, machine, product, shop, step
from transient.scenario.timetable import machine_counts


@pytest.mark.slow
def test_machines_are_drawn_like_releases_and_the_capacity_line_follows(visit, server):
    page = open_at(visit, server, machine(exponential(1), rate=0.5, machines=2, horizon=100))
    pick(page, "Period length", "10 hours")
    pick(page, "Draw releases, demand or machines", "Machines: M")
    expect(page.get_by_text("Needed: 0.5")).to_be_visible()
    stroke(page, 0.22, 0.38, 0)
    expect(page.locator(".sentence")).to_contain_text("from hour 20 to 40")
    assert saved(page).stations[0].machines == ((0, 2), (20, 0), (40, 2))
    stroke(page, 0.82, 0.98, 1)
    page.wait_for_selector(CURVES)
    assert saved(page).stations[0].machines[-1] == (80, "unlimited")
    press(page, "Undo")
    pick(page, "Draw releases, demand or machines", "Releases")
    expect(page.get_by_text("Overloaded", exact=True)).to_be_visible()


@pytest.mark.slow
def test_a_night_shift_clears_the_overload_and_downtime_brings_it_back(page):
    open_example(page, "two-shifts")
    expect(page.locator(".sentence")).to_contain_text("Mill is overloaded from Mon 11 Jan")
    expect(page.locator(CURVES).locator(".xtick").first).to_contain_text("Jan")
    pick(page, "Draw releases, demand or machines", "Machines: Mill")
    press(page, "Shifts")
    for label, hour in (("From", "22"), ("To", "06")):
        page.get_by_label(label, exact=True).fill(hour)
    press(page, "Add this shift")
    expect(page.locator(".sentence")).to_contain_text("No station is overloaded")
    assert dict(saved(page).stations[1].machines.shifts) == {"Mon-Fri 06:00-22:00": 3, "Mon-Fri 22:00-06:00": 3}

    press(page, "Downtime")
    page.get_by_label("Machines out").fill("4")
    press(page, "Apply downtime")
    expect(page.get_by_text("Mill has at most 3")).to_be_visible()
    page.get_by_label("Machines out").fill("3")
    for typed, cause in (("2031-01-18", "is past the horizon"), ("2027-02-30", "is not a real date"), ("", "is empty")):
        page.get_by_label("To", exact=True).fill(typed)
        press(page, "Apply downtime")
        expect(page.get_by_text(f"To {cause}")).to_be_visible()
        expect(page.get_by_label("To", exact=True)).to_have_value(typed)
    page.get_by_label("To", exact=True).fill("2027-01-18")
    press(page, "Apply downtime")
    expect(page.locator(".sentence")).to_contain_text("no machine on shift at Mill from Mon 11 Jan")
    assert [count for time, count in machine_counts(saved(page))[1] if 168 <= time < 336] == []

    page.wait_for_selector(SIMULATED)
    expect(page.get_by_role("img", name="The time spent working")).to_contain_text("Off shift")
    go_to(page, "Fitted model")
    expect(page.get_by_text("shifts, downtime and dated orders", exact=True)).to_be_visible()


@pytest.mark.slow
def test_the_factory_page_sets_orders_scrap_and_the_rules_of_a_queue(page):
    go_to(page, "Factory")
    type_in(page, "Start date", "2027-01-04")
    open_station(page, 2, "Weld", "Buffer")
    type_in(page, "Buffer", "6")
    open_station(page, 1, "Cut", "Discipline")
    page.get_by_role("combobox", name="Discipline").select_option(label="Shortest time first")
    press(page, "Dated orders")
    press(page, "Add order")
    type_in(page, "Date of order 1", "2027-01-11")
    type_in(page, "Jobs of order 1", "40")
    press(page, "Branches, rework and scrap")
    press(page, "Add branch")
    page.get_by_label("Jobs go to of branch 1").select_option(label="Scrap")
    type_in(page, "Chance of branch 1", "10")
    expect(page.get_by_role("alert").filter(has_text="Write 0.1 for 10%")).to_be_visible()
    type_in(page, "Chance of branch 1", "0.1")
    expect(page.get_by_test_id("stGraphVizChart")).to_contain_text("Scrap")
    scenario = saved(page)
    assert (scenario.stations[0].discipline, scenario.stations[1].buffer) == ("spt", 6)
    assert scenario.product().releases.orders == ((7, 40),)
    assert [dict(each.next) for each in scenario.product().route if each.next] == [{"scrap": 0.1}]
    assert scenario.horizon == transient.example().horizon


def test_a_deadlock_takes_the_place_of_the_curves(visit, server):
    crossing = (product(a + b, step(a, 1), step(b, 1), orders=[[2, 1]]) for a, b in ("AB", "BA"))
    scenario = shop(*crossing, horizon=10, A={"buffer": 0}, B={"buffer": 0})
    page = open_at(visit, server, scenario, ready="text=This plan has no forecast")
    expect(page.get_by_text("This plan has no forecast")).to_contain_text("A and B")
    expect(page.locator(".transient-chart")).to_have_count(0)


@pytest.mark.slow
def test_a_wide_route_shows_minutes_and_keeps_its_buttons_and_messages_readable(visit, server):
    page = open_at(visit, server, transient.example("order-book"))
    go_to(page, "Factory")
    expect(page.get_by_label("Setup for this step: Mean (hours) of step 1")).to_have_value("10 min")
    remove = page.get_by_role("button", name="Remove: step 1").bounding_box()
    assert remove["x"] + remove["width"] < page.viewport_size["width"]
    type_in(page, "Lot size", "0")
    assert page.get_by_role("alert").filter(has_text="must be above 0").bounding_box()["height"] < 30
