"""Fitted models against exact results and an independent simulator's curves."""

import threading

import numpy as np
import pytest

import transient
from tests.shops import error, exponential, machine, mm1_distribution, product, reference, shop, step, values
from transient._util.errors import Cancelled
from transient.methods.options import RunOptions
from transient.methods.tfm.fit import fit_model
from transient.methods.tfm.options import FitOptions

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
QUEUE = machine(exponential(1), rate=0.5, horizon=20)


@pytest.mark.parametrize(
    ("rate", "waiting"),
    [(0.85, 0), ([[0, 0.6], [100, 1.25], [200, 0.5]], 0), ([[0, 1.1], [120, 0], [240, 0.9]], 0), (0.6, 25)],
)
def test_one_machine_against_its_forward_equations(mm1_model, rate, waiting):
    scenario = machine(exponential(1), rate=rate, waiting=waiting, horizon=400, every=4)
    forecast = transient.predict(scenario, "tfm", model=mm1_model)
    exact, jobs = mm1_distribution(scenario, 160), np.arange(160)
    mean = exact @ jobs
    assert error(values(forecast, "wip"), mean) < 0.02
    assert error(values(forecast, "wip_sd"), np.sqrt(exact @ jobs**2 - mean**2)) < 0.08
    assert error(values(forecast, "wip_p95"), (exact.cumsum(axis=1) >= 0.95).argmax(axis=1)) < 0.08


def test_its_steady_state_is_that_of_the_mm1_queue(mm1_model):
    load, wip = np.array(mm1_model.steady_state).T
    assert wip[load <= 0.9] == pytest.approx((load / (1 - load))[load <= 0.9], rel=0.05, abs=0.02)
    settled = transient.predict(machine(exponential(1), rate=0.75, horizon=2000, every=100), "tfm", model=mm1_model)
    assert values(settled, "cycle_time")[-1] == pytest.approx(4, rel=0.015)


@pytest.mark.slow
def test_the_fab_on_a_plan_with_overload(quick_fit):
    scenario, truth = reference("fab9_stairs")
    forecast = transient.predict(scenario, "tfm", model=quick_fit(scenario, effort=0.25))
    assert error(values(forecast, "wip"), truth["wip"]) < 0.016
    assert error(values(forecast, "wip_sd"), truth["wip_sd"]) < 0.045


def test_the_conserving_form_for_the_whole_factory_against_the_forward_equations(quick_fit):
    scenario = machine(exponential(1), rate=[[0, 0.6], [100, 1.25], [200, 0.5]], horizon=400, every=4)
    model = quick_fit(scenario, by_station=False, degree=1)
    assert (model.version, model.by_station) == (1, False)
    predicted = values(transient.predict(scenario, "tfm", model=model), "wip")
    assert error(predicted, mm1_distribution(scenario, 160) @ np.arange(160)) < 0.04


def test_a_factory_with_only_unlimited_machines_is_a_delay(quick_fit):
    scenario = machine(exponential(5), machines="unlimited", rate=4, horizon=30, every=3)
    predicted = values(transient.predict(scenario, "tfm", model=quick_fit(scenario, effort=0.005)), "wip")
    assert error(predicted, 20 * (1 - np.exp(-scenario.times / 5))) < 0.015


@pytest.mark.slow
def test_the_polynomial_form_on_the_fab_and_its_runaway(quick_fit):
    scenario, truth = reference("fab9_sine")
    model = quick_fit(scenario, effort=0.5, form="polynomial")
    forecast = transient.predict(scenario, "tfm", model=model)
    assert forecast.warnings == ()
    assert error(values(forecast, "wip"), truth["wip"]) < 0.03
    with pytest.raises(transient.InputError, match="runs away at minute"):
        transient.predict(scenario.with_releases(0.6), "tfm", model=model)


