"""The basic closed model and RWBTM."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.shops import error, exponential, product, reference, shop, step, values
from transient.methods.analytic import mva

BALANCED = [step(name, exponential(1)) for name in "ABC"]


@pytest.mark.parametrize(
    ("name", "percent"),
    [
        ("line3_slow_sine", 39.8),
        ("line3_fast_sine", 33.4),
        ("line3_backlog", 23.4),
        ("flowshop2", 39.1),
        ("jobshop16", 22.9),
    ],
)
def test_the_basic_model_is_as_far_off_as_an_independent_implementation(run, name, percent):
    """`python -m tools.make_references` prints these errors."""
    scenario, truth = reference(name)
    assert 100 * error(values(run(scenario, "mva"), "wip"), truth["wip"]) == pytest.approx(percent, abs=0.08)


@pytest.mark.parametrize("method", ["mva", "rwbtm"])
def test_a_balanced_line_settles_at_the_closed_networks_wip(run, method):
    # Three equal stations with N jobs make N / (N + 2), so 0.75 takes 6. The open line needs 9.
    forecast = run(shop(product("Job", *BALANCED, rate=0.75), horizon=600, every=10), method)
    slack = 1e-6 if method == "mva" else 0.51  # RWBTM takes any queue for the nearest one in its table
    assert values(forecast, "wip")[-1] == pytest.approx(6, abs=slack)
    assert values(forecast, "time_in_system")[-1] == pytest.approx(8, abs=slack / 0.75)
    assert values(forecast, "wip", station="B")[-1] == pytest.approx(2, abs=slack / 3)
    assert values(forecast, "throughput", station="B")[-1] == pytest.approx(0.75)


def test_the_basic_model_interpolates_between_whole_populations(run):
    forecast = run(shop(product("Job", *BALANCED, rate=(1 / 3 + 2 / 4) / 2), horizon=200), "mva")
    assert values(forecast, "wip")[-1] == pytest.approx(1.5)


def test_rwbtm_follows_the_published_steps_with_a_search_of_the_whole_table(run):
    times, rates = np.array([[1, 0.8, 0.9], [0.7, 1.2, 0.9]]), np.array([0.55, 0.35])
    routes = ([step(name, exponential(time)) for name, time in zip("ABC", row, strict=True)] for row in times)
    scenario = shop(
        *(product(name, *route, rate=rate) for name, route, rate in zip("XY", routes, rates, strict=True)), horizon=60
    )
    table = mva.solve(times, np.ones(3), np.array([25, 25]))
    queues = np.array(
        [[[mva.mean_jobs(table, row, r, at) for at in range(3)] for r in range(2)] for row in range(26 * 26)]
    )
    wip, tick, expected = np.zeros((2, 3)), 0.02, [0]
    for _ in range(60):
        for _ in range(50):
            nearest = ((queues - wip) ** 2).sum(axis=1).argmin(axis=0)
            wip[:, 0] += tick * rates
            leaving = np.minimum(wip, tick * table.throughput[nearest].T)
            wip += np.pad(leaving[:, :-1], ((0, 0), (1, 0))) - leaving
        expected.append(wip.sum())
    assert error(values(run(scenario, "rwbtm"), "wip"), expected) < 0.0015


@pytest.mark.parametrize("method", ["mva", "rwbtm"])
def test_the_table_grows_to_a_queue_of_thousands(run, method):
    route = step("A", exponential(0.2)), step("B", exponential(2))
    forecast = run(shop(product("Job", *route, rate=0.9), horizon=8000, every=100), method, follow=False)
    assert values(forecast, "wip")[-1] == pytest.approx(8000 * (0.9 - 0.5), rel=0.002)
    assert not any("approximate" in text for text in forecast.warnings)


@pytest.mark.parametrize("method", ["mva", "rwbtm"])
def test_the_approximation_takes_over_from_a_table_that_would_be_too_large_and_says_so(run, method, monkeypatch):
    rates = [[0, 0.3], [50, 0.7], [150, 0.2]]
    other = step("A", exponential(0.7)), step("B", exponential(1.2))
    scenario = shop(product("X", *BALANCED, rate=rates), product("Y", *other, rate=rates), horizon=300)
    tabled = run(scenario, method)
    monkeypatch.setattr(mva, "MAX_WORK", 500)
    approximated = run(scenario, method)
    assert not any("approximate" in text for text in tabled.warnings)
    assert any("Schweitzer's approximate MVA from hour" in text for text in approximated.warnings)
    assert 0 < error(values(approximated, "wip"), values(tabled, "wip")) < {"mva": 0.025, "rwbtm": 0.1}[method]


@pytest.mark.parametrize("method", ["mva", "rwbtm"])
def test_twenty_products_need_no_table(run, method):
    forecast = run(shop(*(product(f"P{n}", *BALANCED, rate=0.1) for n in range(20)), horizon=100), method, follow=False)
    assert any("approximate MVA throughout" in text for text in forecast.warnings)
    assert_allclose(values(forecast, "throughput")[-1], 1, rtol={"mva": 0.03, "rwbtm": 0.15}[method])
