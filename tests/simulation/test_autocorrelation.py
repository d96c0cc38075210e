"""Autocorrelated gaps and times, and Markov routing."""

import numpy as np
import pytest
from scipy import stats

import transient
from tests.shops import constant, exponential, gamma, line, machine, rms_z, values


def lag(series, steps=1):
    series = np.asarray(series, dtype=float)
    return np.corrcoef(series[steps:], series[:-steps])[0, 1]


@pytest.mark.parametrize("wanted", [-0.25, 0.6])
def test_gaps_and_each_machine_s_times_have_the_autocorrelation_and_keep_their_distribution(wanted):
    time = {"dist": "lognormal", "mean": 1.5, "cv": 0.6, "autocorrelation": wanted}
    log = transient.event_log(line(time, cv=1.3, autocorrelation=wanted, horizon=10_000, rate=8, A={"machines": 20}))
    gaps = np.diff(np.sort(log["released (h)"]))[:-100]
    assert (lag(gaps), gaps.mean(), gaps.std() / gaps.mean()) == pytest.approx((wanted, 1 / 8, 1.3), rel=0.03)
    times = (log["end (h)"] - log["start (h)"]).groupby(log["resource"])
    assert np.mean([lag(own) for _, own in times]) == pytest.approx(wanted, abs=0.011)
    spread = np.sqrt(np.log(1.36))
    assert stats.kstest(times.obj, stats.lognorm(spread, scale=1.5 * np.exp(-(spread**2) / 2)).cdf).statistic < 0.01


def test_the_expected_releases_are_the_rate_s_integral_from_the_very_start(simulate, engine):
    scenario = line(constant(0.01), cv=1.5, autocorrelation=0.7, rate=[[0, 0.5], [3, 2]], horizon=6)
    forecast = simulate(scenario, replications=100_000 if engine == "simulation" else 2500)
    assert rms_z(forecast.curve("released"), [0, 0.5, 1, 1.5, 3.5, 5.5, 7.5]) < 1.1


@pytest.mark.parametrize("wanted", [-0.4, 0.7])
def test_routing_is_a_markov_chain_with_the_given_shares(wanted):
    branch = {"next": {"scrap": 0.3}, "next_autocorrelation": wanted}
    scrapped = transient.event_log(line((constant(0.01), branch), rate=10, horizon=10_000))["outcome"] == "scrap"
    assert (scrapped.mean(), lag(scrapped), lag(scrapped, 2)) == pytest.approx((0.3, wanted, wanted**2), abs=0.005)


def test_the_first_job_takes_a_branch_at_its_usual_chance(simulate):
    branch = {"next": {"scrap": 0.3}, "next_autocorrelation": 0.9, "waiting": 3}
    forecast = simulate(line((constant(1), branch), rate=0, horizon=3), replications=1500)
    assert values(forecast, "scrap") == pytest.approx([0, 0.3, 0.6, 0.9], rel=0.1)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: line(constant(1) | {"autocorrelation": 0.3}), "time.autocorrelation.*never vary"),
        (lambda: line(constant(1), cv=0, autocorrelation=0.3), "releases.autocorrelation.*never vary"),
        (lambda: line(exponential(1) | {"autocorrelation": -0.8}), "Choose from -0.62 to 0.94"),
        (lambda: line(gamma(1, 1, autocorrelation=40)), "from -0.99 to 0.99"),
        (lambda: line((constant(1), {"next_autocorrelation": 0.5})), "needs a choice of branches"),
        (lambda: line((constant(1), {"next": {"scrap": 0.2}, "next_autocorrelation": -0.3})), "below -0.25"),
        (lambda: machine(1, horizon=9, setup=gamma(1, 1, autocorrelation=0.2)), "setup.autocorrelation.*only"),
    ],
)
def test_an_autocorrelation_that_is_impossible_is_refused(build, words):
    with pytest.raises(transient.InputError, match=words):
        build()
