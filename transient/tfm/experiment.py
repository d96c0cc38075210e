"""Runs the simulations of a fit: the pilot, and designed episodes under the two-stage rule."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from transient.arrays import Floats, Integers
from transient.errors import InputError
from transient.running.cluster import Cluster
from transient.running.limits import refuse_total
from transient.running.options import Options
from transient.running.pool import in_order
from transient.scenario.schema import Scenario
from transient.simulation.engines import Engine, Replicator, blocks, replicator, work
from transient.simulation.limits import refuse_excess
from transient.tfm import observing
from transient.tfm.design import PILOT_LOAD, Episode, episode
from transient.tfm.layout import Layout, Section
from transient.tfm.observing import Response, Sums

Report = Callable[[float], None]  # the share of a part of the fit that is done
LEAST_REPLICATIONS = 4
FIRST_STAGE = 0.1  # of the replications that the work allows
TWIN_SHARE = 0.1  # of an episode's work, spent on knowing its usual uptime
SETTLED = 0.9  # the transient period ends when mean WIP reaches this share of its level
PILOT_POINTS = 200
PILOT_SEED = 0  # so that the design does not change with the seed


class Pilot(NamedTuple):
    period: float  # of the transient from empty, at a middling load
    wip: Floats  # of each section, once settled
    variance: Floats


@dataclass
class _Run:
    """One episode's simulation so far."""

    scenario: Scenario
    twin: Scenario | None
    memory: float
    first: int
    engines: list[Replicator]
    sums: Sums = field(default_factory=dict)
    twin_sums: Sums = field(default_factory=dict)


