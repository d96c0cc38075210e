"""Fits the equations of all stations together, by least squares on the errors of the network's free runs.

The errors are always those of the whole network. Their slopes are found with each station alone, on the arrivals that
it had in the network, because that takes far less time.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple, TypeVar

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient.methods.options import RunOptions
from transient.methods.parallel import run_in_order
from transient.methods.tfm import free_run
from transient.methods.tfm.design import Episode
from transient.methods.tfm.experiment import Pilot, Report, Response
from transient.methods.tfm.free_run_fit import DIFFERENCE_STEP, LeastSquaresFit, linearise
from transient.methods.tfm.network import station
from transient.methods.tfm.network.layout import Equations, NetworkLayout, set_equations
from transient.methods.tfm.network.run import NetworkRun, curves_at, plan_on, run_network
from transient.results.model_records import Monomial, factor_positions
from transient.results.station_records import STATION_CONSTANTS, STATION_SIGNALS
from transient.scenario import timetable
from transient.scenario.network import network_of

Result = TypeVar("Result")

TOLERANCE = 0.005  # of total WIP: the error that is tolerated however many replications there are
STATION_TOLERANCE = 0.015
PRIOR_WEIGHT = 3.0
STEPS = (1, 3, 5, 3)
BUSY = 0.03
ATTEMPTS = 4
COARSE = 25
_STATE = ("queue", "spread")  # most signals may act differently according to these
_LINEAR_ONLY = ("backlog", "certainty", "mix_2")
_EXTRA: list[Monomial] = [
    *(("backlog", each) for each in ("spread", "recent_load", "past_load")),
    *(("use", each) for each in ("use", "load", "recent_load", "start_up", "machines", "feed")),
    *(("start_up", each) for each in ("load", "recent_load", "start_up")),
]


class Unknowns(NamedTuple):
    """What is fitted for one station. A constant is fitted as the logarithm of its ratio to a first guess."""

    guesses: dict[str, float]
    constants: tuple[str, ...]
    terms: tuple[Monomial, ...]
    values: Floats  # of the constants, and then of the terms

    def equations(self) -> Equations:
        ratios = np.exp(np.clip(self.values[: len(self.constants)], -12, 12)).tolist()
        fitted = {name: self.guesses[name] * ratio for name, ratio in zip(self.constants, ratios, strict=True)}
        return Equations(self.guesses | fitted, self.terms, self.values[len(self.constants) :])

    def with_terms(self, terms: Iterable[Monomial]) -> "Unknowns":
        terms, known = tuple(terms), dict(zip(self.terms, self.values[len(self.constants) :], strict=True))
        values = np.append(self.values[: len(self.constants)], [known.get(term, 0.0) for term in terms])
        return self._replace(terms=terms, values=values)


class _Trial(NamedTuple):
    unknowns: list[Unknowns]
    runs: list[NetworkRun]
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
        self.layout, self.responses, self.pilot, self.options = layout, responses, pilot, options
        count, self.damping = len(layout.factory.stations), 3000.0
        # Slopes need not be exact, so they are found on longer intervals.
        self.stride = max(int(pilot.period / COARSE / layout.interval), 1)
        lengths = [len(free_run.grid_until(x.scenario.horizon, self.stride * layout.interval)) - 1 for x in responses]
        self.grids = [np.arange(self.stride * length + 1) * layout.interval for length in lengths]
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
        self.firsts = np.repeat(np.cumsum([0, *lengths[:-1]]), points)
        self.places = np.concatenate([each.times for each in responses]) / layout.interval

    def solve(self, degree: int, significance: float, report: Report) -> tuple[list[Unknowns], list[LeastSquaresFit]]:
        """Each solution starts the next, larger problem. From far off, the largest would end in a poor minimum."""
        trial = self._try([self._first_guess(index) for index in range(len(self.shares))])
        for order, steps in enumerate(STEPS[:3]):
            terms = (self._candidates(x, min(order + (order == 2) * 9, degree), trial) for x in range(len(self.shares)))
            trial = trial._replace(unknowns=list(map(Unknowns.with_terms, trial.unknowns, terms)))
            trial, slopes = self._improve(trial, steps)
            report((order + 1) / 4)
        fits = list(map(partial(self._own_fit, trial), range(len(slopes)), slopes))
        kept = self._each(partial(_significant, *each, significance) for each in zip(trial.unknowns, fits, strict=True))
        trial, slopes = self._improve(self._try(kept), STEPS[3])
        return trial.unknowns, list(map(partial(self._own_fit, trial), range(len(slopes)), slopes))

    def _each(self, tasks: Iterable[Callable[[], Result]]) -> list[Result]:
        with closing(run_in_order(tasks, self.options)) as results:
            return list(results)

    def _first_guess(self, index: int) -> Unknowns:
        layout, place = self.layout, self.layout.factory.stations[index]
        network, steps = network_of(layout.factory), layout.empty.steps[layout.empty.steps["station"] == index]
        time = float(network.mean_time[network.station == index].mean())
        settling = max(self.pilot.period * math.sqrt(self.shares[index] / self.shares.max()), 4 * layout.interval)
        memories = settling * np.array([1 / 60, 1 / 12, 1 / 4, 1 / 6, 1 / 5, 1.5, 1 / 4, 1 / 3])
        scv = max(layout.variability[index], 0)
        is_fed = bool(
            np.isin(layout.empty.ways["target"], np.flatnonzero(layout.empty.steps["station"] == index)).any()
        )
        guesses = dict(zip(STATION_CONSTANTS, memories.tolist(), strict=False)) | {
            "overtime": 1e-9 * time if place.pauses else time * (1 + min(scv, 4)) / 2,
            "arrival_variability": 0.3 if is_fed else 0.1,
            "inheritance": 0.6 if is_fed else 0.9,
            "service_variability": 1.0,
            "settling": 0.5,
            "lingering": 1.0,
            "draining": 1.5,
            "few_jobs": (2 + scv) / 3,
            "stretch": 1.0 if place.largest_batch == 1 else 1.2,
            "stranded": 0.8,
            "speed": 1.0,
            "setup_share": 1.0,
            "setup_saving": 1.0 if "least_setup" in place.discipline else 0.03,
        }
        has_setups = bool(steps["setup"].any())
        rough = place.maintenance or any(
            x.overlaps or x.time_per_piece for x in network.steps if x.station == place.name
        )
        used = {
            "overtime": not place.pauses,
            "stranded": steps["stranded"].any(),
            "speed": bool(rough),
            "setup_share": has_setups,
            "setup_saving": has_setups,
        }
        names = [name for name in STATION_CONSTANTS if used.get(name, True)]
        if math.isinf(place.most_machines):
            names = [name for name in names if name in ("stretch", "stranded")]
        return Unknowns(guesses, tuple(names), ((),), np.zeros(len(names) + 1))

    def _candidates(self, index: int, degree: int, trial: _Trial) -> list[Monomial]:
        if math.isinf(self.layout.factory.stations[index].most_machines):
            return [()]
        inputs = np.concatenate([run.inputs[:, index] for run in trial.runs])
        unused = {name for name in ("feed", "variety", "mix_1", "mix_2") if np.ptp(inputs[name]) < 1e-3}
        names = [name for name in STATION_SIGNALS if name not in unused]
        terms: list[Monomial] = [(), ("use",), ("queue",), ("spread",), ("certainty",)]
        terms += [(name,) for name in names if degree]
        for count in range(1, degree if self.shares[index] > BUSY else 0):
            states = combinations_with_replacement(_STATE, count)
            terms += [(*state, name) for state in states for name in names if name not in _LINEAR_ONLY]
            terms += (term for term in _EXTRA if unused.isdisjoint(term))
        return list(dict.fromkeys(tuple(sorted(each, key=list(STATION_SIGNALS).index)) for each in terms))

    def _try(self, unknowns: list[Unknowns]) -> _Trial:
        layout = self.layout
        state = layout.state([each.equations() for each in unknowns])

        def run_episode(index: int) -> tuple[NetworkRun, Floats]:
            response = self.responses[index]
            initial = network_of(response.scenario).initial_wip[layout.order]
            run = run_network(state, initial, self.plans[index], self.grids[index], keep_inputs=True)
            return run, curves_at(run, response.times, self.planned[index]).station_wip

        runs, curves = zip(*self._each(partial(run_episode, index) for index in range(len(self.plans))), strict=True)
        wip = np.hstack(curves)
        errors = np.nan_to_num((np.vstack([wip, wip.sum(axis=0)]) - self.observed) / self.spread, nan=1e6)
        # The robust loss keeps the few points that the equations cannot follow from distorting the fit elsewhere.
        priors = sum(float(np.sum((PRIOR_WEIGHT * each.values) ** 2)) for each in unknowns)
        return _Trial(unknowns, list(runs), errors, float(2 * (np.sqrt(1 + errors**2) - 1).sum() + priors))

    def _slopes(self, trial: _Trial, index: int) -> Floats:
        """Returns [point, unknown]: how each unknown of a station changes its WIP."""
        own, records = trial.unknowns[index], self.layout.empty.stations[index : index + 1].copy()
        inputs = _lengthened(np.concatenate([run.inputs[:, index] for run in trial.runs]), self.stride)
        records["recovery"] = 1 - (1 - records["recovery"]) ** self.stride
        factors, stranded = factor_positions(own.terms, STATION_SIGNALS), own.equations().constants["stranded"]
        # A change in the queue shows in the station's WIP after the fixed part of its time.
        places = np.maximum(self.places - self.layout.delay[index], 0) / self.stride
        before = np.ceil(places).astype(np.int64) - 1
        later_share, wip, signals = places - before, np.zeros(len(inputs)), np.zeros(len(STATION_SIGNALS) + 1)
        later = np.minimum(self.firsts + before, len(wip) - 1)
        weights = np.array([later_share * (before >= 0), (1 - later_share) * (before >= 1)])

        def observe(values: Floats) -> Floats:
            equations = own._replace(values=values).equations()
            set_equations(records[0], equations, self.stride * self.layout.interval)
            station.run_station(records, factors, equations.weights, inputs, stranded, signals, wip)
            return np.asarray(weights[0] * wip[later] + weights[1] * wip[later - 1])

        here = observe(own.values)
        nearby = [observe(each) for each in own.values + DIFFERENCE_STEP * np.eye(len(own.values))]
        return np.asarray((np.array(nearby) - here).T / DIFFERENCE_STEP)

    def _improve(self, trial: _Trial, rounds: int) -> tuple[_Trial, list[Floats]]:
        """Levenberg and Marquardt's method, with several steps on each set of slopes. Returns the last slopes too."""
        self.damping = min(self.damping, 3000)
        for _ in range(rounds):
            slopes = self._each(partial(self._slopes, trial, index) for index in range(len(trial.unknowns)))
            ends: Integers = np.cumsum([0, *(each.shape[1] for each in slopes)])
            scaled = (1 + trial.errors**2) ** -0.25 / self.spread
            of_total = np.hstack(slopes) * scaled[-1, :, None]
            matrix = of_total.T @ of_total + PRIOR_WEIGHT**2 * np.eye(ends[-1])
            for index, each in enumerate(slopes):
                own, part = each * scaled[index, :, None], slice(ends[index], ends[index + 1])
                matrix[part, part] += own.T @ own
            before = trial.cost
            for attempt in range(ATTEMPTS):
                values = np.concatenate([each.values for each in trial.unknowns])
                pull = trial.errors / np.sqrt(1 + trial.errors**2) / self.spread
                gradient = np.concatenate([each.T @ (pull[index] + pull[-1]) for index, each in enumerate(slopes)])
                damped = matrix + self.damping * np.eye(len(values))
                moved = np.split(values - np.linalg.solve(damped, gradient + PRIOR_WEIGHT**2 * values), ends[1:-1])
                new = self._try([x._replace(values=v) for x, v in zip(trial.unknowns, moved, strict=True)])
                if new.cost < trial.cost:
                    gain, trial = 1 - new.cost / trial.cost, new
                    self.damping /= 3 if attempt == 0 else 1
                    if gain < 0.004:
                        break
                elif trial.cost < before:  # the slopes no longer hold here
                    break
                else:
                    self.damping = min(6 * self.damping + 10, 1e5)
        return trial, slopes

    def _own_fit(self, trial: _Trial, index: int, slopes: Floats) -> LeastSquaresFit:
        """Returns one station's part of the problem: its own WIP, total WIP, and the priors."""
        values = trial.unknowns[index].values
        rows = [slopes / self.spread[row, :, None] for row in (index, -1)]
        residuals = np.concatenate([trial.errors[index], trial.errors[-1], PRIOR_WEIGHT * values])
        return LeastSquaresFit(values, residuals, np.vstack([*rows, PRIOR_WEIGHT * np.eye(len(values))]))


