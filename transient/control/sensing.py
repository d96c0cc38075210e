"""The levels at which the search tells a source's readings apart."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from transient.scenario.pricing import Pricing
from transient.scenario.schema import Scenario
from transient.scenario.sources import STATION_KINDS, Source
from transient.simulation.compiled.steering import Sensor, possible_states
from transient.simulation.runs import Runs, product_wip

MOST_LEVELS, MOST_JOINT_STATES = 24, 2048
LEAST_STOCK = 10  # that is told apart, since a plan with no control may never build any
UNSEEN_REACH = 20  # where every pilot run deadlocks


def ladder(top: int, rungs: int) -> tuple[int, ...]:
    """From 1 to `top`: every number at first, and then in equal ratios."""
    found = [1]
    while found[-1] < top and len(found) < rungs:
        found.append(max(round(found[-1] * (top / found[-1]) ** (1 / (rungs - len(found)))), found[-1] + 1))
    return tuple(found)


def reach(scenario: Scenario, source: Source, pilots: Sequence[Runs]) -> int:
    """The highest reading that is worth telling apart."""
    if not pilots or source.kind == "state":
        return UNSEEN_REACH
    parts = scenario.stations if source.kind in STATION_KINDS else scenario.products
    at = [each.name for each in parts].index(source.name) if source.name else 0
    tops = []
    for runs in pilots:
        if source.kind in STATION_KINDS or not source.name:
            readings = runs.station_wip[:, at] if source.name else runs.station_wip.sum(axis=1)
        else:
            stock = (runs.output - Pricing.of(scenario).due_in(runs.demanded))[:, at]
            wip = product_wip(runs)[:, at]
            readings = {"wip": wip, "stock": stock, "position": stock + wip}[source.kind]
        tops.append(math.ceil(np.quantile(readings, 0.995)))
    top = max(*tops, LEAST_STOCK if source.needs_demand else 1)
    buffer = scenario.stations[at].buffer if source.kind == "queue" else None
    return top if buffer is None else max(min(top, buffer), 1)


def sensors_for(scenario: Scenario, sources: Sequence[Source], reaches: Mapping[Source, int]) -> tuple[Sensor, ...]:
    """As fine as the limit on joint states allows."""
    states = {each: tuple(possible_states(scenario, each.name)[1:]) for each in sources if each.kind == "state"}
    for rungs in range(MOST_LEVELS - 1, 0, -1):
        sensors = tuple(Sensor(each, states.get(each) or ladder(reaches[each], rungs)) for each in sources)
        if math.prod(len(each.cuts) + 1 for each in sensors) <= MOST_JOINT_STATES:
            break
    return sensors
