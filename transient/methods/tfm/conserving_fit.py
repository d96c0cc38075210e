"""Fits the conserving form to one section: a binomial GLM for a start, and then the free run."""

import warnings
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_linear_model import GLM

from transient._util.arrays import Floats
from transient.methods.options import RunOptions
from transient.methods.tfm import kernels, regression
from transient.methods.tfm.experiment import Example, Report, Scales
from transient.methods.tfm.free_run import queue_constants
from transient.methods.tfm.kernels import Polynomial, QueueConstants
from transient.methods.tfm.regression import LeastSquaresFit
from transient.methods.tfm.sections import DELAYS, Section
from transient.results.model_records import QUEUE_CONSTANTS, QUEUE_SIGNALS, Coefficient, Product, Queue, Term, factors

DEGREE = 2
STEPS = 24  # of the search, at most
TOLERANCE = 0.007  # of WIP: the error that is tolerated however many replications there are
RATE_WEIGHT = 0.12  # of errors in output, beside those in WIP; more, and they buy their fit with a drift in WIP
FIRMNESS = 3.0  # with which coefficients are drawn to 0, and constants to their first guesses
STARTING_TERMS: list[Product] = [(), ("emptiness",), ("queue",)]
_STATE = ("queue", "spread")  # every other signal may act differently according to these
_LINEAR_ONLY = ("emptiness", "backlog", "log_spread")
_EXTRA: list[Product] = [
    *(("backlog", each) for each in ("spread", "recent_load", "past_load")),
    *(("emptiness", each) for each in ("load", "recent_load", "start_up")),
    *(("start_up", each) for each in ("load", "recent_load", "start_up")),
]


def candidate_terms(section: Section, degree: int) -> list[Product]:
    idle = {"last_pass"} if section.passes == 1 else set()
    idle |= set() if section.ahead else {"upstream"}
    names = [name for name in QUEUE_SIGNALS if name not in idle]
    terms = [*STARTING_TERMS, *((name,) for name in names)]
    for count in range(1, degree):
        states = combinations_with_replacement(_STATE, count)
        terms += [(*state, name) for state in states for name in names if name not in _LINEAR_ONLY]
        terms += _EXTRA
    return list(dict.fromkeys(tuple(sorted(each, key=list(QUEUE_SIGNALS).index)) for each in terms))


