"""The optimiser's search: scipy proposes steps on a surrogate of the cost, and simulation accepts or rejects them."""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from transient._util.arrays import Floats
from transient.decisions.optimize.metamodel import Metamodel
from transient.decisions.optimize.objective import Objective, PlanScore, SimulatedPlan, simulate_plans
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.space import PlanSpace
from transient.methods.options import MIN_REPLICATIONS, RunOptions
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.engines import replication_cost
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import at_means

_SLICES = 40  # equally likely outputs that represent the replications
_LARGE_EXCESS = 0.5  # jobs over the WIP ceiling, above which its penalty may be raised
_STEPS = 4  # steps that are tried with one set of slopes
_FIRST_DAMPING, _MIN_DAMPING, _MAX_DAMPING = 0.03, 1e-4, 3.0
_CONVERGED = 0.002  # a relative gain below this ends the rounds on the metamodel's uncorrected slopes
_BIAS_SMOOTHING = 0.5  # the weight of the earlier bias, which changes slowly and is measured with noise
_FEASIBILITY_ROUNDS = 3  # final rounds that only bring a cheaper plan inside the limits
_PERTURBATION = 0.25  # times the square root of a period's jobs, which is the scale of a queue's noise
# The work of each part of a search, as multiples of the most that a default forecast simulates.
_STEP_WORK, _PROBE_WORK, _MODEL_WORK, _FINAL_WORK = 0.02, 1.15, 0.9, 0.08
_MAX_ROUNDS = 10
_QUICK_WORK, _QUICK_ROUNDS = 0.15, 2
_MIN_PROBES = 60  # replications; with fewer, the noise of a simulated slope exceeds the error of the metamodel's
_SLOW_EVENT_COST = 2.3  # relative cost of an event at a machine that has no fast path
_MAX_OUTPUTS = 4e6  # values that a trial keeps


class Budget(NamedTuple):
    """How much the optimiser simulates. It counts events, not seconds, so a seed gives one plan on any machine."""

    replications: int  # of each step of the search
    final_replications: int  # replications of each plan in the final comparison
    rounds: int  # the most rounds that use the metamodel's own slopes
    corrected_rounds: int  # rounds that use simulated slopes
    probes: int  # replications for each simulated slope

    @classmethod
    def of(cls, plan: Scenario, rates: int, choices: OptimizeOptions, model_work: float = 1) -> Self:
        """`rates` is the number of rates to choose, and `model_work` the cost of a metamodel's forecast, in events."""
        effort = choices.effort
        unit = CompiledEngine.default_work * effort
        machines = CompiledEngine(at_means(plan), 0, follow=False).spares_and_state[1].machines
        plain = float(machines["plain"].mean()) if len(machines) else 1.0
        runs = unit / replication_cost(plan) / (plain + (1 - plain) * _SLOW_EVENT_COST)
        most = min(4000 * effort, _MAX_OUTPUTS / len(plan.times) / len(plan.products))
        slopes, probes = _MODEL_WORK * unit / model_work / (rates + 1), _PROBE_WORK * runs / (rates + 1)
        more = max(effort, 1) ** 0.5
        # A metamodel predicts the mean, which says little about the worst replications. Those set the service level.
        rounds, corrected_rounds = (2, 10) if choices.service_level else (5, 7)
        corrected = int(min(corrected_rounds * more, probes / _MIN_PROBES, slopes / 2))
        return cls(
            replications=_clip(_STEP_WORK * runs / more, most),
            final_replications=_clip(_FINAL_WORK * runs, 20_000 * effort),
            rounds=int(np.clip(slopes - corrected, 2, rounds * more if corrected else _MAX_ROUNDS)),
            corrected_rounds=corrected,
            probes=_clip(probes / max(corrected, 1), most),
        )

    @classmethod
    def quick(cls, plan: Scenario, rates: int, choices: OptimizeOptions, model_work: float) -> Self:
        """Returns the budget of one of many short searches, which use only the metamodel's own slopes."""
        affordable = _QUICK_WORK * CompiledEngine.default_work * max(choices.effort, 1) / model_work / (rates + 1)
        has_limits = choices.service_level or choices.max_wip or choices.keep_closing_wip
        rounds = int(min(affordable, _QUICK_ROUNDS * (2 if has_limits else 1)))
        return cls.of(plan, rates, choices)._replace(rounds=rounds, corrected_rounds=0)


