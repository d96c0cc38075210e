"""Whatever does not simulate the plan mixes over the uncertain inputs, or says that it leaves them out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import transient
from tests.shops import error, exponential, machine, values
from tests.simulation.test_uncertain import RATE, TIME, delay, off, predict, uncertain
from transient import ForecastWarning

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
OPTION = {"name": "Another", "cost": 5, "changes": {"stations.M.machines": 2}}


def queue(**fields):
    return transient.load(machine(exponential(1), rate=0.7, horizon=40, **fields).to_dict() | {"options": [OPTION]})


def test_a_mixture_at_unlimited_machines_is_negative_binomial():
    forecast = predict(uncertain(delay(100), {RATE: off(0.25, "gamma")}), "markov")
    mean = 100 * (1 - np.exp(-forecast.times[1:]))
    assert_allclose(values(forecast, "wip")[1:], mean, rtol=0.01)
    assert_allclose(values(forecast, "wip_sd")[1:], np.sqrt(mean + (0.25 * mean) ** 2), rtol=0.02)
    assert_allclose(values(forecast, "wip_sd_own")[1:], np.sqrt(mean), rtol=0.02)
    for metric, share in (("wip_p05", 0.05), ("wip_p95", 0.95)):
        assert_allclose(values(forecast, metric)[1:], stats.nbinom.ppf(share, 16, 16 / (16 + mean)), atol=2)
    assert any("mixing 9 forecasts" in each for each in forecast.assumptions)


def test_a_factor_with_few_values_is_mixed_exactly():
    given = {"dist": "empirical", "values": [0.5, 1, 1, 1.5]}
    mixed = predict(uncertain(queue(), {RATE: given}), "onbtm")
    each = [values(predict(queue().with_releases(0.7 * x), "onbtm"), "wip") for x in given["values"]]
    assert_allclose(values(mixed, "wip"), np.mean(each, axis=0))


@pytest.mark.parametrize("factors", [{RATE: off(0.25)}, {RATE: off(0.2), TIME: off(0.15)}])
def test_a_mixture_near_full_load_follows_the_simulation(factors):
    scenario = uncertain(queue(), factors)
    mixed, simulated = predict(scenario, "markov"), predict(scenario, replications=20_000)
    for metric, most in (("wip", 0.04), ("wip_sd", 0.1), ("wip_p95", 0.08), ("released", 0.01)):
        assert error(values(mixed, metric), values(simulated, metric)) < most, metric
    assert error(values(mixed, "cycle_time")[1:], values(simulated, "cycle_time")[1:]) < 0.08


def test_a_fitted_model_mixes_the_releases_and_leaves_out_the_times():
    line = transient.example("three-station-line")
    forecast = predict(uncertain(line, {RATE: off(0.1), TIME: off(0.1)}), "tfm")
    assert values(forecast, "wip_sd").max() > 1.1 * values(predict(line, "tfm"), "wip_sd").max()
    assert f"tfm leaves out the uncertainty of {TIME}, and takes the values as written." in forecast.assumptions


@pytest.mark.parametrize(
    "run",
    [
        transient.check,
        lambda given: predict(given, "psa"),
        lambda given: transient.steady_state(given, "qna", progress=False),
        lambda given: transient.steady_state(given, precision=0.2, progress=False),
        lambda given: transient.fewest_machines(given, 8, progress=False),
        pytest.param(lambda given: transient.find_policy(given, effort=0.01, progress=False), marks=pytest.mark.slow),
    ],
)
def test_what_leaves_them_out_says_so_and_keeps_them(run):
    scenario = uncertain(queue(), {RATE: off(0.2)})
    with pytest.warns(ForecastWarning, match=r"leaves out the uncertainty of products.\*.releases.rate"):
        result = run(scenario)
    assert (result.scenario.uncertain, result.scenario.options) == (scenario.uncertain, scenario.options)


def test_a_factor_that_adds_no_spread_is_reported():
    assert [each.code for each in predict(uncertain(queue(), {RATE: 0.15}), "markov").diagnostics] == [
        "constant-factor"
    ]
    forecast = predict(uncertain(machine(1, horizon=5, orders=[[0, 2]]), {RATE: off(0.2)}), replications=2)
    assert [each.code for each in forecast.diagnostics] == ["unused-uncertainty"]


def test_the_summary_the_chart_and_the_report_split_the_spread(tmp_path):
    """WIP has a variance of 100 of its own, and 400 from the rate."""
    scenario = uncertain(delay(100, horizon=10), {RATE: off(0.2)})
    forecast = predict(scenario, "markov")
    assert "80% comes from the uncertain release rate and 20% is the factory's own" in forecast.summary()
    assert "With exact inputs" in [each.name for each in forecast.plot().data]
    transient.save_report(scenario, tmp_path / "report.html", method="markov", progress=False)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Of its variance, 80%" in text
    assert "71% to 136% in 9 cases out of 10" in text


def test_an_event_log_is_a_replication_of_the_forecast():
    scenario = uncertain(queue(), {RATE: off(0.5), TIME: off(0.3)})
    done = values(predict(scenario, replications=1, seed=4), "output")[-1]
    assert len(transient.event_log(scenario, seed=4)) == done != len(transient.event_log(queue(), seed=4))
