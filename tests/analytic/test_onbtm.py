import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import transient
from tests.shops import error, exponential, machine, product, reference, shop, step, values

quietly = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def test_one_machine_follows_its_differential_equation():
    scenario = machine(exponential(2), rate=0.4, waiting=10, horizon=100, every=5)
    exact = solve_ivp(lambda _, n: 0.4 - n / (n + 1) / 2, (0, 100), [10], t_eval=scenario.times, rtol=1e-9).y[0]
    assert_allclose(values(transient.predict(scenario, "onbtm"), "wip"), exact, rtol=2e-4)


@quietly
@pytest.mark.parametrize(("machines", "wip"), [(1, 4), (2, 40 / 9), (3, 444 / 89)])
def test_it_settles_where_an_mmm_queue_does(machines, wip):
    """The expected WIP is from Erlang's C formula, at a load of 0.8."""
    forecast = transient.predict(machine(exponential(1), rate=0.8 * machines, machines=machines, horizon=400), "onbtm")
    assert values(forecast, "wip")[-1] == pytest.approx(wip, rel=1e-5)
    assert values(forecast, "cycle_time")[-1] == pytest.approx(wip / (0.8 * machines), rel=1e-5)
    assert values(forecast, "utilization", station="M")[-1] == pytest.approx(0.8, rel=1e-5)


def test_a_re_entrant_route_settles_where_a_jackson_network_does():
    route = product("Job", step("A", exponential(1)), step("B", exponential(2)), step("A", exponential(1)), rate=0.25)
    forecast = transient.predict(shop(route, horizon=500), "onbtm")
    assert [values(forecast, "wip", station=name)[-1] for name in "AB"] == pytest.approx([1, 1], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "percent"),
    [
        ("line3_slow_sine", 8.3),
        ("line3_fast_sine", 11.6),
        ("line3_backlog", 9.3),
        ("flowshop2", 1.9),
        ("jobshop16", 2.8),
    ],
)
def test_it_is_as_far_off_as_an_independent_implementation(run, name, percent):
    """`python -m tools.make_references` prints these errors."""
    scenario, truth = reference(name)
    assert 100 * error(values(run(scenario, "onbtm"), "wip"), truth["wip"]) == pytest.approx(percent, abs=0.08)


def test_rounding_gives_no_cycle_time_to_a_step_without_releases():
    scenario = machine(exponential(0.01), rate=[[0, 1], [1 / 3, 0], [2 / 3, 1]], horizon=1, every=1 / 3)
    assert np.isnan(values(transient.predict(scenario, "onbtm"), "cycle_time")).tolist() == [True, False, True, False]


def test_a_cycle_time_is_never_below_the_processing_time():
    with pytest.warns(transient.ForecastWarning, match="overtake"):
        forecast = transient.predict(machine(exponential(20), rate=1, machines=100, horizon=30), "onbtm")
    assert values(forecast, "cycle_time")[1:] == pytest.approx(20)


def test_it_names_what_it_approximates():
    with pytest.warns(transient.ForecastWarning) as caught:
        forecast = transient.predict(transient.example("board-line"), "onbtm", seed=3)
    assert tuple(str(each.message) for each in caught) == forecast.warnings
    for words in ("no use for seed", "as exponential", "as Poisson", "breakdowns at Test", "batch at Reflow"):
        assert words in " ".join(forecast.warnings)
