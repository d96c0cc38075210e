"""Both engines against queueing theory, and against an independent simulator's curves."""

import numpy as np
import pytest
from scipy import stats

import transient
from tests.shops import exponential, machine, mm1_distribution, reference, rms_z, standard_errors, values

PLAN = [[0, 0.5], [10, 1.4], [20, 0.2]]
SURGE = machine(exponential(1), rate=PLAN, waiting=3, horizon=40, every=2)


def test_transient_mm1(simulate, engine):
    replications = {"simulation": 200_000, "simpy": 2000}[engine]
    forecast = simulate(SURGE, replications=replications)
    exact, jobs = mm1_distribution(SURGE, 80), np.arange(80)
    mean = exact @ jobs
    assert rms_z(forecast.curve("wip"), mean) < 2
    variance, fourth = ((exact * (jobs - mean[:, None]) ** power).sum(axis=1) for power in (2, 4))
    variance_error = np.sqrt((fourth - variance**2) / replications)
    assert (np.abs(values(forecast, "wip_sd") ** 2 - variance) <= 4 * variance_error).all()
    for metric, share in (("wip_p05", 0.05), ("wip_p95", 0.95)):
        assert np.abs(values(forecast, metric) - (exact.cumsum(axis=1) >= share).argmax(axis=1)).max() <= 1


@pytest.mark.slow
def test_intervals_cover_about_95_percent(simulate, engine):
    seeds, replications = {"simulation": (1000, 500), "simpy": (70, 60)}[engine]
    truth = (mm1_distribution(SURGE, 80) @ np.arange(80))[1:]
    curves = [simulate(SURGE, replications=replications, seed=seed).curve("wip") for seed in range(seeds)]
    covered = np.mean([(curve.low[1:] <= truth) & (truth <= curve.high[1:]) for curve in curves])
    assert covered == pytest.approx(0.95, abs={"simulation": 0.015, "simpy": 0.03}[engine])


def test_cycle_time_intervals_cover_about_95_percent():
    scenario = machine(exponential(1), rate=0.5, horizon=200, every=20)  # settles at a cycle time of 2
    curves = [transient.predict(scenario, replications=100, seed=seed).curve("cycle_time") for seed in range(200)]
    assert 0.92 < np.mean([(curve.low[3:] <= 2) & (curve.high[3:] >= 2) for curve in curves]) < 0.97


@pytest.mark.parametrize(
    ("dist", "cv"),
    [
        ("constant", 0),
        ("exponential", 1),
        ("gamma", 0.5),
        ("gamma", 1.5),
        ("lognormal", 0.8),
        ("uniform", 0.5),
        ("weibull", 0.6),
        ("hyperexponential", 1.6),
    ],
)
def test_mg1_settles_at_pollaczek_khinchine(simulate, engine, dist, cv):
    scenario = machine({"dist": dist, "mean": 1, "cv": cv}, rate=0.6, horizon=600, every=300)
    forecast = simulate(scenario, replications={"simulation": 10_000, "simpy": 80}[engine])
    cycle_time = 1 + 0.6 * (1 + cv**2) / (2 * 0.4)
    for curve, exact in (
        (forecast.curve("cycle_time"), cycle_time),
        (forecast.curve("wip"), 0.6 * cycle_time),
        (forecast.curve("throughput"), 0.6),
        (forecast.curve("utilization", station="M"), 0.6),
    ):
        assert abs(curve.value[-1] - exact) < 3.7 * standard_errors(curve)[-1]


@pytest.mark.parametrize(
    ("dist", "cv", "survival"),
    [
        ("exponential", 1, stats.expon().sf),
        ("gamma", 0.5, stats.gamma(4, scale=0.25).sf),
        ("gamma", 2, stats.gamma(0.25, scale=4).sf),
        ("lognormal", 1, stats.lognorm(np.sqrt(np.log(2)), scale=2**-0.5).sf),
        ("uniform", 0.5 / np.sqrt(3), stats.uniform(0.5, 1).sf),
        ("weibull", np.sqrt(4 / np.pi - 1), stats.rayleigh(scale=np.sqrt(2 / np.pi)).sf),
        ("hyperexponential", np.sqrt(17 / 8), lambda t: 0.8 * np.exp(-1.6 * t) + 0.2 * np.exp(-0.4 * t)),
    ],
)
def test_times_follow_their_distribution(simulate, engine, dist, cv, survival):
    # With a machine for each job, WIP counts the times that are still running.
    scenario = machine({"dist": dist, "mean": 1, "cv": cv}, waiting=100, machines=100, horizon=4, every=0.2)
    replications = {"simulation": 5000, "simpy": 100}[engine]
    left = values(simulate(scenario, replications=replications), "wip") / 100
    assert np.abs(left - survival(scenario.times)).max() < 1.95 / np.sqrt(100 * replications)  # Kolmogorov, at 0.1%


def test_the_95th_percentile_of_an_mm1_cycle_time(simulate, engine):
    replications, tolerance = {"simulation": (5000, 0.003), "simpy": (100, 0.07)}[engine]
    forecast = simulate(machine(exponential(1), rate=0.5, horizon=600, every=300), replications=replications)
    assert values(forecast, "cycle_time_p95")[-1] == pytest.approx(np.log(20) / 0.5, rel=tolerance)


@pytest.mark.parametrize("name", ["line3_slow_sine", "line3_backlog", "flowshop2", "single_h2", "fab9_stairs"])
def test_reference_curves(name):
    scenario, truth = reference(name)
    wip = transient.predict(scenario, replications=1500, progress=False).curve("wip")
    assert rms_z(wip, truth["wip"].to_numpy(), truth["wip_se"].to_numpy()) < 1.8
