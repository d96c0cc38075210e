"""Control variates: a run to a precision uses them, and a run of a given length does not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import exponential, machine, mm1_distribution, product, rms_z, shop, step, values
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.estimates import Means
from transient.methods.simulation.tally import Tally, control_periods

SURGE = machine(exponential(1), rate=[[0, 0.5], [10, 1.4], [40, 0.2]], waiting=3, horizon=60, every=2)
EXACT = mm1_distribution(SURGE, 100) @ np.arange(100)


def means(scenario, replications, seed=1, controlled=True):
    runs = CompiledEngine(scenario, seed, follow=True).run(range(replications))
    return Means(Tally(scenario, runs, control_periods(scenario) if controlled else None)), runs


def test_the_estimate_is_the_intercept_of_a_least_squares_fit():
    import statsmodels.api as sm

    (found, runs), (edges, planned) = means(SURGE, 600), control_periods(SURGE)
    deviations = np.diff(runs.released[:, 0, edges]) - planned
    fit = sm.OLS(runs.station_wip[:, 0, 20], sm.add_constant(deviations)).fit()
    mean, half_width = (each[0, 20] for each in found.mean("wip"))
    assert_allclose([mean - half_width, mean + half_width], fit.conf_int()[0])


@pytest.mark.parametrize("replications", [60, 400])
def test_intervals_still_cover_about_95_percent(replications):
    found = np.array([means(SURGE, replications, seed)[0].mean("wip") for seed in range(600)])[:, :, 0, 1:]
    assert np.mean(np.abs(found[:, 0] - EXACT[1:]) <= found[:, 1]) == pytest.approx(0.945, abs=0.008)


def test_cycle_time_intervals_still_cover_about_95_percent():
    scenario = machine(exponential(1), rate=0.5, horizon=200, every=20)  # settles at a cycle time of 2
    with np.errstate(invalid="ignore"):  # no job enters at time 0
        found = np.array([means(scenario, 300, seed)[0].cycle_time(np.ones((1, 11))) for seed in range(200)])
    assert np.mean(np.abs(found[:, 0, 0, 3:] - 2) <= found[:, 1, 0, 3:]) == pytest.approx(0.945, abs=0.005)


@pytest.mark.slow
def test_a_run_to_a_precision_is_right_and_narrower_than_plain_means():
    controlled = transient.predict(SURGE, precision=0.001)
    plain = transient.predict(SURGE, replications=controlled.replications)
    assert rms_z(controlled.curve("wip"), EXACT) < 2
    assert controlled.precision < 0.8 * plain.precision


@pytest.mark.parametrize("cv", [0.3, 2])
def test_the_known_mean_holds_for_releases_that_are_not_poisson(cv):
    scenario = machine(0.5, rate=[[0, 1], [30, 3], [45, 0.5]], cv=cv, orders=[[12, 7]], buffer=4, horizon=90, every=3)
    found, _ = means(scenario, 20_000)
    assert np.abs(found.regression.means).max() < 4 / 20_000  # each has a standard error of 1 over the count


def test_jobs_are_conserved_and_the_parts_add_up():
    first = product("A", step("Cut", exponential(0.6)), step("Test", 0.4, next={"scrap": 0.1}), rate=0.6)
    second = product("B", step("Test", exponential(0.5)), rate=0.8, cv=0.5)
    forecast = transient.predict(shop(first, second, horizon=60, every=3), precision=0.02)
    wip, released, output, scrap = (values(forecast, name) for name in ("wip", "released", "output", "scrap"))
    assert_allclose(wip, released - output - scrap, atol=1e-9)
    assert_allclose(wip, sum(values(forecast, "wip", product=name) for name in "AB"), atol=1e-9)
    assert_allclose(wip, sum(values(forecast, "wip", station=name) for name in ("Cut", "Test")), atol=1e-9)
    assert_allclose(values(forecast, "throughput")[1:], np.diff(output) / 3, atol=1e-9)


def test_even_releases_have_nothing_to_control_for():
    assert control_periods(machine(exponential(1), rate=0.7, cv=0, horizon=100)) is None
