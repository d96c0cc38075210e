"""The two engines against each other."""

import math
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import machine, rms_z, standard_errors, values
from tests.simulation.random_factories import (
    random_factory,
    with_assembly,
    with_crews,
    with_fab_rules,
    with_policy,
    with_work_orders,
)
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.simulation import trace
from transient.methods.simulation.compiled import streams
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.simpy.streams import Streams
from transient.results.forecast import TIME_SPLIT, Key
from transient.scenario.network import network_of

ENGINES = ("simulation", "simpy")


def compiled_draws(self, stream, family, parameters):
    """The kernel's random numbers, for the SimPy engine."""
    table = streams.StreamTable()
    table.add(stream, family, parameters, block=3)  # another size of block than the kernel's
    record, tables = np.rec.array(table.rows, dtype=streams.STREAM)[0], np.array(table.tables)
    with np.errstate(over="ignore"):
        streams.restart(record, tables, np.uint64(self.seed), self.replication)
    while True:
        with np.errstate(over="ignore"):
            duration = streams.draw(record, tables)
        yield float(duration)


def outcome(scenario, method, **options):
    """Returns a forecast, or the message of a deadlock."""
    try:
        return registry.run_method(scenario, method, RunOptions(**options))
    except DeadlockError as deadlock:
        return str(deadlock)


def assert_same(compiled, in_simpy):
    if isinstance(compiled, str) or isinstance(in_simpy, str):
        assert compiled == in_simpy
        return
    assert compiled.curves.keys() == in_simpy.curves.keys()
    assert list(compiled.warnings) == [text.replace("simpy", "simulation") for text in in_simpy.warnings]
    for key, curve in compiled.curves.items():
        assert_allclose(curve.value, in_simpy.curves[key].value, atol=1e-8, err_msg=str(key))
    if network_of(compiled.scenario).time_limits:
        assert compiled.time_limits().equals(in_simpy.time_limits())
    if compiled.scenario.work_orders:
        for name in ("finishes", "on_time", "step_times", "part_waits"):
            found = (getattr(each.order_forecast, name) for each in (compiled, in_simpy))
            assert_allclose(*found, atol=1e-8, err_msg=name)


def assert_conserved(forecast):
    scenario = forecast.scenario
    waiting = {each.name: each.initial_wip for each in scenario.products}
    for order in scenario.work_orders:
        lot_size = order.lot_size or scenario.product(order.product).lot_size or order.quantity
        waiting[order.product] += math.ceil(order.quantity / lot_size) * (order.at_step is not None)
    for name, initial in [("", sum(waiting.values())), *waiting.items()]:
        released, wip, output, scrap = (
            values(forecast, metric, product=name) for metric in ("released", "wip", "output", "scrap")
        )
        assert_allclose(initial + released, wip + output + scrap, atol=1e-9)
        assert (wip >= -1e-9).all()
    for station in scenario.stations:
        if math.isfinite(station.most_machines):
            shares = [values(forecast, metric, station=station.name)[1:] for metric in TIME_SPLIT]
            assert_allclose(np.sum(shares, axis=0), 1, atol=1e-7)
        if math.isfinite(station.most_machines) and station.crew:
            idle, down, waiting, for_repair = (
                values(forecast, f"share_{each}", station=station.name)[1:]
                for each in ("idle", "down", "waiting_for_crew", "waiting_for_repair")
            )
            assert (for_repair <= down + 1e-8).all()
            assert (waiting - for_repair <= idle + 1e-8).all()


def assert_same_and_conserved(scenario, **options):
    compiled, in_simpy = (outcome(scenario, method, **options) for method in ENGINES)
    assert_same(compiled, in_simpy)
    if not isinstance(compiled, str):
        assert_conserved(compiled)


def seeds(count, quick=60):
    return pytest.mark.parametrize("chosen", [range(quick), pytest.param(range(quick, count), marks=pytest.mark.slow)])


