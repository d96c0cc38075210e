"""What the search for the fewest machines and people may change, and how a design changes the scenario."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from transient._util import wording
from transient.methods.steady import level
from transient.methods.steady.level import level_scenario, works_in_shifts
from transient.results.sizing import Design, StationDesign
from transient.scenario.products import Product
from transient.scenario.repeating import (
    MAX_MACHINES,
    Repeating,
    Shifts,
    as_count,
    as_number,
    largest_shift,
    map_counts,
    unroll,
)
from transient.scenario.resources import as_station, with_people_of
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station


def _usual_machines(station: Station, horizon: float) -> int:
    """Returns the count above 0 that holds for longest, or that of the largest shift. It must not be unlimited."""
    if isinstance(station.machines, Shifts | Repeating):
        return int(largest_shift(station.machines))
    times, counts = zip(*(each for each in unroll(station.machines, horizon) if each[0] < horizon), strict=True)
    lengths = defaultdict[float, float](float)
    for count, length in zip(counts, np.diff([*times, horizon]).tolist(), strict=True):
        lengths[count] += length
    return int(max(lengths, key=lambda count: (count > 0, lengths[count], count)))


def with_machines(station: Station, count: float, horizon: float) -> Station:
    """Sets the usual count, which may be infinite. Each change keeps its size, and a closure stays a closure."""
    usual, given = _usual_machines(station, horizon), station.machines
    least = int(works_in_shifts(station))  # so that no shift is lost

    def shift(old: float) -> float:
        return 0 if usual and not old else max(old + count - usual, least)

    if isinstance(given, Repeating | Shifts):
        return station.model_copy(update={"machines": map_counts(given, shift)})
    if isinstance(given, tuple) and (usual or math.isfinite(count)):
        points = tuple((time, as_count(shift(as_number(old)))) for time, old in given)
        return station.model_copy(update={"machines": points})
    return station.model_copy(update={"machines": as_count(count)})


def _obstacles(scenario: Scenario) -> dict[str, str]:
    """Returns why the search cannot change each station's machines, or "" if it can. The busiest come first."""
    steady, found = level_scenario(scenario), {}
    for at in np.argsort(-steady.loads, kind="stable").tolist():
        station = scenario.stations[at]
        causes = {
            "has no work": not steady.arrivals[at],
            "has unlimited machines": math.isinf(station.most_machines),
            "works in shifts": works_in_shifts(station),
        }
        found[station.name] = next((cause for cause, holds in causes.items() if holds), "")
    return found


def changeable_stations(scenario: Scenario) -> list[str]:
    """Returns the stations whose machines the search can change, the busiest first."""
    return [name for name, obstacle in _obstacles(scenario).items() if not obstacle]


def changeable_crews(scenario: Scenario) -> list[str]:
    """Returns the crews that have work, the busiest first."""
    if not scenario.crews:
        return []
    steady = level_scenario(scenario)
    has_work = steady.crews.stations @ (steady.arrivals > 0)
    return [scenario.crews[at].name for at in np.argsort(-steady.crews.loads, kind="stable").tolist() if has_work[at]]


def why_unchangeable(scenario: Scenario, names: Sequence[str] | None = None) -> str:
    causes = {name: cause for name, cause in _obstacles(scenario).items() if names is None or name in names}
    shifts = any(works_in_shifts(each) for each in scenario.stations if each.name in causes)
    remedy = " To try other shifts, compare plans." * shifts
    reasons = wording.listed([f"{name} {cause}" for name, cause in causes.items()])
    return f"The search cannot count machines here: {reasons}.{remedy}"


def present_design(scenario: Scenario, stations: Sequence[str], crews: Sequence[str]) -> Design:
    """Lists these stations and crews in the order of the scenario."""
    chosen = [(each, False) for each in scenario.stations if each.name in stations]
    chosen += [(as_station(each), True) for each in scenario.crews if each.name in crews]
    return tuple(StationDesign(x.name, _usual_machines(x, scenario.horizon), x.discipline, crew) for x, crew in chosen)


def positions_of(scenario: Scenario, design: Design) -> list[int]:
    """Returns the place of each of the design's items, in a list of the stations and then the crews."""
    every = [*((each.name, False) for each in scenario.stations), *((each.name, True) for each in scenario.crews)]
    return [every.index((each.station, each.is_crew)) for each in design]


def smallest_design(scenario: Scenario, present: Design, work: Sequence[float]) -> Design:
    """Returns the fewest machines and people that could do this work, and at least the people that one step takes."""
    every, found = [*scenario.stations, *map(as_station, scenario.crews)], []
    for each, at, busy in zip(present, positions_of(scenario, present), work, strict=True):
        count = _fewest_stable(every[at], busy, scenario, largest_team(scenario, each))
        found.append(each._replace(machines=count))
    return tuple(found)


def largest_team(scenario: Scenario, item: StationDesign) -> int:
    """Returns the most people of a crew that one step takes at once. For a station it is 1."""
    if not item.is_crew:
        return 1
    served = {each.name for each in scenario.stations if each.crew and each.crew.work == item.station}
    released = compress(scenario.products, level_scenario(scenario).rates)
    return max((x.people for each in released for x in each.route if x.attended and x.station in served), default=1)


def _fewest_stable(station: Station, work: float, scenario: Scenario, least: int) -> int:
    """Returns the fewest machines with a load below 100%."""

    def is_stable(count: int) -> bool:
        return work < level.FULL * level.mean_machines(with_machines(station, count, scenario.horizon), scenario)

    return bisect_left(range(MAX_MACHINES), True, lo=least, key=is_stable)


def apply_design(scenario: Scenario, design: Design) -> Scenario:
    stations, crews = {each.name: each for each in scenario.stations}, {each.name: each for each in scenario.crews}
    for name, count, rule, is_crew in design:
        changed = with_machines(as_station(crews[name] if is_crew else stations[name]), count, scenario.horizon)
        if is_crew:
            crews[name] = with_people_of(crews[name], changed)
        else:
            stations[name] = changed.model_copy(update={"discipline": rule})
    return scenario.model_copy(update={"stations": tuple(stations.values()), "crews": tuple(crews.values())})


def without_limits(scenario: Scenario, design: Design) -> Scenario:
    """Returns the scenario with no queue at the design's stations, and far more people in its crews."""
    names = {x.station for x in design if not x.is_crew}
    free = {"breakdowns": None, "setup": None, "buffer": None, "changeovers": (), "maintenance": ()}
    crews = (each for each in design if each.is_crew)
    plenty = apply_design(scenario, tuple(each._replace(machines=10 * each.machines + 100) for each in crews))
    stations = tuple(
        with_machines(each, math.inf, scenario.horizon).model_copy(update=free) if each.name in names else each
        for each in scenario.stations
    )
    products = tuple(_for_any_machine(each, names) for each in scenario.products)
    return plenty.model_copy(update={"stations": stations, "products": products})


def _for_any_machine(product: Product, stations: set[str]) -> Product:
    free = dict.fromkeys(("setup", "family", "same_machine_as"))
    route = (x.model_copy(update=free) if x.station in stations else x for x in product.route)
    return product.model_copy(update={"route": tuple(route)})
