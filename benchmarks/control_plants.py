"""The two plants of Khayyati and Tan (2021), at the length of their traces."""

from threading import Event

import numpy as np

import transient
from transient.decisions.control.options import COST, CYCLE_TIME
from transient.decisions.control.plant import Plant, Scorer
from transient.decisions.control.space import Decisions, Lever, PolicySpace, lever_of
from transient.methods.simulation.policy_tables import Sensor, possible_states
from transient.scenario.control import Source
from transient.scenario.distributions import MAX_UNIFORM_CV
from transient.scenario.schema import Scenario

TRACE = 10_000  # jobs
MAX_STOCK, HIGHEST_LOAD, MIN_THROUGHPUT = 10, 0.9, 0.6


def _sensor(scenario: Scenario, text: str, top: int = 0) -> Sensor:
    source = Source.of(text)
    return Sensor(source, tuple(range(1, top + 1) if top else possible_states(scenario, source.name)[1:]))


def make_to_stock(random: np.random.Generator) -> Scenario:
    """An instance from the paper's ranges, drawn again while Maker could not keep up."""
    while True:
        feeding, repairing, ordering, making = random.uniform(0.55, 0.85, 4) / 2
        failing = random.uniform(0.055, 0.085)
        if making < HIGHEST_LOAD * (gap := max(feeding + failing * repairing, ordering)):
            break
    fields = transient.example("make-to-stock").to_dict() | {"horizon": TRACE * gap, "step": TRACE * gap / 2000}
    (orders, parts), failures = fields["products"], fields["stations"][0]["breakdowns"]
    times = [*(step["time"] for step in (*orders["route"], *parts["route"])), failures["repair"]]
    for time, mean in zip(times, (feeding, ordering, making, repairing), strict=True):
        time |= {"mean": mean, "cv": MAX_UNIFORM_CV}
    failures["uptime"]["mean"] = feeding / failing
    for product, mean in ((orders, feeding), (parts, making)):
        product["releases"] |= {"rate": 1 / mean, "orders": [[0, 200]]}
    return transient.load(fields)


def stock_problem(scenario: Scenario, seed: int) -> tuple[PolicySpace, Scorer]:
    """The paper's 198 joint states. Feeder never runs out, so it is never idle."""
    state = _sensor(scenario, "Feeder state")
    sensors = [state._replace(cuts=state.cuts[1:]), _sensor(scenario, "Customer queue", 5)]
    decisions = Decisions(scenario, [lever_of(scenario, "Part releases")])
    space = PolicySpace([*sensors, _sensor(scenario, "Part stock", MAX_STOCK)], decisions, 2)
    return space, Scorer(Plant(scenario, seed, Event(), COST), range(1), COST, None)


def three_routes() -> Scenario:
    return transient.load(transient.example("three-routes").to_dict() | {"horizon": TRACE / MIN_THROUGHPUT})


def route_sensors(scenario: Scenario) -> list[Sensor]:
    """The paper's 13 elements."""
    first, *others = (station.name for station in scenario.stations)
    pairs = ((_sensor(scenario, f"{name} queue", 2), _sensor(scenario, f"{name} state")) for name in others)
    return [_sensor(scenario, f"{first} state"), *(sensor for pair in pairs for sensor in pair)]


def routing_problem(scenario: Scenario, seed: int) -> tuple[Decisions, Scorer]:
    """As in the paper, each marking opens exactly one route."""
    name, options, openness = lever_of(scenario, "Split dispatch")
    scorer = Scorer(Plant(scenario, seed, Event(), CYCLE_TIME), range(1), CYCLE_TIME, MIN_THROUGHPUT)
    return Decisions(scenario, [Lever(name, options[1:4], openness[1:4])]), scorer
