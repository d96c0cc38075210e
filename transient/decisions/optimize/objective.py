"""Simulates plans on common random numbers, and scores each by its cost and its excess over the limits."""

import math
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from transient._util.arrays import Floats
from transient.decisions.optimize.options import FIRST_REPLICATION, WIP_PRIORITY, OptimizeOptions
from transient.decisions.optimize.shortfall import out_of_reach
from transient.decisions.optimize.space import PlanSpace
from transient.methods.options import RunOptions
from transient.methods.parallel import connect_cluster, run_in_order
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.costs import further_cost
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import Replicator, blocks, make_replicator
from transient.methods.simulation.runs import net_output, product_wip
from transient.scenario.pricing import Pricing, has_order_costs
from transient.scenario.schema import Scenario

# Safety margins in standard errors, so that a limit holds on fresh replications too: the target, and the least.
_TARGET_MARGIN, _MIN_MARGIN = 2.5, 1.5
# WIP, the square of total WIP and the further cost, summed over the runs, and each run's output.
_Block = tuple[Floats, Floats, float, Floats]


class SimulatedPlan(NamedTuple):
    wip: Floats  # [product, point]: the mean
    # [rank, product, point]: each replication's output less what assemblies took, sorted at each point. Where its
    # demand is random, what that has above `Pricing.due` is taken off too, so that stock and lateness stay its own.
    output: Floats
    wip_error: Floats  # [point]: the standard error of the total's mean
    further_cost: float  # the mean cost of late orders, machines and crews

    def cost(self, pricing: Pricing) -> float:
        stock, late = (each.mean(axis=0) for each in pricing.stock_and_late(self.output))
        return float(np.sum(pricing.weights * [self.wip, stock, late])) + self.further_cost


def simulate_plans(
    plans: Iterable[Scenario], replications: range, options: RunOptions, report: Callable[[int], None] = lambda _: None
) -> Generator[SimulatedPlan | None, None, None]:
    """Yields the result of each plan in order, or None for a plan that deadlocks.

    `report` gets the plan's position after each block of replications, since one plan of a large factory takes long.
    """
    first, end = FIRST_REPLICATION + replications.start, FIRST_REPLICATION + replications.stop
    with connect_cluster(options.scheduler) as cluster:
        seed = options.chosen_seed
        engines = ((x, make_replicator(CompiledEngine, x, seed, has_order_costs(x), cluster)) for x in plans)
        tasks = (
            partial(_run_part, position, engine, part)
            for position, (plan, engine) in enumerate(engines)
            for part in blocks(CompiledEngine, plan, first, end)
        )
        with closing(run_in_order(tasks, options, cluster=cluster)) as results:
            for position, group in groupby(results, key=lambda result: result[0]):
                blocks_run = []
                for _, block in group:
                    blocks_run.append(block)
                    report(position)
                parts = [each for each in blocks_run if each is not None]
                yield _join_blocks(parts) if len(parts) == len(blocks_run) else None


def _run_part(position: int, engine: Replicator, part: range) -> tuple[int, _Block | None]:
    try:
        runs = engine.run(part)
    except DeadlockError:
        return position, None
    wip, further = product_wip(runs), float(further_cost(engine.scenario, runs).sum())
    output = net_output(runs)
    if runs.demanded.size:
        pricing = Pricing.of(engine.scenario)
        output = output - (pricing.due_in(runs.demanded) - pricing.due)
    return position, (wip.sum(axis=0), (wip.sum(axis=1) ** 2).sum(axis=0), further, output)


def _join_blocks(parts: list[_Block]) -> SimulatedPlan:
    *sums, outputs = zip(*parts, strict=True)
    output = np.sort(np.concatenate(outputs), axis=0)
    wip, squares, further = (np.sum(each, axis=0) / len(output) for each in sums)
    wip_error = np.sqrt(np.maximum(squares - wip.sum(axis=0) ** 2, 0) / len(output))
    return SimulatedPlan(wip, output, wip_error, float(further))


