"""The load of dated orders, and work that runs past the end of a shift."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import constant, machine, product, shop, step
from transient.results.measures import time_split
from transient.scenario.workload import workload_of

WEEKDAYS = {
    "repeat_every": 168,
    "pattern": [[0, 0], *([24 * d + h, n] for d in range(5) for h, n in ((6, 1), (14, 0)))],
}


def grouped(orders, products, **station):
    """The same orders, dealt out to so many products."""
    items = [product(f"P{n}", step("M", 1), step("N", 0.5), orders=orders[n::products]) for n in range(products)]
    return shop(*items, horizon=840, M=station)


@pytest.mark.parametrize("seed", range(10))
def test_the_load_is_the_same_however_the_orders_are_named(seed):
    rng = np.random.default_rng(seed)
    orders = [[int(rng.integers(400)), int(rng.integers(1, 40))] for _ in range(rng.integers(3, 40))]
    one, *others = (transient.check(grouped(orders, count)) for count in (1, 3, len(orders)))
    for other in others:
        assert_allclose(other.load, one.load)


def test_a_product_for_each_order_hides_no_overload():
    capacity = transient.check(grouped([[0, 40], [48, 30], [168, 20], [336, 20]], 4, machines=WEEKDAYS))
    assert capacity.overloads == ((0, 168, ("M",), pytest.approx(70 / 40)),)


@pytest.mark.parametrize(
    "rhythms",
    [[(0, 168, 75), (24, 168, 75)], [(0, 168, 75), (0.1, 168, 75)], [(0, 168, 52), (0, 24, 14)]],
    ids=["Mondays and Tuesdays", "minutes apart", "weekly and daily"],
)
def test_products_that_take_turns_are_judged_over_their_common_period(rhythms):
    orders = [[[time, jobs] for time in np.arange(first, 840, every)] for first, every, jobs in rhythms]
    capacity = transient.check(
        shop(*(product(f"P{n}", step("M", 1), orders=x) for n, x in enumerate(orders)), horizon=840)
    )
    assert_allclose(capacity.load, 150 / 168)


def test_another_line_s_orders_do_not_change_the_load():
    daily = product("Daily", step("A", 1), orders=[[24 * day, 20] for day in range(14)])
    weekly = product("Weekly", step("B", 1), orders=[[0, 84], [168, 84]])
    assert_allclose(transient.check(shop(daily, weekly, horizon=336)).peak_load, [20 / 24, 0.5])


@pytest.mark.parametrize(("products", "machines", "setups"), [(2, 1, 5), (6, 1, 5), (3, 2, 10), (1, 2, 0)])
def test_an_order_needs_one_setup_on_each_machine_as_in_simulation(products, machines, setups):
    scenario = grouped([[100 * n, 10] for n in range(6)], products, setup=constant(3), machines=machines)
    offer = workload_of(scenario)
    assert offer.setup_chances()[:, 0] @ offer.jobs @ np.diff(offer.edges) == pytest.approx(setups)
    simulated = time_split(transient.predict(scenario, replications=2))["M"]["share_setup"]
    assert simulated * 840 * machines == pytest.approx(3 * setups, abs=1e-4)


@pytest.mark.parametrize("method", ["simulation", "simpy", "markov", "onbtm"])
def test_every_method_warns_of_a_job_that_runs_through_the_weekend(method):
    scenario = machine(40, orders=[[109, 1]], machines=WEEKDAYS, horizon=336)  # one hour of it is on shift
    with pytest.warns(transient.ForecastWarning) as said:
        transient.predict(scenario, method)
    assert sum("98% of the work at M" in str(each.message) for each in said) == 1


def test_check_warns_of_overtime_at_a_station_that_is_no_bottleneck(command):
    job = product("Job", step("Busy", 50), step("M", 6), rate=0.018)
    scenario = shop(job, horizon=1680, every=168, M={"machines": WEEKDAYS})
    with pytest.warns(transient.ForecastWarning, match="of the work at M,"):
        capacity = transient.check(scenario)
    # A job that starts in the last six hours of a shift runs over by three hours on average.
    assert capacity.overtime == pytest.approx([0, 3 / 8], abs=0.003)
    transient.save(scenario, "shop.yaml")
    assert "Warning: Overtime may be" in command("check shop.yaml")[2]


@pytest.mark.filterwarnings("error")
def test_short_jobs_and_jobs_that_fit_their_shift_draw_no_warning():
    transient.check(machine(0.5, rate=0.4, machines=WEEKDAYS, horizon=336))
    transient.predict(machine(4, waiting=20, machines=WEEKDAYS, horizon=336), replications=2)