def test_with_no_randomness_the_engines_agree_exactly_and_conserve_jobs():
    deadlocks = 0
    for seed in range(400):
        scenario = random_factory(seed, chance=False)
        compiled, in_simpy = (outcome(scenario, method, replications=1) for method in ENGINES)
        assert_same(compiled, in_simpy)
        deadlocks += isinstance(compiled, str)
        if not isinstance(compiled, str):
            assert_conserved(compiled)
            for each in scenario.products:
                due = [sum(count for at, count in each.releases.orders if at <= time) for time in scenario.times]
                entered, held = (values(compiled, metric, product=each.name) for metric in ("released", "backlog"))
                assert (entered + held).tolist() == due
    assert 10 < deadlocks < 100


def test_a_repair_that_takes_no_time_as_the_work_ends():
    # The machine fails just before each job ends, by rounding. The next uptime of 0 then runs out at once.
    uptime, repair = ({"dist": "trace", "values": each} for each in ([0.3, 0], [0, 1]))
    breakdowns = {"uptime": uptime, "repair": repair, "clock": "busy"}
    scenario = machine(0.1 + 0.2, orders=[[0, 1], [2, 1]], horizon=4, breakdowns=breakdowns)
    assert_same(*(outcome(scenario, method, replications=1) for method in ENGINES))


@seeds(200)
def test_the_same_random_numbers_give_the_same_results(monkeypatch, chosen):
    monkeypatch.setattr(Streams, "draws", compiled_draws)
    for seed in chosen:
        # The engines use their random numbers for a random order in different ways.
        scenario = random_factory(seed, chance=True, disciplines=("fcfs", "lcfs", "spt", "lpt"))
        assert_same(*(outcome(scenario, method, replications=2, follow=seed % 3 > 0) for method in ENGINES))


