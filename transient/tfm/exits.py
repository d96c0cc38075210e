"""Between a factory's jobs and the one flow of its equations, where jobs are scrapped or can miss the bottleneck.

The equations follow the jobs that pass the bottleneck, counted so that each release is one. Those that leave without
passing it take their processing time, whatever the queue there. Scrap is a fixed share of what leaves either way.
"""

from typing import NamedTuple

import numpy as np

from transient.arrays import Floats
from transient.scenario import routing
from transient.scenario.products import Product
from transient.scenario.routing import DONE, SCRAP, Branch
from transient.scenario.schema import Scenario


class Exits(NamedTuple):
    # Shares of the releases
    bypass: float  # that miss the bottleneck
    bypass_done: float  # that miss it and are done
    done: float
    lag: float  # the time that those which miss it take
    yields: Floats  # [step]
    sizes: Floats  # [step]: what a job that waits there at the start counts for in the equations

    def in_equations(self, left: Floats, times: Floats, released: Floats, waiting: Floats) -> Floats:
        """The equations' cumulative output, from the jobs that have left either way."""
        passed, jobs = np.maximum(left - self.bypass * self._lagged(times, released), 0), float(waiting.sum())
        first = np.interp(passed, (0, jobs), (0, float(waiting @ self.sizes)))  # the initial WIP is the first to leave
        return np.asarray(first + np.maximum(passed - jobs, 0) / (1 - self.bypass))

    def on_floor(self, output: Floats, times: Floats, released: Floats, waiting: Floats) -> tuple[Floats, Floats]:
        """The reverse: the jobs that have left, and those of them that are done."""
        counted, lagged = float(waiting @ self.sizes), self._lagged(times, released)
        first, later = np.minimum(output, counted) / (counted or 1), np.maximum(output - counted, 0)
        left = first * waiting.sum() + (1 - self.bypass) * later + self.bypass * lagged
        done = first * (waiting @ self.yields) + (self.done - self.bypass_done) * later + self.bypass_done * lagged
        return left, np.minimum(done, left)

    def _lagged(self, times: Floats, released: Floats) -> Floats:
        return np.asarray(np.interp(times - self.lag, times, released))


def exits_of(factory: Scenario, mix: Floats, bottleneck: str) -> Exits:
    yields = [routing.flow(product).yields for product in factory.products]
    missing, done, lags = zip(*(_without(product, bottleneck) for product in factory.products), strict=True)
    shares = mix * [each[0] for each in missing]
    bypass = float(shares.sum())
    return Exits(
        bypass=bypass,
        bypass_done=float(mix @ np.array(done)),
        done=float(mix @ [each[0] for each in yields]),
        lag=float(shares @ np.array(lags)) / (bypass or 1),
        yields=np.concatenate(yields),
        sizes=np.maximum((1 - np.concatenate(missing)) / (1 - bypass), 1),
    )


def _without(product: Product, bottleneck: str) -> tuple[Floats, float, float]:
    """Each step's chance of leaving without a visit there; a release's of being done so; and how long leaving takes."""
    if routing.is_straight(product):
        return np.zeros(len(product.route)), 0.0, 0.0
    ways = [
        (Branch(SCRAP, 1.0),) if step.station == bottleneck else tuple(options)
        for step, options in zip(product.route, routing.branches(product.route), strict=True)
    ]
    any_way_out = [
        options
        if step.station == bottleneck
        else tuple(Branch(max(target, DONE), chance) for target, chance in options)
        for step, options in zip(product.route, ways, strict=True)
    ]
    leaving = routing.solved(tuple(any_way_out))
    return leaving.yields, float(routing.solved(tuple(ways)).yields[0]), leaving.processing(product.route)
