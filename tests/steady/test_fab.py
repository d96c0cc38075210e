"""The steady state and the search for machines, with families, maintenance, moves, intervals and shared routes."""

import numpy as np
import pytest

import transient
from tests.shops import exponential, line, machine, product, shop, step, values
from transient.methods.steady.registry import FORMULAS

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def with_fields(scenario, **fields):
    return transient.load(scenario.to_dict() | fields)


def cycle_time(state, **scope):
    return state.figure("cycle_time", **scope).value


@pytest.mark.parametrize("method", [*FORMULAS, "simulation"])
def test_a_move_is_a_delay_at_the_station_that_it_goes_to(settle, method):
    moving = with_fields(line(exponential(1), exponential(1), rate=0.5), moves=[{"time": exponential(2)}])
    state = settle(moving, method)
    assert [cycle_time(state, station=each) for each in "AB"] == pytest.approx([2, 4], rel=0.04)
    assert state.quote(0.95).value == pytest.approx(12.59, rel=0.04)  # three exponential times with a mean of 2


@pytest.mark.parametrize("method", [*FORMULAS, "simulation"])
def test_jobs_queue_for_the_interval_and_then_stay_for_their_whole_time(settle, method):
    state = settle(line((5, {"interval": 1}), rate=0.5), method)
    assert cycle_time(state) == pytest.approx(0.5 + 5, rel=0.01)  # the wait of M/D/1


@pytest.mark.parametrize("method", ["qna", "slqna", "simulation"])
def test_a_share_of_the_jobs_makes_a_jackson_network(settle, method):
    state = settle(line(exponential(1), (exponential(2), {"share": 0.4}), rate=0.5), method)
    assert state.figure("wip").value == pytest.approx(0.5 / 0.5 + 0.4 / 0.6, rel=0.04)


@pytest.mark.parametrize("method", ["qna", "slqna", "simulation"])
def test_one_product_changes_family_as_two_products_change_product(settle, method):
    def two(families, **station):
        routes = (step("M", 1, family=name if families else None) for name in "XY")
        return shop(
            *(product(x, route, rate=0.25) for x, route in zip("XY", routes, strict=True)), horizon=9, M=station
        )

    by_family = two(True, changeovers=[{"family": name, "time": 0.8} for name in "XY"])
    assert cycle_time(settle(by_family, method)) == pytest.approx(
        cycle_time(settle(two(False, setup=0.8), "qna")), 0.05
    )


@pytest.mark.parametrize("plan", [{"every": 20, "time": 2}, {"every_pieces": 10, "time": 2}])
@pytest.mark.parametrize("machines", [1, 3])
def test_the_formulas_are_close_for_short_maintenance_and_say_that_they_are_rough(settle, plan, machines):
    scenario = machine(exponential(1), rate=0.6 * machines, horizon=9, machines=machines, maintenance=[plan])
    simulated, formula = settle(scenario), settle(scenario, "qna")
    assert formula.figure("load", station="M").value == pytest.approx(0.6 / 0.9 if "every" in plan else 0.72)
    assert cycle_time(formula) == pytest.approx(cycle_time(simulated), rel=0.12)
    assert "includes the maintenance at M" in " ".join(formula.warnings)


def test_rare_and_long_maintenance_is_in_the_long_run_and_is_no_trend(settle):
    plan = {"every": 5e5, "first": 1e5, "time": 5e3}
    state = settle(machine(1, rate=0.5, cv=0, horizon=9, maintenance=[plan]))
    # The queue grows to 2,500 jobs in 5,000 hours, and is cleared in as many.
    assert state.figure("wip").value == pytest.approx(0.5 + 2500 / 2 * 10_000 / 5e5, rel=0.01)
    assert not state.warnings


def test_maintenance_that_leaves_too_little_time_leaves_no_steady_state(settle):
    for time, cause in ((6, r"100% or more at M \(125%\)\. Add machines"), (10, "maintenance takes all the time")):
        with pytest.raises(transient.InputError, match=cause) as refusal:
            settle(machine(1, rate=0.5, horizon=9, maintenance=[{"every": 10, "time": time}]))
        assert "people" not in str(refusal.value)


@pytest.mark.parametrize("method", ["qna", "slqna"])
def test_a_step_s_batch_and_a_shared_route_are_as_one_product_at_a_station_with_that_batch(settle, method):
    full = {"min": 4, "max": 4}
    owner = product("Job", step("M", 3, batch=full), rate=0.5)
    shared = shop(owner, horizon=9, M={"batch": {"max": 8}})
    shared = with_fields(shared, products=[owner, {"name": "Hot", "route_of": "Job", "releases": {"rate": 0.5}}])
    alone = machine(3, rate=1, horizon=9, batch=full)
    assert cycle_time(settle(shared, method)) == pytest.approx(cycle_time(settle(alone, method)))


@pytest.mark.parametrize(
    ("method", "station", "cause"),
    [
        ("qna", {"changeovers": [{"family": "X", "time": 1, "least_run": 3}]}, "the least runs at M"),
        ("neural", {"maintenance": [{"every": 20, "time": 1}]}, "the maintenance at M"),
    ],
)
def test_what_a_formula_cannot_take_is_refused_by_name(settle, method, station, cause):
    scenario = shop(product("Job", step("M", 1, family="X"), rate=0.5), horizon=9, M=station)
    with pytest.raises(transient.InputError, match=f"{method} cannot take {cause}"):
        settle(scenario, method)


def test_a_settled_start_keeps_the_dates_of_maintenance():
    scenario = machine(0.1, rate=2, horizon=30, machines=1, maintenance=[{"every": 21, "first": 12, "time": 5}])
    wip = values(transient.predict(scenario, settled=True, replications=100, progress=False), "wip")
    assert np.flatnonzero(wip > 1.2).tolist() == [13, 14, 15, 16, 17, 18]


def test_the_search_for_machines_allows_for_maintenance_and_returns_to_a_machine():
    route = step("M", 0.5, name="first", family="X"), step("M", 0.5, same_machine_as="first", family="X")
    station = {"maintenance": [{"every": 4, "time": 2}], "changeovers": [{"family": "X", "time": 1}]}
    scenario = shop(product("Job", *route, rate=1.2), horizon=9, M=station)
    found = transient.fewest_machines(scenario, lead_time=30, keep_disciplines=True, progress=False)
    assert found.scenario.stations[0].machines == 3  # two leave one machine's time for the work of 1.2
    with pytest.raises(transient.InputError, match="the quote would still be 1 hour"):
        transient.fewest_machines(scenario, lead_time=0.9, progress=False)


def test_orders_that_only_place_the_jobs_of_a_rate_on_the_floor_are_initial_wip(settle):
    plain = shop(product("Job", step("M", exponential(1)), rate=0.5) | {"due_after": 9}, horizon=9)
    placed = plain.with_work_orders(
        [{"id": f"{at}", "product": "Job", "quantity": 1, "at_step": 1} for at in range(30)]
    )
    assert cycle_time(settle(placed, "qna")) == pytest.approx(2)
    forecast = transient.predict(placed, settled=True, replications=400, progress=False)
    assert values(forecast, "wip")[0] == pytest.approx(1, abs=0.25)
    assert "takes the place of the initial WIP of Job" in " ".join(forecast.warnings)
    with pytest.raises(transient.InputError, match="cannot take the work orders of Job"):
        settle(plain.with_work_orders([{"id": "1", "product": "Job", "quantity": 1, "release": 5}]))
