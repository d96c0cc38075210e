"""The conventions that both engines follow: machine activities, the clock, warm-ups, demand and random streams."""

import hashlib
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, NoReturn, Self, TypeVar

import numpy as np

from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient._util.jit import inlined
from transient.scenario import distributions, policy, routing, timetable
from transient.scenario.distributions import Distribution, quantile_table
from transient.scenario.network import Network, network_of
from transient.scenario.products import Product, Releases, Step
from transient.scenario.profiles import EXTRA_HORIZONS, integral
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario, stations_with_backlog
from transient.scenario.stations import Station
from transient.scenario.work_orders import WorkOrder

# A machine's phase with its current jobs. It is HOLDING when they are finished and cannot move on.
EMPTY, SETTING_UP, PROCESSING, HOLDING, MAINTAINING = range(5)
# The activities among which a machine's time is split.
WORKING, SETUP, BLOCKED, DOWN, IDLE, OVERTIME, OVERTIME_SETUP, OFF_SHIFT = range(COMMON_ACTIVITIES := 8)
# Only some factories have these. They stand in place of IDLE, DOWN and DOWN.
WAITING_FOR_CREW, WAITING_FOR_REPAIR, MAINTENANCE = range(COMMON_ACTIVITIES, ACTIVITIES := 11)
# The phase of an exact demand. With 1, the last job before the rate falls to 0 would never be due.
EXACT_PHASE = 1 - 1e-9
RETURN = 2**32  # a job that goes back in its route adds this to its stream, and so gets new times
StepPurpose = Literal["time", "time per piece", "step setup", "next", "lots"]
_Purpose = Literal["releases", "covering gap", "phase", "setup", "order", "uptime", "repair", "work order", "pull"]
_FabPurpose = Literal["changeover", "move", "maintenance"]
_Word = TypeVar("_Word", int, np.uint64)


@inlined
def activity(phase: int, up: bool, on_shift: bool, pauses: bool) -> int:
    if pauses and not on_shift:
        return OFF_SHIFT
    if up and phase == PROCESSING:
        return WORKING if on_shift else OVERTIME
    if up and phase == SETTING_UP:
        return SETUP if on_shift else OVERTIME_SETUP
    if not on_shift:
        return OFF_SHIFT
    if not up:
        return DOWN
    return IDLE if phase == EMPTY else BLOCKED if phase == HOLDING else MAINTENANCE


def refuse_unknown(what: str, name: str) -> NoReturn:
    """Refuses a choice that an engine has no rule for, so that it never runs as another choice."""
    raise InputError(f"This engine cannot simulate the {what} '{name}'. Choose another {what}.")


def code_of(what: str, name: str, codes: Mapping[Any, int]) -> int:
    if name not in codes:
        refuse_unknown(what, name)
    return codes[name]


class WarmUpScenario(Scenario):
    """A scenario with a warm-up before it, for the engines only. Its `times` count from the start of the warm-up."""

    warm_up: float
    points: tuple[float, ...]  # counted from the end of the warm-up
    pooled: bool  # all the jobs that enter after the first point are one cohort

    @classmethod
    def of(cls, scenario: Scenario, warm_up: float, points: Sequence[float], pooled: bool, **changes: Any) -> Self:
        own = {"warm_up": warm_up, "points": tuple(points), "pooled": pooled}
        fields: dict[str, Any] = dict(scenario) | changes | own | {"horizon": warm_up + points[-1], "start": None}
        return cls.model_construct(**fields)

    @property
    def times(self) -> Floats:
        return np.add(self.warm_up, self.points)


def has_warm_up(scenario: Scenario) -> bool:
    return isinstance(scenario, WarmUpScenario) and scenario.warm_up > 0


def keeps_lead_times(scenario: Scenario) -> bool:
    """Whether an extra cohort holds the pooled jobs again, timed from their release and not from their entry."""
    return isinstance(scenario, WarmUpScenario) and scenario.pooled and bool(stations_with_backlog(scenario))