def fit_queue(
    section: Section,
    examples: Sequence[Example],
    scales: Scales,
    degree: int | None,
    significance: float,
    options: RunOptions,
    report: Report,
) -> Queue:
    count = len(QUEUE_CONSTANTS)
    problem, parameters = _best_start(section, examples, scales, options)
    # Each solution starts the next, larger, problem: from afar, the largest would settle in a poor minimum.
    last = degree or DEGREE
    for order in range(1, last + 1):
        terms = candidate_terms(section, order)
        start = np.pad(parameters, (0, count + len(terms) - len(parameters)))
        solution = problem.solve(terms, start, STEPS if order == last else STEPS // 2, options)
        parameters = solution.parameters
        report(order / (last + 1))
    kept, values = regression.significant(solution, count + 1, significance)
    terms = [terms[index - count] for index in kept[count:]]
    solution = problem.solve(terms, values, STEPS // 2, options)

    errors = regression.linearised(solution, np.arange(len(kept))).bse
    constants = problem.constants(solution.parameters)
    return Queue(
        form="conserving",
        typical_wip=scales.typical_wip,
        highest_load=problem.highest_load,
        constants={
            name: Coefficient(value=value, standard_error=value * error)
            for name, value, error in zip(QUEUE_CONSTANTS, constants, errors, strict=False)
        },
        terms=tuple(
            Term(signals=term, value=value, standard_error=error)
            for term, value, error in zip(terms, solution.parameters[count:], errors[count:], strict=True)
        ),
        residuals=regression.diagnose(solution.residuals[len(problem.observed) : -len(kept)][problem.within]),
    )


def _best_start(
    section: Section, examples: Sequence[Example], scales: Scales, options: RunOptions
) -> tuple["_Problem", Floats]:
    """With many machines or large batches, much of the bottleneck's own time may be a delay and not a queue."""
    short = max(0.6 * section.delay, 0.3 * scales.interval)
    long = 0.85 * (section.processing - 1 / section.capacity)
    starts = []
    for delay in (short, long) if long > 1.5 * short else (short,):
        problem = _Problem(section, examples, scales, delay)
        solution = problem.solve(STARTING_TERMS, np.append(0 * problem.guesses, problem.one_step_fit()), 4, options)
        starts.append((np.abs(solution.residuals).sum(), problem, solution.parameters))
    return min(starts, key=lambda start: start[0])[1:]


class _Problem:
    """All episodes end to end, so that one free run of them costs few calls into numpy."""

    def __init__(self, section: Section, examples: Sequence[Example], scales: Scales, delay: float) -> None:
        self.section, self.examples, self.scales = section, examples, scales
        interval, period, _, typical, variance = scales
        self.inflows = [np.diff(each.arrived) for each in examples]
        self.ends = np.cumsum([0, *map(len, self.inflows)])
        self.highest_load = float(max(np.quantile(each, 0.95) for each in self.inflows) / (section.capacity * interval))
        memories = period * np.array([1 / 20, 1 / 4, 1 / 6, 1 / 5, 1.5, 1 / 4, 1 / 3])
        sizes = (max(variance / typical / 3, 0.3), 2, typical / 3, 0.6 * section.stranded)
        self.guesses = np.array([delay, *memories, *sizes])

        counts = [len(each.times) for each in examples]
        self.origins = np.repeat(self.ends[:-1], counts)
        places = self.origins + np.concatenate([each.times for each in examples]) / interval
        self.before = np.minimum(places.astype(np.int64), np.repeat(self.ends[1:] - 1, counts))
        self.beyond = places - self.before
        self.within = np.diff(self.origins) == 0  # steps that do not lead from one episode to the next
        self.observed = np.concatenate([each.output for each in examples])
        wip_spreads, made_spreads = [], []
        for each in examples:
            tolerance = TOLERANCE * each.looseness
            wip_spreads.append(np.sqrt((tolerance * (each.wip + 0.15 * typical)) ** 2 + each.wip_noise))
            made = np.sqrt((tolerance * section.capacity * each.times[1]) ** 2 + each.made_noise)
            made_spreads.append(np.append(np.inf, made / RATE_WEIGHT))
        self.wip_spread, self.made_spread = np.concatenate(wip_spreads), np.concatenate(made_spreads)[1:]

    def constants(self, parameters: Floats) -> Floats:
        return np.asarray(self.guesses * np.exp(np.clip(parameters[: len(self.guesses)], -12, 12)))

    def _for_kernel(self, values: Floats) -> QueueConstants:
        return queue_constants(self.section, self.scales.interval, self.scales.typical_wip, self.highest_load, values)

    def solve(self, terms: list[Product], start: Floats, steps: int, options: RunOptions) -> LeastSquaresFit:
        positions, count = factors(terms, QUEUE_SIGNALS), len(self.guesses)

        def errors(parameters: Floats) -> Floats:
            constants, logit = self._for_kernel(self.constants(parameters)), Polynomial(positions, parameters[count:])
            outflow, signals = np.empty(self.ends[-1]), np.empty((1, len(QUEUE_SIGNALS) + 1))
            for each, inflow, first in zip(self.examples, self.inflows, self.ends.tolist(), strict=False):
                kernels.run_queue(constants, logit, each.start.copy(), inflow, outflow[first:], signals)
            made = np.cumsum(outflow) - outflow
            gaps = made[self.before] + self.beyond * outflow[self.before] - made[self.origins] - self.observed
            return np.append(gaps / self.wip_spread, np.diff(gaps) / self.made_spread)

        return regression.solve(errors, start, FIRMNESS, steps, options)

    def one_step_fit(self) -> Floats:
        """The bottleneck's share of busy time, regressed on the signals that the observed output gives rise to."""
        constants, positions = self._for_kernel(self.guesses), factors(STARTING_TERMS, QUEUE_SIGNALS)
        rows, shares = [], []
        for each, inflow in zip(self.examples, self.inflows, strict=True):
            if not each.start.any():
                leaves = each.marks + self.guesses[0] * (1 - self.section.ahead / DELAYS)
                work = np.maximum(np.diff(np.interp(leaves, each.times, each.output)), 0)
                rows.append(np.zeros((len(work), len(QUEUE_SIGNALS) + 1)))
                shares.append(np.where(leaves[1:] < each.times[-1], work / constants.capacity, np.nan))
                kernels.run_queue(
                    constants, Polynomial(positions, np.zeros(3)), each.start.copy(), inflow, work, rows[-1]
                )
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
