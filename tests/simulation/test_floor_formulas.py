"""Both engines against steady-state formulas for the shop floor, and against curves from Ciw."""

import math

import numpy as np
import pytest
from scipy import integrate

from tests.shops import constant, exponential, machine, product, reference, rms_z, shop, standard_errors, step

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
LONG = {"horizon": 600, "every": 300}


@pytest.fixture
def settled(simulate, engine):
    return lambda scenario: simulate(scenario, replications={"simulation": 6000, "simpy": 50}[engine])


def assert_settles(forecast, metric, exact, **scope):
    curve = forecast.curve(metric, **scope)
    assert abs(curve.value[-1] - exact) < 3.7 * standard_errors(curve)[-1]


@pytest.mark.parametrize("machines", [3, [[0, 0], [20, 6], [50, 3]]])
def test_mmc_settles_at_erlang_s_formula(settled, machines):
    offered, count = 2.1, 3
    full = offered**count / math.factorial(count) / (1 - offered / count)
    waits = full / (full + sum(offered**busy / math.factorial(busy) for busy in range(count)))
    forecast = settled(machine(exponential(3), rate=0.7, machines=machines, **LONG))
    assert_settles(forecast, "cycle_time", 3 + 3 * waits / (count - offered))
    assert_settles(forecast, "utilization", 0.7, station="M")


def test_unlimited_machines_hold_a_poisson_number_of_jobs(simulate, engine):
    scenario = machine(exponential(2), rate=4, machines="unlimited", horizon=20, every=2)
    forecast = simulate(scenario, replications={"simulation": 50_000, "simpy": 400}[engine])
    mean = 8 * (1 - np.exp(-scenario.times / 2))
    assert rms_z(forecast.curve("wip"), mean) < 1.8
    assert forecast.curve("wip_sd").value == pytest.approx(
        np.sqrt(mean), rel={"simulation": 0.015, "simpy": 0.13}[engine]
    )
    assert_settles(forecast, "cycle_time", 2)


def test_priorities_settle_at_cobham_s_formula(settled):
    rush = product("Rush", step("M", constant(1)), rate=0.3, priority=1)
    forecast = settled(shop(product("Usual", step("M", exponential(2)), rate=0.2), rush, **LONG))
    residual = (0.3 * 1 + 0.2 * 8) / 2
    assert_settles(forecast, "cycle_time", 1 + residual / 0.7, product="Rush")
    assert_settles(forecast, "cycle_time", 2 + residual / 0.7 / 0.3, product="Usual")


@pytest.mark.parametrize("discipline", ["spt", "lpt", "lcfs", "random"])
def test_disciplines_settle_at_phipps_s_formula(settled, discipline):
    def load_ahead(time):
        shorter = 0.7 * (1 - (1 + time) * math.exp(-time))
        return shorter if discipline == "spt" else 0.7 - shorter

    by_time = integrate.quad(lambda time: math.exp(-time) * 0.7 / (1 - load_ahead(time)) ** 2, 0, 50)[0]
    wait = by_time if discipline in ("spt", "lpt") else 0.7 / 0.3  # an order that is blind to times changes no mean
    assert_settles(settled(machine(exponential(1), rate=0.7, discipline=discipline, **LONG)), "cycle_time", 1 + wait)


def test_rework_and_scrap_settle_as_in_a_jackson_network(settled):
    route = step("A", exponential(1), name="a"), step("B", exponential(0.5), next={"a": 0.2, "scrap": 0.1})
    forecast = settled(shop(product("Job", *route, rate=0.48), **LONG))
    assert_settles(forecast, "wip", 0.6 / 0.4, station="A")
    assert_settles(forecast, "wip", 0.3 / 0.7, station="B")
    assert_settles(forecast, "throughput", 0.6 * 0.7)


def test_two_machines_with_a_buffer_between_make_what_hunt_s_formula_says(settled):
    route = step("A", exponential(1), waiting=700), step("B", exponential(1))
    assert_settles(settled(shop(product("Job", *route), B={"buffer": 2}, **LONG)), "throughput", (2 + 2) / (2 + 3))


def test_a_busy_clock_takes_its_repairs_from_working_time_alone(settled):
    breakdowns = {"uptime": exponential(4), "repair": exponential(2), "clock": "busy"}
    mean, square = 1.5, 1.5**2 + 2 * 2**2 / 4  # of an hour's work with the repairs that interrupt it
    forecast = settled(machine(1, rate=0.4, breakdowns=breakdowns, **LONG))
    assert_settles(forecast, "cycle_time", mean + 0.4 * square / 2 / (1 - 0.4 * mean))


@pytest.mark.parametrize("name", ["rework", "priority", "blocking"])
def test_reference_curves_in_total_by_product_and_by_station(simulate, engine, name):
    (scenario, truth), replications = reference(name), {"simulation": 8000, "simpy": 120}[engine]
    forecast = simulate(scenario, replications=replications, follow=False)
    assert rms_z(forecast.curve("wip"), truth["wip"].to_numpy(), truth["wip_se"].to_numpy()) < 1.7
    for column in truth.filter(like=":"):
        curve = forecast.curve("wip", **dict([column.split(":")]))
        own_error = standard_errors(curve) * math.sqrt(replications / 8000)  # the reference has so many
        assert rms_z(curve, truth[column].to_numpy(), own_error) < 1.8, column