def _clip(replications: float, most: float) -> int:
    return max(int(min(replications, most)), MIN_REPLICATIONS)


class _Slopes(NamedTuple):
    """The effects of releasing one more job of a product in a period."""

    wip_cost: Floats  # [rate]: with any correction to the whole cost
    output: Floats  # [rate, product, point]
    excess: Floats  # [rate, limit]


class _Lagrangian:
    """An augmented Lagrangian: a soft penalty for each limit, which is shifted until the plan keeps the limit."""

    def __init__(self, objective: Objective, space: PlanSpace) -> None:
        self.objective, self.shifts = objective, np.zeros(len(objective.penalty_weights))
        self.stiffness = objective.penalty_weights * 2 / len(space.lengths) / np.sqrt(space.usual_jobs.sum())
        # Past this excess the penalty is linear, because a limit may be infeasible.
        self.reach = 3 * objective.penalty_weights / self.stiffness
        self.last_excess = np.full(len(objective.penalty_weights), np.inf)

    def penalty(self, excess: Floats) -> tuple[float, Floats]:
        """Returns the penalty and its slopes."""
        past = np.maximum(excess + self.shifts, 0)
        quadratic = np.minimum(past, self.reach)
        return float(self.stiffness @ (quadratic * (past - quadratic / 2))), self.stiffness * quadratic

    def merit(self, score: PlanScore) -> float:
        return score.cost + self.penalty(score.excess)[0]

    def stiffen(self) -> None:
        self.stiffness, self.shifts = 3 * self.stiffness, self.shifts / 3

    def adjust(self, score: PlanScore) -> None:
        """Updates the shifts, and stiffens the penalty where WIP stays far too high because releases barely act."""
        self.shifts = np.clip(self.shifts + score.excess, 0, self.reach)
        stuck = (score.excess > np.maximum(self.last_excess / 2, _LARGE_EXCESS)) & (self.reach > 3 * score.excess)
        stuck[len(self.objective.capped) :] = False
        factor, self.last_excess = np.where(stuck, 3, 1), score.excess
        self.stiffness, self.shifts, self.reach = self.stiffness * factor, self.shifts / factor, self.reach / factor


class _Surrogate:
    """The cost near one plan, as a smooth function that scipy can minimise in milliseconds.

    It starts from that plan's simulated replications, so the metamodel's bias drops out and the spread of output is the
    true one. The metamodel gives only the slopes, and simulated slopes correct those where there are any.
    """

    def __init__(self, objective: Objective, trial: SimulatedPlan, slopes: _Slopes) -> None:
        self.slopes, (_, self.stock_weights, self.late_weights) = slopes, objective.pricing.weights
        slices = np.array_split(trial.output, min(_SLICES, len(trial.output)))
        self.shares = np.array([len(each) for each in slices]) / len(trial.output)
        self.ahead = np.array([each.mean(axis=0) for each in slices]) - objective.pricing.due
        self.smoothing = np.maximum(0.1 * trial.output.std(axis=0), 0.25)

    def cost(self, jobs: Floats) -> tuple[float, Floats]:
        """Returns the cost, up to a constant, with `jobs` more releases in each period, and its slopes."""
        ahead = self.ahead + np.tensordot(jobs, self.slopes.output, 1)
        size = np.sqrt(ahead**2 + self.smoothing**2)  # a smooth absolute value
        both, tilt = (self.stock_weights + self.late_weights) / 2, (self.stock_weights - self.late_weights) / 2
        mean_size, mean_ahead, sign = (np.tensordot(self.shares, each, 1) for each in (size, ahead, ahead / size))
        value = float(np.sum(both * mean_size + tilt * mean_ahead) + self.slopes.wip_cost @ jobs)
        return value, np.tensordot(self.slopes.output, both * sign + tilt, 2) + self.slopes.wip_cost


