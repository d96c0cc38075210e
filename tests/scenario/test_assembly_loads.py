"""The load of pulled components, and the dates on which parts run out, against sums worked by hand."""

import json
import math
import re

import pytest
from numpy.testing import assert_allclose

import transient
from tests.scenario.crewed_shops import plant, pulled
from tests.shops import product, step
from transient.report.text import forecast_headlines, limit_clause, run_out_sentence, week_table
from transient.results.weekly import by_week
from transient.scenario import check

# A bike takes an hour to assemble, 2 hours to weld, and 3 lots of tubes, at 0.5 hours a lot and 0.25 a tube.
FRAME = pulled("Frame", step("Weld", 2, needs={"Tube": 5}))
TUBE = pulled("Tube", step("Saw", 0.5, time_per_piece=0.25), lot_size=2)
SAWING = 3 * 0.5 + 5 * 0.25


def bike(waiting=0, needs=None, **plan):
    return product("Bike", step("Fit", 1, waiting, needs=needs or {"Frame": 1}), **plan)


def hours(scenario):
    rows = check(scenario).resources
    return dict(zip(rows.labels, rows.weekly_hours.load.sum(axis=1).tolist(), strict=True))


@pytest.mark.parametrize("plan", [{"rate": 0.1}, {"orders": [(0, 24)]}])
def test_pulled_components_load_their_stations_at_every_depth(plan):
    scenario = plant(bike(**plan), FRAME, TUBE, crews={"A": 1}, Weld={"crew": "A"})
    assert hours(scenario) == pytest.approx({"Fit": 24, "Weld": 48, "Saw": 24 * SAWING, "crew A": 48})
    capacity = check(scenario)
    assert (capacity.bottleneck, capacity.max_rate) == ("Saw", pytest.approx(1 / SAWING))
    assert_allclose([capacity.released, capacity.pulled], [[24, 24, 72], [0, 24, 72]])
    assert limit_clause(capacity) == "0.364 jobs of Bike per hour"


def test_the_capacity_line_of_an_assembly_allows_for_spare_components():
    spares = FRAME | {"releases": {"pulled": True, "rate": 0.1}}
    capacity = check(plant(bike(rate=0.1), spares, TUBE))
    assert_allclose([capacity.max_rate_of(0), capacity.max_rate_of(1)], 1 / SAWING - 0.1)
    assert check(plant(bike(), FRAME, TUBE)).max_rate == pytest.approx(1 / SAWING)


def test_scrap_is_replaced_and_a_step_that_few_jobs_pass_pulls_only_for_those():
    route = step("Fit", 1, next={"done": 0.75}), step("Fix", 1, needs={"Frame": 1})
    frame = pulled("Frame", step("Weld", 2, next={"scrap": 0.2}))
    assert hours(plant(product("Bike", *route, rate=0.1), frame))["Weld"] == pytest.approx(24 * 0.25 * 2 / 0.8)


def test_what_a_work_order_pulls_is_due_with_it():
    order = {"id": "1", "product": "Bike", "quantity": 20, "lot_size": 1, "release": 24, "due": 72}
    capacity = check(plant(bike(), FRAME, TUBE, orders=[order]))
    assert_allclose(capacity.load[:, 1], [20 / 48, 40 / 48, 20 * SAWING / 48])
    assert [each[:3] for each in capacity.overloads] == [(24, 72, ("Saw",))]


@pytest.mark.parametrize("as_order", [False, True])
def test_initial_wip_pulls_what_stock_does_not_cover(as_order):
    orders = [{"id": "1", "product": "Bike", "quantity": 10, "at_step": 1}] * as_order
    scenario = plant(bike(10 * (not as_order), rate=0.1), FRAME | {"initial_stock": 4}, TUBE, orders=orders)
    assert (hours(scenario)["Weld"], hours(scenario)["Saw"]) == pytest.approx((30 * 2, 30 * SAWING))
    assert as_order or check(scenario).max_rate == pytest.approx(1 / SAWING)


@pytest.mark.parametrize("own", [False, True])
@pytest.mark.parametrize("plan", ["rate", "dated", "order"])
def test_components_that_take_turns_at_a_machine_each_need_a_setup(plan, own):
    parts = (pulled(name, step("Weld", 1, **{"setup": 0.5} if own else {})) for name in ("Frame", "Fork"))
    releases = {"rate": {"rate": 0.1}, "dated": {"orders": [(0, 24)]}}.get(plan, {})
    orders = [{"id": "1", "product": "Bike", "quantity": 24, "lot_size": 1}] * (plan == "order")
    assembly = bike(needs={"Frame": 1, "Fork": 1}, **releases)
    assert hours(plant(assembly, *parts, orders=orders, Weld={} if own else {"setup": 0.5}))["Weld"] == pytest.approx(
        72
    )


