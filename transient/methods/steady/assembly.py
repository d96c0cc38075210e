"""From each station's wait to a whole steady state, for the methods that take a network apart."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from transient._util.arrays import Floats
from transient.methods.steady import lattice
from transient.methods.steady.lattice import Lattice, Law
from transient.methods.steady.network import QueueingNetwork
from transient.methods.steady.shapes import Shape
from transient.methods.steady.sojourn_times import Stay, stays_at
from transient.methods.steady.times import LEVELS, gamma_times
from transient.results.forecast import Key
from transient.results.steady_state import Figure, SteadyState, TimeQuantiles, load_figures
from transient.scenario import routing
from transient.scenario.routing import DONE, SCRAP, Branch

# MERGED routes
# From the stays at its steps to a product's cycle time, over every way through its route.
#
# The stays are taken as independent, so their transforms multiply along a way and add up across ways.

REACH = 20  # standard deviations past the mean that a lattice covers
Transform = NDArray[Any]


class CycleTime(NamedTuple):
    mean: float
    law: Law


def cycle_time(ways: list[list[Branch]], stays: Mapping[int, Stay], shape: Shape) -> CycleTime:
    """Of the jobs that end up done. `stays` has the steps that jobs reach."""
    done, mean, variance = _moments(ways, stays)
    if shape == "gamma-fit":
        return CycleTime(mean, Law(gamma_times(mean, variance / mean**2).quantiles, LEVELS))
    parts = stays if shape == "quantile-convolution" else {step: stay.as_gamma() for step, stay in stays.items()}
    grid = Lattice(1.001 * mean + REACH * math.sqrt(variance))
    return CycleTime(mean, grid.law(_to_done(ways, parts, lambda stay: stay.spectrum(grid)) / complex(done)))


def _moments(ways: list[list[Branch]], stays: Mapping[int, Stay]) -> tuple[float, float, float]:
    """The chance of being done, and the mean and variance, from the transform's slope and curvature at 0."""

    def transform(at: Transform) -> Transform:
        return np.log(_to_done(ways, stays, lambda stay: np.exp(at * stay.mean + at**2 * stay.variance / 2)))

    tiny = 1e-30 / max(stay.mean for stay in stays.values())
    slope = transform(np.array([1j * tiny]))[0]
    mean = slope.imag / tiny
    step = 1e-3 / math.sqrt(mean**2 + sum(stay.variance for stay in stays.values()))
    variance = 2 * (slope.real - transform(np.array([1j * step]))[0].real) / step**2
    return math.exp(slope.real), float(mean), max(float(variance), 0.0)


def _to_done(ways: list[list[Branch]], stays: Mapping[int, Stay], transform: Callable[[Stay], Transform]) -> Transform:
    """Steps are taken out from the last to the first, each one's exits being handed to the steps that lead to it."""
    leading: dict[int, set[int]] = {step: set() for step in [*stays, DONE]}
    exits: dict[int, dict[int, Any]] = {}
    for step in stays:
        exits[step] = {target: chance for target, chance in ways[step] if target != SCRAP}
        for target in exits[step]:
            leading[target].add(step)
    for step in sorted(stays, reverse=True):
        own, onward = transform(stays[step]), exits.pop(step)
        through = own / (1 - own * onward.pop(step)) if step in onward else own
        if step == 0:
            break
        for earlier in leading[step] & exits.keys():
            via = exits[earlier].pop(step) * through
            for target, rest in onward.items():
                exits[earlier][target] = exits[earlier].get(target, 0) + via * rest
                leading[target].add(earlier)
    return np.asarray(through * onward[DONE])


# MERGED assembly
# (the main part)


def assemble(
    network: QueueingNetwork, method: str, shared: Mapping[int, Stay], shape: Shape, lengths: Mapping[str, Floats] = {}
) -> SteadyState:
    level, scenario = network.level, network.level.scenario
    stays: list[dict[int, Stay]] = [{} for _ in scenario.products]
    wip = np.zeros(level.visits.shape)
    for at, node in network.nodes.items():
        for visit, stay in zip(node.visits, stays_at(node, shared[at]), strict=True):
            stays[visit.product][visit.position] = stay
            wip[visit.product, at] += visit.rate * stay.mean
    done = level.rates * [routing.flow(product).yields[0] for product in scenario.products]
    cycle_times = {
        product.name: cycle_time(routing.branches(product.route), own, shape)
        for product, own, rate in zip(scenario.products, stays, done, strict=True)
        if rate
    }
    means, laws = zip(*cycle_times.values(), strict=True)
    shares = done[done > 0].tolist()
    total = CycleTime(float(np.average(means, weights=shares)), lattice.mixed(list(laws), shares))
    cycle_times = {"": total} | cycle_times
    spreads = {Key("cycle_time", name): TimeQuantiles(each.law) for name, each in cycle_times.items()}
    names = ["", *(product.name for product in scenario.products)]
    figures = {Key("wip", name): value for name, value in zip(names, [wip.sum(), *wip.sum(axis=1)], strict=True)}
    figures |= {Key("wip", station=each.name): value for each, value in zip(scenario.stations, wip.sum(0), strict=True)}
    figures |= {Key("throughput", name): rate for name, rate in zip(names, [done.sum(), *done], strict=True)}
    figures |= {Key("cycle_time", name): each.mean for name, each in cycle_times.items()}
    nodes = sorted(network.nodes.items())
    figures |= {Key("cycle_time", station=node.station.name): wip[:, at].sum() / node.rate for at, node in nodes}
    figures |= {Key("cycle_time_p95", key.product): each.quantile(0.95).value for key, each in spreads.items()}
    rows = {key: Figure(float(value)) for key, value in figures.items()} | load_figures(level)
    return SteadyState(scenario=scenario, method=method, figures=rows, _spreads=spreads, _lengths=lengths)
