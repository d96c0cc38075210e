"""Sweeps: exact formulas, equality with `predict`, marked points, refusals, and the command."""

import itertools
import json
import math
import warnings
from functools import partial
from threading import Event

import numpy as np
import pandas as pd
import pytest

import transient
from benchmarks.sweeps import erlang_wip
from tests.shops import exponential, machine, product, shop, step
from transient._util.errors import Cancelled
from transient.decisions.sweeps import SweepGrid, parse_values, run_sweep
from transient.io import to_csv
from transient.methods import RunOptions
from transient.methods.tfm.options import FitOptions
from transient.results.measures import mean_cycle_time, time_average

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
BIKES = transient.example("bike-frames")
QUEUE = machine(exponential(1), rate=0.7, horizon=50, every=5)
MACHINES, RATE, WELDERS = "stations.M.machines", "products.*.releases.rate", "stations.Weld.machines"


def sweep(scenario, vary, *method, **options):
    return transient.sweep(scenario, vary, *method, progress=False, **options)


def crossing(buffer=None):
    """Two products pass two stations in opposite directions, so with no buffers they soon block each other."""
    there, back = ([step(name, exponential(1)) for name in order] for order in ("AB", "BA"))
    routes = shop(product("There", *there, rate=0.3), product("Back", *back, rate=0.3), horizon=100)
    return routes.with_changes({"stations.*.buffer": buffer})


@pytest.mark.parametrize(("method", "options"), [("simulation", {"replications": 30}), ("markov", {})])
def test_machines_and_rate_follow_erlang(method, options):
    queue = machine(exponential(1), rate=1, horizon=10_000, every=10)
    table = sweep(queue, {MACHINES: [2, 3, 5], RATE: [0.8, 1.6]}, method, **options).to_frame()
    assert list(table) == [MACHINES, RATE, "measure", "value", "low", "high"]
    rows = table[table.measure == "mean_wip"]
    assert list(rows.value) == pytest.approx(list(map(erlang_wip, rows[MACHINES], rows[RATE])), rel=0.03)
    assert rows.low.notna().all() if options else rows.low.isna().all()


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("simulation", {"replications": 130, "seed": 5}),
        ("simulation", {"precision": 0.04}),
        ("simpy", {"replications": 2}),
        ("markov", {}),
        ("tfm", {}),
    ],
)
def test_each_point_equals_predict(method, options):
    result = sweep(BIKES, {WELDERS: [3, 4], RATE: ["x1.05"]}, method, **options)
    for point in result.points:
        forecast = transient.predict(result.scenario_at(*point.values), method, progress=False, **options)
        wip, output = (forecast.curve(each).value for each in ("wip", "output"))
        expected = {"peak_wip": wip.max(), "mean_wip": float(time_average(forecast, wip)), "output": output[-1]}
        assert {key: point.figures[key].value for key in expected} == pytest.approx(expected, rel=1e-9)
        assert point.figures["cycle_time"].value == pytest.approx(mean_cycle_time(forecast)[0], rel=1e-3)
        assert point.replications == forecast.replications


def test_a_long_run_in_bundles_equals_predict():
    queue = machine(exponential(1), rate=0.7, horizon=100_000, every=10_000)
    (point,) = sweep(queue, {MACHINES: [1]}, replications=300).points
    forecast = transient.predict(queue, replications=300, progress=False)
    assert point.figures["output"].value == pytest.approx(forecast.curve("output").value[-1], rel=1e-12)


def test_the_measures_and_intervals_are_those_of_a_comparison():
    valves = transient.example("valve-shop")
    result = sweep(valves, {RATE: ["x1", "x0.9"]}, replications=40)
    plans = {value: result.scenario_at(value) for value in ("x1", "x0.9")}
    compared = transient.compare(plans, replications=40, progress=False).to_frame().iloc[:, :5]
    pd.testing.assert_frame_equal(result.to_frame(), compared.rename(columns={"scenario": RATE}))


def test_intervals_with_control_variates_cover_the_truth():
    """With unlimited machines, the mean WIP is rate x (1 - exp(-t))."""
    delay = machine(exponential(1), rate=5, horizon=10, every=1).with_machines("unlimited")
    truth = np.trapezoid(5 * (1 - np.exp(-delay.times)), delay.times) / 10
    found = [sweep(delay, {RATE: [5]}, precision=0.05, seed=seed).figures("mean_wip")[0] for seed in range(40)]
    assert 0.7 < np.std([(each.value - truth) / (each.margin / 1.98) for each in found]) < 1.3


def test_any_number_of_workers_gives_the_same_table():
    tables = [sweep(QUEUE, {MACHINES: [1, 2, 3]}, precision=0.05, workers=count).to_frame() for count in (1, 3)]
    pd.testing.assert_frame_equal(*tables)


