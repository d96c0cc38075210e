"""The station chains against exact queues, reference curves and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import (
    constant,
    error,
    exponential,
    gamma,
    machine,
    mm1_distribution,
    product,
    reference,
    shop,
    step,
    values,
)
from tools.random_factories import random_shop
from transient.methods.analytic.markov import method


def test_one_exponential_machine_is_exact_through_backlog_overload_and_drain(run):
    scenario = machine(exponential(1), rate=[[0, 0.5], [20, 1.5], [50, 0], [80, 0.8]], waiting=12, horizon=120, every=2)
    chances, jobs, forecast = mm1_distribution(scenario, 120), np.arange(120), run(scenario, "markov")
    mean = chances @ jobs
    assert_allclose(values(forecast, "wip"), mean, atol=0.003)
    assert_allclose(values(forecast, "wip_sd"), np.sqrt(np.maximum(chances @ jobs**2 - mean**2, 0)), rtol=0, atol=0.016)
    for metric, share in (("wip_p05", 0.05), ("wip_p95", 0.95)):
        assert np.abs(values(forecast, metric) - (chances.cumsum(axis=1) < share).sum(axis=1)).mean() < 0.6


@pytest.mark.parametrize(("machines", "wip"), [(1, 4), (2, 40 / 9), (3, 444 / 89)])
def test_it_settles_where_an_mmm_queue_does(run, machines, wip):
    """The expected WIP is from Erlang's C formula, at a load of 0.8."""
    forecast = run(machine(exponential(1), rate=0.8 * machines, machines=machines, horizon=2000, every=20), "markov")
    assert values(forecast, "wip")[-1] == pytest.approx(wip, rel=1e-3)
    assert values(forecast, "utilization", station="M")[-1] == pytest.approx(0.8, rel=1e-3)


@pytest.mark.parametrize("cv", [0.001, 0.5, 2])
def test_it_settles_at_pollaczek_and_khinchines_mean(run, cv):
    forecast = run(machine(gamma(1, cv), rate=0.7, horizon=5000, every=50), "markov")
    assert values(forecast, "wip")[-1] == pytest.approx(0.7 + 0.7**2 * (1 + cv**2) / 2 / 0.3, rel=1e-3)


def test_two_products_wait_alike_behind_each_other(run):
    short, long = product("Short", step("M", 0.5), rate=0.6), product("Long", step("M", 4), rate=0.1)
    forecast, wait = run(shop(short, long, horizon=5000, every=50), "markov"), (0.6 * 0.5**2 + 0.1 * 4**2) / 2 / 0.3
    cycle_times = [values(forecast, "cycle_time", product=name)[-1] for name in ("Short", "Long")]
    assert cycle_times == pytest.approx([wait + 0.5, wait + 4], rel=2e-5)


def test_an_unreliable_machine_settles_at_its_exact_mean(run):
    rate, failing, repairing = 0.6, 1 / 80, 1 / 20
    up = repairing / (failing + repairing)
    exact = rate * (1 + failing / (failing + repairing) ** 2) / (up - rate)
    breakdowns = {"uptime": exponential(80), "repair": exponential(20)}
    forecast = run(machine(exponential(1), rate=rate, horizon=20000, every=200, breakdowns=breakdowns), "markov")
    assert values(forecast, "wip")[-1] == pytest.approx(exact, rel=1e-4)


def test_a_re_entrant_route_settles_where_a_jackson_network_does(run):
    route = product("Job", step("A", exponential(1)), step("B", exponential(2)), step("A", exponential(1)), rate=0.25)
    forecast = run(shop(route, horizon=1000, every=10), "markov")
    assert [values(forecast, "wip", station=name)[-1] for name in "AB"] == pytest.approx([1, 1], rel=1e-3)
    assert values(forecast, "wip_sd")[-1] == pytest.approx(2, rel=1e-3)


