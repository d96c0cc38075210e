"""Every method against the queues that have exact answers."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

from tests.shops import constant, exponential, gamma, line, product, shop, step

FORMULAS = ("qna", "slqna", "neural")


def matches(figure, truth, within=1e-6):
    """Whether a figure is right: to rounding for a formula, and to twice its half-width for a simulation."""
    tolerance = within * truth if math.isnan(figure.low) else figure.high - figure.low
    return abs(figure.value - truth) <= tolerance


def erlang_wait(rate, mean, machines):
    offered = rate * mean
    queued = offered**machines / math.factorial(machines) / (1 - offered / machines)
    chance = queued / (queued + sum(offered**count / math.factorial(count) for count in range(machines)))
    return chance * mean / (machines - offered)


@pytest.mark.parametrize("method", [*FORMULAS, "simulation"])
@pytest.mark.parametrize(
    ("time", "scv"),
    [
        (constant(0.8), 0),
        (gamma(0.8, 0.5), 0.25),
        ({"dist": "lognormal", "mean": 0.8, "cv": 1.5}, 2.25),
        ({"dist": "empirical", "values": [0.4, 0.4, 1.6]}, 0.5),
    ],
)
def test_one_machine_with_poisson_releases_waits_as_pollaczek_and_khinchine_say(settle, method, time, scv):
    state, truth = settle(line(time), method), 0.8 + 0.8**2 * (1 + scv) / (2 * 0.2)
    assert matches(state.figure("cycle_time"), truth)
    assert matches(state.figure("wip", station="A"), truth)


@pytest.mark.parametrize("method", [*FORMULAS, "simulation"])
def test_the_quote_for_constant_times_is_erlangs(settle, method):
    def waits_at_most(time):
        counts = np.arange(int(time / 0.7) + 1)
        lags = 0.7 * counts - time
        return 0.3 * np.sum(lags**counts * np.exp(-lags) / [math.factorial(count) for count in counts])

    state = settle(line(constant(0.7)), method)
    for level in (0.5, 0.95, 0.99):
        assert matches(state.quote(level), 0.7 + optimize.brentq(lambda t, p=level: waits_at_most(t) - p, 0, 9), 0.0008)


@pytest.mark.parametrize("method", [*FORMULAS, "simulation"])
def test_an_exponential_line_has_independent_exponential_sojourn_times(settle, method):
    state = settle(line(*[exponential(0.75)] * 4), method)
    assert matches(state.figure("cycle_time_p95"), stats.gamma.ppf(0.95, 4, scale=3), 1e-5)
    assert state.on_time(10) == pytest.approx(stats.gamma.cdf(10, 4, scale=3), abs=0.01)
    if method in ("neural", "simulation"):
        assert state.queue_lengths("C")[:8] == pytest.approx(0.25 * 0.75 ** np.arange(8), abs=0.003)


@pytest.mark.parametrize("shape", ["gamma-fit", "gamma-convolution"])
def test_the_gamma_shapes_are_exact_where_the_cycle_time_is_gamma(settle, shape):
    state = settle(line(*[exponential(0.75)] * 4), "slqna", shape)
    assert matches(state.quote(0.95), stats.gamma.ppf(0.95, 4, scale=3), 0.0002)


@pytest.mark.parametrize("method", ["qna", "slqna", "simulation"])
def test_a_jackson_network_with_rework_scrap_and_two_products(settle, method):
    test = step("Test", exponential(0.4), next={"cut": 0.2, "scrap": 0.05})
    first = product("First", step("Cut", exponential(1.6), name="cut"), test, step("Dry", gamma(3, 0.3)), rate=0.8)
    second = product("Second", step("Test", exponential(0.4)), step("Cut", exponential(1.6)), rate=0.5)
    stations = {"Cut": {"machines": 3, "discipline": "lcfs"}, "Dry": {"machines": "unlimited"}}
    state = settle(shop(first, second, horizon=10, **stations), method)
    cut, testing = 1.6 + erlang_wait(1.5, 1.6, 3), 0.4 / (1 - 1.5 * 0.4)  # both get 0.8 / 0.8 + 0.5 jobs an hour
    assert matches(state.figure("cycle_time", station="Cut"), cut)
    assert matches(state.figure("wip"), 1.5 * (cut + testing) + 0.75 * 3)
    assert matches(state.figure("throughput", product="First"), 0.75)
    if method != "simulation":  # a job that comes back finds the queues as it left them, which is not as usual
        assert matches(state.figure("cycle_time", product="First"), 1.25 * (cut + testing) + 3)


@pytest.mark.parametrize("method", ["qna", "slqna", "simulation"])
def test_priorities_share_out_the_wait_as_cobham_says(settle, method):
    rush = product("Rush", step("M", exponential(1)), rate=0.3, priority=1)
    state = settle(shop(rush, product("Usual", step("M", constant(2)), rate=0.25), horizon=10), method)
    left = (0.3 * 2 + 0.25 * 4) / 2
    assert matches(state.figure("cycle_time", product="Rush"), 1 + left / 0.7)
    assert matches(state.figure("cycle_time", product="Usual"), 2 + left / (0.7 * 0.2))


@pytest.mark.parametrize("method", ["qna", "slqna", "simulation"])
@pytest.mark.parametrize(("discipline", "ahead"), [("spt", 0.2), ("lpt", 0.6)])
def test_two_sizes_of_job_are_two_priorities(settle, method, discipline, ahead):
    state = settle(line({"dist": "empirical", "values": [0.4, 1.2]}, A={"discipline": discipline}), method)
    left = (0.4**2 + 1.2**2) / 4
    assert matches(state.figure("cycle_time"), 0.8 + (left / (1 - ahead) + left / ((1 - ahead) * 0.2)) / 2, 0.005)


@pytest.mark.parametrize("method", ["qna", "slqna", "simulation"])
@pytest.mark.parametrize(("clock", "while_idle"), [("busy", 0), ("calendar", 0.2 * 2)])
def test_random_breakdowns_of_one_machine_lengthen_its_jobs(settle, method, clock, while_idle):
    failing = {"breakdowns": {"uptime": exponential(8), "repair": exponential(2), "clock": clock}}
    mean, variance = 0.6 / 0.8, 0.6 / 8 * 2 * 2**2
    truth = mean + (mean**2 + variance) / (2 * (1 - mean)) + while_idle
    assert matches(settle(line(constant(0.6), A=failing), method).figure("cycle_time"), truth)


@pytest.mark.parametrize("method", ["qna", "slqna", "simulation"])
def test_paced_jobs_wait_only_for_their_batch(settle, method):
    state = settle(line(constant(2), constant(0.5), cv=0, A={"batch": {"min": 4, "max": 4}}, B={"machines": 4}), method)
    assert state.figure("cycle_time", station="A").value == pytest.approx(1.5 + 2, rel=0.005)


@pytest.mark.parametrize("method", ["slqna", "neural"])
@pytest.mark.parametrize("cv", [0.3, 2])
def test_the_learned_methods_come_close_to_an_exponential_machine_with_any_releases(settle, method, cv):
    ratio = optimize.brentq(lambda x: (1 + cv**2 * (1 - x) / 0.8) ** (-1 / cv**2) - x, 0.01, 0.99)
    state = settle(line(exponential(0.8), cv=cv), method)
    assert matches(state.figure("cycle_time"), 0.8 / (1 - ratio), 0.01)
    assert matches(state.quote(), 0.8 / (1 - ratio) * math.log(20), 0.025)
    if method == "neural":
        lengths = state.queue_lengths("A")
        truth = np.append(0.2, 0.8 * (1 - ratio) * ratio ** np.arange(len(lengths) - 1))
        assert np.abs(lengths - truth).sum() < 0.018
        assert lengths @ np.arange(len(lengths)) == pytest.approx(state.figure("wip").value, rel=1e-3)
