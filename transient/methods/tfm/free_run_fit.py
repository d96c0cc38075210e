"""Fits the conserving form to one section, by least squares on the errors of its free runs."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import WLS

from transient._util.arrays import Floats, Integers
from transient.methods.options import RunOptions
from transient.methods.parallel import run_in_order
from transient.methods.tfm import free_run, kernels
from transient.methods.tfm.experiment import Report, Scales, SectionData
from transient.methods.tfm.kernels import Polynomial, QueueConstants
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.regression import RegressionResults, as_terms, diagnose
from transient.methods.tfm.sections import DELAYS, Section
from transient.results import model_records
from transient.results.model_records import QUEUE_SIGNALS, Monomial, factor_positions

DEGREE = 2
MAX_STEPS = 24  # of the search
TOLERANCE = 0.007  # of WIP: the error that is tolerated however many replications there are
RATE_WEIGHT = 0.12  # of errors in output, relative to those in WIP; a larger weight makes WIP drift
PRIOR_WEIGHT = 3.0  # of the priors that draw coefficients to 0, and constants to their first guesses
STARTING_TERMS: list[Monomial] = [(), ("emptiness",), ("queue",)]
_STATE = ("queue", "spread")  # every other signal may act differently according to these
_LINEAR_ONLY = ("emptiness", "backlog", "log_spread")
_EXTRA: list[Monomial] = [
    *(("backlog", each) for each in ("spread", "recent_load", "past_load")),
    *(("emptiness", each) for each in ("load", "recent_load", "start_up")),
    *(("start_up", each) for each in ("load", "recent_load", "start_up")),
]
DIFFERENCE_STEP = 1e-5  # of a parameter, for its finite-difference slope
CLUSTER = 40  # residuals in a row that are taken to depend on one another


class LeastSquaresFit(NamedTuple):
    """The last rows of `residuals` and `slopes` are the priors', one for each parameter."""

    parameters: Floats
    residuals: Floats
    slopes: Floats


