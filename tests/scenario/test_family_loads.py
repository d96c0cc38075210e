import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import exponential, order_book, product, shop, step
from transient.report.text.capacity import limit_clause
from transient.scenario import network_of
from transient.scenario.station_losses import station_losses

RED_AND_BLUE = [{"family": "Red", "time": 1}, {"family": "Blue", "time": 2}]


def painted(name, family, **releases):
    return product(name, step("M", 1, family=family), **releases)


def paint_shop(red=0.3, blue=0.1, *others, changeovers=RED_AND_BLUE, horizon=100, **station):
    products = painted("R", "Red", rate=red), painted("B", "Blue", rate=blue), *others
    return shop(*products, horizon=horizon, every=horizon / 10, M={"changeovers": changeovers} | station)


def load_of(scenario):
    return transient.check(scenario).mean_load[0]


def with_runs(red, blue):
    return [row | {"least_run": run} for row, run in zip(RED_AND_BLUE, (red, blue), strict=True)]


def test_a_job_needs_a_setup_as_often_as_it_follows_another_family():
    # A quarter of the red jobs follow a blue one, and three quarters of the blue jobs follow a red one.
    capacity = transient.check(scenario := paint_shop())
    assert capacity.mean_load[0] == pytest.approx(0.4 + 0.3 / 4 * 1 + 0.1 * 3 / 4 * 2)
    assert capacity.max_rate == pytest.approx(0.4 / 0.625)
    assert_allclose(capacity.workload.step_setups(network_of(scenario)), [[0.25, 0.75], [1, 2], [0, 0]], atol=1e-9)


def test_products_of_one_family_need_no_setup_between_them():
    products = painted("A", "Red", rate=0.3), painted("B", "Red", rate=0.4)
    assert load_of(shop(*products, horizon=10, M={"setup": 5})) == pytest.approx(0.7)


def test_a_pair_goes_before_the_step_and_that_before_the_family_and_the_station():
    route = step("M", 1, family="A"), step("M", 1, family="B", setup=2), step("M", 1, family="C")
    rows = [{"family": "B", "time": 50}, {"family": "C", "time": 3}, {"family": "B", "after": "A", "time": 7}]
    scenario = shop(product("Job", *route, rate=0.1), horizon=10, M={"setup": 0.5, "changeovers": rows})
    assert load_of(scenario) == pytest.approx(0.3 + 0.1 * ((0.5 + 0.5) + (7 + 2) + (3 + 3)) / 3)
    setups = transient.check(scenario).workload.step_setups(network_of(scenario))
    assert (setups.mean[1], setups.scv[1]) == pytest.approx((4.5, 2.5**2 / 4.5**2))


def test_a_step_with_no_family_changes_the_family_only_if_it_takes_a_setup():
    def load(**setup):
        return load_of(
            shop(product("Job", step("M", 1, family="A", setup=2), step("M", 1, **setup), rate=0.1), horizon=10)
        )

    assert (load(), load(setup=1)) == pytest.approx((0.2, 0.2 + 0.1 * (2 + 1) / 2))


def test_the_largest_rate_of_one_product_fills_the_station():
    most = transient.check(paint_shop()).max_rate_of(1)[0]
    assert load_of(paint_shop(0.3, most)) == pytest.approx(1)


def test_a_least_run_saves_the_setups_to_its_family_and_back():
    assert load_of(paint_shop(changeovers=with_runs(1, 5))) == pytest.approx(0.4 + 0.1 / 5 * (2 + 1))
    assert load_of(paint_shop(changeovers=with_runs(2, 1))) == pytest.approx(0.625)  # red runs have four jobs anyway


def test_setups_that_a_long_queue_saves_are_no_overload():
    assert transient.check(paint_shop(0.45, 0.45)).overloads
    capacity = transient.check(paint_shop(0.45, 0.45, discipline="least_setup"))
    assert (capacity.overloads, capacity.max_rate) == ((), pytest.approx(1))
    assert 0.9 < station_losses(capacity).load[0] < 1
    assert limit_clause(capacity).endswith("only with a long queue at M to save setups")
    assert transient.check(paint_shop(0.45, 0.45, discipline=["edd", "least_setup"])).overloads


