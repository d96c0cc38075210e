"""Finds the features of a scenario that some method approximates or refuses, and the schema fields that it uses."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import compress
from statistics import fmean
from typing import Any, Literal, NamedTuple, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from transient.scenario import policy, routing, timetable
from transient.scenario.capacity import check
from transient.scenario.distributions import Distribution
from transient.scenario.network import network_of
from transient.scenario.order_work import order_work
from transient.scenario.products import Product, Step
from transient.scenario.repeating import MAX_MACHINES
from transient.scenario.schema import Scenario, stations_with_backlog
from transient.scenario.stations import Station
from transient.scenario.work_orders import WorkOrder

LONG_REPAIR = 10  # in mean processing times
SHORT_SHIFT = 5  # in mean processing times
HIGH_SCV = 2.5**2  # above this, the shape of a distribution matters much
RANKING_SHARE = 0.75  # of the work. With less at the stations that go by due date, ranks would mislead elsewhere
MAX_NETWORK = {"stations": 40, "steps": 400, "route": 80}  # a larger one would take too long to fit
Finder = Callable[[Scenario], list[str]]  # gives the names of the stations, products or work orders that have a feature
_POLICY_PARTS = {
    "wip_cap": "a WIP cap",
    "base_stock": "a base stock",
    "thresholds": "thresholds",
    "shortest_queue": "dispatch to the shortest queue",
    "markings": "rules by the state of the floor",
}


def why_no_network(scenario: Scenario) -> str:
    """Returns why a fitted model of this factory cannot be a network of stations, or nothing if it can."""
    network = network_of(scenario)
    used = np.unique(network.station).tolist()
    if any(scenario.stations[at].buffer is not None for at in used):
        return "has buffers"
    if len(used) > MAX_NETWORK["stations"]:
        return f"has over {MAX_NETWORK['stations']} stations"
    if len(network.steps) > MAX_NETWORK["steps"] or np.diff(network.first_step).max() > MAX_NETWORK["route"]:
        return f"has over {MAX_NETWORK['steps']} steps, or over {MAX_NETWORK['route']} in one route"
    return ""


def _with_no_network(find: Finder) -> Finder:
    return lambda scenario: names if (names := find(scenario)) and why_no_network(scenario) else []


def _by_times(test: Callable[[Station, list[Distribution]], bool]) -> Finder:
    """Finds the visited stations that pass a test of their processing times."""

    def find(scenario: Scenario) -> list[str]:
        times: dict[str, list[Distribution]] = {}
        network = network_of(scenario)
        for step, time in zip(network.steps, network.times, strict=True):
            times.setdefault(step.station, []).append(time)
        return [each.name for each in scenario.stations if each.name in times and test(each, times[each.name])]

    return find


def _stations(test: Callable[[Station], object]) -> Finder:
    """Finds the visited stations that pass a test. Most factories have none, and then the routes are not read."""
    find = _by_times(lambda station, _: bool(test(station)))
    return lambda scenario: find(scenario) if any(map(test, scenario.stations)) else []


def _products(test: Callable[[Product], object]) -> Finder:
    return lambda scenario: [each.name for each in scenario.products if test(each)]


def _by_steps(test: Callable[[Station, Step], object]) -> Finder:
    """Finds the stations at which some step passes a test."""

    def find(scenario: Scenario) -> list[str]:
        network = network_of(scenario)
        pairs = zip(network.station.tolist(), network.steps, strict=True)
        found = {at for at, step in pairs if test(scenario.stations[at], step)}
        return [scenario.stations[at].name for at in sorted(found)]

    return find


def _work_orders(test: Callable[[WorkOrder], object]) -> Finder:
    return lambda scenario: [each.id for each in scenario.work_orders if test(each)]


def _products_with_work_orders(scenario: Scenario) -> list[str]:
    ordered = {order.product for order in scenario.work_orders}
    return [each.name for each in scenario.products if each.name in ordered]


def orders_are_initial_wip(scenario: Scenario) -> bool:
    """Whether there are work orders, and the approximations can take all their jobs as the products' initial WIP."""
    network = network_of(scenario)
    orders = network.orders
    if not scenario.work_orders or not orders.on_floor.all() or network.bill.needs:
        return False
    pieces, priority = np.array([(each.pieces, each.priority) for each in scenario.products])[orders.product].T
    usual = (orders.quantity == orders.lots * pieces) & (orders.last_lot == pieces) & (orders.priority == priority)
    # Each order needs a step's own setup again, unless the step has a family.
    return bool(usual.all()) and not FEATURES["step setups"](scenario) and not _ranking_stations(scenario)


def _ordered_products(as_wip: bool) -> Finder:
    return lambda scenario: _products_with_work_orders(scenario) if orders_are_initial_wip(scenario) == as_wip else []


