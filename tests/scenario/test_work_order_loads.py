"""The load of work orders, lots and a step's own setup, against sums worked by hand and against simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import transient
from tests.shops import exponential, machine, order_book, product, shop, step
from transient.results.measures import time_split

DAYS = {"machines": {"shifts": {"Mon-Fri 06:00-14:00": 1}}, "at_shift_end": "pause"}
AN_HOUR_EACH = {"Part": {"route": [{"station": "M", "time_per_piece": 1}]}}
WEEK = 168


def book(*orders, weeks=4, station=DAYS):
    """Each order is its hours of work, its release and its due time."""
    rows = ((str(at), "Part", {"quantity": q, "release": r, "due": d}) for at, (q, r, d) in enumerate(orders))
    return order_book(*rows, products=AN_HOUR_EACH, horizon=weeks * WEEK, M=station)


def hours(scenario):
    return transient.check(scenario).by_week().groupby("station")["load_hours"].sum().to_dict()


def simulated_hours(scenario, replications=2):
    split = time_split(transient.predict(scenario, replications=replications))
    counts = {each.name: each.most_machines * scenario.horizon for each in scenario.stations}
    return {name: (each["share_working"] + each["share_setup"]) * counts[name] for name, each in split.items()}


def test_an_order_takes_its_setups_its_time_for_each_lot_and_its_time_for_each_piece():
    route = [step("Saw", 0.5, time_per_piece=0.1, setup=2), step("Mill", 1, time_per_piece=0.25, setup=3, name="mill")]
    scenario = order_book(
        ("new", "Shaft", {"quantity": 100}),
        ("started", "Shaft", {"quantity": 20, "at_step": "mill"}),
        products={"Shaft": {"route": route, "lot_size": 40}},
    )
    expected = {"Saw": 2 + 3 * 0.5 + 10, "Mill": (3 + 3 + 25) + (3 + 1 + 5)}
    assert hours(scenario) == pytest.approx(expected)
    assert simulated_hours(scenario) == pytest.approx(expected, abs=1e-3)


def test_an_order_on_the_floor_counts_the_rework_that_may_send_it_back():
    route = [step("A", 2, name="a"), step("B", 1, next={"a": 0.5}), step("C", 4)]
    scenario = order_book(("1", "Part", {"at_step": 2}), products={"Part": {"route": route}}, horizon=200)
    assert hours(scenario) == pytest.approx({"A": 2, "B": 2, "C": 4})


def test_a_station_s_setup_comes_with_each_change_of_product_and_a_batch_shares_its_time():
    route = [step("M", 1), step("Oven", 6, time_per_piece=0.1)]
    orders = ((str(at), name, {"quantity": 8, "release": 30 * at}) for at, name in enumerate("XXYX"))
    products = {name: {"route": route, "lot_size": 2} for name in "XY"}
    oven = {"batch": {"min": 4, "max": 4}}
    scenario = order_book(*orders, products=products, horizon=300, M={"setup": 5}, Oven=oven)
    expected = {"M": 16 + 2 * 5, "Oven": 4 * (6 + 0.8)}
    assert hours(scenario) == pytest.approx(expected)
    assert simulated_hours(scenario) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("orders", "by_week"),
    [
        ([(40, 0, WEEK), (40, 0, 2 * WEEK), (20, 0, 4 * WEEK)], [40, 40, 10, 10]),
        ([(120, 0, 4 * WEEK)], [30, 30, 30, 30]),
        ([(60, 0, WEEK), (30, 0, 4 * WEEK)], [60, 10, 10, 10]),
        ([(60, 0, 3 * WEEK), (50, WEEK, 2 * WEEK)], [30, 50, 30, 0]),
        ([(25, 0, -100), (30, 0, 4 * WEEK)], [25, 10, 10, 10]),
        ([(80, 0, None)], [20, 20, 20, 20]),
        ([(80, 0, 8 * WEEK), (500, 5 * WEEK, 6 * WEEK)], [10, 10, 10, 10]),
    ],
    ids=["in turn", "long", "too much at once", "around another", "overdue", "no due date", "after the horizon"],
)
def test_work_is_spread_as_evenly_as_releases_and_due_dates_allow(orders, by_week):
    capacity = transient.check(book(*orders))
    table = capacity.by_week()
    assert_allclose(table["load_hours"], by_week)
    assert_allclose(table["available_hours"], 40)
    over = [(WEEK * week, WEEK * (week + 1), ("M",), load / 40) for week, load in enumerate(by_week) if load > 40]
    assert capacity.overloads == tuple((*each[:3], pytest.approx(each[3])) for each in over)


@pytest.mark.parametrize("seed", range(8))
def test_the_peak_load_is_the_lowest_that_any_schedule_has(seed):
    random = np.random.default_rng(seed)
    starts = random.integers(0, 9, 12)
    ends, work = np.minimum(starts + random.integers(1, 6, 12), 10), random.uniform(1, 30, 12)
    orders = zip(work.tolist(), (starts * 24).tolist(), (ends * 24).tolist(), strict=True)
    capacity = transient.check(book(*orders, weeks=2, station={}))
    # The variables are each order's hours on each day, and then the peak.
    allowed = (starts[:, None] <= np.arange(10)) & (np.arange(10) < ends[:, None])
    by_day = np.hstack([np.tile(np.eye(10), 12), np.full((10, 1), -24)])
    by_order = np.hstack([np.kron(np.eye(12), np.ones(10)), np.zeros((12, 1))])
    bounds = [(0, None if each else 0) for each in (*allowed.ravel(), True)]
    best = linprog(np.eye(121)[-1], by_day, np.zeros(10), by_order, work, bounds)
    assert capacity.peak_load[0] == pytest.approx(best.fun)
    assert capacity.by_week()["load_hours"].sum() == pytest.approx(work.sum())


@pytest.mark.parametrize("seed", range(6))
def test_some_order_is_late_in_simulation_wherever_there_is_an_overload(seed):
    random = np.random.default_rng(seed)
    releases = random.uniform(0, 500, 90)  # more dates than are kept exactly
    orders = zip(random.uniform(0.2, 1.5 + 0.5 * seed, 90), releases, releases + 160, strict=True)
    scenario = book(*(tuple(map(float, each)) for each in orders), station=DAYS | {"discipline": "edd"})
    late = (transient.predict(scenario, replications=2).orders()["on_time"] < 1).any()
    overloaded = bool(transient.check(scenario).overloads)
    assert late or not overloaded
    assert overloaded == (seed == 5) or 0 < seed < 5


def test_orders_take_the_capacity_that_releases_and_downtime_leave():
    part = AN_HOUR_EACH["Part"] | {"releases": {"rate": [[0, 0.75], [WEEK, 0]]}}
    station = {"downtime": [[2 * WEEK, 3 * WEEK, "all"]]}
    scenario = order_book(("1", "Part", {"quantity": 105}), products={"Part": part}, horizon=3 * WEEK, M=station)
    capacity = transient.check(scenario)
    assert_allclose(capacity.by_week()["load_hours"], [126 + 21, 84, 0])
    assert not capacity.overloads


def test_an_order_s_work_starts_when_the_orders_before_it_could_be_done():
    orders = ("1", "Part", {"quantity": WEEK, "due": WEEK}), ("2", "Other", {"after": "1", "due": 2 * WEEK})
    products = AN_HOUR_EACH | {"Other": {"route": [step("N", 84)]}}
    table = transient.check(order_book(*orders, products=products, horizon=2 * WEEK)).by_week()
    assert_allclose(table["load_hours"], [WEEK, 0, 0, 84])


def test_jobs_with_no_order_have_their_lot_size_and_a_setup_after_any_other_step():
    def item(name, rate):
        return product(name, {"station": "M", "time_per_piece": exponential(0.1), "setup": 1}, rate=rate)

    scenario = shop(item("X", 0.1) | {"lot_size": 20}, item("Y", 0.3), horizon=4000, every=400, M={"setup": 50})
    capacity, load = transient.check(scenario), 0.1 * (2 + 0.75) + 0.3 * (0.1 + 0.25)
    assert capacity.mean_load == pytest.approx([load])
    assert simulated_hours(scenario, 50)["M"] == pytest.approx(4000 * load, rel=0.02)
    full = scenario.with_releases(float(capacity.max_rate_of(0)[0]), "X")
    assert transient.check(full).mean_load == pytest.approx([1])


def test_a_station_that_pauses_has_no_overtime_and_one_that_does_not_is_advised_to():
    assert not transient.check(book((40, 109, None))).overtime.any()
    assert not transient.check(machine(40, orders=[[109, 1]], horizon=336, **DAYS)).overtime.any()
    with pytest.warns(transient.ForecastWarning, match="98% of the work at M.*'at_shift_end: pause'"):
        transient.check(book((40, 109, None), station={"machines": DAYS["machines"]}))


def test_hours_are_hours_in_any_unit_and_leave_out_breakdowns():
    failing = {"machines": 2, "breakdowns": {"uptime": exponential(9), "repair": exponential(1)}}
    fields = machine(0.25, rate=4, horizon=10, **failing).to_dict() | {"time_unit": "day", "start": "2027-01-07"}
    capacity = transient.check(transient.load(fields))
    table = capacity.by_week()
    assert table["start_date"].dt.day.tolist() == [7, 11]
    assert_allclose(table[["load_hours", "available_hours"]], np.outer([4, 6], [24, 48 * 0.9]))
    assert capacity.to_frame()["load_hours"].sum() == pytest.approx(240)


def test_the_command_gives_each_week_s_hours(command):
    fields = book((60, 0, WEEK), (70, 0, 8 * WEEK)).to_dict() | {"start": "2027-01-04"}
    transient.save(transient.load(fields), "shop.yaml")
    lines = [" ".join(line.split()) for line in command("check shop.yaml")[1].splitlines()]
    assert {"Mon 4 Jan ! 60 / 40", "Mon 11 Jan 10 / 40", "All weeks 90 / 160", "Due later 40"} <= set(lines)
    command("check shop.yaml --weekly --out weeks.csv")
    assert pd.read_csv("weeks.csv")["load_hours"].tolist() == pytest.approx([60, 10, 10, 10])
