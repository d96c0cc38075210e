"""Uncertain inputs in simulation: exact mixtures, and each replication against the scenario that it draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import transient
from tests.shops import exponential, machine, mm1_distribution, order_book, priced, product, rms_z, shop, step, values
from tests.simulation.random_factories import (
    random_factory,
    with_assembly,
    with_crews,
    with_fab_rules,
    with_policy,
    with_work_orders,
)
from transient.methods.simulation import costs, engines
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.simpy.engine import SimpyEngine
from transient.methods.simulation.tally import demand_and_cost_curves
from transient.methods.simulation.uncertain import draw_factors, drawn_scenario
from transient.scenario import paths
from transient.scenario.pricing import Pricing
from transient.scenario.uncertainty import uncertainty_of

RATE, TIME = "products.*.releases.rate", "products.*.route.*.time"


def off(cv, dist="lognormal", mean=1):
    return {"dist": dist, "mean": mean, "cv": cv}


def uncertain(scenario, factors):
    return transient.load(scenario.to_dict() | {"uncertain": factors})


def delay(rate, horizon=6):
    """Unlimited machines. With Poisson releases, WIP is Poisson with a mean of rate * (1 - exp(-time))."""
    return machine(exponential(1), rate=rate, horizon=horizon, machines="unlimited")


def predict(scenario, method="simulation", **options):
    return transient.predict(scenario, method, progress=False, **options)


@pytest.mark.parametrize(("method", "replications", "tolerance"), [("simulation", 20_000, 0.02), ("simpy", 500, 0.1)])
def test_wip_at_unlimited_machines_is_mixed_poisson(method, replications, tolerance):
    forecast = predict(uncertain(delay(20, 3), {RATE: off(0.3)}), method, replications=replications)
    mean = 20 * (1 - np.exp(-forecast.times))
    assert rms_z(forecast.curve("wip"), mean) < 2.5
    assert_allclose(values(forecast, "wip_sd"), np.sqrt(mean + (0.3 * mean) ** 2), rtol=tolerance)
    assert_allclose(values(forecast, "wip_sd_own"), np.sqrt(mean), rtol=tolerance)
    assert_allclose(values(forecast, "wip_sd_inputs"), 0.3 * mean, rtol=2 * tolerance)


def test_the_band_with_a_gamma_factor_is_that_of_a_negative_binomial():
    forecast = predict(uncertain(delay(100), {RATE: off(0.25, "gamma")}), replications=10_000)
    mean = 100 * (1 - np.exp(-forecast.times[1:]))
    for metric, share in (("wip_p05", 0.05), ("wip_p95", 0.95)):
        assert_allclose(values(forecast, metric)[1:], stats.nbinom.ppf(share, 16, 16 / (16 + mean)), atol=2)
        assert_allclose(values(forecast, f"{metric}_own")[1:], stats.poisson.ppf(share, mean), atol=1)


def test_one_path_shares_its_factor_and_two_paths_are_independent():
    two = shop(*(product(x, step("M", exponential(1)), rate=50) for x in "AB"), horizon=8, M={"machines": "unlimited"})
    apart = {f"products.{name}.releases.rate": off(0.3) for name in "AB"}
    for factors, variance in (({RATE: off(0.3)}, 100 + 30**2), (apart, 100 + 2 * 15**2)):
        forecast = predict(uncertain(two, factors), replications=4000)
        assert values(forecast, "wip_sd")[-1] == pytest.approx(variance**0.5, rel=0.05)


@pytest.mark.parametrize("method", ["simulation", "simpy"])
def test_the_chance_of_being_on_time_follows_the_drawn_demand(method):
    """Ten jobs are done at hour 1 and no more, so the plan is on time until the demand passes ten."""
    job = priced(product("Job", step("M", 1, waiting=10)), demand=[[0, 0], [2, 1]], late=1)
    scenario = shop(job, horizon=16, every=2, M={"machines": 10})
    forecast = predict(uncertain(scenario, {"products.Job.demand": off(0.3)}), method, replications=800)
    factor = stats.lognorm(np.log1p(0.09) ** 0.5, scale=1.09**-0.5)
    due = forecast.times[2:] - 2
    assert_allclose(values(forecast, "on_time")[2:], factor.cdf(10 / due), atol=0.045)
    late = [factor.expect(lambda x, jobs=jobs: max(x * jobs - 10, 0)) for jobs in due]
    assert_allclose(values(forecast, "late")[2:], late, atol=0.25)
    assert_allclose(values(forecast, "missed"), values(forecast, "late"))
    assert_allclose(values(forecast, "demand")[2:], due, rtol=0.03)


def test_a_promise_is_the_percentile_of_the_uncertain_time():
    book = order_book(("A", "Job", {"due": 11}), products={"Job": {"route": [step("M", 10)]}})
    scenario, factor = uncertain(book, {TIME: off(0.2)}), stats.lognorm(np.log1p(0.04) ** 0.5, scale=1.04**-0.5)
    assert transient.promise(book, progress=False).time == pytest.approx(20)
    promise = transient.promise(scenario, replications=4000, progress=False)
    assert promise.time == pytest.approx(20 * factor.ppf(0.95), rel=0.015)
    assert predict(scenario, replications=4000).orders()["on_time"][0] == pytest.approx(factor.cdf(1.1), abs=0.02)


def test_intervals_cover_the_truth_with_control_variates():
    """Near full load, WIP is far from linear in the factor. The truth mixes the exact chains of one machine."""
    scenario = uncertain(machine(exponential(1), rate=0.9, horizon=60, every=20), {RATE: off(0.25)})
    scores, weights = np.polynomial.hermite_e.hermegauss(21)
    factors = np.exp(np.log1p(0.0625) ** 0.5 * scores) / 1.0625**0.5
    given = (mm1_distribution(scenario.with_releases(0.9 * each), 200) @ np.arange(200) for each in factors[3:-3])
    truth = weights[3:-3] @ np.array(list(given)) / weights.sum()
    curves = [predict(scenario, precision=0.05, seed=seed, workers=1).curve("wip") for seed in range(60)]
    assert np.mean([((each.low <= truth) & (truth <= each.high))[1:] for each in curves]) >= 0.88


def test_factors_depend_only_on_the_seed_the_replication_and_the_path():
    one = uncertainty_of(uncertain(delay(5), {RATE: off(0.2)}))
    two = uncertainty_of(uncertain(delay(9), {TIME: off(0.1), RATE: off(0.2)}))
    assert_array_equal(draw_factors(one, 7, range(5, 9))[:, 0], draw_factors(two, 7, range(9))[5:, 1])
    assert not np.isin(draw_factors(one, 7, range(50)), draw_factors(one, 8, range(50))).any()


@pytest.mark.parametrize(
    "factor",
    [
        off(0.4, "gamma"),
        off(0.4, "weibull"),
        off(0.2, "uniform", 1.1),
        off(1.5, "hyperexponential"),
        {"dist": "triangular", "min": 0.8, "mode": 1, "max": 1.5},
        {"dist": "empirical", "values": [0, 1, 1, 3]},
    ],
)
def test_factors_have_their_distribution(factor):
    scenario = uncertain(delay(5), {RATE: factor})
    drawn, given = draw_factors(uncertainty_of(scenario), 1, range(100_000)), scenario.uncertain[RATE]
    assert (drawn.mean(), drawn.var() / drawn.mean() ** 2) == pytest.approx((given.mean, given.scv), rel=0.04)


def test_the_workers_change_nothing_and_the_own_spread_is_the_plain_forecast_s():
    plain = transient.example("three-station-line")
    scenario = uncertain(plain, {RATE: off(0.15), TIME: off(0.05)})
    one, two = (predict(scenario, precision=0.05, workers=workers) for workers in (1, 2))
    assert one.to_frame().equals(two.to_frame())
    exact = predict(plain, replications=one.replications)
    for metric in ("wip_sd", "wip_p05", "wip_p95"):
        assert_allclose(values(one, f"{metric}_own"), values(exact, metric), atol=1e-9)
    assert "wip_sd_own" not in set(exact.to_frame()["metric"])


def assert_as_drawn(scenario, engine_type=CompiledEngine, first=3, count=3):
    """Each replication is that of the scenario with its factors written in. Returns the replicator."""
    engine = engines.make_replicator(engine_type, scenario, 5, True, None)
    runs = engine.run(range(first, first + count))
    curves, spent = demand_and_cost_curves(scenario, runs), 0
    for row in range(count):
        drawn = drawn_scenario(scenario, 5, first + row)
        own = engine_type(drawn, 5, True).run(range(first + row, first + row + 1))
        for name in ("station_wip", "released", "output", "finished", "cycle_time", "worked", "backlog", "parts"):
            assert_allclose(getattr(runs, name)[row], getattr(own, name)[0], rtol=1e-7, atol=1e-7, err_msg=name)
        assert_allclose(runs.orders.finish[row], own.orders.finish[0], rtol=1e-7)
        assert_allclose(runs.deliveries.tardiness[row], own.deliveries.tardiness[0], rtol=1e-6, atol=1e-6)
        for name, rows in demand_and_cost_curves(drawn, own).items():
            assert_allclose(curves[name][row], rows[0], rtol=1e-6, atol=1e-6, err_msg=name)
        assert costs.total_cost(scenario, runs)[row] == pytest.approx(costs.total_cost(drawn, own)[0])
        spent += own.spent
    assert_allclose(runs.spent, spent, rtol=1e-6, atol=1e-6)
    assert runs.cycle_time_bins["count"].sum() == runs.finished.sum()
    return engine


PATCHED = [
    "products.*.releases",
    "products.*.demand",
    "products.*.route.1.time",
    "products.*.route.*.time_per_piece.mean",
    "products.*.route.*.setup",
    "stations.*.setup",
    "stations.*.breakdowns.repair",
    "stations.*.breakdowns.uptime",
    "stations.*.maintenance.*.time",
    "stations.*.changeovers.*.time",
    "moves.*.time",
]


def _takes(scenario, path):
    try:
        return paths.exists(scenario, path) and bool(uncertain(scenario, {path: 1}))
    except transient.InputError:
        return False


@pytest.mark.parametrize("seed", [*range(12), *range(13, 24)])  # that factory deadlocks
def test_a_patched_replication_is_that_of_its_drawn_scenario(seed):
    scenario = random_factory(seed, True)
    scenario = [
        scenario,
        with_work_orders(scenario, seed, True),
        with_policy(scenario, seed),
        with_assembly(with_crews(scenario, seed), seed),
    ][seed % 4 if seed < 20 else 0]
    scenario = with_fab_rules(scenario, seed, True) if seed >= 20 else scenario
    scenario = uncertain(scenario, {path: off(0.2) for path in PATCHED if _takes(scenario, path)})
    assert assert_as_drawn(scenario).patcher


def plant():
    route = step("A", exponential(0.5), next={"scrap": 0.1}), step("B", off(0.5, mean=0.4))
    job = priced(product("Job", *route, rate=1, orders=[[2, 3], [9, 4]]), 0.8, [[10, 3], [15, 2]], wip=1, late=5)
    orders = [{"id": "W1", "product": "Job", "quantity": 6, "lot_size": 2, "due": 2, "late_cost": 3}]
    return shop(job, horizon=20, A={"cost": 2}, B={"machines": "unlimited"}).with_work_orders(orders)


@pytest.mark.parametrize("engine_type", [CompiledEngine, SimpyEngine])
@pytest.mark.parametrize(
    "factors",
    [
        {"products.Job.releases": off(0.3), RATE: off(0.2, mean=1.2), "products.*.releases.orders": off(0.3)},
        {"products.Job.demand.orders": off(0.4), "products.Job.demand.rate": off(0.3, mean=0.9)},
        {"products.Job.costs.late": off(0.3, mean=2), "stations.A.cost": off(0.2), "work_orders.*.late_cost": off(0.5)},
        {"products.Job.route.1.next.scrap": {"dist": "empirical", "values": [0, 2]}, TIME: off(0.5)},
        {"work_orders.*.quantity": off(0.4), "products.Job.demand": off(0.3)},
        {"products.Job.route.2.time.cv": off(0.3), "products.Job.releases.cv": off(0.2)},
        {"products.Job.releases": {"dist": "empirical", "values": [0, 40]}},  # it outgrows the spare machines
    ],
)
def test_any_factor_gives_the_replication_of_its_drawn_scenario(engine_type, factors):
    assert_as_drawn(uncertain(plant(), factors), engine_type, count=5)


def test_the_mean_demand_and_prices_are_those_at_the_mean_factors():
    scenario = uncertain(plant(), {"products.Job.demand.rate": off(0.3, mean=1.5), "products.*.costs.wip": 2})
    pricing, plain = Pricing.of(scenario), Pricing.of(plant())
    assert (pricing.due[0, -1], pricing.weights[0, 0, 1], plain.due[0, -1]) == (29, 2, 21)


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"products.Job.route.1.next.scrap": off(1)}, r"can be as high as 45\.4.*a chance is from 0 to 1.*Narrow"),
        ({RATE: off(0.1), TIME: {"dist": "empirical", "values": [0, 1]}}, r"time: can be as low as 0.*above 0"),
        ({"work_orders.W1.due": off(0.1)}, "not a count or a date"),
        ({"stations.A.setup": off(0.1)}, "gives it no value"),
    ],
)
def test_a_factor_that_the_scenario_cannot_take_is_refused_when_it_is_read(factors, message):
    with pytest.raises(transient.InputError, match=message):
        uncertain(plant(), factors)


def test_the_size_limit_allows_for_a_high_factor():
    with pytest.raises(transient.InputError, match=r"could take.*uncertain inputs near their extremes"):
        predict(uncertain(delay(1e6), {RATE: off(3)}))


def test_a_settled_start_takes_the_plan_s_factors_from_time_0():
    with pytest.warns(
        transient.ForecastWarning, match=r"settled start leaves out the uncertainty of products.\*.route"
    ):
        forecast = predict(uncertain(delay(40), {RATE: off(0.3), TIME: off(0.2)}), settled=True, replications=3000)
    new = 40 * (1 - np.exp(-forecast.times))
    assert_allclose(values(forecast, "wip_sd"), np.sqrt(40 + (0.3 * new) ** 2), rtol=0.05)