def _products_in_lots(scenario: Scenario) -> list[str]:
    """The products of the work orders that are split into several jobs."""
    orders = network_of(scenario).orders
    return [scenario.products[at].name for at in sorted(set(orders.product[orders.lots > 1].tolist()))]


def _ranking_stations(scenario: Scenario) -> list[str]:
    """The stations that serve work orders by edd or least_slack, if they have most of the work that can queue."""
    ranking = np.array([each.disciplines[0] in ("edd", "least_slack") for each in scenario.stations])
    if not ranking.any() or all(order.due is None for order in scenario.work_orders):
        return []
    work = order_work(scenario)
    hours = np.bincount(work.station, work.machine_time, len(scenario.stations))
    hours *= np.isfinite([each.most_machines for each in scenario.stations])
    ranking &= hours > 0
    most = hours[ranking].sum() >= RANKING_SHARE * hours.sum()
    return [each.name for each in compress(scenario.stations, ranking)] if most else []


def _unranked_disciplines(scenario: Scenario) -> list[str]:
    followed = set(_ranking_stations(scenario))
    if grouping := {each.name for each in scenario.stations if each.discipline == "least_setup"}:
        followed |= grouping.intersection(FEATURES["changeovers"](scenario))
    return [name for name in FEATURES["disciplines"](scenario) if name not in followed]


def _has_long_repairs(station: Station, times: list[Distribution]) -> bool:
    mean_time = fmean(time.mean for time in times) / station.largest_batch
    return station.breakdowns is not None and station.breakdowns.repair.mean > LONG_REPAIR * mean_time


def _stations_with_traces(scenario: Scenario) -> list[str]:
    times: dict[str, list[Distribution | None]] = {}
    for step in network_of(scenario).steps:
        times.setdefault(step.station, []).extend((step.time, step.time_per_piece, step.setup))

    def has_trace(station: Station) -> bool:
        failures = (station.breakdowns.uptime, station.breakdowns.repair) if station.breakdowns else ()
        return any(time and time.dist == "trace" for time in (*times[station.name], *failures, station.setup))

    return [each.name for each in scenario.stations if each.name in times and has_trace(each)]


def _overloaded_stations(scenario: Scenario) -> list[str]:
    """With one station, a method cannot put the queue in the wrong place, so an overload does not count."""
    if len({step.station for product in scenario.products for step in product.route}) == 1:
        return []
    return list(dict.fromkeys(name for overload in check(scenario).overloads for name in overload.stations))


def _dispatching_to_buffers(scenario: Scenario) -> list[str]:
    """Without buffers or a policy, dispatching is the same as routing by chance."""
    return policy.dispatchers(scenario) if any(each.buffer is not None for each in scenario.stations) else []


def _has_unreached_wip(product: Product) -> bool:
    visits = routing.flow(product).visits
    return any(step.initial_wip and not count for step, count in zip(product.route, visits, strict=True))


def _priority_products(scenario: Scenario) -> list[str]:
    """The products that have a priority above the lowest, themselves or in a work order."""
    given = [(each.name, each.priority) for each in scenario.products]
    given += [(each.product, each.priority) for each in scenario.work_orders if each.priority is not None]
    lowest = min(priority for _, priority in given)
    higher = {name for name, priority in given if priority > lowest}
    return [product.name for product in scenario.products if product.name in higher]


def _stations_with_teams(scenario: Scenario) -> list[str]:
    find = _by_steps(lambda station, step: station.crew and station.crew.work and step.attended and step.people > 1)
    return find(scenario) if scenario.crews else []


def _with_short_shifts(scenario: Scenario) -> list[str]:
    """The stations at which a machine does only a few jobs before it goes off shift."""

    def is_short(station: Station, times: list[Distribution]) -> bool:
        points = [each for each in timetable.machines_of(station, scenario) if each[0] < scenario.horizon]
        counts = np.array([count for _, count in points]).clip(max=MAX_MACHINES)
        stops = -np.minimum(np.diff(counts), 0).sum()
        worked = counts @ np.diff([time for time, _ in points], append=scenario.horizon)
        return bool(worked < SHORT_SHIFT * stops * fmean(each.mean for each in times))

    return _by_times(is_short)(scenario) if any(each.has_shifts for each in scenario.stations) else []


