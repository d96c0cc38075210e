"""From each station's wait to a whole steady state, for the methods that take a network apart."""

from collections.abc import Mapping

import numpy as np

from transient.arrays import Floats
from transient.curves import Key
from transient.scenario import routing
from transient.steady import lattice, routes
from transient.steady.network import Network
from transient.steady.result import Figure, Spread, SteadyState, load_figures
from transient.steady.shapes import Shape
from transient.steady.stays import Stay, stays_at


def assemble(
    network: Network, method: str, shared: Mapping[int, Stay], shape: Shape, lengths: Mapping[str, Floats] = {}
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
        product.name: routes.cycle_time(routing.branches(product.route), own, shape)
        for product, own, rate in zip(scenario.products, stays, done, strict=True)
        if rate
    }
    means, laws = zip(*cycle_times.values(), strict=True)
    shares = done[done > 0].tolist()
    total = routes.CycleTime(float(np.average(means, weights=shares)), lattice.mixed(list(laws), shares))
    cycle_times = {"": total} | cycle_times
    spreads = {Key("cycle_time", name): Spread(each.law) for name, each in cycle_times.items()}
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
