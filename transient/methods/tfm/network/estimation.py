"""Fits the equations of all stations together, by least squares on the errors of the network's free runs.

The errors are always those of the whole network. Their slopes are found with each station alone, on the arrivals that
it had in the network, because that takes far less time.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from transient._util.arrays import Floats, Records
from transient.methods.options import RunOptions
from transient.methods.parallel import run_in_order
from transient.methods.tfm.design import Episode
from transient.methods.tfm.experiment import Pilot, Report, Response
from transient.methods.tfm.free_run import grid_until
from transient.methods.tfm.free_run_fit import DEGREE, DIFFERENCE_STEP, PRIOR_WEIGHT, LeastSquaresFit
from transient.methods.tfm.network import station
from transient.methods.tfm.network.layout import NetworkLayout, set_equations
from transient.methods.tfm.network.run import curves_at, plan_on, run_network
from transient.methods.tfm.network.unknowns import Unknowns, candidate_terms, first_guess, significant
from transient.methods.tfm.options import FitOptions
from transient.results.model_records import factor_positions
from transient.results.station_records import STATION_SIGNALS
from transient.scenario import timetable
from transient.scenario.network import network_of

Result = TypeVar("Result")

# The errors that are tolerated however many replications there are, as shares of total WIP and of a station's.
TOLERANCE, STATION_TOLERANCE = 0.005, 0.015
BUSY = 0.03  # a station with a smaller share of the WIP gets no products of signals
# Rounds of new slopes: with the first terms, with single signals, with all terms, and with the significant ones.
ROUNDS, QUICK_ROUNDS, SMALL_ROUNDS = (1, 2, 3, 2), (1, 1, 1, 1), (1, 3, 6, 3)
SMALL = 5  # stations
STEPS = 4  # at most, on one set of slopes
LEAST_GAIN = 0.004  # of the cost, for another step to be worth taking
LENGTHS = (1.0, 0.4, 0.15)  # of a step, in the order in which they are tried
MOST_HARM = 1.3  # the factor by which dropping terms may raise a station's cost, before the rest are fitted again
FIRST_DAMPING, MAX_DAMPING = 3000.0, 1e5
SLOPE_UPDATES = 120_000  # of all stations in one run for slopes, unless that would leave too few intervals
FEWEST_INTERVALS = 19  # in a transient period


class _Solution(NamedTuple):
    unknowns: list[Unknowns]
    inputs: list[Records]  # [episode]
    errors: Floats  # [station and then total, point], in standard deviations
    cost: float


class Estimation:
    def __init__(
        self,
        layout: NetworkLayout,
        episodes: Sequence[Episode],
        responses: Sequence[Response],
        pilot: Pilot,
        options: RunOptions,
    ) -> None:
        self.layout, self.responses, self.period, self.options = layout, responses, pilot.period, options
        count, interval = len(layout.factory.stations), layout.interval
        self.damping = np.full(count, FIRST_DAMPING)
        self.stations = range(count)
        # Slopes need not be exact, so they are found on intervals that are `stride` times as long.
        updates = count * sum(each.scenario.horizon for each in responses) / interval
        self.stride = max(int(min(updates / SLOPE_UPDATES, pilot.period / FEWEST_INTERVALS / interval)), 1)
        lengths = [len(grid_until(each.scenario.horizon, self.stride * interval)) - 1 for each in responses]
        self.grids = [grid_until(self.stride * length * interval, interval) for length in lengths]
        self.plans = [plan_on(each.scenario, grid) for each, grid in zip(responses, self.grids, strict=True)]
        self.planned = [timetable.cumulative_releases(each.scenario, each.times) for each in responses]
        by_station = np.hstack([each.part_wip[:count] for each in responses])
        total, points = by_station.sum(axis=0), [len(each.times) for each in responses]
        self.observed = np.vstack([by_station, total])
        variances = [np.vstack([x.part_variance[:count], x.total_variance]) / x.replications for x in responses]
        factors, typical = np.repeat([each.tolerance_factor for each in episodes], points), pilot.wip.sum()
        floor = (0.15 * typical + 0.1 * total) / math.sqrt(count)
        tolerated = np.vstack([STATION_TOLERANCE * (by_station + floor), TOLERANCE * (total + 0.15 * typical)])
        self.spread = np.sqrt((factors * tolerated) ** 2 + np.hstack(variances))
        self.shares = (by_station / (total + 0.15 * typical)).mean(axis=1)
        # Where each observed time is among the intervals of all episodes, joined end to end.
        self.firsts = np.repeat(self.stride * np.cumsum([0, *lengths[:-1]]), points)
        self.places = np.concatenate([each.times for each in responses]) / layout.interval

    def solve(self, settings: FitOptions, report: Report) -> tuple[list[Unknowns], list[LeastSquaresFit]]:
        """Each solution starts the next, larger problem. From far off, the largest would end in a poor minimum."""
        rounds = SMALL_ROUNDS if len(self.stations) <= SMALL else ROUNDS
        rounds = QUICK_ROUNDS if settings.is_quick else rounds
        settling = self.period * np.sqrt(self.shares / self.shares.max())
        solution = self._try([first_guess(self.layout, index, settling[index]) for index in self.stations])
        fits: list[LeastSquaresFit] = []
        for stage, degree in enumerate((0, 1, settings.degree or DEGREE, None)):
            if degree is None:
                solution = self._eliminate(solution, fits, settings.max_p_value)
            else:
                solution = solution._replace(
                    unknowns=[self._with_terms(solution, index, degree) for index in self.stations]
                )
            self.damping = np.minimum(self.damping, FIRST_DAMPING)
            for done in range(rounds[stage]):
                report((sum(rounds[:stage]) + done) / sum(rounds))
                slopes = self._each(partial(self._slopes, solution, index) for index in self.stations)
                solution = self._improve(solution, slopes)
            fits = list(map(partial(self._own_fit, solution), self.stations, slopes))
        return solution.unknowns, fits

    def _eliminate(self, solution: _Solution, fits: Sequence[LeastSquaresFit], significance: float) -> _Solution:
        """Drops the insignificant terms, except at a station whose free run would then be much worse."""
        pairs = zip(solution.unknowns, fits, strict=True)
        fewer = self._each(partial(significant, *each, significance) for each in pairs)
        costs = _loss(solution.errors[:-1]) + 1
        while True:
            new = self._try(fewer)
            harm = _loss(new.errors[:-1]) / costs
            if harm.max() <= MOST_HARM:
                return new
            worst = int(harm.argmax())
            fewer[worst], costs[worst] = solution.unknowns[worst], np.inf

    def _each(self, tasks: Iterable[Callable[[], Result]]) -> list[Result]:
        with closing(run_in_order(tasks, self.options)) as results:
            return list(results)

    def _with_terms(self, solution: _Solution, index: int, degree: int) -> Unknowns:
        if math.isinf(self.layout.factory.stations[index].most_machines):  # it has no queue
            return solution.unknowns[index]
        degree = degree if self.shares[index] > BUSY else min(degree, 1)
        return solution.unknowns[index].with_terms(candidate_terms(degree, _inputs_of(solution, index)))

    def _try(self, unknowns: list[Unknowns]) -> _Solution:
        layout = self.layout
        state = layout.state([each.equations() for each in unknowns])

        def run_episode(index: int) -> tuple[Records, Floats]:
            response = self.responses[index]
            initial = network_of(response.scenario).initial_wip[layout.order]
            run = run_network(state, initial, self.plans[index], self.grids[index], keep_inputs=True)
            return run.inputs, curves_at(run, response.times, self.planned[index]).station_wip

        inputs, curves = zip(*self._each(partial(run_episode, index) for index in range(len(self.plans))), strict=True)
        wip = np.hstack(curves)
        errors = np.nan_to_num((np.vstack([wip, wip.sum(axis=0)]) - self.observed) / self.spread, nan=1e6)
        priors = sum(float(np.sum((PRIOR_WEIGHT * each.values) ** 2)) for each in unknowns)
        return _Solution(unknowns, list(inputs), errors, float(_loss(errors).sum() + priors))

    def _alone(self, solution: _Solution, index: int, stride: int) -> Callable[[Floats], Floats]:
        """Returns a function that gives a station's queue at the observed times, for any values of its unknowns."""
        own, records = solution.unknowns[index], self.layout.empty.stations[index : index + 1].copy()
        inputs = _lengthened(_inputs_of(solution, index), stride)
        for lag in ("recovery", "ageing"):
            records[lag] = 1 - (1 - records[lag]) ** stride
        factors, stranded = factor_positions(own.terms, STATION_SIGNALS), own.equations().constants["stranded"]
        # A change in the queue shows in the station's WIP after the fixed part of its time.
        places = np.maximum(self.places - self.layout.delay[index], 0) / stride
        before = np.ceil(places).astype(np.int64) - 1
        later_share, wip, signals = places - before, np.zeros(len(inputs)), np.zeros(len(STATION_SIGNALS) + 1)
        later = np.minimum(self.firsts // stride + before, len(wip) - 1)
        weights = np.array([later_share * (before >= 0), (1 - later_share) * (before >= 1)])

        def observe(values: Floats) -> Floats:
            equations = own._replace(values=values).equations()
            set_equations(records[0], equations, stride * self.layout.interval)
            station.run_station(records, factors, equations.weights, inputs, stranded, signals, wip)
            return np.asarray(weights[0] * wip[later] + weights[1] * wip[later - 1])

        return observe

    def _slopes(self, solution: _Solution, index: int) -> Floats:
        """Returns [point, unknown]: how each unknown of a station changes its WIP."""
        observe, values = self._alone(solution, index, self.stride), solution.unknowns[index].values
        nearby = [observe(each) for each in values + DIFFERENCE_STEP * np.eye(len(values))]
        return np.asarray((np.array(nearby) - observe(values)).T / DIFFERENCE_STEP)

    def _improve(self, solution: _Solution, slopes: list[Floats]) -> _Solution:
        """Takes steps of Levenberg and Marquardt's method, for as long as these slopes still lead downhill.

        Each station has its own damping and length of step, so one whose slopes mislead does not hold back the others.
        """
        sizes, first = [each.shape[1] for each in slopes], solution
        ends, scaled = np.cumsum([0, *sizes]), (1 + solution.errors**2) ** -0.25 / self.spread
        of_total = np.hstack(slopes) * scaled[-1, :, None]
        matrix = of_total.T @ of_total
        for index, each in enumerate(slopes):
            own, part = each * scaled[index, :, None], slice(ends[index], ends[index + 1])
            matrix[part, part] += own.T @ own
        for step in range(STEPS):
            values = np.concatenate([each.values for each in solution.unknowns])
            pull = solution.errors / np.sqrt(1 + solution.errors**2) / self.spread
            gradient = np.concatenate([each.T @ (pull[index] + pull[-1]) for index, each in enumerate(slopes)])
            damped = matrix + np.diag(PRIOR_WEIGHT**2 + np.repeat(self.damping, sizes))
            moves = np.split(-np.linalg.solve(damped, gradient + PRIOR_WEIGHT**2 * values), ends[1:-1])
            changes = np.array(list(map(np.matmul, slopes, moves)))
            others = changes.sum(axis=0) - changes
            lengths = np.array(
                self._each(partial(self._length, solution, x, moves[x], others[x]) for x in self.stations)
            )
            rows = zip(solution.unknowns, lengths, moves, strict=True)
            new = self._try([each._replace(values=each.values + length * move) for each, length, move in rows])
            if new.cost < solution.cost:
                gain, solution = 1 - new.cost / solution.cost, new
                self.damping *= 1 if step else np.where(lengths == 1, 1 / 3, 3)
                if gain < LEAST_GAIN:
                    break
            elif solution is first:
                self.damping = np.minimum(6 * self.damping + 10, MAX_DAMPING)
            else:
                break
        return solution

    def _length(self, solution: _Solution, index: int, move: Floats, others: Floats) -> float:
        """Returns the part of its move that a station should make, if the others change total WIP as expected."""
        observe, values, rows = self._alone(solution, index, 1), solution.unknowns[index].values, [index, -1]
        here, errors = observe(values), solution.errors[rows] + np.outer((0, 1), others / self.spread[-1])

        def cost(change: Floats | float, moved: Floats) -> float:
            return float(_loss(errors + change / self.spread[rows]).sum() + PRIOR_WEIGHT**2 * moved @ moved)

        for length in LENGTHS:
            if cost(observe(values + length * move) - here, values + length * move) < cost(0.0, values):
                return length
        return 0.0

    def _own_fit(self, solution: _Solution, index: int, slopes: Floats) -> LeastSquaresFit:
        """Returns one station's part of the problem: its own WIP, total WIP, and the priors."""
        values = solution.unknowns[index].values
        rows = [slopes / self.spread[row, :, None] for row in (index, -1)]
        residuals = np.concatenate([solution.errors[index], solution.errors[-1], PRIOR_WEIGHT * values])
        return LeastSquaresFit(values, residuals, np.vstack([*rows, PRIOR_WEIGHT * np.eye(len(values))]))


def _loss(errors: Floats) -> Floats:
    """Sums each row. The robust loss keeps the few points that the equations cannot follow from distorting the fit."""
    return np.asarray(2 * (np.sqrt(1 + errors**2) - 1).sum(axis=1))


def _inputs_of(solution: _Solution, index: int) -> Records:
    """Returns a station's inputs in all episodes, end to end."""
    return np.concatenate([each[:, index] for each in solution.inputs])


def _lengthened(inputs: Records, stride: int) -> Records:
    """Returns a station's inputs for intervals that are `stride` times as long."""
    if stride == 1:
        return inputs
    joined = inputs[::stride].copy()
    for name in inputs.dtype.names[1:]:
        power = 1 if name in ("arrived", "ordered", "caught") else -1 if name in ("work", "setups", "hold") else 0
        joined[name] = inputs[name].reshape(-1, stride).mean(axis=1) * float(stride) ** power
    return joined
