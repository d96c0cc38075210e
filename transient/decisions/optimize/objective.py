"""How good a simulated plan is: its cost, and how far it is past each limit on WIP or service."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from transient._util.arrays import Floats
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.shortfall import out_of_reach
from transient.decisions.optimize.space import PlanSpace
from transient.decisions.optimize.trials import SimulatedPlan
from transient.scenario.pricing import Pricing

# Standard errors inside a limit, so that fresh replications keep it too: where steps aim, and what counts as inside.
AIM, ENOUGH = 2.5, 1.5
WIP_FIRST = 10  # where the two conflict, a job over the ceiling on WIP counts for so many short of the service level


class PlanScore(NamedTuple):
    cost: float
    excess: Floats  # [limit], in jobs: above 0 where it is past the aim
    broken: float  # what breaking the limits is worth, in cost

    @property
    def rank(self) -> float:
        """Lower is better. A plan within the limits beats one that is materially past them."""
        return self.cost + self.broken


class Objective:
    """The limits are one vector: the ceiling at each point, the service level at each, and each closing WIP."""

    def __init__(self, space: PlanSpace, choices: OptimizeOptions, closing: Floats, usual: SimulatedPlan) -> None:
        """`usual` is of any reasonable plan, with as many replications as each step will have."""
        self.pricing, self.choices, self.closing = Pricing.of(space.scenario), choices, closing
        self.replications = len(usual.output)
        points = self.pricing.due.shape[1]
        self.capped = np.arange(1, points) if choices.max_wip is not None else np.arange(0)
        self.served = (self.pricing.due > 0) & (choices.service_level is not None)
        self.served[:, 0] = False
        if choices.service_level is not None:  # chasing a date that capacity rules out would only flood the factory
            safety = max(float(ndtri(choices.service_level)), 0) * usual.output.std(axis=0)[space.products]
            self.served[space.products] &= ~out_of_reach(space, safety / 2)
        self.closed = space.products if choices.keep_closing_wip else []
        # What one job costs over the horizon, which bounds what a limit can be worth.
        wip, stock, late = self.pricing.weights.sum(axis=2)
        anything = float((wip + stock + late).max())
        holding = max(float((wip + stock).max()), anything / 20)
        self.worth = np.repeat(
            [WIP_FIRST * anything, holding], [len(self.capped), self.served.sum() + len(self.closed)]
        )

    def score(self, trial: SimulatedPlan) -> PlanScore:
        broken = 10 * self.worth @ np.maximum(self._excess(trial, ENOUGH), 0)
        return PlanScore(trial.cost(self.pricing), self._excess(trial, AIM) + 0.01, float(broken))

    def _excess(self, trial: SimulatedPlan, errors: float) -> Floats:
        # Those of a step's replications, also for a trial of fewer.
        margin = errors * trial.wip_error * math.sqrt(len(trial.output) / self.replications)
        ceiling = (self.choices.max_wip or 0) - margin[self.capped]
        levels = np.concatenate(
            [ceiling, -np.ceil(self.pricing.due[self.served]), -self.closing[self.closed] - margin[-1]]
        )
        risk = 1 - (self.choices.service_level or 0)
        risk = max(risk - errors * math.sqrt(risk * (1 - risk) / self.replications), risk / (1 + errors))
        sure = _quantile(trial.output, risk) if self.served.any() else 0 * trial.wip
        return np.asarray(self.towards_limits(trial.wip, sure) - levels)

    def towards_limits(self, wip: Floats, output: Floats) -> Floats:
        """[..., limit]: what so much more WIP and output, each [..., product, point], adds to the excess."""
        parts = wip.sum(axis=-2)[..., self.capped], -output[..., self.served], -wip[..., self.closed, -1]
        return np.concatenate(parts, axis=-1)


def _quantile(output: Floats, share: float) -> Floats:
    """With each count spread evenly up to the next, so that it moves smoothly, and passes a whole number just when the
    share of runs below that number does."""
    count = output[min(int(share * len(output)), len(output) - 1)]
    below, equal = (output < count).mean(axis=0), (output == count).mean(axis=0)
    return np.asarray(count + (share - below) / equal)
