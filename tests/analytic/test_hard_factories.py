"""The station chains on orders, steady times, unequal products, buffers and priorities, and their warning about WIP."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import CASES, constant, error, exponential, gamma, machine, product, reference, shop, step, values
from tests.simulation.random_factories import random_factory
from tools.random_factories import harsh_factory, with_more_features


def case(name):
    """These cases have no stored curves. Each is compared with a seeded simulation."""
    return transient.load(CASES / "markov" / f"{name}.yaml")


def stated_error(forecast):
    found = re.search(r"WIP may be off by up to (\d+)%", " ".join(forecast.warnings))
    return int(found[1]) / 100 if found else None


def wip_error(run, scenario, forecast):
    return error(values(forecast, "wip"), values(run(scenario, "simulation", precision=0.03, follow=False), "wip"))


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("hourly-orders", 0.09),
        ("crossing-products", 0.1),
        ("constant-delay", 0.016),
        ("drain", 0.1),
        ("long-jobs-in-shifts", 0.1),
    ],
)
def test_it_is_close_to_simulation(run, name, most):
    assert wip_error(run, case(name), run(case(name), "markov")) < most


@pytest.mark.parametrize("name", ["long-and-short-jobs", "variable-repairs"])
def test_what_is_not_close_is_within_the_error_that_it_states(run, name):
    forecast = run(case(name), "markov")
    assert wip_error(run, case(name), forecast) < (stated_error(forecast) or 0.1)


def test_a_constant_delay_holds_what_was_released_within_it(run):
    scenario = machine(constant(10), rate=[[0, 3], [20, 0]], machines="unlimited", horizon=40)
    exact = 3 * (np.minimum(scenario.times, 20) - np.clip(scenario.times - 10, 0, 20))
    assert error(values(run(scenario, "markov"), "wip"), exact) < 0.01


def test_a_very_variable_delay_follows_its_exact_curve(run):
    time = {"dist": "hyperexponential", "mean": 5, "cv": 3}
    scenario = machine(time, rate=2, machines="unlimited", horizon=100, every=2)
    chance, quick, slow = scenario.products[0].route[0].time.parameters()
    exact = 2 * sum(p * mean * -np.expm1(-scenario.times / mean) for p, mean in ((chance, quick), (1 - chance, slow)))
    assert error(values(run(scenario, "markov"), "wip"), exact) < 0.003


def test_an_order_at_a_steady_machine_is_worked_off_at_its_pace(run):
    forecast = run(machine(constant(1), orders=[[0, 20]], horizon=30, every=0.5), "markov")
    assert_allclose(values(forecast, "wip")[1::2], np.maximum(20 - np.arange(30), 0), atol=0.5)


def test_the_first_failure_comes_when_a_constant_uptime_ends(run):
    breakdowns = {"uptime": constant(60), "repair": constant(20)}
    forecast = run(machine(constant(0.2), rate=2, cv=0, horizon=100, breakdowns=breakdowns), "markov")
    assert values(forecast, "wip")[55] == pytest.approx(0.4, abs=0.001)
    assert values(forecast, "wip")[80] == pytest.approx(40, rel=0.15)


def test_priorities_settle_at_cobhams_waits(run):
    times, rates = {"High": gamma(2, 0.5), "Middle": exponential(0.5), "Low": constant(1)}, (0.15, 0.4, 0.3)
    products = (
        product(name, step("M", time), rate=rate, priority=-rank)
        for rank, ((name, time), rate) in enumerate(zip(times.items(), rates, strict=True))
    )
    forecast = run(shop(*products, horizon=4000, every=40), "markov")
    residual, spare = (0.15 * 4 * 1.25 + 0.4 * 0.25 * 2 + 0.3) / 2, (1, 0.7, 0.5, 0.2)
    exact = [residual / (spare[rank] * spare[rank + 1]) + time["mean"] for rank, time in enumerate(times.values())]
    assert [values(forecast, "cycle_time", product=name)[-1] for name in times] == pytest.approx(exact, rel=5e-4)


def test_a_rush_order_passes_a_long_queue(run):
    usual = product("Usual", step("M", exponential(1), waiting=200))
    rush = product("Rush", step("M", exponential(1)), orders=[[20, 30]], priority=1)
    forecast = run(shop(usual, rush, horizon=100, every=5), "markov")
    assert values(forecast, "output", product="Rush")[[4, 7, 14]] == pytest.approx([0, 14, 30], abs=1e-4)
    assert values(forecast, "output", product="Usual")[14] == pytest.approx(40)


@pytest.mark.parametrize(("name", "part"), [("blocking", "station"), ("priority", "product")])
def test_it_is_close_to_the_references_with_buffers_and_priorities(run, name, part):
    scenario, truth = reference(name)
    forecast, columns = run(scenario, "markov"), [each for each in truth if each.startswith(f"{part}:")]
    assert error(values(forecast, "wip"), truth["wip"]) < 0.04
    parts = np.column_stack([values(forecast, "wip", **{part: each.split(":")[1]}) for each in columns])
    assert error(parts, truth[columns].to_numpy()) < 0.05


def test_a_buffer_splits_an_mm1_queue_into_wip_and_backlog(run):
    forecast = run(machine(exponential(1), rate=0.8, buffer=2, horizon=2000, every=20), "markov")
    inside = 0.8 + 0.8**2 + 0.8**3
    assert [values(forecast, metric)[-1] for metric in ("wip", "backlog")] == pytest.approx([inside, 4 - inside], 1e-4)
    assert values(forecast, "cycle_time")[-1] == pytest.approx(inside / 0.8, rel=1e-5)
    assert values(forecast, "wip_p95").max() <= 3.01


def test_an_order_enters_only_as_far_as_there_is_room(run):
    forecast = run(machine(exponential(1), orders=[[0, 50]], buffer=4, horizon=20), "markov")
    assert_allclose(values(forecast, "wip"), 5, atol=2e-5)
    assert_allclose(values(forecast, "backlog"), 45 - forecast.times, atol=2e-5)
    assert_allclose(values(forecast, "released"), 5 + forecast.times, atol=2e-5)


@pytest.mark.parametrize("buffer", [0, 3])
def test_two_exponential_machines_lose_what_their_buffer_costs(run, buffer):
    job = product("Job", step("A", exponential(1)), step("B", exponential(1)), rate=2)
    forecast = run(shop(job, horizon=400, every=10, B={"buffer": buffer}), "markov")
    assert values(forecast, "throughput")[-1] == pytest.approx((buffer + 2) / (buffer + 3), rel=0.01)


def test_a_closed_station_blocks_the_one_before_it(run):
    job = product("Job", step("A", exponential(0.1)), step("B", exponential(0.1)), rate=1)
    forecast = run(shop(job, horizon=60, B={"buffer": 3, "machines": [[0, 0], [50, 1]]}), "markov")
    assert [values(forecast, "wip", station=name)[50] for name in "AB"] == pytest.approx([47, 3], abs=0.006)


@pytest.mark.parametrize("method", ["markov", "tfm"])
def test_the_lower_edge_of_the_band_does_not_dip_while_a_queue_drains(run, method):
    scenario = transient.example("bike-frames")
    low, truth = (
        values(run(scenario, each, follow=False), "wip_p05")[scenario.times >= 40] for each in (method, "simulation")
    )
    assert np.diff(low).max() < 0.05
    assert np.abs(low - truth).mean() < 1  # the simulation gives whole jobs


@pytest.mark.parametrize(("factory", "first"), [(harsh_factory, 5000), (with_more_features, 5040)])
def test_harsh_factories_conserve_their_jobs(run, factory, first):
    for scenario in map(factory, range(first, first + 21)):
        forecast = run(scenario, "markov", follow=False)
        entered = sum(each.initial_wip for each in scenario.products) + values(forecast, "released")
        assert_allclose(sum(values(forecast, each) for each in ("wip", "output", "scrap")), entered, 1e-9, 1e-9)


def test_the_warning_names_wip_a_percentage_and_the_station(run):
    very_variable = {"dist": "lognormal", "mean": 3, "cv": 3}
    job = product("Job", step("Saw", constant(0.1)), step("Oven", very_variable), rate=1, cv=2)
    scenario = shop(job, horizon=120, Oven={"batch": {"min": 2, "max": 4}})
    forecast = run(scenario, "markov")
    assert any("mostly because of Oven" in text for text in forecast.warnings)
    assert wip_error(run, scenario, forecast) < stated_error(forecast)


def test_a_feature_that_is_ignored_gets_the_warning(run):
    scenario = transient.example("lead-time-study")
    forecast = run(scenario, "markov")
    assert 0.1 < wip_error(run, scenario, forecast) < stated_error(forecast)


@pytest.mark.parametrize("seed", [39, 48, 102, 149])
def test_jobs_that_have_entered_never_go_back_outside(run, seed):
    scenario = random_factory(seed, (0.2, 0.5, 0.8)[seed % 3])
    forecast = run(scenario, "markov")
    entered = sum(each.initial_wip for each in scenario.products) + values(forecast, "released")
    assert np.diff(entered).min() > -1e-6
    assert_allclose(sum(values(forecast, each) for each in ("wip", "output", "scrap")), entered, atol=1e-6)


@pytest.mark.parametrize("name", ["line3_slow_sine", "flowshop2", "jobshop16", "tandem5"])
def test_a_factory_that_it_does_well_has_no_such_warning(run, name):
    assert stated_error(run(reference(name)[0], "markov")) is None


def test_rwbtm_says_that_it_misplaces_the_queue_of_an_overload(run):
    job = product("Job", step("A", exponential(0.5)), step("B", exponential(1)), rate=1.5)
    forecast = run(shop(job, horizon=200, every=10), "rwbtm")
    assert values(forecast, "wip", station="A")[-1] > values(forecast, "wip", station="B")[-1]
    assert any(re.search(r"overload at B.*WIP by station.*\d+%", text) for text in forecast.warnings)
