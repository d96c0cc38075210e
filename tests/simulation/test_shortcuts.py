"""The recursion, the wheel and the smaller kernels give the events of the general loop, with the same seed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import transient
from tests.simulation.random_factories import (
    SHAPES,
    random_factory,
    with_assembly,
    with_crews,
    with_fab_rules,
    with_work_orders,
)
from tests.simulation.test_agreement import ENGINES, assert_same, compiled_draws, outcome
from transient.methods.simulation.compiled import build, wheel
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.compiled.state import LoopParts
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.rules import WarmUpScenario
from transient.methods.simulation.simpy.streams import Streams

COUNTED = ("station_wip", "released", "output", "scrap", "backlog", "scrapped", "finished", "parts", "stranded")
TIMED = ("worked", "spent", "cycle_time", "crew_worked")


def single_machines(seed):
    """A line or a job shop, with rework, scrap, initial WIP, pauses in the plan and overloads."""
    random = np.random.default_rng(seed)
    names, is_line = [f"S{number}" for number in range(random.integers(1, 6))], seed % 3 == 0

    shapes = [*SHAPES, ("gamma", 3)] if seed % 7 < 2 else [(dist, min(cv, 1)) for dist, cv in SHAPES]

    def step(at, station, last):
        dist, cv = shapes[random.integers(len(shapes))]
        found = {
            "station": station,
            "name": f"step {at}",
            "time": {"dist": dist, "mean": random.uniform(0.1, 1), "cv": cv},
        }
        if random.random() < 0.2:
            onward = "done" if at == last else f"step {at + 1}"
            found["next"] = {
                onward: 0.7,
                "scrap" if is_line or random.random() < 0.5 else f"step {random.integers(at + 1)}": 0.3,
            }
        return found | {"initial_wip": int(random.integers(8)) * (random.random() < 0.15)}

    products = []
    for number in range(random.integers(1, 4)):
        route = names if is_line else random.choice(names, random.integers(1, 7)).tolist()
        rate = [[time, random.choice([0, 0.3, 1, 4])] for time in (0, 7.3, 20, 41)]
        steps = [step(at, station, len(route) - 1) for at, station in enumerate(route)]
        products.append(
            {"name": f"P{number}", "route": steps, "releases": {"rate": rate, "cv": random.choice([0, 1, 2])}}
        )
    stations = [{"name": name} for name in names if any(x["station"] == name for p in products for x in p["route"])]
    fields = {"version": 1, "time_unit": "h", "horizon": 60, "step": random.choice([0.1, 1, 7, 60])}
    return transient.load(fields | {"stations": stations, "products": products})


def assert_same_runs(ours, theirs):
    for name in COUNTED:
        assert_array_equal(getattr(ours, name), getattr(theirs, name), err_msg=name)
    for name in TIMED:
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-8, err_msg=name)
    assert_array_equal(ours.cycle_time_bins["count"], theirs.cycle_time_bins["count"])


def by_the_general_loop(scenario, follow, replications):
    """The largest kernel has no fast path."""
    return CompiledEngine(scenario, 5, follow, recording=True).run(replications)


@pytest.mark.parametrize("seeds", [range(150), pytest.param(range(150, 2000), marks=pytest.mark.slow)])
def test_the_recursion_gives_the_events_of_the_event_loop(seeds):
    taken = 0
    for seed in seeds:
        scenario, follow = single_machines(seed), seed % 4 > 0
        if seed % 5 == 0:
            scenario = WarmUpScenario.of(scenario, 11, [0, 10, 20, 30], pooled=seed % 2 == 0)
        engine = CompiledEngine(scenario, 5, follow)
        taken += engine.recursion is not None
        ours, theirs = engine.run(range(3, 8)), by_the_general_loop(scenario, follow, range(3, 8))
        assert_same_runs(ours, theirs)
        assert follow or ours.operations.tolist() == theirs.operations.tolist()
    assert taken > len(seeds) / 2


@pytest.mark.parametrize("seeds", [range(100), pytest.param(range(100, 1000), marks=pytest.mark.slow)])
def test_the_fast_path_for_fabs_gives_the_events_of_the_general_path(seeds):
    for seed in seeds:
        chance = seed % 4 > 0
        scenario = random_factory(seed, chance, disciplines=["fcfs", "fcfs", "spt"])
        scenario = with_work_orders(scenario, seed, chance) if seed % 3 == 0 else scenario
        scenario = with_fab_rules(scenario, 3 * seed + 1, chance)  # these seeds leave no buffers
        ours, theirs = CompiledEngine(scenario, 5, True).run(range(4)), by_the_general_loop(scenario, True, range(4))
        assert_same_runs(ours, theirs)
        assert_array_equal(ours.time_limits, theirs.time_limits)
        assert_allclose(ours.orders.step_times, theirs.orders.step_times, atol=1e-8)


@pytest.mark.parametrize("seeds", [range(200), pytest.param(range(200, 2000), marks=pytest.mark.slow)])
def test_the_fast_path_gives_the_events_of_the_general_path_with_crews_and_parts(seeds):
    attended = 0
    for seed in seeds:
        fields = random_factory(seed, chance=seed % 4 > 0, disciplines=["fcfs"]).to_dict()
        for station in fields["stations"][: 2 + seed % 2]:
            station |= {"buffer": None, "batch": None, "setup": None}
        fields["products"] = [each | {"priority": 0} for each in fields["products"]]
        scenario = with_crews(transient.load(fields), seed)
        scenario = with_assembly(scenario, seed) if seed % 3 else scenario
        engine = CompiledEngine(scenario, 5, follow=True)
        stations = engine.spares_and_state[1].stations
        attended += (stations["plain"] & stations["is_attended"]).any()
        try:
            theirs = by_the_general_loop(scenario, True, range(4))
        except DeadlockError:
            continue
        assert_same_runs(engine.run(range(4)), theirs)
    assert attended > len(seeds) / 5


def test_the_recursion_agrees_with_simpy(monkeypatch):
    monkeypatch.setattr(Streams, "draws", compiled_draws)
    for seed in range(25):
        assert_same(*(outcome(single_machines(seed), method, replications=2) for method in ENGINES))


def two_stations(time, station=None, product=None, route="AB"):
    steps = [{"station": name, "time": time} for name in route]
    fields = {
        "version": 1,
        "time_unit": "h",
        "horizon": 30,
        "step": 0.1,
        "stations": [{"name": "A"} | (station or {}), {"name": "B"}],
    }
    return transient.load(
        fields | {"products": [{"name": "P", "route": steps, "releases": {"rate": 4}} | (product or {})]}
    )


RANDOM, CONSTANT = {"dist": "exponential", "mean": 0.2}, {"dist": "constant", "mean": 0.1}


def test_a_line_with_constant_times_meets_the_reported_points_as_the_event_loop_does():
    route = [{"station": "A", "time": CONSTANT}, {"station": "B", "time": {"dist": "constant", "mean": 0.3}}]
    route[0]["initial_wip"] = 200
    scenario = two_stations(CONSTANT, product={"route": route, "releases": {"rate": 0}})
    assert transient.predict(scenario, replications=1).curve("output").value[[3, 4, 6, 7]].tolist() == [0, 1, 1, 2]
    scenario = two_stations(CONSTANT)
    engine = CompiledEngine(scenario, 5, True)
    assert engine.recursion
    assert_same_runs(engine.run(range(5)), by_the_general_loop(scenario, True, range(5)))


@pytest.mark.parametrize(
    "scenario",
    [
        two_stations(RANDOM, {"machines": 2}),
        two_stations(RANDOM, {"machines": [[0, 1], [5, 0], [6, 1]]}),
        two_stations(RANDOM, {"buffer": 3}),
        two_stations(RANDOM, {"discipline": "spt"}),
        two_stations(RANDOM, {"batch": {"min": 1, "max": 2}}),
        two_stations(RANDOM, {"breakdowns": {"uptime": RANDOM, "repair": RANDOM}}),
        two_stations(RANDOM, product={"releases": {"rate": 1, "orders": [[2, 3]]}}),
        two_stations(RANDOM, product={"demand": {"rate": 1}}),
        two_stations(RANDOM).with_control({"wip_cap": 3}),
        two_stations(CONSTANT, route="ABA"),
        two_stations({"dist": "gamma", "mean": 0.1, "cv": 3}, route="ABA"),
        WarmUpScenario.of(two_stations(RANDOM), 5, [0, 1, 9], pooled=False),
    ],
)
def test_any_other_factory_takes_the_event_loop(scenario):
    assert CompiledEngine(scenario, 1, True).recursion is None


@pytest.mark.parametrize("scale", [1e-9, 0.02, 1, 300])
def test_the_wheel_and_the_smaller_kernels_change_no_event(monkeypatch, scale):
    """With the smallest scale every event has the same bucket, and with the largest most are out of reach."""
    scenarios = [random_factory(seed, chance=seed % 2) for seed in range(60)] + [single_machines(x) for x in range(20)]
    for scenario in scenarios:
        try:
            expected = by_the_general_loop(scenario, True, range(3))
        except DeadlockError:
            continue
        with monkeypatch.context() as patch:
            patch.setattr(build, "empty_wheel", lambda rate, machines: wheel.empty_wheel(scale * rate, machines))
            assert_same_runs(CompiledEngine(scenario, 5, True).run(range(3)), expected)


def test_a_factory_gets_only_the_parts_that_it_uses():
    def parts(scenario):
        return CompiledEngine(scenario, 1, True).spares_and_state[1].uses

    assert parts(transient.example("bike-frames")) == LoopParts(blocking=False, control=False, recording=False)
    assert parts(two_stations(RANDOM, {"buffer": 3})) == LoopParts(blocking=True, control=False, recording=False)
    assert parts(two_stations(RANDOM).with_control({"wip_cap": 3})).control
