"""The cost near one plan, as a smooth function that scipy can minimise in milliseconds.

It starts from that plan's simulated runs, so the model's bias in level drops out, and the spread of output is the true
one. The model says only how the curves move. Simulated slopes, where there are any, correct it in that too.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from transient._util.arrays import Floats
from transient.decisions.optimize.objective import Objective, PlanScore
from transient.decisions.optimize.space import PlanSpace
from transient.decisions.optimize.trials import SimulatedPlan

SLICES = 40  # equally likely outputs that stand for the runs
FAR = 0.5  # jobs over the ceiling


class Slopes(NamedTuple):
    """For one more job in each product's period."""

    wip_cost: Floats  # [rate]: with any correction to the whole cost
    output: Floats  # [rate, product, point]
    excess: Floats  # [rate, limit]


class Pressure:
    """An augmented Lagrangian: a soft penalty for each limit, which is moved until it holds the plan inside."""

    def __init__(self, goal: Objective, space: PlanSpace) -> None:
        self.goal, self.shifts = goal, np.zeros(len(goal.worth))
        self.stiffness = goal.worth * 2 / len(space.lengths) / np.sqrt(space.usual_jobs.sum())
        self.reach = 3 * goal.worth / self.stiffness  # beyond which it is linear, since a limit may be out of reach
        self.last_excess = np.full(len(goal.worth), np.inf)

    def penalty(self, excess: Floats) -> tuple[float, Floats]:
        """With its slopes."""
        past = np.maximum(excess + self.shifts, 0)
        bent = np.minimum(past, self.reach)
        return float(self.stiffness @ (bent * (past - bent / 2))), self.stiffness * bent

    def merit(self, score: PlanScore) -> float:
        return score.cost + self.penalty(score.excess)[0]

    def stiffen(self) -> None:
        self.stiffness, self.shifts = 3 * self.stiffness, self.shifts / 3

    def adjust(self, score: PlanScore) -> None:
        """The ceiling gets stiffer where WIP stays far over it, as it does at dates that releases barely reach."""
        self.shifts = np.clip(self.shifts + score.excess, 0, self.reach)
        stuck = (score.excess > np.maximum(self.last_excess / 2, FAR)) & (self.reach > 3 * score.excess)
        stuck[len(self.goal.capped) :] = False
        factor, self.last_excess = np.where(stuck, 3, 1), score.excess
        self.stiffness, self.shifts, self.reach = self.stiffness * factor, self.shifts / factor, self.reach / factor


class Surrogate:
    def __init__(self, goal: Objective, trial: SimulatedPlan, slopes: Slopes) -> None:
        self.slopes, (_, self.stock_weights, self.late_weights) = slopes, goal.pricing.weights
        slices = np.array_split(trial.output, min(SLICES, len(trial.output)))
        self.shares = np.array([len(each) for each in slices]) / len(trial.output)
        self.ahead = np.array([each.mean(axis=0) for each in slices]) - goal.pricing.due
        self.blur = np.maximum(0.1 * trial.output.std(axis=0), 0.25)

    def cost(self, jobs: Floats) -> tuple[float, Floats]:
        """Up to a constant, with so many more jobs in each period; and its slopes."""
        ahead = self.ahead + np.tensordot(jobs, self.slopes.output, 1)
        size = np.sqrt(ahead**2 + self.blur**2)  # in place of the absolute value
        both, tilt = (self.stock_weights + self.late_weights) / 2, (self.stock_weights - self.late_weights) / 2
        mean_size, mean_ahead, sign = (np.tensordot(self.shares, each, 1) for each in (size, ahead, ahead / size))
        value = float(np.sum(both * mean_size + tilt * mean_ahead) + self.slopes.wip_cost @ jobs)
        return value, np.tensordot(self.slopes.output, both * sign + tilt, 2) + self.slopes.wip_cost


def best_step(
    space: PlanSpace, rates: Floats, score: PlanScore, surrogate: Surrogate, pressure: Pressure, damping: float
) -> tuple[Floats, float]:
    """New rates, and the gain in merit that they should bring. Damping keeps them near, where the surrogate holds.

    The variables are the changes in cumulative releases, which act far more independently than the rates do.
    """
    products, periods = rates.shape
    scale = np.repeat(np.sqrt(space.usual_jobs), periods)
    to_jobs = np.kron(np.eye(products), np.eye(periods) - np.eye(periods, k=-1)) * scale
    to_rates = to_jobs / np.tile(space.lengths, products)[:, None]
    unit = float(pressure.goal.pricing.weights.sum(axis=(0, 2)).max() / periods * scale.mean())
    nearness = damping * (np.eye(rates.size) + (to_jobs / scale).T @ (to_jobs / scale))

    def merit(moves: Floats) -> tuple[float, Floats]:
        jobs = to_jobs @ moves
        cost, slopes = surrogate.cost(jobs)
        penalty, pushes = pressure.penalty(score.excess + jobs @ surrogate.slopes.excess)
        return cost + penalty, (slopes + surrogate.slopes.excess @ pushes) @ to_jobs

    here = merit(np.zeros(rates.size))[0]

    def damped(moves: Floats) -> tuple[float, Floats]:
        value, slopes = merit(moves)
        return (value - here) / unit + moves @ nearness @ moves / 2, slopes / unit + nearness @ moves

    changes, reach = space.change_limits()
    rows = np.vstack([-np.eye(rates.size), np.eye(rates.size), changes])
    room = np.concatenate([np.zeros(rates.size), space.ceilings.ravel(), reach]) - rows @ rates.ravel()
    rows, room = rows[np.isfinite(room)] @ to_rates, np.maximum(room[np.isfinite(room)], 0)
    sizes = np.linalg.norm(rows, axis=1)
    rows, room = rows / sizes[:, None], room / sizes
    moves = minimize(
        damped,
        np.zeros(rates.size),
        jac=True,
        method="SLSQP",
        constraints=LinearConstraint(rows, ub=room),
        options={"maxiter": 150, "ftol": 1e-6},
    ).x
    return space.within(rates + (to_rates @ moves).reshape(rates.shape)), here - merit(moves)[0]