def _best_step(
    space: PlanSpace, rates: Floats, score: PlanScore, surrogate: _Surrogate, lagrangian: _Lagrangian, damping: float
) -> tuple[Floats, float]:
    """Returns new rates, and their predicted gain in merit. Damping keeps them where the surrogate is accurate.

    The variables are the changes in cumulative releases, which act far more independently than the rates do.
    """
    products, periods = rates.shape
    scale = np.repeat(np.sqrt(space.usual_jobs), periods)
    to_jobs = np.kron(np.eye(products), np.eye(periods) - np.eye(periods, k=-1)) * scale
    to_rates = to_jobs / np.tile(space.lengths, products)[:, None]
    unit = float(lagrangian.objective.pricing.weights.sum(axis=(0, 2)).max() / periods * scale.mean())
    damping_matrix = damping * (np.eye(rates.size) + (to_jobs / scale).T @ (to_jobs / scale))

    def merit(moves: Floats) -> tuple[float, Floats]:
        jobs = to_jobs @ moves
        cost, slopes = surrogate.cost(jobs)
        penalty, penalty_slopes = lagrangian.penalty(score.excess + jobs @ surrogate.slopes.excess)
        return cost + penalty, (slopes + surrogate.slopes.excess @ penalty_slopes) @ to_jobs

    here = merit(np.zeros(rates.size))[0]

    def damped(moves: Floats) -> tuple[float, Floats]:
        value, slopes = merit(moves)
        return (value - here) / unit + moves @ damping_matrix @ moves / 2, slopes / unit + damping_matrix @ moves

    changes, reach = space.change_limits()
    rows = np.vstack([-np.eye(rates.size), np.eye(rates.size), changes])
    room = np.concatenate([np.zeros(rates.size), space.ceilings.ravel(), reach]) - rows @ rates.ravel()
    rows, room = rows[np.isfinite(room)] @ to_rates, np.maximum(room[np.isfinite(room)], 0)
    sizes = np.linalg.norm(rows, axis=1)
    limits, zero = LinearConstraint(rows / sizes[:, None], ub=room / sizes), np.zeros(rates.size)
    best = minimize(damped, zero, jac=True, method="SLSQP", constraints=limits, options={"maxiter": 150, "ftol": 1e-6})
    return space.clip(rates + (to_rates @ best.x).reshape(rates.shape)), here - merit(best.x)[0]


class Point(NamedTuple):
    rates: Floats
    trial: SimulatedPlan
    score: PlanScore


