"""The rules of families, maintenance, moves, intervals and time limits. Both engines call these functions."""

from transient._util.jit import inlined
from transient.methods.simulation.rules import WarmUpScenario, stream_id
from transient.scenario.changeovers import Changeover
from transient.scenario.maintenance import Maintenance
from transient.scenario.moves import Move
from transient.scenario.network import Network
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station


def has_fab_rules(network: Network) -> bool:
    """Whether a factory needs any of these rules, or has batches that differ by step or mix products."""
    if network.moves or any(each.maintenance for each in network.stations):
        return True
    pairs = zip(network.products, network.routes, strict=True)
    shares_batches = any(product.route_of and network.largest_batch[route].max() > 1 for product, route in pairs)
    return shares_batches or any(step.has_station_rules for step in network.steps)


def stations_choosing_machines(network: Network) -> set[int]:
    """Returns the stations at which it matters which of the free machines takes a job."""
    pairs = zip(network.station.tolist(), network.steps, strict=True)
    return {station for station, step in pairs if step.family or step.same_machine_as}


def stations_with_returns(network: Network) -> set[int]:
    """Returns the stations at which a job may have to return to one machine."""
    return {int(network.station[step]) for step in network.same_machine}


def stations_with_restrictions(network: Network) -> set[int]:
    """Returns the stations at which a free machine may not take every job."""
    return stations_with_returns(network) | {at for at, each in enumerate(network.stations) if each.has_least_runs}


def changeover_stream(station: Station, row: Changeover) -> int:
    return stream_id("changeover", station.name, row.after or "", row.family)


def move_stream(move: Move) -> int:
    return stream_id("move", move.origin or "", move.destination or "")


def maintenance_stream(station: Station, plan: int, machine: int) -> int:
    return stream_id("maintenance", station.name, plan, machine)


def first_due(scenario: Scenario, station: Station, plan: Maintenance, machine: int) -> float:
    """A calendar keeps the plan's dates after a warm-up, and runs back through the warm-up if it is regular."""
    due = plan.first_due(machine, int(station.most_machines))
    if plan.by_pieces or not (isinstance(scenario, WarmUpScenario) and scenario.warm_up):
        return due
    return (due + scenario.warm_up) % plan.period if scenario.pooled or due <= plan.period else due + scenario.warm_up


@inlined
def next_due(first: float, period: float, count: int) -> float:
    """Returns the time or the pieces at which a maintenance falls due, after it has done so `count` times."""
    return first + count * period


@inlined
def pieces_reach(pieces: float, due: float) -> bool:
    """Allows for rounding, so that ten jobs of 0.1 pieces make one piece."""
    return pieces >= due * (1 - 1e-12)


@inlined
def breaks_limit(end: float, now: float, instant: float) -> bool:
    """A job that starts just as its time runs out is in time."""
    return now > end + instant


@inlined
def is_between(step: int, first: int, until: int) -> bool:
    """Whether a job at this step has left the first step of a time limit, and has not gone past the last."""
    return first < step <= until