def _stations_with_crew_shifts(scenario: Scenario) -> list[str]:
    """The stations at which a crew with shifts is at times too small for some step."""
    pairs = zip(scenario.crews, timetable.people_counts(scenario), strict=True)
    fewest = {crew.name: min(count for _, count in people) for crew, people in pairs if crew.has_shifts}

    def lacks_people(station: Station, step: Step) -> bool:
        work, setup = (station.crew.work, station.crew.setup) if station.crew else (None, None)
        for_work = step.attended and fewest.get(work or "", step.people) < step.people
        return bool(for_work or ((step.setup or station.setup) and fewest.get(setup or "") == 0))

    return _by_steps(lacks_people)(scenario) if fewest else []


def _pulled_late(scenario: Scenario) -> list[str]:
    """The products that are pulled to replace scrap, or for a step that not every job passes."""
    bill = network_of(scenario).bill
    late = {pull.product for pulls in bill.on_arrival.values() for pull in pulls}
    return [each.name for at, each in enumerate(scenario.products) if at in late or bill.is_replaced(at)]


def _shared_items(scenario: Scenario) -> list[str]:
    bill = network_of(scenario).bill
    steps = Counter(need.item for needs in bill.needs.values() for need in needs)
    return [item.name for at, item in enumerate(bill.items) if steps[at] > 1]


def stations_with_setups(scenario: Scenario) -> list[str]:
    """The stations that have setups, and several products to change between. Steps with a family do not count."""
    products = Counter(name for product in scenario.products for name in {step.station for step in product.route})
    return _by_steps(lambda station, step: station.setup and not step.family and products[station.name] > 1)(scenario)


def _stations_after_moves(scenario: Scenario) -> list[str]:
    """The stations that some jobs take time to move to."""
    if not scenario.moves:
        return []
    network = network_of(scenario)
    ways = (way for each in zip(network.branches, network.move_rows, strict=True) for way in zip(*each, strict=True))
    ends = {int(network.station[branch.target]) for branch, row in ways if row is not None}
    return [scenario.stations[at].name for at in sorted(ends)]


def _moves_to_buffers(scenario: Scenario) -> list[str]:
    buffers = {each.name for each in scenario.stations if each.buffer is not None}
    return [name for name in _stations_after_moves(scenario) if name in buffers] if buffers else []


def _stations_with_close_intervals(scenario: Scenario) -> list[str]:
    """The stations at which a job's time is often below its interval, and often above it."""
    network, found = network_of(scenario), set[str]()
    for step, pieces in zip(network.steps, network.pieces.tolist(), strict=True):
        if step.overlaps and step.station not in found:
            time = step.time_for(pieces)
            found |= {step.station} if abs(step.interval_for(pieces) / time.mean - 1) < 1.5 * time.scv**0.5 else set()
    return [each.name for each in scenario.stations if each.name in found]


def has_fab_rules(scenario: Scenario) -> bool:
    """Whether it has moves, maintenance, a shared route, or a step with a family or another rule of a fab."""
    of_products = (each.route_of or any(step.has_station_rules for step in each.route) for each in scenario.products)
    return bool(scenario.moves) or any(each.maintenance for each in scenario.stations) or any(of_products)


def _stations_with_shared_batches(scenario: Scenario) -> list[str]:
    """The stations at which the jobs of products that share a route may be in one batch."""
    shared = {step.station for each in scenario.products if each.route_of for step in each.route}
    return [each.name for each in scenario.stations if each.name in shared and each.largest_batch > 1]