def fit_queue(
    section: Section, data: list[SectionData], scales: Scales, settings: FitOptions, options: RunOptions, report: Report
) -> model_records.ConservingStage:
    """Fits the conserving form to one section. A binomial GLM gives the starting values."""
    count = len(model_records.QUEUE_CONSTANTS)
    problem, parameters = _best_start(section, data, scales, options)
    # Each solution starts the next, larger problem. From a distant start, the largest would end in a poor minimum.
    last = settings.degree or DEGREE
    for order in range(1, last + 1):
        terms = _candidate_terms(section, order)
        start = np.pad(parameters, (0, count + len(terms) - len(parameters)))
        solution = problem.solve(terms, start, MAX_STEPS if order == last else MAX_STEPS // 2, options)
        parameters = solution.parameters
        report(order / (last + 1))
    kept, values = _eliminate_backward(solution, count + 1, settings.max_p_value)
    terms = [terms[index - count] for index in kept[count:]]
    solution = problem.solve(terms, values, MAX_STEPS // 2, options)

    errors = linearise(solution, np.arange(len(kept))).bse
    constants = problem.constants(solution.parameters)
    return model_records.ConservingStage(
        form="conserving",
        typical_wip=scales.typical_wip,
        highest_load=problem.highest_load,
        constants={
            name: model_records.Coefficient(value=value, standard_error=value * error)
            for name, value, error in zip(model_records.QUEUE_CONSTANTS, constants, errors, strict=False)
        },
        terms=as_terms(terms, solution.parameters[count:], errors[count:]),
        residuals=diagnose(solution.residuals[len(problem.observed) : -len(kept)][problem.within]),
    )


def _candidate_terms(section: Section, degree: int) -> list[Monomial]:
    unused = {"last_pass"} if section.passes == 1 else set()
    unused |= set() if section.ahead else {"upstream"}
    names = [name for name in QUEUE_SIGNALS if name not in unused]
    terms = [*STARTING_TERMS, *((name,) for name in names)]
    for count in range(1, degree):
        states = combinations_with_replacement(_STATE, count)
        terms += [(*state, name) for state in states for name in names if name not in _LINEAR_ONLY]
        terms += _EXTRA
    return list(dict.fromkeys(tuple(sorted(each, key=list(QUEUE_SIGNALS).index)) for each in terms))


def _best_start(
    section: Section, data: Sequence[SectionData], scales: Scales, options: RunOptions
) -> tuple["_Problem", Floats]:
    """Tries a short and a long delay. With many machines or large batches, much of the bottleneck's time is a delay."""
    short = max(0.6 * section.delay, 0.3 * scales.interval)
    long = 0.85 * (section.processing - 1 / section.capacity)
    starts = []
    for delay in (short, long) if long > 1.5 * short else (short,):
        problem = _Problem(section, data, scales, delay)
        solution = problem.solve(STARTING_TERMS, np.append(0 * problem.guesses, problem.one_step_fit()), 4, options)
        starts.append((np.abs(solution.residuals).sum(), problem, solution.parameters))
    return min(starts, key=lambda start: start[0])[1:]


class _Problem:
    """The fit of one section. All episodes are joined end to end, so that a free run of them makes few numpy calls."""

    def __init__(self, section: Section, data: Sequence[SectionData], scales: Scales, delay: float) -> None:
        self.section, self.data, self.scales = section, data, scales
        interval, period, _, typical, variance = scales
        self.inflows = [np.diff(each.arrived) for each in data]
        self.ends = np.cumsum([0, *map(len, self.inflows)])
        self.highest_load = float(max(np.quantile(each, 0.95) for each in self.inflows) / (section.capacity * interval))
        memories = period * np.array([1 / 20, 1 / 4, 1 / 6, 1 / 5, 1.5, 1 / 4, 1 / 3])
        sizes = (max(variance / typical / 3, 0.3), 2, typical / 3, 0.6 * section.stranded)
        self.guesses = np.array([delay, *memories, *sizes])

        counts = [len(each.times) for each in data]
        self.origins = np.repeat(self.ends[:-1], counts)
        places = self.origins + np.concatenate([each.times for each in data]) / interval
        self.before = np.minimum(places.astype(np.int64), np.repeat(self.ends[1:] - 1, counts))
        self.beyond = places - self.before
        self.within = np.diff(self.origins) == 0  # steps that do not lead from one episode to the next
        self.observed = np.concatenate([each.output for each in data])
        wip_spreads, made_spreads = [], []
        for each in data:
            tolerance = TOLERANCE * each.tolerance_factor
            wip_spreads.append(np.sqrt((tolerance * (each.wip + 0.15 * typical)) ** 2 + each.wip_noise))
            made = np.sqrt((tolerance * section.capacity * each.times[1]) ** 2 + each.made_noise)
            made_spreads.append(np.append(np.inf, made / RATE_WEIGHT))
        self.wip_spread, self.made_spread = np.concatenate(wip_spreads), np.concatenate(made_spreads)[1:]

    def constants(self, parameters: Floats) -> Floats:
        return np.asarray(self.guesses * np.exp(np.clip(parameters[: len(self.guesses)], -12, 12)))

    def _for_kernel(self, values: Floats) -> QueueConstants:
        scales = self.scales
        return free_run.queue_constants(self.section, scales.interval, scales.typical_wip, self.highest_load, values)

    def solve(self, terms: list[Monomial], start: Floats, steps: int, options: RunOptions) -> LeastSquaresFit:
        positions, count = factor_positions(terms, QUEUE_SIGNALS), len(self.guesses)

        def errors(parameters: Floats) -> Floats:
            constants, logit = self._for_kernel(self.constants(parameters)), Polynomial(positions, parameters[count:])
            outflow, signals = np.empty(self.ends[-1]), np.empty((1, len(QUEUE_SIGNALS) + 1))
            for each, inflow, first in zip(self.data, self.inflows, self.ends.tolist(), strict=False):
                kernels.run_queue(constants, logit, each.start.copy(), inflow, outflow[first:], signals)
            made = np.cumsum(outflow) - outflow
            gaps = made[self.before] + self.beyond * outflow[self.before] - made[self.origins] - self.observed
            return np.append(gaps / self.wip_spread, np.diff(gaps) / self.made_spread)

        return least_squares_fit(errors, start, PRIOR_WEIGHT, steps, options)

    def one_step_fit(self) -> Floats:
        """Regresses the bottleneck's share of busy time on the signals that follow from the observed output."""
        constants, positions = self._for_kernel(self.guesses), factor_positions(STARTING_TERMS, QUEUE_SIGNALS)
        rows, shares, logit = [], [], Polynomial(positions, np.zeros(3))
        for each, inflow in zip(self.data, self.inflows, strict=True):
            if not each.start.any():
                leaves = each.grid + self.guesses[0] * (1 - self.section.ahead / DELAYS)
                work = np.maximum(np.diff(np.interp(leaves, each.times, each.output)), 0)
                rows.append(np.zeros((len(work), len(QUEUE_SIGNALS) + 1)))
                shares.append(np.where(leaves[1:] < each.times[-1], work / constants.capacity, np.nan))
                kernels.run_queue(constants, logit, each.start.copy(), inflow, work, rows[-1])
        signals, busy = np.vstack(rows), np.concatenate(shares)
        queue = signals[:, positions[-1, 0]]
        usable = np.isfinite(busy) & (np.abs(queue) < 0.96)
        if usable.sum() < 10 * len(positions):
            return np.zeros(len(positions))
        model = GLM(
            np.clip(busy[usable], 1e-4, 0.999),
            signals[usable][:, positions].prod(axis=2),
            family=Binomial(),
            offset=2 * np.arctanh(queue[usable]),  # the logarithm of the queue over a typical one
        )
        with warnings.catch_warnings(action="ignore"):  # a factory with no randomness separates perfectly
            return np.asarray(np.clip(model.fit().params, -8, 8))


def least_squares_fit(
    errors: Callable[[Floats], Floats], start: Floats, prior_weight: float, steps: int, options: RunOptions
) -> LeastSquaresFit:
    """Minimises `errors`, which are in standard deviations. Each parameter has a prior of 0 ± 1 / `prior_weight`."""

    def residuals(parameters: Floats) -> Floats:
        return np.append(np.nan_to_num(errors(parameters), nan=1e6, posinf=1e6, neginf=-1e6), prior_weight * parameters)

    def slopes(parameters: Floats) -> Floats:
        points = [parameters, *parameters + DIFFERENCE_STEP * np.eye(len(parameters))]
        with closing(run_in_order((partial(residuals, each) for each in points), options)) as results:
            here, *nearby = results
        return np.asarray((np.array(nearby) - here).T / DIFFERENCE_STEP)

    # The robust loss keeps the few points that the equations cannot follow from distorting the fit elsewhere.
    found = least_squares(residuals, start, slopes, loss="soft_l1", ftol=1e-3, max_nfev=steps, x_scale=1.0)
    return LeastSquaresFit(found.x, found.fun, slopes(found.x))


def linearise(solution: LeastSquaresFit, kept: Integers) -> RegressionResults:
    """Returns the problem as a linear regression around its solution, with only the parameters in `kept`."""
    residuals = solution.residuals
    response = solution.slopes @ solution.parameters - residuals
    model = WLS(response, solution.slopes[:, kept], weights=1 / np.sqrt(1 + residuals**2), hasconst=False)
    model.df_model = len(kept)  # the priors give full rank, and computing the rank would take most of the time
    clusters = np.arange(len(residuals)) // CLUSTER
    return model.fit(method="qr", cov_type="cluster", cov_kwds={"groups": clusters}, use_t=True)


def _eliminate_backward(solution: LeastSquaresFit, protected: int, significance: float) -> tuple[Integers, Floats]:
    """Returns the significant parameters and the first `protected` ones, with their new values."""
    kept = np.arange(len(solution.parameters))
    while True:
        fit = linearise(solution, kept)
        p_values = fit.pvalues[protected:]
        if not len(p_values) or p_values.max() <= significance:
            return kept, fit.params
        kept = np.delete(kept, protected + p_values.argmax())