def test_the_components_of_one_dated_order_stay_together():
    trike = product("Trike", step("Fit", 1, needs={"Axle": 1}), orders=[(60, 10), (180, 10)])
    parts = (pulled(name, step("Weld", 1)) for name in ("Frame", "Axle"))
    scenario = plant(bike(orders=[(0, 10), (120, 10)]), trike, *parts, Weld={"setup": 2})
    assert hours(scenario)["Weld"] == pytest.approx(40 + 3 * 2)


def wheels(stock, *receipts):
    return [{"name": "Wheel", "initial_stock": stock, "receipts": receipts}]


def test_a_part_runs_out_when_the_need_passes_its_stock_and_receipts():
    capacity = check(plant(bike(needs={"Wheel": 2}, rate=0.4), parts=wheels(20, (30, 2), (48, 98)), horizon=200))
    assert capacity.run_outs == (("Wheel", 25, 48), ("Wheel", 150, math.inf))
    assert run_out_sentence(capacity) == (
        "Wheel runs out at hour 25 and is available again at hour 48. It runs out again at hour 150."
    )


def test_a_receipt_at_the_instant_of_the_need_is_in_time():
    scenario = plant(bike(needs={"Wheel": 2}, orders=[(0, 5), (24, 5)]), parts=wheels(10, (24, 10)))
    assert check(scenario).run_outs == ()


def test_initial_wip_work_orders_and_pulled_jobs_all_take_parts():
    frame = pulled("Frame", step("Weld", 2, needs={"Wheel": 1}))
    route = step("Fit", 1, 3, needs={"Wheel": 2}), step("Pack", 1, 50), step("Box", 1)
    orders = [{"id": "1", "product": "Trike", "quantity": 4, "release": 30}]
    trike = product("Trike", step("Fit", 1, needs={"Frame": 1}))
    scenario = plant(product("Bike", *route), trike, frame, parts=wheels(9, (300, 1)), orders=orders)
    assert check(scenario).run_outs == (("Wheel", 30, 300),)


@pytest.mark.parametrize(
    ("rate", "stock", "start"), [(0.25, 0, None), (0.2499, 0, None), (0.125, 0, 0), (0.125, 10, 100)]
)
def test_a_component_runs_out_if_its_own_plan_falls_short_by_a_job(rate, stock, start):
    frame = product("Frame", step("Weld", 1, next={"scrap": 0.2}), rate=rate) | {"initial_stock": stock}
    assert check(plant(bike(rate=0.2), frame)).run_outs == (() if start is None else (("Frame", start, math.inf),))


def test_the_command_names_the_crew_the_part_and_their_weeks(command, tmp_path):
    products = bike(needs={"Frame": 1, "Wheel": 2}, rate=0.6), pulled("Frame", step("Weld", 2))
    station = {"machines": 4, "crew": "Weld"}
    scenario = plant(*products, crews={"Weld": 1}, parts=wheels(36, (48, 120)), horizon=168, Weld=station)
    (tmp_path / "bikes.json").write_text(json.dumps(scenario.to_dict() | {"start": "2027-01-04"}))
    code, printed, warned = command("check bikes.json")
    assert code == 0
    assert "That strands about 23 jobs of Bike." in warned  # 156 wheels last for 78 of 100.8 bikes
    assert "Bottleneck: crew Weld" in printed
    assert "Mean release rate of the plan: 0.6 jobs per hour" in printed
    assert re.search(r"Wheel +Tue 5 Jan 06:00 +Wed 6 Jan 00:00 *\nWheel +Sat 9 Jan 10:00 +not in this plan", printed)
    assert re.search(r"Week +crew Weld +Fit +Weld\n.*\nMon 4 Jan +! 202 / 168 +101 / 168 +202 / 672", printed)


def test_a_forecast_tells_end_products_by_week_and_what_runs_out():
    frame = product("Frame", step("Weld", 1), orders=[(0, 3), (200, 4)])
    scenario = plant(bike(orders=[(0, 2), (100, 2)]), frame, horizon=336)
    forecast = transient.predict(transient.load(scenario.to_dict() | {"start": "2027-01-04"}), replications=2)
    figures = by_week(forecast).figures
    assert (figures["output"].tolist(), figures["end_output"].tolist()) == ([6, 5], [3, 1])
    assert by_week(forecast, "Frame").figures["parts"].tolist() == [0, 3]
    assert "End products" in week_table(forecast).headings
    assert ("Output", "11 jobs", "including 4 end products") in forecast_headlines(forecast)
    assert forecast.summary().endswith("Frame runs out on Fri 8 Jan 04:00 and is available again on Tue 12 Jan 08:00.")