class PlanScore(NamedTuple):
    cost: float
    excess: Floats  # [limit], in jobs: above 0 where the plan is past its target
    violation_cost: float  # the penalty for breaking the limits, as a cost

    @property
    def rank(self) -> float:
        """Lower is better. A plan within the limits beats one that is clearly past them."""
        return self.cost + self.violation_cost


class Objective:
    """The limits form one vector: the WIP ceiling at each point, the service level at each, and each closing WIP."""

    def __init__(self, space: PlanSpace, choices: OptimizeOptions, closing: Floats, usual: SimulatedPlan) -> None:
        """`usual` is the simulation of any reasonable plan, with as many replications as each step will have."""
        self.pricing, self.choices, self.closing = Pricing.of(space.scenario), choices, closing
        self.replications = len(usual.output)
        points = self.pricing.due.shape[1]
        self.capped = np.arange(1, points) if choices.max_wip is not None else np.arange(0)
        self.served = (Pricing.of(space.expected).due > 0) & (choices.service_level is not None)
        self.served[:, 0] = False
        if choices.service_level is not None:  # aiming at a due date that capacity rules out would only raise WIP
            safety = max(float(ndtri(choices.service_level)), 0) * usual.output.std(axis=0)[space.products]
            self.served[space.products] &= ~out_of_reach(space, safety / 2)
        self.closed = space.products if choices.keep_closing_wip else []
        # The cost of one job over the horizon, which bounds the value of relaxing a limit.
        wip, stock, late = self.pricing.weights.sum(axis=2)
        job_cost = float((wip + stock + late).max())
        holding = max(float((wip + stock).max()), job_cost / 20)
        counts = [len(self.capped), self.served.sum() + len(self.closed)]
        self.penalty_weights = np.repeat([WIP_PRIORITY * job_cost, holding], counts)

    def score(self, trial: SimulatedPlan) -> PlanScore:
        violation_cost = 10 * self.penalty_weights @ np.maximum(self._excess(trial, _MIN_MARGIN), 0)
        return PlanScore(trial.cost(self.pricing), self._excess(trial, _TARGET_MARGIN) + 0.01, float(violation_cost))

    def _excess(self, trial: SimulatedPlan, errors: float) -> Floats:
        # The standard errors are those of a step's replications, even if this trial has fewer.
        margin = errors * trial.wip_error * math.sqrt(len(trial.output) / self.replications)
        ceiling = (self.choices.max_wip or 0) - margin[self.capped]
        levels = [ceiling, -np.ceil(self.pricing.due[self.served]), -self.closing[self.closed] - margin[-1]]
        risk = 1 - (self.choices.service_level or 0)
        risk = max(risk - errors * math.sqrt(risk * (1 - risk) / self.replications), risk / (1 + errors))
        output_quantile = _quantile(self._whole_jobs(trial.output), risk) if self.served.any() else 0 * trial.wip
        return np.asarray(self.excess_change(trial.wip, output_quantile) - np.concatenate(levels))

    def _whole_jobs(self, output: Floats) -> Floats:
        """Returns whole counts that reach the demand, rounded up, in just the replications that are on time."""
        due, random = self.pricing.due, self.pricing.random[:, None]
        return np.where(random, np.floor((output - due).round(9)) + np.ceil(due), output) if random.any() else output

    def excess_change(self, wip: Floats, output: Floats) -> Floats:
        """Returns the change in excess, as [..., limit], for changes in WIP and output as [..., product, point]."""
        parts = wip.sum(axis=-2)[..., self.capped], -output[..., self.served], -wip[..., self.closed, -1]
        return np.concatenate(parts, axis=-1)


def _quantile(output: Floats, share: float) -> Floats:
    """Returns a quantile of whole counts that moves smoothly, by spreading each count evenly up to the next.

    It passes a whole number exactly when the share of runs below that number passes `share`.
    """
    count = output[min(int(share * len(output)), len(output) - 1)]
    below, equal = (output < count).mean(axis=0), (output == count).mean(axis=0)
    return np.asarray(count + (share - below) / equal)