def cohort_count(scenario: Scenario, points: int) -> int:
    """Returns the number of cohorts whose cycle times are recorded."""
    pooled = isinstance(scenario, WarmUpScenario) and scenario.pooled
    return min(points, 2 + keeps_lead_times(scenario)) if pooled else points


def instant(scenario: Scenario) -> float:
    """Times closer than this are one instant, so that ten jobs of 0.1 hours are done at hour 1."""
    return scenario.horizon * 1e-12


def last_time(scenario: Scenario, follow: bool) -> float:
    """Returns the latest end of a run. With `follow`, it goes on past the horizon to finish the last jobs."""
    reported = scenario.points[-1] if isinstance(scenario, WarmUpScenario) else scenario.horizon
    return scenario.horizon + reported * EXTRA_HORIZONS * follow + instant(scenario)


def release_gaps(product: Product) -> tuple[Distribution, Distribution]:
    """Returns the gap between releases at a rate of 1, and the gap that covers time 0.

    In equilibrium, time 0 falls at a uniform place in its gap, and long gaps are likelier to cover it. For a gamma
    distribution that bias adds one to the shape.
    """
    cv, gap = product.releases.cv, product.releases.gaps
    if cv == 0:
        return gap, gap
    # Not validated, because its cv can fall just below the least that a user may give.
    return gap, Distribution.model_construct(dist="gamma", mean=1 + cv**2, cv=cv / math.sqrt(1 + cv**2))


class SimulatedDemand(NamedTuple):
    """A demand that the engines generate job by job."""

    product: int
    dummy_product: Product  # its releases are the jobs that fall due
    exact: bool  # a job falls due each time that the cumulative rate reaches a whole number


def simulated_demands(scenario: Scenario) -> list[SimulatedDemand]:
    """Returns the random demands, or all demands if a policy watches stock."""
    found, watched = [], policy.watches_demand(scenario)
    for index, product in enumerate(scenario.products):
        if (demand := product.demand) and (watched or demand.is_random):
            releases = Releases.model_construct(rate=demand.rate, orders=demand.orders, cv=demand.cv or 0.0)
            # No product's name has two lines, so the dummy gets random streams of its own.
            dummy = product.model_copy(update={"name": f"{product.name}\ndemand", "releases": releases})
            found.append(SimulatedDemand(index, dummy, demand.cv is None))
    return found


def initial_machines(station: Station) -> int:
    """Counts the machines that exist from the start. Unlimited ones are created as jobs need them."""
    return int(max((count for count in values_in(station.machines) if math.isfinite(count)), default=0))


def expected_events(scenario: Scenario, until: float) -> float:
    """Counts the operations of all the jobs that are released by then, and the failures and shifts up to then."""
    network, planned = network_of(scenario), timetable.cumulative_releases(scenario, until)
    events = _expected_maintenance(network, planned, until)
    for product, steps, released in zip(scenario.products, network.routes, planned, strict=True):
        steps_left = routing.flow(product).steps_left
        # A job of the initial WIP counts as at least a whole route.
        waiting = np.maximum(steps_left, steps_left[0]) @ network.initial_wip[steps]
        events += float(released * steps_left[0] + waiting)
    for demand in simulated_demands(scenario):
        events += float(integral(timetable.points_of(demand.dummy_product.releases.rate, scenario), until))
    for station, counts in zip(scenario.stations, timetable.machine_counts(scenario), strict=True):
        failures, shifts = station.breakdowns, sum(time <= until for time, _ in counts)
        switches = 2 * until / (failures.uptime.mean + failures.repair.mean) if failures else 0
        events += max(initial_machines(station), 1) * (shifts + switches)
    dated = *timetable.people_counts(scenario), *(part.receipts for part in scenario.parts)
    return events + sum(time <= until for points in dated for time, _ in points)