def test_an_urgent_job_breaks_into_a_long_run_and_the_machine_changes_back():
    urgent = painted("Urgent", "Blue", rate=0.01, priority=1)
    assert load_of(paint_shop(0.8, 0, urgent, discipline="least_setup")) == pytest.approx(
        0.81 + 0.01 * (2 + 1), abs=1e-3
    )


def test_dated_orders_need_a_setup_where_the_family_changes():
    def load(*families):
        products = (painted(f"P{at}", family, orders=[[25 * at, 10]]) for at, family in enumerate(families))
        return load_of(shop(*products, horizon=100, M={"changeovers": RED_AND_BLUE}))

    assert load("Red", "Red", "Blue", "Blue") == pytest.approx((40 + 1 + 2) / 100)
    assert load("Red", "Blue", "Red", "Blue") == pytest.approx((40 + 2 * (1 + 2)) / 100)


@pytest.mark.filterwarnings("ignore:The jobs of Red")
@pytest.mark.parametrize(
    ("station", "setups"),
    [
        ({}, 1 + 2 + 1 + 2),
        ({"machines": 2}, 2 * (1 + 2 + 1 + 2)),
        ({"changeovers": [*RED_AND_BLUE, {"family": "Red", "after": "Blue", "time": 5}]}, 1 + 2 + 5 + 2),
        ({"changeovers": with_runs(6, 6)}, 1 + 2),
        ({"discipline": "least_setup"}, 1 + 2),
    ],
)
def test_work_orders_need_a_setup_on_each_machine_where_the_family_changes(station, setups):
    products = {name: {"lot_size": 1, "route": [step("M", 1, family=name)]} for name in ("Red", "Blue")}
    orders = [(f"O{at}", name, {"quantity": 3, "release": at}) for at, name in enumerate(["Red", "Blue"] * 2)]
    scenario = order_book(*orders, products=products, M={"changeovers": RED_AND_BLUE} | station)
    assert transient.check(scenario).by_week()["load_hours"].sum() == pytest.approx(12 + setups)


def test_pulled_components_have_their_setups_too():
    parts = [painted(name, name) | {"releases": {"pulled": True}} for name in ("Red", "Blue")]
    kit = product("Kit", step("Pack", 1, needs={"Red": 1, "Blue": 1}), rate=0.1)
    assert load_of(shop(*parts, kit, horizon=10, M={"changeovers": RED_AND_BLUE})) == pytest.approx(
        0.2 + 0.1 * (1 + 2) / 2
    )


def test_a_crew_does_the_setups_between_families():
    products = painted("R", "Red", rate=0.3), painted("B", "Blue", rate=0.1)
    scenario = shop(*products, horizon=10, crews={"A": 1}, M={"changeovers": RED_AND_BLUE, "crew": {"setup": "A"}})
    assert_allclose(transient.check(scenario).resources.mean_load, [0.625, 0.225])


@pytest.mark.parametrize(
    "station",
    [{}, {"machines": 4}, {"discipline": "least_setup"}, {"machines": 2, "changeovers": with_runs(6, 6)}],
    ids=["one machine", "free machines", "least setup", "least runs"],
)
def test_the_estimate_of_setups_is_near_simulation(station):
    rate = 0.2 * station.get("machines", 1)
    products = (product(x, step("M", exponential(1), family=x), rate=rate) for x in ("Red", "Blue"))
    scenario = shop(*products, horizon=2000, every=500, M={"changeovers": RED_AND_BLUE} | station)
    simulated = transient.predict(scenario, "simpy", replications=2, workers=1).curve("share_setup", station="M").value
    assert station_losses(transient.check(scenario)).family_setups[0] == pytest.approx(np.mean(simulated[1:]), abs=0.04)