class PlanSearch:
    """`best` is always a plan that was simulated, so the search can be stopped at any moment."""

    def __init__(
        self, space: PlanSpace, objective: Objective, start: Point, replications: int, options: RunOptions
    ) -> None:
        self.space, self.objective, self.replications, self.options = space, objective, replications, options
        self.current = self.best = start
        self.lagrangian, self.damping = _Lagrangian(objective, space), _FIRST_DAMPING
        self.bias: Floats | None = None  # [rate, cost and then each limit]: simulated minus surrogate slopes

    def run(self, metamodel: Metamodel, budget: Budget, report: Callable[[float], None]) -> None:
        early = 0.2 if budget.corrected_rounds else 1
        for turn in range(budget.rounds):
            report(early * turn / budget.rounds)
            slopes = self._model_slopes(metamodel, self._deltas(turn))
            if self._take_steps(slopes) < _CONVERGED * self.current.score.cost:
                break
        for turn in range(budget.corrected_rounds):

            def probed(share: float, turn: int = turn) -> None:
                report(early + (1 - early) * (turn + share) / budget.corrected_rounds)

            deltas, first = self._deltas(turn), self.replications + turn * budget.probes
            self.damping = min(self.damping, 4 * _FIRST_DAMPING)  # it grew while the slopes were wrong
            slopes = self._model_slopes(metamodel, deltas)
            self._update_bias(slopes, deltas, range(first, first + budget.probes), probed)
            if self.bias is not None:
                slopes = _Slopes(slopes.wip_cost + self.bias[:, 0], slopes.output, slopes.excess + self.bias[:, 1:])
            self._take_steps(slopes)
        for _ in range(_FEASIBILITY_ROUNDS):
            if self.current.score.violation_cost and self.current.score.cost < self.best.score.rank:
                self.lagrangian.stiffen()
                self.damping = min(self.damping, 4 * _FIRST_DAMPING)
                self._take_steps(slopes)

    def _deltas(self, turn: int) -> Floats:
        """Returns each rate's finite difference in jobs. Signs alternate by round, so that curvature's bias cancels."""
        sizes = _PERTURBATION * np.sqrt(self.space.usual_jobs)[:, None] * np.ones(self.current.rates.shape)
        return np.where((turn % 2 == 1) & (self.current.rates * self.space.lengths >= sizes), -sizes, sizes).ravel()

    def _perturbed_rates(self, deltas: Floats) -> Iterator[Floats]:
        """Yields the current rates, and then the rates with each perturbation."""
        yield self.current.rates
        for jobs in np.diag(deltas):
            yield np.maximum(self.current.rates + jobs.reshape(self.current.rates.shape) / self.space.lengths, 0)

    def _model_slopes(self, metamodel: Metamodel, deltas: Floats) -> _Slopes:
        curves = metamodel.curves(list(map(self.space.plan, self._perturbed_rates(deltas))), self.options)
        wip, output = np.moveaxis((curves[1:] - curves[0]) / deltas[:, None, None, None], 1, 0)
        wip_cost = np.tensordot(wip, self.objective.pricing.weights[0], 2)
        return _Slopes(wip_cost, output, self.objective.excess_change(wip, output))

    def _update_bias(self, slopes: _Slopes, deltas: Floats, runs: range, report: Callable[[float], None]) -> None:
        """Updates the bias: how far the surrogate is from simulation in the effect of each perturbation."""
        scores, surrogate = list[PlanScore](), None
        with closing(simulate_plans(map(self.space.plan, self._perturbed_rates(deltas)), runs, self.options)) as probes:
            for trial in probes:
                if trial is None:
                    return
                surrogate = surrogate or _Surrogate(self.objective, trial, slopes)
                scores.append(self.objective.score(trial))
                report(len(scores) / (len(deltas) + 1))
        assert surrogate is not None
        pairs = zip(scores, (0 * deltas, *np.diag(deltas)), strict=True)
        errors = np.array([[x.cost - surrogate.cost(jobs)[0], *(x.excess - jobs @ slopes.excess)] for x, jobs in pairs])
        bias = (errors[1:] - errors[0]) / deltas[:, None]
        self.bias = bias if self.bias is None else _BIAS_SMOOTHING * self.bias + (1 - _BIAS_SMOOTHING) * bias

    def _take_steps(self, slopes: _Slopes) -> float:
        """Takes a few steps with these slopes, and returns the gain in merit."""
        start, merit = self.current, self.lagrangian.merit
        for _ in range(_STEPS):
            here = self.current
            surrogate = _Surrogate(self.objective, here.trial, slopes)
            rates, predicted = _best_step(self.space, here.rates, here.score, surrogate, self.lagrangian, self.damping)
            if not predicted > 1e-5 * here.score.cost:
                break
            point, exhausted = self._evaluate(rates), self.damping == _MAX_DAMPING
            gain = merit(here.score) - merit(point.score) if point else -np.inf
            factor = 4 if gain <= 0 else 1.5 if gain < 0.25 * predicted else 1 if gain < 0.6 * predicted else 0.4
            self.damping = float(np.clip(self.damping * factor, _MIN_DAMPING, _MAX_DAMPING))
            if point and gain > 0:
                self.current = point
            elif exhausted or here is not start:
                break
        gained = merit(start.score) - merit(self.current.score)
        self.lagrangian.adjust(self.current.score)
        return gained

    def _evaluate(self, rates: Floats) -> Point | None:
        (trial,) = simulate_plans([self.space.plan(rates)], range(self.replications), self.options)
        if trial is None:
            return None
        point = Point(rates, trial, self.objective.score(trial))
        self.best = min(self.best, point, key=lambda each: each.score.rank)
        return point
