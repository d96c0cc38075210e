"""The limits of the steady-state formulas that depend on a factory's flows, or on what a model was trained on."""

import math
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.steady import times
from transient.methods.steady.level import works_in_shifts
from transient.methods.steady.network import Node, QueueingNetwork
from transient.methods.support import assumptions, describe, require_supported
from transient.scenario import routing
from transient.scenario.products import Step

# The ranges that the models were trained on.
MAX_MACHINES, MAX_BATCH, MAX_HELD = 10, 20, 500
HIGHEST_LOAD = 0.97
MAX_SCV = {"slqna": 9.0, "neural": 15.0}
MAX_DISPERSION = 40.0
AUTOCORRELATIONS = (-0.5, 0.6)
ROUTING_AUTOCORRELATIONS = (-0.9, 0.85)

_NOT_IN_A_LINE = {
    "buffers": "the limited buffer at {}",
    "batches": "the batches at {}",
    "disciplines": "the discipline at {}, which is not fcfs",
    "breakdowns": "the breakdowns at {}",
    "maintenance": "the maintenance at {}",
    "correlated releases": "the autocorrelated releases of {}",
    "correlated times": "the autocorrelated times at {}",
}


class OutOfRange(InputError):
    def __init__(self, method: str, cause: str) -> None:
        remedy = "Use simulation." if method == "qna" else "Use simulation, or qna for a rough answer."
        super().__init__(f"{method} cannot take {cause}. {remedy}")


def _names(nodes: list[Node]) -> str:
    return wording.listed([node.station.name for node in nodes])


def require_suitable(network: QueueingNetwork, method: str) -> None:
    require_supported(network.level.scenario, method)
    if nodes := [node for node in network.nodes.values() if node.station.has_shifts]:
        in_shifts = {each.name for each in network.level.given.stations if works_in_shifts(each)}
        what = "shifts" if all(node.station.name in in_shifts for node in nodes) else "changing number of machines"
        raise InputError(f"{method} cannot take the {what} at {_names(nodes)}. Use simulation.")
    causes = {"slqna": _slqna_refusals, "neural": _neural_refusals}.get(method)
    if causes and (cause := next(causes(network), "")):
        raise OutOfRange(method, cause)


def _slqna_refusals(network: QueueingNetwork) -> Iterator[str]:
    def found(cause: str, nodes: list[Node]) -> list[str]:
        return [cause.format(_names(nodes))] if nodes else []

    nodes = list(network.nodes.values())
    yield from found("the limited buffer at {}", [node for node in nodes if node.station.buffer is not None])
    batching = [node for node in nodes if node.largest_batch > 1]
    partial = [node for node in batching if node.smallest_batch < node.largest_batch]
    yield from found("batches that may start before they are full, at {}", partial)
    large = [node for node in batching if node.largest_batch > MAX_BATCH]
    yield from found(f"batches of over {MAX_BATCH} at {{}}", large)
    yield from found("batches of several steps at {}", [node for node in batching if node.batch_queues > 1])
    yield from found("batches out of arrival order at {}", [node for node in batching if node.discipline != "fcfs"])
    for node in nodes:
        steps = [network.level.scenario.products[each.product].route[each.position] for each in node.visits]
        yield from (f"{cause} at {node.station.name}" for cause in _untrained_correlations(node, steps))
    for product in network.level.scenario.products:
        what = f"the releases of {product.name}, whose autocorrelation is"
        yield from _outside(what, product.releases.autocorrelation, AUTOCORRELATIONS)
    yield from _bursty_releases(network, "slqna")


def _untrained_correlations(node: Node, steps: list[Step]) -> Iterator[str]:
    if correlated := [step.time for step in steps if step.time and step.time.autocorrelation]:
        if any(step.time_per_piece for step in steps):
            yield "autocorrelated times beside a time per piece"
        if node.station.knows_times_ahead or math.isinf(node.machines):
            yield "autocorrelated times with spt, lpt or unlimited machines"
        if len(steps) > 1 or node.station.breakdowns:
            yield "autocorrelated times beside other steps or breakdowns"
        if node.station.maintenance or steps[0].overlaps:
            yield "autocorrelated times beside maintenance or an interval"
        yield from _outside("times with an autocorrelation", correlated[0].autocorrelation, AUTOCORRELATIONS)
    if any(visit.autocorrelation and visit.next_stations for visit in node.visits):
        if len(steps) > 1:
            yield "autocorrelated branches beside other steps"
        yield from _outside("branches with an autocorrelation", steps[0].next_autocorrelation, ROUTING_AUTOCORRELATIONS)


