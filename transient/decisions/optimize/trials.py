"""TODO"""

from collections.abc import Generator, Iterable
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.methods.options import RunOptions
from transient.methods.parallel import in_order
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import blocks
from transient.methods.simulation.runs import product_wip
from transient.scenario.pricing import Pricing
from transient.scenario.schema import Scenario

# MERGED trials
# Plans simulated on common random numbers, apart from those on which the result is judged.

FIRST_REPLICATION = 2**44  # further than any forecast counts


class SimulatedPlan(NamedTuple):
    wip: Floats  # [product, point]: the mean
    output: Floats  # [rank, product, point]: the runs', sorted at each point
    wip_error: Floats  # [point]: the standard error of the total's mean

    def cost(self, pricing: Pricing) -> float:
        stock, late = (each.mean(axis=0) for each in pricing.stock_and_late(self.output))
        return float(np.sum(pricing.weights * [self.wip, stock, late]))


class _Block(NamedTuple):
    wip: Floats  # summed over the runs
    squares: Floats  # of the total WIP, likewise
    output: Floats


def simulate(
    plans: Iterable[Scenario], replications: range, options: RunOptions
) -> Generator[SimulatedPlan | None, None, None]:
    """In order. A plan that deadlocks has no trial."""
    first, end = FIRST_REPLICATION + replications.start, FIRST_REPLICATION + replications.stop

    def block(position: int, engine: CompiledEngine, part: range) -> tuple[int, _Block | None]:
        try:
            runs = engine.run(part)
        except DeadlockError:
            return position, None
        wip = product_wip(runs)
        return position, _Block(wip.sum(axis=0), (wip.sum(axis=1) ** 2).sum(axis=0), runs.output)

    engines = (CompiledEngine(plan, options.chosen_seed, follow=False) for plan in plans)
    tasks = (
        partial(block, position, engine, part)
        for position, engine in enumerate(engines)
        for part in blocks(CompiledEngine, engine.scenario, first, end)
    )
    with closing(in_order(tasks, options)) as results:
        for _, group in groupby(results, key=lambda result: result[0]):
            found = [each for _, each in group]
            parts = [each for each in found if each is not None]
            yield _joined(parts) if len(parts) == len(found) else None


def _joined(parts: list[_Block]) -> SimulatedPlan:
    output = np.sort(np.concatenate([each.output for each in parts]), axis=0)
    wip, squares = (np.sum([each[at] for each in parts], axis=0) / len(output) for at in range(2))
    return SimulatedPlan(wip, output, np.sqrt(np.maximum(squares - wip.sum(axis=0) ** 2, 0) / len(output)))
