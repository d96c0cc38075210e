"""What makes two scenarios the same factory: all but names, the plan, costs, WIP, stock and the time axis."""

import hashlib
import json
import math
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from transient._util.diagnostics import Location
from transient.scenario import routing
from transient.scenario.crews import Crew
from transient.scenario.network import network_of
from transient.scenario.parts import BoughtPart
from transient.scenario.products import Costs
from transient.scenario.repeating import as_count
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.timetable import machines_of
from transient.scenario.variants import without_what_if

_EXCLUDED_FROM_PRODUCT: Any = {
    "name": True,
    "demand": True,
    "costs": True,
    "initial_stock": True,
    "releases": {"rate", "orders"},
    "route": True,
}
_EXCLUDED_FROM_STEP = {"name", "initial_wip", "time_limit"}  # a time limit is only counted
_EXCLUDED_FROM_STATION: Any = {"name": True, "area": True, "cost": True, "maintenance": {"__all__": {"name"}}}
_FINGERPRINTS: dict[tuple[int, bool], str] = {}  # keyed on identity, because hashing a scenario reads all its routes


def factory_fingerprint(scenario: Scenario, machines: bool = True) -> str:
    """Without `machines`, it is the same for any counts of machines, shifts and downtime."""
    if (key := (id(scenario), machines)) not in _FINGERPRINTS:
        # Defaults are left out, so that a field added to the format leaves stored models' fingerprints as they are.
        text = json.dumps(_factory_fields(scenario, False, machines), sort_keys=True)
        _FINGERPRINTS[key] = hashlib.sha256(text.encode()).hexdigest()[:32]
        weakref.finalize(scenario, _FINGERPRINTS.pop, key, None)
    return _FINGERPRINTS[key]


def with_usual_machines(factory: Scenario, scenario: Scenario) -> Scenario:
    """Returns the factory with no shifts or downtime. Each station has the count that works longest in the scenario."""

    def usual(station: Station) -> Station:
        counts, lengths = machines_of(station, scenario), defaultdict(float, {1.0: 0.0})
        for (start, count), (end, _) in pairwise([*counts, (math.inf, 0)]):
            lengths[count] += max(min(end, scenario.horizon) - start, 1e-12 * scenario.horizon) * (count > 0)
        return station.model_copy(update={"machines": as_count(max(lengths, key=lengths.__getitem__)), "downtime": ()})

    return factory.model_copy(update={"stations": tuple(map(usual, factory.stations))})


def without_plan(scenario: Scenario) -> Scenario:
    """Returns the scenario without releases, orders, demand, costs, initial WIP, stock, and all that no job uses."""
    products = []
    for product in scenario.products:
        route = tuple(step.model_copy(update={"initial_wip": 0}) for step in product.route)
        changes = {"releases": product.releases.at_rate(0), "demand": None, "costs": Costs(), "route": route}
        products.append(product.model_copy(update=changes | {"initial_stock": 0.0}))
    stations = tuple(each.model_copy(update={"cost": 0.0}) for each in visited_stations(scenario))
    crews = tuple(each.model_copy(update={"cost": 0.0}) for each in used_crews(scenario))
    places = {None, *(each.name for each in stations), *(each.area for each in stations)}
    moves = tuple(each for each in scenario.moves if {each.origin, each.destination} <= places)
    parts: dict[str, Any] = {"products": tuple(products), "stations": stations, "moves": moves, "work_orders": ()}
    parts |= {"crews": crews, "parts": tuple(BoughtPart(name=x) for x in _bought(scenario))}
    parts |= {"description": "", "horizon": 1.0, "step": None, "start": None}
    return without_what_if(scenario).model_copy(update=parts)


def visited_stations(scenario: Scenario) -> list[Station]:
    """Returns the stations in the order of their first visit, which does not depend on their names or listing."""
    stations = {station.name: station for station in scenario.stations}
    names = dict.fromkeys(step.station for product in scenario.products for step in product.route)
    return [stations[name] for name in names]


def used_crews(scenario: Scenario) -> list[Crew]:
    """Returns the crews of the visited stations, in the order in which those name them."""
    crews = {crew.name: crew for crew in scenario.crews}
    names = (name for station in visited_stations(scenario) for _, name in station.crew or () if name) if crews else ()
    return [crews[name] for name in dict.fromkeys(names)]


def _bought(scenario: Scenario) -> list[str]:
    """Returns the bought parts that some step needs, in the order of the scenario."""
    needed = {name for each in scenario.products for step in each.route for name in step.needs}
    return [part.name for part in scenario.parts if part.name in needed]


def is_line(factory: Scenario) -> bool:
    """Returns whether all products visit every station once, in one order, with no tie or delay between stations."""
    names = [station.name for station in factory.stations]
    if any(each.buffer is not None or math.isinf(each.most_machines) or each.crew for each in factory.stations):
        return False
    if (network := network_of(factory)).mean_move.any() or network.mean_overlap.any():
        return False
    if not all(routing.is_straight(each) and not each.is_assembly for each in factory.products):
        return False
    return all([step.station for step in product.route] == names for product in factory.products)


