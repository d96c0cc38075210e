"""From replications to the mean response of a factory's sections."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transient.analytic.initial import initial_wip
from transient.arrays import Floats
from transient.scenario import routing
from transient.scenario.distributions import Distribution
from transient.scenario.products import Product, Step
from transient.scenario.schema import Scenario
from transient.simulation.runs import Runs
from transient.tfm.layout import Layout, Section, starting_state

MOST_CONTROLS = 6
LEAST_A_CONTROL = 20  # replications; with fewer, a fitted slope adds more noise than it takes away
Sums = dict[str, Floats]


class Response(NamedTuple):
    """Means over replications. Arrays are [point] or [section, point]."""

    scenario: Scenario
    replications: int
    released: Floats  # as planned, whether or not they got in
    floor_wip: Floats  # these three are in the factory's own jobs, and the rest in those of the equations
    backlog: Floats
    done: Floats
    wip: Floats
    output: Floats  # cumulative, out of each section
    wip_variance: Floats  # these three are of a single replication
    made_variance: Floats  # of the output in the step that ends at each point after 0
    total_variance: Floats

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.scenario.horizon, len(self.released))


def add(total: Sums, more: Sums) -> None:
    for name, values in more.items():
        total[name] = total.get(name, 0) + values


def breakdown_twin(scenario: Scenario, layout: Layout) -> Scenario | None:
    """The stations whose breakdowns matter most, each kept busy, so that its time worked is its time up.

    Random streams go by name, so a replication of the twin has the same breakdowns as the factory's. The twin costs
    next to nothing, so its mean can be known far better than the factory's.
    """
    demand = {station.name: 0.0 for station in scenario.stations}
    for product, share in zip(scenario.products, layout.mix, strict=True):
        for step, visits in zip(product.route, routing.flow(product).visits, strict=True):
            demand[step.station] += share * visits * step.time.mean
    upsets = {
        each.name: (1 - each.availability)
        * each.breakdowns.repair.mean
        * demand[each.name]
        / max(each.most_machines, 1) ** 2
        for each in scenario.stations
        if each.breakdowns and not each.fails_only_at_work
    }
    worst = sorted(upsets, key=lambda name: -upsets[name])[:MOST_CONTROLS]
    stations = tuple(
        each.model_copy(update={"batch": None, "buffer": None}) for each in scenario.stations if each.name in worst
    )
    endless = Distribution.model_construct(dist="constant", mean=2 * scenario.horizon)
    route = tuple(Step(station=each.name, time=endless, initial_wip=int(each.most_machines)) for each in stations)
    twin = {"stations": stations, "products": (Product(name="Endless", route=route),)}
    return scenario.model_copy(update=twin) if stations else None


def recent_uptime(worked: Floats, memory: float) -> Floats:
    """Time up, with older time counting for less. `memory` is in points, which are the last axis."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1], [1, -np.exp(-1 / memory)], np.diff(worked, prepend=0)))


def summed(runs: Runs, sections: Sequence[Section], uptime: Floats | None, first: int) -> Sums:
    """`uptime` is [replication, station, point]. Its sums are kept apart for even and odd replications."""
    wip = runs.station_wip if len(sections) > 1 else runs.station_wip.sum(axis=1, keepdims=True)
    released, backlog = runs.released.sum(axis=1), runs.backlog.sum(axis=1)
    if runs.backlog.size:
        released, wip = released + backlog, wip + backlog[:, None]
    made = np.diff(released[:, None] - wip.cumsum(axis=1))
    sums = {"count": np.array(len(wip)), "released": released.sum(axis=0), "wip": wip.sum(axis=0)}
    sums |= {"backlog": backlog.sum(axis=0), "done": runs.output.sum(axis=(0, 1))}
    for name, values in (("wip²", wip), ("made²", made), ("total²", wip.sum(axis=1, keepdims=True))):
        sums[name] = np.einsum("nsp,nsp->sp", values, values)
    if uptime is not None:
        known = np.concatenate([np.ones_like(uptime[:, :1]), uptime], axis=1).transpose(2, 1, 0)
        both = np.concatenate([known, wip.transpose(2, 1, 0)], axis=1)
        halves = (slice(first % 2, None, 2), slice(1 - first % 2, None, 2))
        sums["moments"] = np.array([known[..., half] @ both[..., half].transpose(0, 2, 1) for half in halves])
    return sums


def response(scenario: Scenario, layout: Layout, sums: Sums, usual_uptime: Floats | None) -> Response:
    count = int(sums["count"])
    released, wip = sums["released"] / count, sums["wip"] / count

    def variance(name: str, mean: Floats) -> Floats:
        return np.maximum(sums[name] - count * mean**2, 0) / max(count - 1, 1)

    made = np.diff(released - wip.cumsum(axis=0))
    variances = variance("wip²", wip), variance("made²", made), variance("total²", wip.sum(axis=0))[0]
    if usual_uptime is not None and count >= 2 * LEAST_A_CONTROL * len(usual_uptime):
        wip = np.maximum(wip - _luck(sums["moments"], usual_uptime) / count, 0)
    waiting, exits, backlog = initial_wip(scenario), layout.exits, sums["backlog"] / count
    on_floor = np.maximum(wip.sum(axis=0) - backlog, 0), backlog, sums["done"] / count
    at_start = np.cumsum([starting_state(each, waiting).sum() for each in layout.sections])[:, None]
    if exits.bypass:
        times = np.linspace(0, scenario.horizon, len(released))
        passed = exits.in_equations(waiting.sum() + released - wip[0], times, released, waiting)
        wip, scale = np.maximum(at_start + released - passed, 0), (1 - exits.bypass) ** -2
        variances = scale * variances[0], scale * variances[1], variances[2]
    return Response(scenario, count, released, *on_floor, wip, at_start + released - wip.cumsum(axis=0), *variances)


def _luck(moments: Floats, usual_uptime: Floats) -> Floats:
    """[section, point]: the summed WIP that is owed to having had more or fewer breakdowns than usual.

    Each half of the replications is corrected with slopes from the other half, which leaves no bias.
    """
    controls = len(usual_uptime)
    count, totals = moments[..., :1, :1], moments[..., :1, 1:]
    centred = moments[..., 1:, 1:] - totals[..., :controls].swapaxes(-1, -2) * totals / count
    # A trace of the raw squares keeps out a control that does not vary.
    steady = centred[..., :controls] + (1e-9 * moments[..., 1:, 1 : controls + 1] + 1e-300) * np.eye(controls)
    slopes = np.linalg.solve(steady, centred[..., controls:])
    excess = totals[..., :controls] - count * usual_uptime.T[:, None]
    return np.asarray((excess @ slopes[::-1]).sum(axis=0)[:, 0].T)
