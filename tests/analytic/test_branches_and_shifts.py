"""The approximations on routes that branch, machines that change and dated orders."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import transient
from tests.shops import error, exponential, machine, product, reference, shop, step, values
from transient.methods import registry
from transient.methods.options import RunOptions

REWORK = shop(
    product(
        "Job",
        step("A", exponential(1), name="a"),
        step("B", exponential(0.5), next={"a": 0.2, "scrap": 0.1}),
        rate=0.48,
    ),
    horizon=2000,
    every=50,
)


def test_markov_is_within_three_per_cent_on_rework(run):
    scenario, truth = reference("rework")
    assert error(values(run(scenario, "markov"), "wip"), truth["wip"]) < 0.03


def test_markov_is_within_two_per_cent_on_two_shifts(run):
    scenario = transient.example("two-shifts")
    simulated = run(scenario, "simulation", replications=1500, follow=False)
    assert error(values(run(scenario, "markov"), "wip"), values(simulated, "wip")) < 0.02


@pytest.mark.parametrize("method", ["markov", "onbtm", "psa"])
def test_open_methods_settle_where_a_jackson_network_does(run, method):
    forecast = run(REWORK, method)
    assert [values(forecast, "wip", station=name)[-1] for name in "AB"] == pytest.approx([1.5, 3 / 7], rel=1e-5)


@pytest.mark.parametrize("method", ["markov", "onbtm", "rwbtm", "mva", "psa"])
def test_output_and_scrap_share_the_releases_by_their_chances(run, method):
    forecast = run(REWORK, method)
    rates = [np.diff(values(forecast, metric))[-1] / 50 for metric in ("output", "scrap")]
    assert rates == pytest.approx([0.48 * 7 / 8, 0.48 / 8])


@pytest.mark.parametrize("method", ["markov", "onbtm", "rwbtm", "mva"])
def test_rework_lowers_what_an_overloaded_station_makes(run, method):
    route = step("M", exponential(1), name="again", next={"again": 0.5})
    assert values(run(shop(product("Job", route, rate=3), horizon=200, every=10), method), "throughput")[
        -1
    ] == pytest.approx(0.5, rel=0.004)


@pytest.mark.parametrize("method", ["markov", "onbtm"])
def test_unlimited_machines_follow_the_exact_curve(run, method):
    scenario = machine(exponential(2), rate=4, machines="unlimited", horizon=20)
    assert_allclose(values(run(scenario, method), "wip"), 8 * (1 - np.exp(-scenario.times / 2)), rtol=0.004)


@pytest.mark.parametrize("method", ["markov", "onbtm"])
def test_work_piles_up_until_the_shift_starts_and_an_order_arrives_whole(run, method):
    scenario = machine(exponential(1), rate=2, orders=[[3, 50]], machines=[[0, 0], [5, 3]], horizon=10)
    forecast = run(scenario, method)
    assert_allclose(values(forecast, "wip")[:6], [0, 2, 4, 56, 58, 60], atol=1e-6)
    assert values(forecast, "wip")[-1] == pytest.approx(60 - 5 * (3 - 2), rel=0.008)


def test_markov_is_exact_for_an_order_at_one_exponential_machine(run):
    size, forecast = 80, run(machine(exponential(1), rate=0.5, orders=[[4, 12]], horizon=40), "markov")
    moves = 0.5 * np.eye(size, k=1) + np.eye(size, k=-1)
    hour, chances, means = linalg.expm(moves - np.diag(moves.sum(axis=1))), np.eye(size)[0], [0]
    for time in range(1, 41):
        chances = chances @ hour @ np.eye(size, k=12 * (time == 4))
        means.append(chances @ np.arange(size))
    assert_allclose(values(forecast, "wip"), means, atol=0.003)


@pytest.mark.parametrize("method", ["markov", "onbtm", "mva", "rwbtm", "psa"])
@pytest.mark.parametrize("machines", [0, [[0, 2], [10, 0]]])
def test_a_closed_station_that_is_on_no_route_changes_nothing(method, machines):
    job = product("Job", step("A", exponential(1)), rate=0.5)
    closed, plain = (
        registry.run_method(shop(job, horizon=40, B={"machines": each}), method, RunOptions()) for each in (machines, 1)
    )
    assert values(closed, "wip") == pytest.approx(values(plain, "wip"))