def describe_changes(before: Scenario, now: Scenario, machines: bool = True) -> list[str]:
    """Lists the differences between two factories, such as 'stations[Weld].machines was 1 and is now 2'."""
    parts: dict[Any, Sequence[Any]] = {"stations": visited_stations(now), "products": now.products}
    parts["crews"] = used_crews(now)
    found = list(_differences(_factory_fields(before, True, machines), _factory_fields(now, True, machines), ()))
    texts = []
    # Once a count differs, the positions after it no longer match.
    for where, old, new in [each for each in found if isinstance(each[1], list)] or found:
        path = "".join(
            f".{key}" if isinstance(key, str) else f"[{parts[where[0]][key].name if depth == 1 else key + 1}]"
            for depth, key in enumerate(where)
        )[1:]
        if where[-1] == "station":
            old, new = visited_stations(before)[old].name, parts["stations"][new].name
        if isinstance(old, list):
            path, old, new = f"the number of {'steps in ' if where[-1] == 'route' else ''}{path}", len(old), len(new)
        texts.append(f"{path} was {_format_value(old)} and is now {_format_value(new)}")
    return texts


def _factory_fields(scenario: Scenario, defaults: bool, machines: bool) -> dict[str, Any]:
    """Returns the fields that describe the factory, with positions in place of names."""
    stations = visited_stations(scenario)
    position = {station.name: index for index, station in enumerate(stations)}
    items = {each.name: f"product {at}" for at, each in enumerate(scenario.products, start=1)}
    items |= {name: f"part {at}" for at, name in enumerate(_bought(scenario), start=1)}
    products = []
    for given in scenario.products:
        product = given.model_dump(mode="json", exclude=_EXCLUDED_FROM_PRODUCT, exclude_defaults=not defaults)
        product.setdefault("releases", {})
        if given.route_of:
            product["route_of"] = items[given.route_of]
        product["route"] = [
            step.model_dump(mode="json", exclude=_EXCLUDED_FROM_STEP, exclude_defaults=not defaults)
            for step in given.route
        ]
        places = {step.name: f"step {at}" for at, step in enumerate(given.route, start=1)}
        for step in product["route"]:
            step["station"] = position[step["station"]]
            if step.get("same_machine_as"):
                step["same_machine_as"] = places[step["same_machine_as"]]
            if "needs" in step:
                needs = sorted(f"{pieces:.12g} of {items[name]}" for name, pieces in step["needs"].items())
                step["needs"] = ", ".join(needs) or None
        if routing.has_branches(given.route):
            for step, options in zip(product["route"], routing.branches(given.route), strict=True):
                step["next"] = ", ".join(f"{_destination(target)} {chance:.12g}" for target, chance in options)
        products.append(product)
    excluded = _EXCLUDED_FROM_STATION | ({} if machines else {"machines": True, "downtime": True})
    dumped = [each.model_dump(exclude=excluded, exclude_defaults=not defaults) for each in stations]
    steps = [step for product in products for step in product["route"]]
    _number_families(steps, dumped)
    _add_moves(scenario, steps, defaults)
    for station in (each for each in dumped if "maintenance" in each):
        station["maintenance"] = list(station["maintenance"])
    fields = {"time_unit": scenario.time_unit, "products": products, "stations": dumped}
    crews = used_crews(scenario)
    labels = {crew.name: f"crew {at}" for at, crew in enumerate(crews, start=1)}
    for station in (each for each in dumped if each.get("crew")):
        station["crew"] = {task: labels.get(name) for task, name in station["crew"].items()}
    if crews or defaults:
        fields["crews"] = [each.model_dump(exclude={"name", "cost"}, exclude_defaults=not defaults) for each in crews]
    return fields


def _number_families(steps: list[dict[str, Any]], stations: list[dict[str, Any]]) -> None:
    """Names each station's families by the order of their first steps, and puts its changeovers in that order."""
    labels: list[dict[str, str]] = [{} for _ in stations]
    for step in (each for each in steps if each.get("family")):
        known = labels[step["station"]]
        step["family"] = known.setdefault(step["family"], f"family {len(known) + 1}")
    for station, known in zip(stations, labels, strict=True):
        if "changeovers" in station:
            rows = (
                row | {end: known.get(row.get(end)) for end in ("family", "after")} for row in station["changeovers"]
            )
            station["changeovers"] = sorted(rows, key=lambda row: (row["family"], row["after"] or ""))


def _add_moves(scenario: Scenario, steps: list[dict[str, Any]], defaults: bool) -> None:
    """Gives each step the times of the moves from it, so that it does not matter which rows and areas gave them."""
    for step in steps if defaults else ():
        step["move"] = None
    if not scenario.moves:
        return
    network = network_of(scenario)
    times = [each.time and each.time.model_dump(mode="json", exclude_defaults=not defaults) for each in scenario.moves]
    firsts = network.first_step[network.product].tolist()
    for step, first, options, rows in zip(steps, firsts, network.branches, network.move_rows, strict=True):
        ways = zip(options, rows, strict=True)
        if moves := {f"to step {way.target - first + 1}": times[row] for way, row in ways if row is not None}:
            step["move"] = moves


def _destination(target: int) -> str:
    """Names a step by its position, because its name is not part of the factory."""
    return {routing.DONE: "done", routing.SCRAP: "scrap"}.get(target, f"step {target + 1}:")


def _differences(old: Any, new: Any, where: Location) -> Iterator[tuple[Location, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        for field in old:
            yield from _differences(old[field], new[field], (*where, field))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, (*where, index))
    elif old != new:
        yield where, old, new


def _format_value(value: Any) -> str:
    if value is None or isinstance(value, dict):
        return "present" if value else "absent"
    return f"{value:.15g}" if isinstance(value, float) else str(value)