def test_uncertain_inputs_widen_a_points_interval():
    unsure = transient.load(QUEUE.to_dict() | {"uncertain": {RATE: {"dist": "lognormal", "mean": 1, "cv": 0.4}}})
    sure, wide = (sweep(each, {MACHINES: [2]}, replications=200).figures("output")[0] for each in (QUEUE, unsure))
    assert wide.margin > 1.5 * sure.margin


def test_a_point_that_deadlocks_is_marked_and_the_rest_go_on():
    with pytest.warns(transient.ForecastWarning, match="buffer=0: There is no forecast"):
        result = sweep(crossing(), {"stations.*.buffer": [0, "unlimited"]}, replications=20)
    stuck, free = (rows for _, rows in result.to_frame().groupby("stations.*.buffer", sort=False))
    assert stuck.value.isna().all()
    assert stuck.problem.str.startswith("Deadlock.").all()
    assert free.value.notna().any()
    assert set(free.problem) == {""}
    assert "The factory deadlocks at 1 of 2 points." in result.summary()
    assert "deadlock" in [note.text for note in result.plot().layout.annotations]


def test_a_sweep_in_which_every_point_deadlocks_still_has_its_charts():
    for vary in ({"stations.*.buffer": [0]}, {"stations.*.buffer": [0], RATE: [0.3, 0.4]}):
        result = sweep(crossing(), vary, replications=20)
        assert "deadlock" in result.plot().to_json()
        assert "unknown at every point" in result.summary()


@pytest.mark.slow
def test_tfm_fits_a_model_to_each_factory(monkeypatch):
    from transient.methods.tfm import fit

    quick = partial(fit.fit_model, settings=FitOptions(effort=0.05))
    monkeypatch.setattr(fit, "fit_model", lambda scenario, _, options: quick(scenario, options=options))
    queue, time = machine(exponential(1), rate=0.5, horizon=500, every=5), "products.Job.route.1.time.mean"
    result = sweep(queue, {time: [1, 1.4], RATE: [0.4, 0.5]}, "tfm")
    expected = [erlang_wip(1, math.prod(each.values)) for each in result.points]
    assert [each.value for each in result.figures("mean_wip")] == pytest.approx(expected, rel=0.15)
    assert result.warnings[0].startswith("These changes make 2 factories")


def test_a_point_that_the_method_refuses_is_marked_unless_all_are():
    result = sweep(QUEUE, {"control.wip_cap": [None, 5]}, "markov")
    assert [bool(each.problem) for each in result.points] == [False, True]
    with pytest.raises(transient.InputError, match="markov cannot take the control policy"):
        sweep(QUEUE, {"control.wip_cap": [4, 5]}, "markov")


def test_a_fitted_model_serves_its_own_factory_only():
    model = transient.load_model(transient.examples.model_file("bike-frames", "conserving"))
    time = "products.Frame.route.2.time.mean"
    own, other = sweep(BIKES, {time: ["x1", "x1.1"]}, "tfm", model=model).points
    assert (own.problem, "fitted to another factory" in other.problem) == ("", True)
    with pytest.raises(transient.InputError, match=r"12 factories that tfm has no model of.*roughly 12 minutes"):
        sweep(BIKES, {time: np.linspace(0.05, 0.1, 12)}, "tfm")


def test_each_warning_comes_once():
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = sweep(BIKES, {WELDERS: [1, 3, 4], RATE: ["x0.9", "x1"]}, "markov", seed=3)
    assert [str(each.message) for each in caught] == list(result.warnings)
    for words in ("has no use for seed", "treats the batches", "never overtake"):
        assert sum(words in each for each in result.warnings) == 1


def test_costs_need_simulation_and_are_0_without_prices():
    price = "products.Job.costs.wip"
    free, priced = sweep(QUEUE, {price: [0, 2]}, replications=5).figures("cost")
    assert (free.value, priced.value > 0) == (0, True)
    assert "Only simulation gives expected cost" in sweep(QUEUE, {price: [0, 2]}, "markov").warnings[0]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"stations.Wled.machines": [3]}, "Did you mean 'stations.Weld.machines'"),
        ({WELDERS: [3, 4, 2.5]}, "stations.Weld.machines=2.5"),
        ({"stations.Paint.batch.min": [2, 6], "stations.Paint.batch.max": [8, 4]}, "above the largest batch of 4"),
        ({WELDERS: [3, 4], "stations.*.machines": [5]}, "replaces the values of stations.Weld.machines"),
        ({WELDERS: 3}, "needs a list of values"),
        ({WELDERS: "3,4"}, "needs a list of values"),
        ({WELDERS: []}, "has no values"),
        ({WELDERS: [3, 4, 3.0]}, "has the value 3 twice"),
        ({}, "from 1 to 3 inputs, not 0"),
        (dict.fromkeys("abcd", (1,)), "from 1 to 3 inputs, not 4"),
        ([WELDERS], "takes the values for each path"),
        ({WELDERS: range(1, 101), RATE: range(100)}, r"10,000 points, and would take roughly \S+ hours.*2,500"),
        ({WELDERS: range(10**30)}, "would take roughly"),
        ({WELDERS: itertools.count(1)}, "would take roughly"),
    ],
)
def test_bad_input_is_refused_before_any_work(vary, message, monkeypatch):
    monkeypatch.setattr("transient.decisions.sweeps.points.evaluate", pytest.fail)
    with pytest.raises(transient.InputError, match=message):
        sweep(BIKES, vary)


