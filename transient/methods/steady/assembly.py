"""Builds a whole steady state from the sojourn time at each station, for the methods that decompose a network.

The sojourn times of a job's steps are taken as independent. So their transforms multiply along a path through the
route, and add up over the paths.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from transient._util.arrays import Floats
from transient.methods.steady.network import QueueingNetwork
from transient.methods.steady.shapes import Shape
from transient.methods.steady.sojourn_times import Lattice, Sojourn, gamma_wait, mix_cdfs, visit_sojourns
from transient.methods.steady.times import LEVELS, gamma_times, times_of
from transient.results.forecast import Key
from transient.results.steady_state import Cdf, Figure, SteadyState
from transient.scenario.network import Network, network_of
from transient.scenario.routing import DONE, SCRAP, Branch

_REACH = 20  # standard deviations past the mean that a lattice covers
_Transform = NDArray[Any]
_Ways = list[list[tuple[Branch, Sojourn | None]]]  # [step]: each branch, with the time of the move along it


def _ways(routes: Network) -> _Ways:
    moves = {row: Sojourn(times_of(each.time)) for row, each in enumerate(routes.moves) if each.time}
    by_step = (zip(*each, strict=True) for each in zip(routes.branches, routes.move_rows, strict=True))
    return [[(branch, None if row is None else moves[row]) for branch, row in each] for each in by_step]


def _with_overlap(sojourn: Sojourn, routes: Network, step: int) -> Sojourn:
    """Adds the time that a job stays after its machine is free, which has all the variance of its processing time."""
    if not (mean := float(routes.mean_overlap[step])):
        return sojourn
    whole = routes.steps[step].time_for(float(routes.pieces[step]))
    return replace(sojourn, overlap=gamma_wait(mean, 1, max(whole.scv * (whole.mean / mean) ** 2, 1e-8)))


def _cycle_time(branches: _Ways, sojourns: Mapping[int, Sojourn], shape: Shape) -> tuple[float, Cdf]:
    """Returns the mean and cdf for a product's jobs that are not scrapped. `sojourns` has each step that they reach."""
    done, mean, variance = _moments(branches, sojourns)
    if shape == "gamma-fit":
        return mean, Cdf(gamma_times(mean, variance / mean**2).quantiles, LEVELS)
    if shape == "gamma-convolution":
        sojourns = {step: Sojourn(gamma_times(x.mean, x.variance / x.mean**2)) for step, x in sojourns.items()}
    grid = Lattice(1.001 * mean + _REACH * math.sqrt(variance))
    spectrum = _route_transform(branches, sojourns, lambda sojourn: sojourn.spectrum(grid))
    return mean, grid.cdf(spectrum / complex(done))


def _moments(branches: _Ways, sojourns: Mapping[int, Sojourn]) -> tuple[float, float, float]:
    """Returns the yield, mean and variance, from the transform's value, slope and curvature at 0."""

    def transform(at: _Transform) -> _Transform:
        return np.log(_route_transform(branches, sojourns, lambda x: np.exp(at * x.mean + at**2 * x.variance / 2)))

    tiny = 1e-30 / max(sojourn.mean for sojourn in sojourns.values())
    slope = transform(np.array([1j * tiny]))[0]
    mean = slope.imag / tiny
    step = 1e-3 / math.sqrt(mean**2 + sum(sojourn.variance for sojourn in sojourns.values()))
    variance = 2 * (slope.real - transform(np.array([1j * step]))[0].real) / step**2
    return math.exp(slope.real), float(mean), max(float(variance), 0.0)


def _route_transform(
    branches: _Ways, sojourns: Mapping[int, Sojourn], transform: Callable[[Sojourn], _Transform]
) -> _Transform:
    """Eliminates the steps from last to first, and passes each one's exits on to the steps that lead to it."""
    first, of_move = min(sojourns), cache(transform)
    predecessors: dict[int, set[int]] = {step: set() for step in [*sojourns, DONE]}
    exits: dict[int, dict[int, Any]] = {}
    for step in sojourns:
        ways = (each for each in branches[step] if each[0].target != SCRAP)
        exits[step] = {target: chance * of_move(move) if move else chance for (target, chance), move in ways}
        for target in exits[step]:
            predecessors[target].add(step)
    for step in sorted(sojourns, reverse=True):
        own, onward = transform(sojourns[step]), exits.pop(step)
        through = own / (1 - own * onward.pop(step)) if step in onward else own
        if step == first:
            break
        for earlier in predecessors[step] & exits.keys():
            via = exits[earlier].pop(step) * through
            for target, rest in onward.items():
                exits[earlier][target] = exits[earlier].get(target, 0) + via * rest
                predecessors[target].add(earlier)
    return np.asarray(through * onward[DONE])


def assemble(
    network: QueueingNetwork,
    method: str,
    by_station: Mapping[int, Sojourn],
    shape: Shape,
    lengths: Mapping[str, Floats] = {},
) -> SteadyState:
    """`by_station` has the sojourn time of each station's jobs taken together, and `lengths` any queue lengths."""
    level, scenario, routes = network.level, network.level.scenario, network_of(network.level.scenario)
    sojourns: list[dict[int, Sojourn]] = [{} for _ in scenario.products]
    wip, ways = np.zeros(level.visits.shape), _ways(routes)
    for at, node in network.nodes.items():
        for visit, sojourn in zip(node.visits, visit_sojourns(node, by_station[at]), strict=True):
            step = int(routes.first_step[visit.product]) + visit.position
            sojourns[visit.product][step] = whole = _with_overlap(sojourn, routes, step)
            wip[visit.product, at] += visit.rate * whole.mean
            for (target, chance), move in ways[step]:
                if move:  # a moving job is WIP at the station that it goes to
                    wip[visit.product, routes.station[target]] += visit.rate * chance * move.mean
    done = level.rates * routes.yields[routes.first_step[:-1]]
    cycle_times = {
        product.name: _cycle_time(ways, own, shape)
        for product, own, rate in zip(scenario.products, sojourns, done, strict=True)
        if rate
    }
    means, parts = zip(*cycle_times.values(), strict=True)
    shares = done[done > 0].tolist()
    cycle_times = {"": (float(np.average(means, weights=shares)), mix_cdfs(list(parts), shares))} | cycle_times
    cdfs = {Key("cycle_time", name): cdf for name, (_, cdf) in cycle_times.items()}
    names = ["", *(product.name for product in scenario.products)]
    figures = {Key("wip", name): value for name, value in zip(names, [wip.sum(), *wip.sum(axis=1)], strict=True)}
    figures |= {Key("wip", station=each.name): value for each, value in zip(scenario.stations, wip.sum(0), strict=True)}
    figures |= {Key("throughput", name): rate for name, rate in zip(names, [done.sum(), *done], strict=True)}
    figures |= {Key("cycle_time", name): mean for name, (mean, _) in cycle_times.items()}
    nodes = sorted(network.nodes.items())
    figures |= {Key("cycle_time", station=node.station.name): wip[:, at].sum() / node.rate for at, node in nodes}
    figures |= {Key("cycle_time_p95", key.product): cdf.quantile(0.95).value for key, cdf in cdfs.items()}
    rows = {key: Figure(float(value)) for key, value in figures.items()} | level.load_figures
    return SteadyState(scenario=scenario, method=method, figures=rows, cdfs=cdfs, queue_distributions=lengths)
