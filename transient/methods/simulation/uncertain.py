"""Runs a scenario that has uncertain inputs: each replication draws its own factors, and is simulated with those.

The compiled engine takes factors on rates, times and dated orders as patches to one state. For any other factor, and
in SimPy, each replication has an engine of its own.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from transient._util.arrays import Floats
from transient._util.errors import Cancelled
from transient.methods.simulation import rules
from transient.methods.simulation.runs import Runs, empty_runs, first_bin_of
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import Uncertainty, uncertainty_of

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MAX_PATCH_VALUES = 2_000_000
_SUMMED = ("spent", "stranded", "crew_time", "scrapped")  # in `Runs`. Its other arrays have a row for each replication


def _mix(words: Any) -> Any:
    """SplitMix64's output function, for arrays."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def draw_factors(uncertainty: Uncertainty, seed: int, replications: range) -> Floats:
    """[replication, path]. A factor depends only on the seed, the replication's number and its own path."""
    from scipy.special import ndtri  # slow to import

    streams = np.array([rules.stream_id("factor", path) for path in uncertainty.paths], dtype=np.uint64)
    numbers = np.array(replications, dtype=np.uint64)[:, None]
    words = _mix(_mix(_mix(np.array([seed], dtype=np.uint64) + _GOLDEN) ^ streams) + numbers * _GOLDEN)
    return uncertainty.at_scores(ndtri(((words >> np.uint64(12)) + 0.5) / 2**52))


def drawn_factors(scenario: Scenario, seed: int, replication: int) -> Floats:
    """[path]: the factors of one replication."""
    return np.asarray(draw_factors(uncertainty_of(scenario), seed, range(replication, replication + 1))[0])


def drawn_scenario(scenario: Scenario, seed: int, replication: int) -> Scenario:
    """Returns the scenario that holds in one replication."""
    if not scenario.uncertain:
        return scenario
    return uncertainty_of(scenario).given(drawn_factors(scenario, seed, replication))


def can_patch(scenario: Scenario) -> bool:
    return not uncertainty_of(scenario).paths_of("other")


def _as_it_is(scenario: Scenario) -> Scenario:
    return scenario


class UncertainEngine:
    """Wraps an engine. `prepare` makes the scenario that the engine runs from one with nothing uncertain."""

    def __init__(
        self,
        engine_type: Any,
        scenario: Scenario,
        seed: int,
        follow: bool,
        prepare: Callable[[Scenario], Scenario] | None = None,
    ) -> None:
        self.scenario, self.uncertainty, self.seed, self.follow = scenario, uncertainty_of(scenario), seed, follow
        self.engine_type, self.prepare = engine_type, prepare or _as_it_is
        self.written = self.prepare(self.uncertainty.as_written)
        self.first_bin = first_bin_of(self.prepare(self.uncertainty.at_means))
        self.engine = self._new_engine(self.written)  # any compiling happens here, in the caller's thread
        self.running, self.stopped = {self.engine}, False
        self.patcher = None
        if engine_type.method == "simulation" and can_patch(scenario):
            from transient.methods.simulation.compiled.patches import Patcher

            self.patcher = Patcher.of(self.uncertainty, self.written, self._given, follow)

    def run(self, replications: range) -> Runs:
        factors = draw_factors(self.uncertainty, self.seed, replications)
        length = max(_MAX_PATCH_VALUES // (self.patcher.size + 1), 1) if self.patcher else 1
        rows = (slice(first, first + length) for first in range(0, len(replications), length))
        run = self._run_patched if self.patcher else self._run_alone
        parts = (run(replications[each], factors[each]) for each in rows)
        runs = next(parts) if self.patcher and 0 < len(replications) <= length else self._join(parts, len(factors))
        return runs._replace(factors=factors, demanded=self._demanded(runs, factors))

    def stop(self) -> None:
        self.stopped = True
        for engine in self.running.copy():
            engine.stop()

    def _given(self, factors: Floats) -> Scenario:
        return self.prepare(self.uncertainty.given(factors))

    def _new_engine(self, scenario: Scenario) -> Any:
        engine = self.engine_type(scenario, self.seed, self.follow)
        engine.first_bin = self.first_bin  # or the histograms of the replications could not be added up
        return engine

    def _run_patched(self, replications: range, factors: Floats) -> Runs:
        assert self.patcher is not None
        runs: Runs = self.engine.run_with_state(replications, patch=partial(self.patcher.apply, factors))[0]
        return runs

    def _run_alone(self, replications: range, factors: Floats) -> Runs:
        self.running.add(engine := self._new_engine(self._given(factors[0])))
        try:
            if self.stopped:
                raise Cancelled
            runs: Runs = engine.run(replications)
        finally:
            self.running.remove(engine)
        return runs

    def _join(self, parts: Iterable[Runs], count: int) -> Runs:
        total = empty_runs(self.written, len(self.written.times), count, self.follow, 1, self.first_bin)
        needs, first = np.diff(network_of(self.written).first_order_need), 0
        for part in parts:
            rows = slice(first, first := first + len(part.operations))
            for name in Runs._fields:
                into, values = getattr(total, name), getattr(part, name)
                if name in _SUMMED:
                    into += values
                elif isinstance(values, np.ndarray) and values.size:  # a factor of 0 may leave no scrap, for instance
                    into[rows] = values
            total.histograms.merge(part.histograms)
            total.deliveries.overdue[rows] = part.deliveries.overdue
            total.deliveries.tardiness[rows] = part.deliveries.tardiness
            ours, theirs = total.orders, part.orders
            ours.finish[rows] = theirs.finish
            ours.step_times[:] += theirs.step_times
            ours.part_waits[:] += theirs.part_waits * (ours.lots / theirs.lots).repeat(needs)  # read as waits per lot
        return total

    def _demanded(self, runs: Runs, factors: Floats) -> Floats:
        """Adds each replication's own demand where it is exact, because an engine counts only a random one."""
        if not any(map(self.uncertainty.demand_varies, range(len(self.written.products)))):
            return runs.demanded
        times = self.written.times
        due, demanded = timetable.cumulative_demand(self.written, times), np.zeros(runs.output.shape)
        for at, is_random in enumerate(runs.deliveries.random):
            if is_random:
                demanded[:, at] = runs.demanded[:, at]
            else:
                demanded[:, at] = self.uncertainty.demand(factors, self.written, at, times, due[at])
        return demanded.round(9)
