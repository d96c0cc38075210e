"""What each method makes of the features that it cannot take as they are."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from statistics import fmean

from transient._util import wording
from transient.scenario import policy, routing
from transient.scenario.capacity import check
from transient.scenario.distributions import Distribution
from transient.scenario.products import Product
from transient.scenario.schema import Scenario, gates
from transient.scenario.stations import Station

LONG_REPAIR = 10  # jobs that the machine could have done meanwhile
WILD_SCV = 2.5**2  # above this, the shape of a distribution matters much
_POLICY_PARTS = {
    "wip_cap": "a WIP cap",
    "base_stock": "a base stock",
    "thresholds": "thresholds",
    "shortest_queue": "dispatch to the shortest queue",
    "markings": "rules by the state of the floor",
}


def _stations_whose_steps(scenario: Scenario, test: Callable[[Station, list[Distribution]], bool]) -> list[str]:
    times: dict[str, list[Distribution]] = {}
    for product in scenario.products:
        for step in product.route:
            times.setdefault(step.station, []).append(step.time)
    return [each.name for each in scenario.stations if each.name in times and test(each, times[each.name])]


def _at(test: Callable[[Station, list[Distribution]], bool]) -> Callable[[Scenario], list[str]]:
    return lambda scenario: _stations_whose_steps(scenario, test)


def _stations(test: Callable[[Station], bool]) -> Callable[[Scenario], list[str]]:
    """Of those on a route. The routes are searched only for one that passes, since most factories have none."""

    def find(scenario: Scenario) -> list[str]:
        some = any(map(test, scenario.stations))
        return _stations_whose_steps(scenario, lambda station, _: test(station)) if some else []

    return find


def _long_repairs(station: Station, times: list[Distribution]) -> bool:
    mean_time = fmean(time.mean for time in times) / station.largest_batch
    return station.breakdowns is not None and station.breakdowns.repair.mean > LONG_REPAIR * mean_time


def _replays(station: Station, times: list[Distribution]) -> bool:
    failures = (station.breakdowns.uptime, station.breakdowns.repair) if station.breakdowns else ()
    return any(time and time.dist == "trace" for time in (*times, *failures, station.setup))


def _overloaded(scenario: Scenario) -> list[str]:
    """In a factory where a queue could form somewhere else."""
    if len({step.station for product in scenario.products for step in product.route}) == 1:
        return []
    return list(dict.fromkeys(name for overload in check(scenario).overloads for name in overload.stations))


def _dispatching_to_buffers(scenario: Scenario) -> list[str]:
    """With no buffer, and no policy, dispatch is chance."""
    return policy.dispatchers(scenario) if any(each.buffer is not None for each in scenario.stations) else []


def _has_stray_wip(product: Product) -> bool:
    visits = routing.flow(product).visits
    return any(step.initial_wip and not count for step, count in zip(product.route, visits, strict=True))


def _favoured(scenario: Scenario) -> list[str]:
    lowest = min(product.priority for product in scenario.products)
    return [product.name for product in scenario.products if product.priority > lowest]


def changing_over(scenario: Scenario) -> list[str]:
    """The stations that have setups, and several products to change between."""
    products = Counter(name for product in scenario.products for name in {step.station for step in product.route})
    return [station.name for station in scenario.stations if station.setup and products[station.name] > 1]


# Each finds the stations or products that have it.
FEATURES: dict[str, Callable[[Scenario], list[str]]] = {
    "general times": _at(lambda _, times: any(time.dist != "exponential" for time in times)),
    "wild times": _at(lambda _, times: any(time.scv > WILD_SCV for time in times)),
    "wild releases": lambda scenario: [each.name for each in scenario.products if each.releases.cv**2 > WILD_SCV],
    "overloads": _overloaded,
    "unequal times": _at(lambda _, times: len({time.mean for time in times}) > 1),
    "paced releases": lambda scenario: [each.name for each in scenario.products if each.releases.cv != 1],
    "breakdowns": _stations(lambda station: station.breakdowns is not None),
    "long repairs": _at(_long_repairs),
    "batches": _stations(lambda station: station.largest_batch > 1),
    "overtaking": _stations(lambda station: station.most_machines * station.largest_batch > 1),
    "many products": lambda scenario: [each.name for each in scenario.products if len(scenario.products) > 2],
    "initial wip": lambda scenario: [each.name for each in scenario.products if each.initial_wip],
    "stray wip": lambda scenario: [each.name for each in scenario.products if _has_stray_wip(each)],
    "shifts": _stations(lambda station: station.has_shifts),
    "no machines": _stations(lambda station: station.most_machines == 0),
    "orders": lambda scenario: [each.name for each in scenario.products if each.has_orders],
    "busy clock": _stations(lambda station: station.fails_only_at_work),
    "routing": lambda scenario: [each.name for each in scenario.products if not routing.is_straight(each)],
    "buffers": _stations(lambda station: station.buffer is not None),
    "gates": gates,
    "priorities": _favoured,
    "disciplines": _stations(lambda station: station.discipline != "fcfs"),
    "setups": changing_over,
    "policy": lambda scenario: [_POLICY_PARTS[field] for field in scenario.control.in_force],
    "traces": _at(_replays),
    "dispatch": policy.dispatchers,
    "dispatch to buffers": _dispatching_to_buffers,
    "correlated releases": lambda scenario: [each.name for each in scenario.products if each.releases.autocorrelation],
    "correlated times": _at(lambda _, times: any(time.autocorrelation for time in times)),
    "correlated routing": lambda scenario: [
        each.name for each in scenario.products if any(step.next_autocorrelation for step in each.route)
    ],
}

REPLAYED = {
    "traces": "replays the trace at {} from its first value in every replication, and again whenever it ends, so its "
    "intervals leave out how other times would differ"
}
UNORDERED = {"traces": "takes the trace at {} as independent times, whatever their order"}
FORGETFUL = {
    **UNORDERED,
    "correlated releases": "ignores the autocorrelation of the releases of {}",
    "correlated times": "ignores the autocorrelation of the processing times at {}",
    "correlated routing": "routes each job of {} afresh, whatever the autocorrelation of its branches",
}
_MIXED_QUEUES = {
    **FORGETFUL,
    "disciplines": "treats the discipline at {} as first come, first served",
    "setups": "adds the setups at {} to the processing times, as if the products came well mixed",
}
PLAIN_QUEUES = {
    "buffers": "treats the buffer at {} as unlimited, so it shows no blocking, backlog or deadlock",
    "priorities": "gives {} no priority, so it misses how the waiting is shared among the products",
    **_MIXED_QUEUES,
}
_COARSE = {
    "paced releases": "treats the releases of {} as Poisson",
    "breakdowns": "treats the breakdowns at {} as slower work, so it misses the queues behind long repairs",
    "batches": "treats each place in a batch at {} as a machine of its own, so no job waits for a batch to fill",
    **PLAIN_QUEUES,
}
_IN_ORDER = {
    "overtaking": "assumes that jobs never overtake each other at {}, which overstates the cycle times just before "
    "releases fall",
    "routing": "reads the cycle times of {} off its curves, as if no job were overtaken on its way through branches",
}
_OVERNIGHT = {
    "shifts": "follows the shifts at {}, but its cycle times are rough where only some jobs finish before a break"
}
OPEN = {
    "general times": "treats the processing times at {} as exponential",
    "unequal times": "shares the time at {} among all the jobs there, so short ones do not wait behind long ones",
    **_COARSE,
    **_IN_ORDER,
}
OPEN_WITH_SHIFTS = OPEN | _OVERNIGHT
NEAREST_CLOSED = OPEN | {
    "overloads": "lets no station outrun the bottleneck, so the queue for the overload at {} forms at the start of "
    "the route. Its WIP by station is typically 40% off, and can be over 150% off",
}
CLOSED = OPEN | {
    "many products": "rounds the WIP of {} up all at once, which overstates the queues where each has few jobs",
    "initial wip": "spreads the initial WIP of {} over the route at once",
}
STATIONARY = {
    "general times": "allows for the times at {} in the queue there, but not in the arrivals that follow",
    **_COARSE,
    "initial wip": "drops the initial WIP of {} at once",
}
CHAINS = {
    "wild times": "sees only the mean and cv of the very variable times at {}, whose shape matters too",
    "wild releases": "sees only the rate and cv of the very bursty releases of {}, whose shape matters too",
    "long repairs": "treats the waves of work after long repairs at {} as more variable arrivals, so the queues "
    "further on and the band are rough",
    "batches": "treats the batches at {} as jobs that leave one by one, so it only estimates how long jobs wait for "
    "a batch",
    "buffers": "takes the blocking by the buffer at {} as an average loss of machines, and cannot show a deadlock",
    "dispatch to buffers": "sends the jobs that are done at {} on by chance, not to the way that has room",
    "busy clock": "runs the uptimes at {} on calendar time, not only while working, so an idle machine fails too",
    **_MIXED_QUEUES,
    **_IN_ORDER,
    **_OVERNIGHT,
}
FITTED = {
    "gates": "only estimates how many releases wait outside the buffer at {}, so its backlog is rough",
    "priorities": "reads cycle times off its total curves, as if the priority of {} let no job overtake another",
    "disciplines": "reads cycle times off its total curves, as if the discipline at {} let no job overtake another",
    "routing": _IN_ORDER["routing"],
}

# What a method cannot take at all.
UNCONTROLLED = {"policy": "the control policy ({})"}
UNCHANGING = UNCONTROLLED | {
    "shifts": "the machines at {}, whose count changes over time",
    "no machines": "the machines at {}, whose count is 0",
    "orders": "the dated orders of {}",
}
CIRCULATING = UNCHANGING | {"stray wip": "the initial WIP of {} at a step that no released job reaches"}
UNFITTED = {"traces": "the trace at {}, which would be the same in every replication that it learns from"}


def stretched(scenario: Scenario, treatments: Mapping[str, str]) -> Iterator[str]:
    """How a method treats those of the scenario's features that it cannot take as they are, as predicates."""
    for feature, text in treatments.items():
        if names := FEATURES[feature](scenario):
            yield text.format(wording.listed(names))


def refusal(scenario: Scenario, method: str, refusals: Mapping[str, str]) -> str:
    found = list(stretched(scenario, refusals))
    remedy = "Use simulation." if scenario.control.in_force else "Use simulation, markov or onbtm."
    return f"{method} cannot take {', or '.join(found)}. {remedy}" if found else ""
