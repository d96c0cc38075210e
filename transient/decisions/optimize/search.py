"""The search: steps that scipy proposes on the surrogate, and that simulation accepts or turns down."""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.decisions.optimize.metamodel import Metamodel
from transient.decisions.optimize.objective import Objective, PlanScore
from transient.decisions.optimize.options import Budget
from transient.decisions.optimize.space import PlanSpace
from transient.decisions.optimize.surrogate import Pressure, Slopes, Surrogate, best_step
from transient.decisions.optimize.trials import SimulatedPlan, simulate
from transient.methods.options import RunOptions

# MERGED search
# (the main part)

STEPS = 4  # that are tried on one set of slopes
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 0.03, 1e-4, 3.0
SETTLED = 0.002  # a gain of less than this share ends the rounds on the model's own slopes
MEMORY = 0.5  # of the bias: it changes slowly, and one round's measure of it is noisy
LAST_PUSHES = 3  # rounds that only bring a cheaper plan inside the limits
NUDGE = 0.25  # of the square root of a period's jobs, which is the scale of a queue's swings


class Point(NamedTuple):
    rates: Floats
    trial: SimulatedPlan
    score: PlanScore


class PlanSearch:
    """`best` is always a plan that was simulated, so the search can be stopped at any moment."""

    def __init__(self, space: PlanSpace, goal: Objective, start: Point, replications: int, options: RunOptions) -> None:
        self.space, self.goal, self.replications, self.options = space, goal, replications, options
        self.here = self.best = start
        self.pressure, self.damping = Pressure(goal, space), FIRST_DAMPING
        self.bias: Floats | None = None  # [rate, the cost and then each limit]: simulated slopes, less the surrogate's

    def run(self, guide: Metamodel, budget: Budget, report: Callable[[float], None]) -> None:
        early = 0.2 if budget.corrected_rounds else 1
        for turn in range(budget.rounds):
            report(early * turn / budget.rounds)
            slopes = self._model_slopes(guide, self._nudges(turn))
            if self._steps(slopes) < SETTLED * self.here.score.cost:
                break
        for turn in range(budget.corrected_rounds):

            def probed(share: float, turn: int = turn) -> None:
                report(early + (1 - early) * (turn + share) / budget.corrected_rounds)

            nudges, first = self._nudges(turn), self.replications + turn * budget.probes
            self.damping = min(self.damping, 4 * FIRST_DAMPING)  # it grew on slopes that were wrong
            slopes = self._model_slopes(guide, nudges)
            self._correct(slopes, nudges, range(first, first + budget.probes), probed)
            if self.bias is not None:
                slopes = Slopes(slopes.wip_cost + self.bias[:, 0], slopes.output, slopes.excess + self.bias[:, 1:])
            self._steps(slopes)
        for _ in range(LAST_PUSHES):
            if self.here.score.broken and self.here.score.cost < self.best.score.rank:
                self.pressure.stiffen()
                self.damping = min(self.damping, 4 * FIRST_DAMPING)
                self._steps(slopes)

    def _nudges(self, turn: int) -> Floats:
        """[rate], in jobs. They go up and down in turn, so that curvature does not bias every round alike."""
        sizes = NUDGE * np.sqrt(self.space.usual_jobs)[:, None] * np.ones(self.here.rates.shape)
        return np.where((turn % 2 == 1) & (self.here.rates * self.space.lengths >= sizes), -sizes, sizes).ravel()

    def _nudged(self, nudges: Floats) -> Iterator[Floats]:
        """After the plan itself."""
        yield self.here.rates
        for jobs in np.diag(nudges):
            yield np.maximum(self.here.rates + jobs.reshape(self.here.rates.shape) / self.space.lengths, 0)

    def _model_slopes(self, guide: Metamodel, nudges: Floats) -> Slopes:
        curves = guide.curves(list(map(self.space.plan, self._nudged(nudges))), self.options)
        wip, output = np.moveaxis((curves[1:] - curves[0]) / nudges[:, None, None, None], 1, 0)
        return Slopes(np.tensordot(wip, self.goal.pricing.weights[0], 2), output, self.goal.towards_limits(wip, output))

    def _correct(self, slopes: Slopes, nudges: Floats, runs: range, report: Callable[[float], None]) -> None:
        """Learn how far the surrogate is from simulation, in the effect of each nudge."""
        scores, surrogate = list[PlanScore](), None
        with closing(simulate(map(self.space.plan, self._nudged(nudges)), runs, self.options)) as probes:
            for trial in probes:
                if trial is None:
                    return
                surrogate = surrogate or Surrogate(self.goal, trial, slopes)
                scores.append(self.goal.score(trial))
                report(len(scores) / (len(nudges) + 1))
        assert surrogate is not None
        moves = (0 * nudges, *np.diag(nudges))
        missed = np.array(
            [
                [score.cost - surrogate.cost(jobs)[0], *(score.excess - jobs @ slopes.excess)]
                for score, jobs in zip(scores, moves, strict=True)
            ]
        )
        bias = (missed[1:] - missed[0]) / nudges[:, None]
        self.bias = bias if self.bias is None else MEMORY * self.bias + (1 - MEMORY) * bias

    def _steps(self, slopes: Slopes) -> float:
        """Returns the gain in merit."""
        start, merit = self.here, self.pressure.merit
        for _ in range(STEPS):
            here = self.here
            surrogate = Surrogate(self.goal, here.trial, slopes)
            rates, hoped = best_step(self.space, here.rates, here.score, surrogate, self.pressure, self.damping)
            if not hoped > 1e-5 * here.score.cost:
                break
            point, exhausted = self._tried(rates), self.damping == MOST_DAMPING
            gain = merit(here.score) - merit(point.score) if point else -np.inf
            factor = 4 if gain <= 0 else 1.5 if gain < 0.25 * hoped else 1 if gain < 0.6 * hoped else 0.4
            self.damping = float(np.clip(self.damping * factor, LEAST_DAMPING, MOST_DAMPING))
            if point and gain > 0:
                self.here = point
            elif exhausted or here is not start:
                break
        gained = merit(start.score) - merit(self.here.score)
        self.pressure.adjust(self.here.score)
        return gained

    def _tried(self, rates: Floats) -> Point | None:
        (trial,) = simulate([self.space.plan(rates)], range(self.replications), self.options)
        if trial is None:
            return None
        point = Point(rates, trial, self.goal.score(trial))
        self.best = min(self.best, point, key=lambda each: each.score.rank)
        return point
