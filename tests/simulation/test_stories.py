"""Small factories whose results can be worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import transient
from tests.shops import constant, exponential, machine, product, shop, step, values


def test_ten_waiting_one_hour_jobs_are_gone_at_hour_ten(simulate):
    forecast = simulate(machine(1, waiting=10, horizon=12), replications=2)
    assert values(forecast, "wip").tolist() == [10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0, 0, 0]
    assert values(forecast, "output")[10] == 10
    assert not values(forecast, "released").any()
    assert_allclose(values(forecast, "utilization", station="M"), [np.nan] + [1] * 10 + [0, 0])
    assert np.isnan(values(forecast, "cycle_time")).all()


@pytest.mark.parametrize("time", [0.1, 0.7, 1 / 3])
def test_rounding_does_not_push_a_job_past_the_horizon(simulate, time):
    assert values(simulate(machine(time, waiting=30, horizon=30 * time), replications=1), "wip")[-1] == 0


def test_seven_jobs_at_a_batch_of_five_leave_two(simulate):
    forecast = simulate(machine(1, waiting=7, horizon=3, batch={"min": 5, "max": 5}), replications=2)
    assert values(forecast, "wip").tolist() == [7, 2, 2, 2]
    assert values(forecast, "output").tolist() == [0, 5, 5, 5]


def test_a_batch_never_mixes_products(simulate):
    few, many = product("Few", step("Oven", 1, waiting=2)), product("Many", step("Oven", 1, waiting=7))
    forecast = simulate(shop(few, many, horizon=3, Oven={"batch": {"min": 3, "max": 4}}), replications=1)
    assert values(forecast, "output", product="Few").tolist() == [0, 0, 0, 0]
    assert values(forecast, "output", product="Many").tolist() == [0, 4, 7, 7]


def test_jobs_that_arrive_together_share_a_batch(simulate):
    route = product("Job", step("Saw", 1, waiting=3), step("Oven", 2))
    forecast = simulate(shop(route, horizon=3, Saw={"machines": 3}, Oven={"batch": {"max": 3}}), replications=1)
    assert values(forecast, "output").tolist() == [0, 0, 0, 3]


def test_parallel_machines_share_one_queue(simulate):
    forecast = simulate(machine(1, waiting=150, horizon=3, machines=70), replications=1)
    assert values(forecast, "wip").tolist() == [150, 80, 10, 0]
    assert_allclose(values(forecast, "utilization", station="M")[1:], [1, 1, 1 / 7])


def test_a_returning_job_joins_the_back_of_the_queue(simulate):
    # The first job is back at hour 3, when the second is in process and the third has waited longer.
    route = product("Job", step("Mill", 2, waiting=3), step("Wash", 1), step("Mill", 1))
    forecast = simulate(shop(route, horizon=9), replications=1)
    assert values(forecast, "output").tolist() == [0, 0, 0, 0, 0, 0, 0, 1, 2, 3]
    assert values(forecast, "wip", station="Wash").tolist() == [0, 0, 1, 0, 1, 0, 1, 0, 0, 0]


def test_interrupted_work_resumes_where_it_stopped(simulate):
    # Down from 3 to 5 and from 8 to 10. The third job ends just as the machine fails, and is done.
    breakdowns = {"uptime": constant(3), "repair": constant(2)}
    forecast = simulate(machine(2, waiting=4, horizon=12, breakdowns=breakdowns), replications=1)
    assert values(forecast, "output").tolist() == [0, 0, 1, 1, 1, 1, 2, 2, 3, 3, 3, 3, 4]
    assert_allclose(values(forecast, "utilization", station="M")[1:], [1, 1, 1, 0, 0, 1, 1, 1, 0, 0, 1, 1], atol=1e-9)


def test_an_idle_machine_breaks_down_too(simulate):
    route = product("Job", step("Saw", 4, waiting=1), step("Mill", 1))
    scenario = shop(route, horizon=7, Mill={"breakdowns": {"uptime": constant(3), "repair": constant(3)}})
    assert values(simulate(scenario, replications=1), "output").tolist() == [0, 0, 0, 0, 0, 0, 0, 1]


def test_an_all_zero_plan_finishes(simulate):
    forecast = simulate(machine(1, horizon=50, breakdowns={"uptime": exponential(9), "repair": exponential(1)}))
    assert not values(forecast, "wip").any()
    assert forecast.precision == 0


@pytest.mark.parametrize("cv", [0, 0.4, 1, 2.5])
def test_a_rate_that_jumps_releases_its_integral(simulate, cv):
    scenario = machine(0.001, rate=[[0, 1e-6], [10, 20], [12.5, 0]], cv=cv, horizon=20)
    released = simulate(scenario, replications=400).curve("released")
    expected = 20 * np.clip(np.arange(21) - 10, 0, 2.5)
    assert (np.abs(released.value - expected) <= 2 * (released.high - released.value) + 1e-4).all()


@pytest.mark.parametrize("cv", [0, 0.4, 2.5])
def test_releases_start_in_equilibrium(simulate, cv):
    released = simulate(machine(0.001, rate=0.3, cv=cv, horizon=2), replications=2000).curve("released")
    assert (np.abs(released.value - [0, 0.3, 0.6]) <= 2 * (released.high - released.value)).all()


@pytest.mark.parametrize("cv", [0, 0.4, 1, 2.5])
def test_nothing_is_released_on_weekends(simulate, cv):
    rate = [point for week in range(3) for point in ([7 * week, 6], [7 * week + 5, 0])]
    daily = np.diff(values(simulate(machine(0.1, rate=rate, cv=cv, horizon=21), replications=30), "released"))
    assert_array_equal(daily > 0, np.arange(21) % 7 < 5)


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
@pytest.mark.parametrize("name", ["board-line", "bike-frames", "flow-shop"])
def test_jobs_are_conserved_at_every_reported_time(simulate, name):
    scenario = transient.load(transient.example(name).to_dict() | {"step": transient.example(name).horizon / 17.3})
    forecast = simulate(scenario, replications=3)
    assert forecast.times[-1] == scenario.horizon
    for scope, initial in [("", sum(each.initial_wip for each in scenario.products))] + [
        (each.name, each.initial_wip) for each in scenario.products
    ]:
        released, wip, output, scrap = (
            values(forecast, m, product=scope) for m in ("released", "wip", "output", "scrap")
        )
        assert_allclose(initial + released, wip + output + scrap)
    assert_allclose(
        sum(values(forecast, "wip", station=each.name) for each in scenario.stations), values(forecast, "wip")
    )


def test_cycle_time_belongs_to_the_step_in_which_a_job_entered(simulate):
    scenario = machine(2.5, rate=[[0, 0], [2, 4], [4, 0]], cv=0, horizon=5, machines=20)
    forecast = simulate(scenario, replications=3)
    for metric in ("cycle_time", "cycle_time_p95"):
        assert_allclose(values(forecast, metric), [np.nan, np.nan, np.nan, 2.5, 2.5, np.nan])


def test_without_following_the_last_cycle_times_are_empty(simulate):
    with pytest.warns(transient.ForecastWarning, match="left empty at 3 reported points"):
        forecast = simulate(machine(2.5, rate=4, cv=0, horizon=5, machines=20), replications=3, follow=False)
    assert_allclose(values(forecast, "cycle_time"), [np.nan, 2.5, 2.5, np.nan, np.nan, np.nan])


def test_a_cycle_time_is_never_the_mean_of_the_quick_jobs_alone(simulate):
    # Ten jobs an hour meet a machine that does one. By hour 40 it has not finished the fourth hour's.
    with pytest.warns(transient.ForecastWarning, match="still on the floor"):
        forecast = simulate(machine(1, rate=10, cv=0, horizon=10), replications=5)
    assert np.isfinite(values(forecast, "cycle_time")).tolist() == [False] + [True] * 3 + [False] * 7


def test_a_queue_has_no_fixed_size():
    scenario = machine(1, rate=[[0, 100_000], [3, 0]], cv=0, horizon=3)
    with pytest.warns(transient.ForecastWarning):
        assert values(transient.predict(scenario, replications=2), "wip")[-1] == 299_998