def _expected_maintenance(network: Network, released: Floats, until: float) -> float:
    """Counts the times that maintenance falls due, taking each job through its whole route."""
    if not any(station.maintenance for station in network.stations):
        return 0.0
    orders = network.orders
    pieces = (released + network.product_wip) * [product.pieces for product in network.products]
    pieces += np.bincount(orders.product, orders.quantity, len(pieces))
    worked = network.by_station(pieces[network.product] * np.maximum(network.visits, 1))
    return sum(
        float(worked[at] if plan.by_pieces else until * station.most_machines) / plan.period
        for at, station in enumerate(network.stations)
        for plan in station.maintenance
    )


def time_until_due(product: Product) -> float:
    """Returns how long after its release a job falls due, if it has no work order."""
    return math.inf if product.due_after is None else product.due_after


def order_release_times(scenario: Scenario) -> list[tuple[float, int]]:
    """Returns the release time and the position of each work order that is not on the floor, in order of both."""
    return sorted((order.release, at) for at, order in enumerate(scenario.work_orders) if order.at_step is None)


def followed_products(scenario: Scenario) -> dict[int, int]:
    """Maps each product whose demand follows the output of another product to that other product."""
    position = {product.name: index for index, product in enumerate(scenario.products)}
    return {at: position[x.demand.follows] for at, x in enumerate(scenario.products) if x.demand and x.demand.follows}


class Copula(NamedTuple):
    """Gives autocorrelated times from an AR(1) normal score. Both tables have a value at each of `normal_scores`."""

    times: Floats
    first_scores: Floats  # turns a standard normal number into the first time's score
    correlation: float  # of one score with the next


def time_copula(time: Distribution) -> Copula:
    table = quantile_table(time)
    correlation = distributions.memory_for(table, time.autocorrelation or 0.0)
    return Copula(table, distributions.normal_scores(len(table)), correlation)


def gap_copula(product: Product) -> Copula:
    """Returns the copula of the gaps between releases. Its first time is the gap that covers time 0."""
    table = quantile_table(product.releases.gaps)
    correlation = distributions.memory_for(table, product.releases.autocorrelation or 0.0)
    return Copula(table, distributions.length_biased_scores(table), correlation)


def fixed_time(step: Step) -> Distribution:
    """Returns the part of a step's time that does not depend on the pieces."""
    return step.time or Distribution.model_construct(dist="constant", mean=0.0)


def has_machine_streams(step: Step, station: Station) -> bool:
    """Whether each machine has its own sequence of this step's times. Otherwise the machines share one."""
    correlated = step.time is not None and bool(step.time.autocorrelation)
    return correlated and math.isfinite(station.most_machines) and not station.knows_times_ahead


def stream_id(purpose: StepPurpose | _Purpose | _FabPurpose | Literal["factor"], *owner: str | int) -> int:
    """Identifies a random stream by names, so that adding a station or product leaves the other streams unchanged."""
    return int.from_bytes(hashlib.blake2b("\n".join(map(str, (purpose, *owner))).encode(), digest_size=8).digest())


def order_stream(order: WorkOrder) -> int:
    """Identifies the random numbers of an order's first job. Each further job adds 1, and each rework `RETURN`."""
    return stream_id("work order", order.id) >> 2


@inlined
def lot_stream(stream: _Word, step: _Word, lot: _Word) -> _Word:
    """Identifies the one value that a work order's job takes from a stream at a step.

    The value does not depend on the jobs that came before. So when an order is added or moved, all the others keep
    their times, and the difference is not noise. Only a trace or an autocorrelated sequence is taken in turn.
    """
    return stream ^ step ^ lot


def step_streams(network: Network, purpose: StepPurpose) -> list[int]:
    """Returns each step's stream for this purpose, such as its processing times or its choices of the next step."""
    visits: Counter[tuple[str, str]] = Counter()
    streams = []
    for step, product in zip(network.steps, network.product, strict=True):
        names = network.products[product].name, step.station
        visits[names] += 1
        streams.append(stream_id(purpose, *names, visits[names]))
    return streams
