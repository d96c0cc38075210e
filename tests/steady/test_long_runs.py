"""The steady state by simulation, and forecasts that start from it."""

import numpy as np
import pytest

import transient
from tests.shops import (
    constant,
    exponential,
    gamma,
    line,
    machine,
    mm1_distribution,
    product,
    rms_z,
    shop,
    step,
    values,
)
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.steady import long_runs
from transient.methods.steady.registry import STEADY_METHODS


def test_the_intervals_cover_the_truth_as_often_as_they_claim(settle, monkeypatch):
    monkeypatch.setattr(long_runs, "DEFAULT_EVENTS", 1000)
    monkeypatch.setattr(long_runs, "MAX_POINTS", 200)
    truths, hits = {"cycle_time": 4, "wip": 4, "cycle_time_p95": 4 * np.log(20)}, []
    for seed in range(100):
        state = settle(line(exponential(0.8)), seed=seed, precision=0.5)
        hits.append([state.figure(name).low < truth < state.figure(name).high for name, truth in truths.items()])
    assert ((np.mean(hits, axis=0) > 0.87) & (np.mean(hits, axis=0) < 1)).all()


def test_a_seed_gives_the_same_figures_on_any_number_of_workers(settle):
    one, three, other = (
        settle(line(gamma(0.6, 1.5)), **x).to_frame() for x in ({"workers": 1}, {"workers": 3}, {"seed": 2})
    )
    assert one.equals(three)
    assert not one.equals(other)


def test_a_warm_up_that_is_too_short_is_detected_and_lengthened(settle, monkeypatch):
    monkeypatch.setattr(long_runs, "first_warm_up", lambda level: 2.0)
    monkeypatch.setattr(long_runs, "DEFAULT_EVENTS", 1)
    state = settle(line(constant(40), cv=0, A={"machines": "unlimited"}))
    assert (state.warm_up, state.figure("wip").value) == (50, 40)


@pytest.mark.parametrize("method", STEADY_METHODS)
@pytest.mark.parametrize(("mean", "load"), [(1, "100%"), (1.25, "125%")])
def test_a_full_station_is_refused_by_name(settle, method, mean, load):
    with pytest.raises(transient.InputError, match=rf"no steady state.* at B \({load}\)"):
        settle(line(exponential(0.5), exponential(mean)), method)


def test_a_line_that_blocking_overloads_is_refused(settle):
    # Two exponential machines with nothing between them make two thirds of what either could.
    with pytest.raises(transient.InputError, match="no steady state: the queue at A keeps growing"):
        settle(line(exponential(0.8), exponential(0.8), B={"buffer": 0}))


def test_a_loop_of_buffers_is_refused_if_it_deadlocks_and_warned_of_if_it_did_not(settle):
    def loop(buffer):
        ways = (product(x + y, step(x, exponential(1)), step(y, exponential(1)), rate=0.2) for x, y in ("AB", "BA"))
        return shop(*ways, horizon=10, A={"buffer": buffer}, B={"buffer": buffer})

    with pytest.raises(transient.InputError, match=r"no steady state.*Deadlock at A and B"):
        settle(loop(0))
    assert any("A and B may be able to deadlock" in text for text in settle(loop(40)).warnings)


def test_waiting_outside_is_reported_beside_the_quote(settle):
    state = settle(line(exponential(0.5), A={"buffer": 0}))
    assert [state.figure(each).value for each in ("cycle_time", "backlog")] == pytest.approx([0.5, 0.5], rel=0.008)
    assert any("for room at A" in text for text in state.warnings)


def test_each_product_is_held_at_its_mean_rate_with_its_orders(settle):
    job = product("Job", step("M", exponential(1), 500), rate=[[0, 3], [10, 0], [200, 9]], orders=[[40, 20]])
    state = settle(shop(job, product("Idle", step("Spare", 1)), horizon=100), "qna")
    assert state.figure("wip").value == pytest.approx(1)
    assert [each.code for each in state.diagnostics] == ["varying-releases", "dated-orders", "no-releases"]
    assert [" ".join(x.split()[:3]) for x in state.warnings] == [
        "The releases of",
        "The dated orders",
        "The plan releases",
    ]
    with pytest.raises(transient.InputError, match="No job of Idle is released and done"):
        state.quote(product="Idle")


def test_shifts_go_on_repeating(settle):
    # Closed for 6 hours in 10: those jobs wait 3 hours on average, and the longest twentieth of all over 5.5.
    nights = {"repeat_every": 10, "pattern": [[0, 50], [4, 0]]}
    state = settle(line(constant(0.1), A={"machines": nights}))
    assert [state.figure("cycle_time").value, state.quote().value] == pytest.approx([1.9, 5.6], rel=0.002)
    assert state.figure("wip").value == pytest.approx(1.9, rel=0.02)


def test_a_settled_start_follows_the_exact_chain_from_its_stationary_distribution(engine):
    def plan(waiting):
        return machine(exponential(1), horizon=20, every=2, rate=[[0, 0.9], [10, 0.1]], waiting=waiting)

    truth = sum(0.5 ** (jobs + 1) * mm1_distribution(plan(jobs), 80) @ np.arange(80) for jobs in range(25))
    options = RunOptions(settled=True, replications=20_000 if engine == "simulation" else 500)
    forecast = registry.run_method(plan(7), engine, options)
    assert rms_z(forecast.curve("wip"), truth) < 2
    wip, released, output = (values(forecast, metric) for metric in ("wip", "released", "output"))
    assert wip[0] + released == pytest.approx(wip + output)
    assert "takes the place of the initial WIP" in forecast.warnings[0]


def test_a_settled_start_keeps_orders_and_shifts_on_their_dates(engine):
    nights = {"repeat_every": 7, "pattern": [[0, "unlimited"], [3, 0]]}
    paced = product("Paced", step("M", 0.5), rate=1, cv=0)
    ordered = product("Ordered", step("Oven", 2), orders=[[0, 5]])
    scenario = shop(paced, ordered, horizon=14, M={"machines": nights}, Oven={"machines": "unlimited"})
    forecast = registry.run_method(scenario, engine, RunOptions(settled=True, replications=30))
    # Four jobs came during the closure that ends at time 0, and are done within the hour.
    assert values(forecast, "wip", product="Paced")[[0, 7, 14]].tolist() == [4, 4, 4]
    assert values(forecast, "wip", product="Paced")[1] < 1
    assert values(forecast, "released", product="Ordered").tolist() == [5] * 15
    assert values(forecast, "cycle_time", product="Ordered")[0] == pytest.approx(2)


def test_only_simulation_starts_settled():
    with pytest.raises(transient.InputError, match="markov cannot start from the settled state"):
        transient.predict(line(exponential(0.5)), "markov", settled=True)