def test_too_much_work_is_refused_with_its_time():
    with pytest.raises(transient.InputError, match=r"These 100 forecasts would take roughly .* the limit is"):
        sweep(BIKES, {WELDERS: range(1, 101)}, replications=10**6)


@pytest.mark.parametrize("method", ["simulation", "markov"])
def test_progress_rises_and_a_cancel_stops_it(method):
    shares, cancel = [], Event()

    def report(progress):
        shares.append(progress.share)
        if progress.share > 0.3:
            cancel.set()

    options = RunOptions(replications=20, report=report, cancel=cancel)
    with pytest.raises(Cancelled):
        run_sweep(SweepGrid(QUEUE, {MACHINES: range(1, 21)}, method, options), options)
    assert shares == sorted(shares)
    assert 0.3 < shares[-1] < 0.7


def test_the_charts_show_the_tables_numbers():
    line = sweep(QUEUE, {RATE: [0.8, 0.4, *np.linspace(0.5, 0.7, 18)]}, "markov")
    _, mean, *fan = line.plot("output").data
    assert (mean.x[0], mean.y[0]) == (0.4, pytest.approx(line.figures("output")[1].value, rel=1e-4))
    assert len(fan) == 12
    grid = sweep(QUEUE, {MACHINES: [1, 2, 3], RATE: [0.4, 0.8]}, "markov")
    (heat,) = grid.plot().data
    assert np.transpose(heat.z).ravel() == pytest.approx([each.value for each in grid.figures("mean_wip")], rel=1e-4)
    assert not any(each.wip for each in grid.points)
    cube = sweep(QUEUE, {MACHINES: [1, 2, 3], "horizon": [20, 30], RATE: [0.4, 0.6, 0.8]}, "markov")
    first, second = cube.plot("output").data
    assert second.z[2][0] == pytest.approx(cube.figures("output")[5].value, rel=1e-4)
    assert np.shape(first.z) == (3, 3)
    with pytest.raises(transient.InputError, match="Did you mean 'mean_wip'"):
        grid.plot("meanwip")


def test_names_and_values_stay_text():
    name = "<b>$x$"
    odd = shop(product("Job", step(name, exponential(1)), rate=0.5), horizon=5)
    result = sweep(odd, {f"stations.{name}.machines": [1, 2], "name": ["=1+1", name]}, "markov")
    assert name not in json.dumps(result.plot().to_dict())
    assert ",'=1+1," in to_csv(result.to_frame())[0]


@pytest.mark.parametrize(
    ("path", "text", "values"),
    [
        (WELDERS, "3, 4,unlimited", [3, 4, "unlimited"]),
        (RATE, "x1.1,2.5,[[0, 1], [5, 2]]", ["x1.1", 2.5, [[0, 1], [5, 2]]]),
        ("products.Frame.route.1.time.mean", "20 min, 0.5", ["20 min", 0.5]),
        ("name", "007,'a, b',Jo's", ["007", "a, b", "Jo's"]),
    ],
)
def test_values_are_read_from_text(path, text, values):
    assert parse_values(BIKES, path, text, "--vary") == values


def test_the_command_writes_the_same_table(command):
    transient.save(QUEUE, "queue.yaml")
    flags = f"--vary {MACHINES}=1,2 --vary {RATE}=x0.9,x1 --replications 10"
    assert command(f"sweep queue.yaml {flags} --set horizon=20 --out out.csv")[0] == 0
    shorter = QUEUE.with_changes({"horizon": 20})
    expected = sweep(shorter, {MACHINES: [1, 2], RATE: ["x0.9", "x1"]}, replications=10).to_frame()
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), expected)
    assert "Machines at M" in command(f"sweep queue.yaml {flags}")[1]
    for vary, message in ((f"{MACHINES}=1,,2", "has an empty value"), (MACHINES, "--vary takes PATH=V1,V2")):
        assert message in command(f"sweep queue.yaml --vary {vary}")[2]


def test_profiles_can_be_values():
    result = sweep(QUEUE, {RATE: [0.5, [[0, 1], [5, 0]]]}, "markov")
    assert math.isclose(result.figures("output")[1].value, 5, rel_tol=0.01)
    assert '"[[0, 1], [5, 0]]",output' in to_csv(result.to_frame())[0]