def test_a_queue_of_thousands_is_not_clipped(run):
    forecast = run(machine(exponential(1), rate=[[0, 3], [4000, 0]], horizon=16000, every=2000), "markov")
    assert_allclose(values(forecast, "wip")[[1, 2, 3, 5, 8]], [4000, 8000, 6000, 2000, 0], atol=1)
    assert values(forecast, "wip_sd")[2] == pytest.approx(np.sqrt((3 + 1) * 4000), rel=4e-4)


def test_a_queue_too_wide_to_follow_is_refused_by_name(run, monkeypatch):
    monkeypatch.setattr(method, "MAX_WIDTH", method.INITIAL_WIDTH)
    with pytest.raises(transient.InputError, match="queue at M"):
        run(machine(exponential(1), rate=3, horizon=4000, every=100), "markov")


def test_initial_wip_is_served_in_file_order(run):
    first, second = (product(name, step("M", constant(1), waiting=100)) for name in ("First", "Second"))
    forecast = run(shop(first, second, horizon=200, every=25), "markov")
    assert values(forecast, "output", product="First")[[2, 6]] == pytest.approx([50, 100], abs=0.7)
    assert values(forecast, "output", product="Second")[[2, 6]] == pytest.approx([0, 50], abs=2)


@pytest.mark.parametrize(
    ("name", "in_total", "at_stations", "in_sd"),
    [
        ("line3_slow_sine", 0.012, 0.015, 0.04),
        ("line3_fast_sine", 0.025, 0.03, 0.12),
        ("line3_backlog", 0.025, 0.03, 0.15),
        ("flowshop2", 0.008, 0.011, 0.025),
        ("jobshop16", 0.008, 0.018, 0.06),
        ("tandem5", 0.018, 0.028, 0.11),
        ("single_h2", 0.017, 0.017, 0.035),
        ("fab9_sine", 0.04, 0.14, 0.4),
        ("fab9_stairs", 0.09, 0.16, 0.4),
    ],
)
def test_it_is_close_to_the_references(run, name, in_total, at_stations, in_sd):
    scenario, truth = reference(name)
    forecast, stations = run(scenario, "markov"), [each.name for each in scenario.stations]
    assert error(values(forecast, "wip"), truth["wip"]) < in_total
    by_station = np.column_stack([values(forecast, "wip", station=each) for each in stations])
    assert error(by_station, truth[[f"station:{each}" for each in stations]].to_numpy()) < at_stations
    assert error(values(forecast, "wip_sd"), truth["wip_sd"]) < in_sd


@pytest.mark.parametrize("seed", range(2000, 2004))
def test_it_is_close_to_simulation_on_shops_that_did_not_calibrate_it(run, seed):
    scenario = random_shop(seed)
    simulated = run(scenario, "simulation", precision=0.02, follow=False)
    assert error(values(run(scenario, "markov"), "wip"), values(simulated, "wip")) < 0.03


def test_no_machine_works_more_than_all_the_time_when_slow_jobs_follow_quick_ones(run):
    quick, slow = (product(name, step("M", exponential(time), 200)) for name, time in (("Quick", 0.01), ("Slow", 30)))
    forecast = run(shop(quick, slow, horizon=100, every=2), "markov")
    assert values(forecast, "utilization", station="M")[1:].max() <= 1 + 1e-9
    assert values(forecast, "output", product="Slow")[-1] <= 100 / 30


def test_a_batch_machine_that_jobs_revisit_for_very_unequal_times_is_followed_to_the_end(run):
    route = product("Job", step("M", 3), step("M", 0.01), step("M", exponential(22)), rate=3)
    scenario = shop(route, horizon=100, every=2, M={"machines": 3, "batch": {"min": 4, "max": 4}})
    simulated = run(scenario, "simulation", replications=200, follow=False)
    assert error(values(run(scenario, "markov"), "wip"), values(simulated, "wip")) < 0.02


def test_jobs_stay_on_machines_that_are_down(run):
    breakdowns = {"uptime": exponential(10), "repair": exponential(5)}
    forecast = run(machine(exponential(1), rate=60, machines=200, horizon=200, breakdowns=breakdowns), "markov")
    assert values(forecast, "wip")[-1] == pytest.approx(60 * 1.5, rel=0.003)
