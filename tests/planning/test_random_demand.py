"""The optimiser with a random demand and with uncertain inputs, against the newsvendor's exact solution."""

import numpy as np
import pytest
from scipy import stats

import transient
from tests.shops import product, shop, step, values

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
FACTOR = {"dist": "lognormal", "mean": 1, "cv": 0.15}
SIGMA = np.sqrt(np.log(1 + 0.15**2))
LOGNORMAL = stats.lognorm(SIGMA, scale=np.exp(-(SIGMA**2) / 2)).ppf((np.arange(2000) + 0.5) / 2000)
POISSON = stats.poisson(100).ppf((np.arange(2000) + 0.5) / 2000)
RATES = np.arange(80, 160, 0.1)[:, None]


def newsvendor(demand, *others, **fields):
    """All that is released in the one period is done at once. A job left over costs 1, and one short costs 9."""
    job = product("Job", step("M", 1e-6), cv=0) | {"demand": demand, "costs": {"stock": 1, "late": 9}}
    return transient.load(shop(job, *others, horizon=1, M={"machines": "unlimited"}).to_dict() | fields)


def optimize(scenario, **limits):
    best = transient.optimize(scenario, period=1, effort=0.3, progress=False, **limits)
    return best, best.scenario.product("Job").releases.rate[0][1]


CASES = {  # each with equally likely values of its output less its demand, for each rate
    "random": (newsvendor({"rate": 100, "cv": 1}), RATES - POISSON),
    "follows": (newsvendor({"follows": "Order"}, product("Order", step("M", 1e-6), rate=100)), RATES - POISSON),
    "uncertain demand": (newsvendor({"rate": 100}, uncertain={"products.*.demand": FACTOR}), RATES - 100 * LOGNORMAL),
    "biased forecast": (
        newsvendor({"rate": 80}, uncertain={"products.*.demand": FACTOR | {"mean": 1.25}}),
        RATES - 100 * LOGNORMAL,
    ),
    "uncertain releases": (
        newsvendor({"rate": 100}, uncertain={"products.*.releases": FACTOR}),
        RATES * LOGNORMAL - 100,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_it_finds_the_newsvendor_s_quantity(name):
    scenario, ahead = CASES[name]
    exact = np.maximum(ahead, -9 * ahead).mean(axis=1)
    best, rate = optimize(scenario)
    assert np.interp(rate, RATES[:, 0], exact) < 1.01 * exact.min()
    assert best.cost.value == pytest.approx(exact.min(), abs=1.5 * best.cost.margin + 0.01 * exact.min())
    assert best.scenario.uncertain == scenario.uncertain


@pytest.mark.parametrize("name", ["random", "uncertain demand"])
def test_a_service_level_is_kept_against_each_replication_s_own_demand(name):
    scenario, ahead = CASES[name]
    best, rate = optimize(scenario, service_level=0.97)
    assert 0.965 < np.interp(rate, RATES[:, 0], (ahead >= 0).mean(axis=1)) < 0.99
    assert values(best.forecast, "on_time")[-1] > 0.96


@pytest.mark.parametrize(("cv", "chosen"), [(0.01, ()), (0.3, ("Spare",))])
def test_spare_capacity_pays_only_if_the_demand_may_be_higher(cv, chosen):
    """One machine is 90% busy with even work, so nothing waits unless the releases are a ninth higher than planned."""
    job = product("Job", step("M", 0.9), rate=1, cv=0) | {"costs": {"wip": 1}}
    fields = {"uncertain": {"products.*.releases": FACTOR | {"cv": cv}}}
    fields["options"] = [{"name": "Spare", "cost": 100, "changes": {"stations.M.machines": 3}}]
    best = transient.optimize(transient.load(shop(job, horizon=100).to_dict() | fields), effort=0.02, progress=False)
    assert best.chosen == chosen
    factor = stats.lognorm(sigma := np.sqrt(np.log(1 + cv**2)), scale=np.exp(-(sigma**2) / 2))
    waiting = factor.expect(lambda rate: max(rate - 1 / 0.9, 0), lb=1) * 100**2 / 2  # the queue grows evenly
    assert best.options()["worth"][0] == pytest.approx(waiting, rel=0.25, abs=0.01)