def _outside(what: str, value: float | None, ends: tuple[float, float]) -> Iterator[str]:
    if not ends[0] <= (value or 0) <= ends[1]:
        yield f"{what} outside {ends[0]:g} to {ends[1]:g}"


def _bursty_releases(network: QueueingNetwork, method: str) -> Iterator[str]:
    for product in network.level.scenario.products:
        if product.releases.cv**2 > MAX_SCV[method]:
            yield f"the releases of {product.name}, whose cv is above {wording.number(MAX_SCV[method] ** 0.5)}"


def _neural_refusals(network: QueueingNetwork) -> Iterator[str]:
    scenario, nodes = network.level.scenario, list(network.nodes.values())
    if len(network.sources) > 1:
        yield "several products, since it is for one line"
    if not routing.is_straight(scenario.products[nodes[0].visits[0].product]) or any(len(x.visits) > 1 for x in nodes):
        yield "a route that branches or comes back to a station, since it is for one line"
    if several := [node for node in nodes if node.machines != 1]:
        yield f"more than one machine at {_names(several)}"
    yield from describe(scenario, _NOT_IN_A_LINE)
    yield from _bursty_releases(network, "neural")


def flow_order(network: QueueingNetwork) -> list[int]:
    """Returns the stations, each after all those that feed it. slqna refuses a network with a loop."""
    try:
        return [*TopologicalSorter({at: node.next_stations for at, node in network.nodes.items()}).static_order()][::-1]
    except CycleError as loop:
        names = _names([network.nodes[at] for at in sorted(set(loop.args[1]))])
        raise OutOfRange("slqna", f"the loop through {names}, from rework or from routes that come back") from None


def require_trained(method: str, node: Node, arrivals: Floats) -> None:
    name, most = node.station.name, MAX_SCV[method]
    if node.machines > MAX_MACHINES:
        raise OutOfRange(method, f"the {node.machines:,.0f} machines at {name}: it was trained on up to {MAX_MACHINES}")
    if node.load > HIGHEST_LOAD + 1e-9:
        load = wording.percent(node.load)
        raise OutOfRange(method, f"the load of {load} at {name}: it was trained on up to {HIGHEST_LOAD:.0%}")
    if node.service.scv > most + 1e-9:
        cv, limit = (wording.number(scv**0.5) for scv in (node.service.scv, most))
        raise OutOfRange(method, f"the times at {name}, whose cv is {cv} in all: it was trained on up to {limit}")
    require_trained_arrivals(method, node, arrivals)


def require_trained_arrivals(method: str, node: Node, arrivals: Floats) -> None:
    if max(arrivals[times.SCV], *arrivals[times.DISPERSION]) > MAX_DISPERSION:
        raise OutOfRange(method, f"the arrivals at {node.station.name}, which are burstier than any it was trained on")


def approximations(network: QueueingNetwork, method: str) -> Iterator[Diagnostic]:
    yield from assumptions(network.level.scenario, method)
    if network.is_jackson:
        return
    pacing = {source.product: source.gaps.descriptors.tobytes() for source in network.sources}
    nodes = network.nodes.values()
    mixed = [node for node in nodes if len({pacing[each.product] for each in node.visits}) > 1]
    if mixed := [node for node in mixed if math.isfinite(node.machines)]:
        yield Diagnostic.warning(
            "mixed-pacing",
            f"{method} gives products the same wait at {_names(mixed)} however evenly each is released, so a paced "
            f"one's cycle time is too long and a bursty one's too short.",
        )
    if diverging := [x for x in nodes if any(each.next_stations != x.visits[0].next_stations for each in x.visits)]:
        how = "allows only roughly for" if method == "slqna" else "takes as a matter of chance"
        yield Diagnostic.warning("diverging-routes", f"{method} {how} how the routes part at {_names(diverging)}.")