FEATURES: dict[str, Finder] = {
    "general times": _by_times(lambda _, times: any(time.dist != "exponential" for time in times)),
    "highly variable times": _by_times(lambda _, times: any(time.scv > HIGH_SCV for time in times)),
    "bursty releases": _products(lambda product: product.releases.cv**2 > HIGH_SCV),
    "overloads": _overloaded_stations,
    "unequal times": _by_times(lambda _, times: len({time.mean for time in times}) > 1),
    "paced releases": _products(lambda product: product.releases.cv != 1),
    "breakdowns": _stations(lambda station: station.breakdowns),
    "long repairs": _by_times(_has_long_repairs),
    "batches": _stations(lambda station: station.largest_batch > 1),
    "overtaking": _stations(lambda station: station.most_machines * station.largest_batch > 1),
    "many products": lambda scenario: [each.name for each in scenario.products if len(scenario.products) > 2],
    "initial wip": _products(lambda product: product.initial_wip),
    "unreached wip": _products(_has_unreached_wip),
    "shifts": _stations(lambda station: station.has_shifts),
    "short shifts": _with_short_shifts,
    "no machines": _stations(lambda station: station.most_machines == 0),
    "orders": _products(lambda product: product.has_orders),
    "busy clock": _stations(lambda station: station.fails_only_at_work),
    "routing": _products(lambda product: not routing.is_straight(product)),
    "buffers": _stations(lambda station: station.buffer is not None),
    "gates": stations_with_backlog,
    "priorities": _priority_products,
    "disciplines": _stations(lambda station: station.discipline != "fcfs"),
    "setups": stations_with_setups,
    "policy": lambda scenario: [_POLICY_PARTS[field] for field in scenario.control.in_force],
    "traces": _stations_with_traces,
    "dispatch": policy.dispatchers,
    "dispatch to buffers": _dispatching_to_buffers,
    "correlated releases": _products(lambda product: product.releases.autocorrelation),
    "correlated times": _by_steps(lambda _, step: step.time and step.time.autocorrelation),
    "correlated routing": _products(lambda product: any(step.next_autocorrelation for step in product.route)),
    "work orders": _products_with_work_orders,
    "orders as wip": _ordered_products(as_wip=True),
    "orders as releases": _ordered_products(as_wip=False),
    "lots": _products_in_lots,
    "after": _work_orders(lambda order: order.after),
    "summed times": _by_steps(lambda _, step: step.time and step.time_per_piece and step.time_for(1).scv),
    "batches by piece": _by_steps(lambda station, step: step.time_per_piece and station.largest_batch > 1),
    "step setups": _by_steps(lambda _, step: step.setup and not step.family),
    "due-date disciplines": _stations(lambda station: station.uses_due_dates),
    "ranked due dates": _ranking_stations,
    "unranked disciplines": _unranked_disciplines,
    "least setup": _stations(lambda station: "least_setup" in station.disciplines),
    "discipline lists": _stations(lambda station: len(station.disciplines) > 1),
    "pauses": _stations(lambda station: station.pauses and station.has_shifts),
    "crews": _stations(lambda station: station.crew),
    "assembly": _products(lambda product: product.is_assembly),
    "teams": _stations_with_teams,
    "crew shifts": _stations_with_crew_shifts,
    "late pulls": _pulled_late,
    "shared parts": _shared_items,
    "changeovers": _by_steps(lambda at, step: step.family and (at.changeovers or at.setup or step.setup)),
    "least runs": _stations(lambda station: station.has_least_runs),
    "maintenance": _stations(lambda station: station.maintenance),
    "calendar maintenance": _stations(lambda station: any(not each.by_pieces for each in station.maintenance)),
    "branches": _products(
        lambda product: any(step.next for step in product.route) and not routing.is_straight(product)
    ),
    "shares": _products(lambda product: any(step.share < 1 for step in product.route)),
    "moves": _stations_after_moves,
    "moves to buffers": _moves_to_buffers,
    "close intervals": _stations_with_close_intervals,
    "intervals": _by_steps(lambda _, step: step.overlaps),
    "same machine": _by_steps(lambda station, step: step.same_machine_as and station.most_machines > 1),
    "time limits": _products(lambda product: any(step.time_limit for step in product.route)),
    "step batches": _by_steps(lambda station, step: step.batch and step.batch != (station.batch or step.batch)),
    "shared batches": _stations_with_shared_batches,
}
FEATURES |= {f"{x} with no network": _with_no_network(FEATURES[x]) for x in ("shifts", "no machines", "orders")}


class SchemaField(NamedTuple):
    """A field of the schema, such as Station.buffer, or one choice of a field, such as Station.discipline 'spt'."""

    part: str
    name: str
    choice: str = ""


@cache
def schema_fields() -> frozenset[SchemaField]:
    """Every field and choice that a scenario can have. They are read from the schema, so a new one is never missed."""
    found, parts = set[SchemaField](), list[type[BaseModel]]([Scenario])
    for part in parts:
        for name, field in part.model_fields.items():
            found.add(SchemaField(part.__name__, name))
            for kind in _types_in(field.annotation):
                if get_origin(kind) is Literal and len(get_args(kind)) > 1:  # not a lone word such as "unlimited"
                    found |= {SchemaField(part.__name__, name, str(choice)) for choice in get_args(kind)}
                elif isinstance(kind, type) and issubclass(kind, BaseModel) and kind not in parts:
                    parts.append(kind)
    return frozenset(found)


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for each in get_args(annotation):
        yield from _types_in(each)


def used_fields(value: object, owner: str = "the scenario") -> Iterator[tuple[SchemaField, str]]:
    """The fields and choices that differ from their defaults, each with the station or product that has it."""
    if isinstance(value, tuple | Mapping):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from used_fields(each, owner)
    elif isinstance(value, BaseModel):
        part, owner = type(value), value.name if isinstance(value, Station | Product) else owner
        for name, given in value:
            if given != part.model_fields[name].get_default(call_default_factory=True):
                choices = [each for each in (given if isinstance(given, tuple) else [given]) if isinstance(each, str)]
                yield from ((SchemaField(part.__name__, name, choice), owner) for choice in ("", *choices))
                yield from used_fields(given, owner)