@seeds(300)
def test_the_same_random_numbers_give_the_same_results_under_any_policy(monkeypatch, chosen):
    monkeypatch.setattr(Streams, "draws", compiled_draws)
    for seed in chosen:
        factory = random_factory(seed // 2, chance=seed % 2, disciplines=("fcfs", "lcfs", "spt", "lpt"))
        assert_same_and_conserved(with_policy(factory, seed), replications=2)


@seeds(900, quick=150)
def test_the_same_random_numbers_give_the_same_results_with_work_orders(monkeypatch, chosen):
    monkeypatch.setattr(Streams, "draws", compiled_draws)
    for seed in chosen:
        factory = random_factory(seed, chance=seed % 2, disciplines=("fcfs", "lcfs", "spt", "lpt"))
        scenario = with_work_orders(with_policy(factory, seed) if seed % 7 < 2 else factory, seed, chance=seed % 2)
        assert_same_and_conserved(scenario, replications=2, follow=seed % 3 > 0)


def factory_with_crews_or_parts(seed):
    scenario = random_factory(seed, chance=seed % 2, disciplines=("fcfs", "fcfs", "lcfs", "spt", "lpt"))
    scenario = with_policy(scenario, seed) if seed % 7 < 2 else scenario
    scenario = with_work_orders(scenario, seed, chance=seed % 2) if seed % 11 < 5 else scenario
    scenario = with_crews(scenario, seed) if seed % 3 != 1 else scenario
    return with_assembly(scenario, seed) if seed % 3 else scenario


@seeds(1200, quick=150)
def test_the_same_random_numbers_give_the_same_results_with_crews_and_assembly(monkeypatch, chosen):
    monkeypatch.setattr(Streams, "draws", compiled_draws)
    for seed in chosen:
        scenario = factory_with_crews_or_parts(seed)
        assert_same_and_conserved(scenario, replications=2, follow=seed % 5 > 0)


def factory_with_fab_rules(seed):
    if seed % 5 == 4:
        return with_fab_rules(factory_with_crews_or_parts(seed), seed, chance=seed % 2)
    scenario = random_factory(seed, chance=seed % 2, disciplines=("fcfs", "fcfs", "lcfs", "spt", "lpt"))
    scenario = with_policy(scenario, seed) if seed % 7 < 2 else scenario
    scenario = with_work_orders(scenario, seed + 1, chance=seed % 2) if seed % 11 < 5 else scenario
    return with_fab_rules(scenario, seed, chance=seed % 2)


@seeds(1500, quick=150)
def test_the_same_random_numbers_give_the_same_results_with_the_rules_of_a_fab(monkeypatch, chosen):
    monkeypatch.setattr(Streams, "draws", compiled_draws)
    for seed in chosen:
        scenario = factory_with_fab_rules(seed)
        assert_same_and_conserved(scenario, replications=2, follow=seed % 4 > 0)


def pieces_used(scenario, log):
    """Counts from an event log what the finished operations took. Rework takes nothing again."""
    used, starts, seen = Counter(), {}, set()
    for row in log.itertuples():
        position = int(row.activity[1:])
        # A job of the initial WIP has had the parts of the steps before its first.
        if position >= starts.setdefault(row.case, position) and (row.case, position) not in seen:
            seen.add((row.case, position))
            for name, each in scenario.product(row.product).route[position].needs.items():
                used[name] += each * getattr(row, "pieces", 1)
    return used


@seeds(900, quick=200)
def test_pieces_are_conserved(chosen):
    exact = 0
    for seed in (each for each in chosen if each % 3):
        scenario = factory_with_crews_or_parts(seed)
        if isinstance(forecast := outcome(scenario, "simulation", replications=1, seed=1), str):
            continue
        log = trace.event_log(scenario, seed=1)
        used, done = pieces_used(scenario, log), log[log["outcome"] == "done"]
        supply = {each.name: sum(n for at, n in each.receipts if at <= scenario.horizon) for each in scenario.parts}
        supply |= done.assign(pieces=done.get("pieces", 1)).groupby("product")["pieces"].sum().to_dict()
        last = trace.record_animation(trace.animation_engine(scenario, seed=1), 0)
        # The log lacks the jobs that have their parts and have not finished that step.
        busy = {x.name for at, x in enumerate(scenario.stations) if last.wip[at, -1] > last.stations[at, -1]["short"]}
        unseen = {name for x in scenario.products for each in x.route if each.station in busy for name in each.needs}
        for item in (
            each for each in (*scenario.products, *scenario.parts) if Key("parts", each.name) in forecast.curves
        ):
            left = item.initial_stock + supply.get(item.name, 0) - used[item.name]
            stock = values(forecast, "parts", product=item.name)
            assert stock.min() >= 0
            assert stock[-1] <= left + 1e-8
            assert item.name in unseen or stock[-1] == pytest.approx(left, abs=1e-8)
            exact += item.name not in unseen and used[item.name] > 0
    assert exact > len(chosen) / 10


def test_a_cap_that_is_never_reached_changes_nothing():
    for seed in range(150):
        free = random_factory(seed, chance=seed % 2)
        uncapped, capped = (
            outcome(x, "simulation", replications=2) for x in (free, free.with_control({"wip_cap": 999}))
        )
        if isinstance(uncapped, str):
            assert uncapped == capped
        else:
            for key, curve in uncapped.curves.items():
                assert_allclose(curve.value, capped.curves[key].value, atol=1e-8, err_msg=f"{seed} {key}")


def test_jobs_are_conserved_with_every_feature(engine):
    forecasts = [outcome(random_factory(seed, chance=True), engine, replications=2) for seed in range(1000, 1150)]
    for forecast in (results := [each for each in forecasts if not isinstance(each, str)]):
        assert_conserved(forecast)
    assert sum(values(each, "scrap").any() for each in results) > 30


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
@pytest.mark.slow
def test_their_own_random_numbers_give_results_within_noise():
    scenario = transient.load(transient.example("board-line").to_dict() | {"horizon": 48})
    compiled = transient.predict(scenario, replications=5000)
    in_simpy = transient.predict(scenario, "simpy", replications=100, progress=False)
    for metric in ("wip", "output", "cycle_time"):
        truth = compiled.curve(metric)
        assert rms_z(in_simpy.curve(metric), truth.value, standard_errors(truth)) < 2.2
