"""Simulates plans that differ in their capacity options, and keeps each replication's cost for paired differences."""

import math
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.decisions.optimize.options import WIP_PRIORITY, OptimizeOptions
from transient.methods.options import RunOptions
from transient.methods.parallel import connect_cluster, run_in_order
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.costs import total_cost
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import Replicator, blocks, make_replicator
from transient.methods.simulation.limit_tally import wilson_interval
from transient.methods.simulation.runs import net_output
from transient.scenario.pricing import Pricing, has_order_costs
from transient.scenario.schema import Scenario

WIP_LIMIT, SERVICE_LIMIT = "the ceiling on WIP", "the on-time chance"


class Trial(NamedTuple):
    """The replications of one plan so far."""

    costs: Floats  # [replication], without the price of any option
    wip: Floats  # [2, point after 0]: the total and its square, summed over the replications
    on_time: Floats  # [product with a demand, point after 0], summed over the replications

    def joined(self, later: "Trial") -> "Trial":
        return Trial(np.append(self.costs, later.costs), self.wip + later.wip, self.on_time + later.on_time)

    def excess(self, limits: OptimizeOptions, errors: float) -> dict[str, Floats]:
        """Returns how far past each limit it is at each point, as a share, with so many standard errors added."""
        count, found = len(self.costs), {}
        if limits.max_wip is not None:
            mean, squares = self.wip / count
            error = np.sqrt(np.maximum(squares - mean**2, 0) / max(count - 1, 1))
            found[WIP_LIMIT] = (mean + errors * error) / limits.max_wip - 1
        if limits.service_level is not None and self.on_time.size:
            low, high = (
                wilson_interval(self.on_time / count, errors**2 / count) if errors else [self.on_time / count] * 2
            )
            found[SERVICE_LIMIT] = limits.service_level - (low if errors > 0 else high)
        return found

    def worst_excess(self, limits: OptimizeOptions) -> float:
        return max((float(each.max()) for each in self.excess(limits, 0).values()), default=-1.0)

    def violation(self, limits: OptimizeOptions, errors: float) -> float:
        """Returns 0 if it keeps the limits, and otherwise more, the further and the longer it is past them."""
        parts = self.excess(limits, errors).items()
        return sum((WIP_PRIORITY if name == WIP_LIMIT else 1) * float(np.maximum(x, 0).mean()) for name, x in parts)


def paired_difference(ours: Floats, theirs: Floats) -> tuple[float, float]:
    """Returns the mean difference over the replications that both have, and its standard error."""
    count = min(len(ours), len(theirs))
    gaps = ours[:count] - theirs[:count]
    gaps = np.where(np.abs(gaps) < 1e-11 * np.abs(theirs[:count]), 0, gaps)  # rounding is no effect
    return float(gaps.mean()), float(gaps.std(ddof=1)) / math.sqrt(count)


def run_trials(requests: Sequence[tuple[Scenario, range]], options: RunOptions) -> Generator[Trial | None, None, None]:
    """Yields the trial of each plan on its replications, in order, or None for a plan that deadlocks."""
    with connect_cluster(options.scheduler) as cluster:
        seed = options.chosen_seed
        engines = (make_replicator(CompiledEngine, x, seed, has_order_costs(x), cluster) for x, _ in requests)
        tasks = (
            partial(_run_block, position, engine, part)
            for position, ((plan, runs), engine) in enumerate(zip(requests, engines, strict=True))
            for part in blocks(CompiledEngine, plan, runs.start, runs.stop)
        )
        with closing(run_in_order(tasks, options, cluster=cluster)) as results:
            for _, group in groupby(results, key=lambda result: result[0]):
                total, *others = (trial for _, trial in group)
                for each in others:
                    total = total and each and total.joined(each)
                yield total


def _run_block(position: int, engine: Replicator, part: range) -> tuple[int, Trial | None]:
    try:
        runs = engine.run(part)
    except DeadlockError:
        return position, None
    pricing, wip = Pricing.of(engine.scenario), runs.station_wip[..., 1:].sum(axis=1)
    _, late = pricing.stock_and_late(net_output(runs), pricing.due_in(runs.demanded))
    on_time = (late[:, pricing.has_demand, 1:] == 0).sum(axis=0, dtype=float)
    return position, Trial(total_cost(engine.scenario, runs, pricing), np.array([wip, wip**2]).sum(axis=1), on_time)