def _lengthened(inputs: Records, stride: int) -> Records:
    """Returns a station's inputs for intervals that are `stride` times as long."""
    joined = inputs[::stride].copy()
    for name in inputs.dtype.names[1:]:
        power = 1 if name in ("arrived", "ordered", "caught") else -1 if name in ("work", "setups", "hold") else 0
        joined[name] = inputs[name].reshape(-1, stride).mean(axis=1) * float(stride) ** power
    return joined


def _significant(unknowns: Unknowns, fit: LeastSquaresFit, significance: float) -> Unknowns:
    """Drops a station's insignificant terms, the weaker half of them at a time. The constant term stays."""
    kept, protected = np.arange(len(fit.parameters)), len(unknowns.constants) + 1
    for _ in range(3):
        p_values = linearise(fit, kept).pvalues[protected:]
        kept = np.delete(kept, protected + np.argsort(-p_values)[: math.ceil((p_values > significance).sum() / 2)])
    terms = tuple(unknowns.terms[index - protected + 1] for index in kept[protected - 1 :])
    # The other unknowns make up for the dropped ones, but only by small moves, because the slopes hold only nearby.
    slopes = fit.slopes * ((1 + fit.residuals**2) ** -0.25)[:, None]
    lost = slopes @ fit.parameters - slopes[:, kept] @ fit.parameters[kept]
    matrix = slopes[:, kept].T @ slopes[:, kept] + 300 * np.eye(len(kept))
    return unknowns._replace(
        terms=terms, values=fit.parameters[kept] + np.linalg.solve(matrix, slopes[:, kept].T @ lost)
    )