@pytest.mark.slow
def test_a_balanced_line_gets_wip_by_station(quick_fit):
    route = step("A", exponential(1)), step("B", exponential(0.9), waiting=12)
    scenario = shop(product("Job", *route, rate=0.7), horizon=600, every=3, Spare={})
    model = quick_fit(scenario, effort=0.1, degree=1)
    forecast = transient.predict(scenario, "tfm", model=model)
    wip = {name: values(forecast, "wip", station=name) for name in ("A", "B", "Spare")}
    assert [each[0] for each in wip.values()] == [0, 12, 0]
    # Jackson: each station settles as an M/M/1 queue.
    assert [each[-1] for each in wip.values()] == pytest.approx([0.7 / 0.3, 0.63 / 0.37, 0], rel=0.015)
    assert sum(wip.values()) == pytest.approx(values(forecast, "wip"))


@pytest.mark.slow
def test_the_simpy_engine_can_train_a_model(quick_fit):
    model = quick_fit(QUEUE, engine="simpy", effort=0.3, degree=1, transient_period=10)
    scenario = machine(exponential(1), rate=[[0, 0.5], [20, 1.3], [60, 0.3]], horizon=100, every=2)
    predicted = values(transient.predict(scenario, "tfm", model=model), "wip")
    assert model.engine == "simpy"
    assert error(predicted, mm1_distribution(scenario, 80) @ np.arange(80)) < 0.11


def test_a_model_depends_on_the_seed_and_not_on_the_plan_or_the_workers(quick_fit):
    other_plan = machine(exponential(1), rate=2, waiting=9, horizon=7, every=0.5)
    first, same, other = (
        quick_fit(scenario, effort=0.005, form="polynomial", degree=1, seed=seed, workers=workers)
        for scenario, seed, workers in ((QUEUE, 1, 1), (other_plan, 1, 3), (QUEUE, 2, 1))
    )
    assert first == same
    assert first.stages != other.stages


def test_choices_are_kept(quick_fit):
    two = shop(*(product(name, step("M", exponential(mean))) for name, mean in (("A", 1), ("B", 3))), horizon=1)
    choices = {"loads": (0.4, 0.6, 0.8), "transient_period": 50, "interval": 0.5, "replications": 300}
    model = quick_fit(two, None, form="polynomial", mix={"A": 3, "B": 1}, degree=1, lags=2, arma=(1, 0), **choices)
    assert (model.capacity, model.transient_period, model.interval) == pytest.approx((1 / 1.5, 50, 0.5))
    levels = model.training[0]
    assert sorted(rate * 1.5 for _, rate in levels.rate) == pytest.approx([0.4, 0.6, 0.8])
    assert (levels.horizon, levels.replications) == (300, 300)
    residuals = model.stages[0].wip_residuals
    assert (len(residuals.ar), len(residuals.ma)) == (1, 0)
    assert max(len(term.signals) for term in model.stages[0].wip) == 1


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"engine": "simpi"}, "Did you mean 'simpy'"),
        ({"effort": 0}, "effort must be a number from"),
        ({"effort": 1, "replications": 10}, "each say how much to simulate"),
        ({"degree": 2.5}, "degree must be a whole number"),
        ({"interval": float("nan")}, "interval must be a number above 0"),
        ({"interval": 1e-6, "effort": 0.01}, "too short for a transient period"),
        ({"lags": 2}, "lags belongs to the polynomial form"),
        ({"loads": (0.5, 0.7, 0.9)}, "the lowest and the highest load"),
        ({"loads": (0.5, 0.5)}, "must span"),
        ({"mix": {"Job": 0}}, "no product a share"),
        ({"capacity": 2, "effort": 0.001}, "had not settled"),
    ],
)
def test_bad_choices_are_named(choices, message):
    with pytest.raises(transient.InputError, match=message):
        transient.fit(QUEUE, progress=False, **choices)


@pytest.mark.parametrize("stage", ["simulating the training plans", "fitting the equations"])
def test_a_fit_reports_progress_and_can_be_cancelled(stage):
    cancel, seen = threading.Event(), []

    def report(progress):
        seen.append(progress)
        if progress.detail == stage:
            cancel.set()

    with pytest.raises(Cancelled):
        fit_model(QUEUE, FitOptions(effort=0.005), RunOptions(report=report, cancel=cancel))
    assert seen[-1].detail == stage
    assert [each.share for each in seen] == sorted(each.share for each in seen)
