"""Loads with maintenance, intervals, shares, moves, a step's batch and lots on the floor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import machine, order_book, product, shop, step
from transient.report.text.capacity import bottleneck_sentence
from transient.scenario import network_of
from transient.scenario.lost_time import raw_process_times
from transient.scenario.order_work import order_work
from transient.scenario.station_losses import station_losses

WEEKDAYS = {"shifts": {"Mon-Fri 06:00-14:00": 1}}


def hours(scenario):
    return tuple(transient.check(scenario).by_week()[["load_hours", "available_hours"]].sum())


def test_maintenance_by_calendar_takes_hours_and_that_by_pieces_adds_load():
    plans = [{"every": 20, "time": 1}, {"every": 100, "time": 5}, {"every_pieces": 500, "time": 10}]
    lots = product("Lot", step("M", 1), rate=0.6) | {"lot_size": 25}
    capacity = transient.check(scenario := shop(lots, horizon=100, M={"machines": 2, "maintenance": plans}))
    assert hours(scenario) == pytest.approx((60 + 60 * 25 / 500 * 10, 2 * 90))
    assert (capacity.max_rate, capacity.max_rate_of(0)[0]) == pytest.approx((1.2, 1.2))
    assert station_losses(capacity).maintenance[0] == pytest.approx(0.1 + 30 / 200)
    assert capacity.to_frame()["machines"].tolist() == [2]


@pytest.mark.parametrize(("clock", "most"), [("calendar", (0.8 - 0.1) / 1.2), ("busy", 0.9 / (1 / 0.8 + 0.2))])
def test_a_breakdown_pauses_maintenance_unless_machines_fail_only_at_work(clock, most):
    plans = [{"every": 30, "time": 3}, {"every_pieces": 10, "time": 2}]
    stops = {"maintenance": plans, "breakdowns": {"uptime": 5.6, "repair": 1.4, "clock": clock}}
    scenario = machine(1, waiting=900, horizon=1200, every=600, **stops)
    assert transient.check(scenario).max_rate == pytest.approx(most)
    assert transient.predict(scenario, "simpy", replications=2).curve("output").value[-1] == pytest.approx(
        1200 * most, abs=4
    )


@pytest.mark.parametrize(
    ("first", "at_shift_end", "lost"),
    [(8, "finish", 4), (12, "finish", 2), (130, "finish", 0), (130, "pause", 4)],
    ids=["on shift", "past its end", "on Saturday", "behind a paused job"],
)
def test_maintenance_costs_only_the_hours_of_a_shift(first, at_shift_end, lost):
    station = {"machines": WEEKDAYS, "at_shift_end": at_shift_end}
    plans = [{"every": 168, "first": first, "time": 4}]
    scenario = machine(0.13, waiting=2000, horizon=168 * 5, every=168, maintenance=plans, **station)
    assert hours(scenario)[1] == pytest.approx(5 * (40 - lost))
    output = transient.predict(scenario, "simpy", replications=2).curve("output").value
    assert (output[-1] - output[1]) * 0.13 / 4 == pytest.approx(40 - lost, abs=0.6)


def test_maintenance_that_never_ends_leaves_no_capacity():
    with pytest.warns(transient.ForecastWarning, match="takes all the time"):
        capacity = transient.check(machine(1, rate=0.1, horizon=10, maintenance=[{"every": 2, "time": 3}]))
    assert capacity.max_rate == 0
    assert bottleneck_sentence(capacity).startswith("The bottleneck is M, which can never do its work. Work is")


BY_PIECE = {"station": "M", "time": 2, "time_per_piece": 0.1}


@pytest.mark.parametrize(
    ("fields", "station", "lot_hours"),
    [
        ({"interval": 0.5}, {}, 0.5),
        ({"interval": 0.5, "interval_per_piece": 0.1}, {}, 1.5),
        ({"interval": 9}, {}, 3),
        ({"batch": {"max": 2}}, {"batch": {"max": 5}}, 2 / 2 + 1),
        ({"batch": {"max": 2}, "interval": 1}, {"batch": {"max": 5}}, 1 / 2),
        ({"share": 0.25}, {}, 0.75),
        ({"share": 0.5}, {"maintenance": [{"every_pieces": 100, "time": 4}]}, (3 + 0.4) / 2),
    ],
)
def test_a_lot_takes_the_same_machine_time_however_it_is_released(fields, station, lot_hours):
    lots = {"lot_size": 10, "route": [step("Start", 1), BY_PIECE | fields]}
    stations = {"Start": {"machines": "unlimited"}, "M": station}
    follower = {"name": "Other", "route_of": "Lot", "lot_size": 10, "releases": {"rate": 0.2}}
    kit = product("Kit", step("Start", 1, needs={"Lot": 10}), rate=0.2)
    plans = [
        shop({"name": "Lot", "releases": {"rate": 0.2}} | lots, horizon=100, **stations),
        shop({"name": "Lot", "releases": {"orders": [[0, 20]]}} | lots, horizon=100, **stations),
        shop({"name": "Lot", "releases": {"pulled": True}} | lots, kit, horizon=100, **stations),
        order_book(("A", "Lot", {"quantity": 200}), products={"Lot": lots}, **stations),
    ]
    unplanned = shop({"name": "Lot"} | lots, horizon=100, **stations).to_dict()
    plans.append(transient.load(unplanned | {"products": [*unplanned["products"], follower]}))
    assert_allclose([transient.check(each).mean_load[1] for each in plans], 0.2 * lot_hours)


def test_a_smaller_batch_needs_the_station_s_setup_more_often():
    products = product("A", step("M", 4, batch={"max": 2}), rate=0.2), product("B", step("M", 4), rate=0.2)
    capacity = transient.check(shop(*products, horizon=10, M={"batch": {"max": 4}, "setup": 1}))
    assert capacity.mean_load[0] == pytest.approx((0.2 / 2 + 0.2 / 4) * (4 + 1 / 2))


def with_moves(scenario, time):
    return transient.load(scenario.to_dict() | {"moves": [{"time": time}]})


def test_raw_process_time_has_moves_and_whole_times_of_the_jobs_that_are_done():
    route = step("A", 3, interval=1, next={"scrap": 0.5}), step("B", 4, share=0.25), step("C", 1)
    scenario = with_moves(shop(product("Job", *route), horizon=10), 2)
    assert raw_process_times(network_of(scenario)) == pytest.approx([3 + 2 + 0.25 * (4 + 2) + 1])


def test_an_order_waits_for_the_moves_and_the_whole_times_of_the_one_before():
    products = {"Part": {"lot_size": 1, "route": [step("A", 3, interval=1), step("B", 0.5)]}}
    orders = ("First", "Part", {"quantity": 4}), ("Second", "Part", {"quantity": 1, "after": ["First"]})
    scenario = with_moves(order_book(*orders, products=products), 2)
    assert order_work(scenario).start[1] == pytest.approx(3 * 1 + 3 + 2 + 0.5)


def test_orders_on_the_floor_count_the_visits_that_are_left():
    route = [step("A", 1, name="a"), step("B", 1, name="b", next={"a": 0.5}), step("C", 1, name="c", share=0.2)]
    orders = [(name, "Part", {"quantity": 1, "at_step": name}) for name in "cb"]
    work = order_work(order_book(*orders, products={"Part": {"route": route}}))
    assert_allclose(np.array([work.order, work.step, work.jobs]).T, [[0, 2, 1], [1, 0, 1], [1, 1, 2], [1, 2, 0.2]])


@pytest.mark.parametrize(
    ("fields", "quantity", "counted"),
    [({}, 1, False), ({}, 2, True), ({"due_after": None}, 1, True), ({"releases": {"rate": 0}}, 1, True)],
)
def test_earlier_lots_of_a_rate_add_no_load(fields, quantity, counted):
    lots = {"lot_size": 1, "due_after": 20, "releases": {"rate": 0.9}, "route": [step("M", 1, name="m")]} | fields
    orders = [(f"L{at}", "Lot", {"quantity": quantity, "at_step": "m", "due": at + 1}) for at in range(10)]
    capacity = transient.check(order_book(*orders, products={"Lot": lots}))
    assert capacity.mean_load[0] == pytest.approx(lots["releases"]["rate"] + counted * quantity * 10 / 100)
    assert ("can sustain 1 job per hour" in bottleneck_sentence(capacity)) != counted


def test_an_order_on_the_floor_that_is_larger_than_the_jobs_of_the_rate_keeps_its_load():
    route = [{"station": "M", "name": "m", "time_per_piece": 1}]
    pins = {"due_after": 20, "releases": {"rate": 0.1}, "route": route}
    capacity = transient.check(
        order_book(("A", "Pin", {"quantity": 60, "at_step": "m", "due": 30}), products={"Pin": pins})
    )
    assert capacity.mean_load[0] == pytest.approx(0.1 + 60 / 100)
    assert capacity.overloads  # 60 hours of work are due within 30


def test_a_small_shop_with_such_lots_keeps_the_replications_that_its_orders_need():
    lots = {"due_after": 20, "releases": {"rate": 0.5, "cv": 0}, "route": [step("M", 1, name="m")]}
    scenario = order_book(("A", "Lot", {"at_step": "m", "due": 5}), products={"Lot": lots})
    assert transient.predict(scenario, progress=False).replications >= 200


def test_check_prints_the_losses_and_tells_equal_weeks_once(command):
    products = (product(name, step("M", 1, family=name), rate=0.2) for name in "AB")
    station = {"setup": 1, "discipline": "least_setup", "maintenance": [{"every": 100, "time": 20}]}
    fields = shop(*products, horizon=168 * 6, M=station).to_dict() | {"start": "2027-01-04"}
    transient.save(transient.load(fields), "shop.yaml")
    code, out, _ = command("check shop.yaml")
    assert (code, out.count("67.2 / 134"), "Time in setups" in out, "an estimate" in out) == (0, 2, True, True)
    assert command("check shop.yaml --weekly")[1].count("67.2 / 134") == 6