class Experiment:
    def __init__(
        self, layout: Layout, engine_type: type[Engine], options: Options, cluster: Cluster | None = None
    ) -> None:
        self.layout, self.engine_type, self.options, self.cluster = layout, engine_type, options, cluster
        self.episodes = 0

    def pilot(self, allowance: float, period: float | None, report: Report) -> Pilot:
        """Welch's method: lengthen the run until the smoothed mean has been level for most of it."""
        layout = self.layout
        length = 8 * (period or max(sum(each.processing for each in layout.sections), 4 / layout.capacity))
        plan = episode("Pilot", 1, PILOT_LOAD)._replace(points=PILOT_POINTS)
        for attempt in range(12):
            scenario = plan.scenario(layout, length)
            # A short look finds the length, and only then is the allowance spent.
            for share in (0.15, 1):
                count = max(LEAST_REPLICATIONS, round(share * allowance / work(scenario)))
                (seen,) = self.observe([scenario], length / 8, PILOT_SEED, replications=count)
                settles = _settling_point(seen.wip.sum(axis=0))
                if period is None and settles > PILOT_POINTS / 5:
                    break
            else:
                level = slice(PILOT_POINTS // 2, None)
                settled = (values[:, level].mean(axis=1) for values in (seen.wip, seen.wip_variance))
                return Pilot(period or float(seen.times[settles]), *settled)
            report(1 - 0.8 ** (attempt + 1))
            length *= 2
        raise InputError(
            f"At {PILOT_LOAD:.0%} of capacity, WIP had not settled after {length / 2:.3g} {layout.factory.time_unit}. "
            f"If the factory cannot do {layout.capacity:.4g} jobs per {layout.factory.time_unit}, give its capacity."
        )

    def allowed(self, episodes: Sequence[Episode], period: float, allowance: float) -> Integers:
        """The replications of each episode that share out this much work. Long and busy episodes are the noisiest."""
        shares = np.sqrt([each.lengths @ np.clip(each.loads, 0.1, 1) ** 2 for each in episodes])
        shares *= [1 if each.waiting is None else 0.5 for each in episodes]
        costs = np.array([work(each.scenario(self.layout, period)) for each in episodes])
        return np.array(np.maximum(allowance * shares / shares.sum() / costs, LEAST_REPLICATIONS), dtype=np.int64)

    def observe(
        self,
        scenarios: Sequence[Scenario],
        period: float,
        seed: int,
        replications: Integers | int,
        precision: float | None = None,
        capped: bool = True,
        report: Report = lambda share: None,
    ) -> list[Response]:
        """With a `precision`, a first stage decides how many replications follow: if `capped`, no more than given."""
        runs = [self._start(scenario, period, seed) for scenario in scenarios]
        counts = np.broadcast_to(replications, len(runs))
        try:
            done, spent = np.zeros_like(counts), 0.0
            if precision is not None:
                done = np.maximum(counts * FIRST_STAGE, LEAST_REPLICATIONS).astype(np.int64)
                # In a large factory, the least that a first stage takes can be all that the allowance has.
                spent = min(done.sum() / counts.sum(), 1) if capped else FIRST_STAGE
                self._extend(runs, 0 * done, done, lambda share: report(spent * share))
                needed = [replications_needed(self._response(run), precision) for run in runs]
                counts = np.maximum(np.minimum(needed, counts) if capped else needed, done)
            self._extend(runs, done, counts, lambda share: report(spent + (1 - spent) * share))
        finally:
            for run in runs:
                for engine in run.engines:
                    engine.stop()
        return [self._response(run) for run in runs]

    def _start(self, scenario: Scenario, period: float, seed: int) -> _Run:
        refuse_excess(scenario, follow=False)
        twin = observing.breakdown_twin(scenario, self.layout)
        engines = [replicator(self.engine_type, each, seed, False, self.cluster) for each in (scenario, twin) if each]
        # Each episode has replications of its own, and none is one that a forecast would use.
        self.episodes += 1
        return _Run(scenario, twin, period / scenario.report_step, self.episodes * 10**12, engines)

    def _extend(self, runs: Sequence[_Run], done: Integers, wanted: Integers, report: Report) -> None:
        refuse_total(sum(work(run.scenario) * count for run, count in zip(runs, wanted.tolist(), strict=True)))
        tasks = [task for each in zip(runs, done.tolist(), wanted.tolist(), strict=True) for task in self._tasks(*each)]
        costs = np.cumsum([cost for _, cost, _ in tasks])
        calls = (task for _, _, task in tasks)
        with closing(in_order(calls, self.options, self.engine_type.parallel, self.cluster)) as results:
            for (total, _, _), spent, sums in zip(tasks, costs, results, strict=True):
                observing.add(total, sums)
                report(spent / costs[-1])

    def _tasks(self, run: _Run, done: int, wanted: int) -> Iterator[tuple[Sums, float, Callable[[], Sums]]]:
        cost = work(run.scenario)
        for block in blocks(self.engine_type, run.scenario, run.first + done, run.first + wanted):
            yield run.sums, cost * len(block), partial(_simulate, run.engines, self.layout.sections, run.memory, block)
        if run.twin:
            twin_cost = work(run.twin)
            # The first of these are the factory's own replications, so a few more can only help.
            start, end = (run.first + round(each * max(1, TWIN_SHARE * cost / twin_cost)) for each in (done, wanted))
            for block in blocks(self.engine_type, run.twin, start, end):
                yield run.twin_sums, twin_cost * len(block), partial(_twin_alone, run.engines[1], run.memory, block)

    def _response(self, run: _Run) -> Response:
        usual = run.twin_sums["uptime"] / run.twin_sums["count"] if run.twin else None
        return observing.response(run.scenario, self.layout, run.sums, usual)


def _simulate(engines: Sequence[Replicator], sections: Sequence[Section], memory: float, block: range) -> Sums:
    uptime = observing.recent_uptime(engines[1].run(block).worked, memory) if engines[1:] else None
    return observing.summed(engines[0].run(block), sections, uptime, block[0])


def _twin_alone(twin: Replicator, memory: float, block: range) -> Sums:
    uptime = observing.recent_uptime(twin.run(block).worked, memory)
    return {"count": np.array(len(block)), "uptime": uptime.sum(axis=0)}


def replications_needed(first_stage: Response, precision: float) -> int:
    """Yang and Liu's rule: enough for this relative standard error of mean WIP, at the time when it varies most."""
    worst = first_stage.total_variance.argmax()
    mean = first_stage.floor_wip[worst] + first_stage.backlog[worst]
    return int(np.ceil(first_stage.total_variance[worst] / (precision * mean) ** 2)) if mean else 0


def _settling_point(wip: Floats) -> int:
    """Each point is averaged with its neighbours, over a window that grows with time, as the noise's memory does."""
    sums, points = np.cumsum([0, *wip]), np.arange(len(wip))
    first, after = points - points // 4, np.minimum(points + points // 4 + 1, len(wip))
    smoothed = (sums[after] - sums[first]) / (after - first)
    return max(1, int(np.argmax(smoothed >= SETTLED * wip[len(wip) // 2 :].mean())))
