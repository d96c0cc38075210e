"""Runs the simulations of a fit: the pilot, and designed episodes under the two-stage rule."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError
from transient.methods.analytic.stepping import initial_wip
from transient.methods.options import RunOptions, refuse_total
from transient.methods.parallel import Cluster, in_order
from transient.methods.simulation.engines import Engine, Replicator, blocks, refuse_excess, replicator, work
from transient.methods.simulation.runs import Runs
from transient.methods.tfm.design import PILOT_LOAD, Episode, episode
from transient.methods.tfm.sections import Decomposition, Section, starting_state
from transient.scenario import routing
from transient.scenario.distributions import Distribution
from transient.scenario.products import Product, Step
from transient.scenario.schema import Scenario

# MERGED observing
# From replications to the mean response of a factory's sections.

MOST_CONTROLS = 6
LEAST_A_CONTROL = 20  # replications; with fewer, a fitted slope adds more noise than it takes away
Sums = dict[str, Floats]


class Response(NamedTuple):
    """Means over replications. Arrays are [point] or [section, point]."""

    scenario: Scenario
    replications: int
    released: Floats  # as planned, whether or not they got in
    floor_wip: Floats  # these three are in the factory's own jobs, and the rest in those of the equations
    backlog: Floats
    done: Floats
    wip: Floats
    output: Floats  # cumulative, out of each section
    wip_variance: Floats  # these three are of a single replication
    made_variance: Floats  # of the output in the step that ends at each point after 0
    total_variance: Floats

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.scenario.horizon, len(self.released))


def add(total: Sums, more: Sums) -> None:
    for name, values in more.items():
        total[name] = total.get(name, 0) + values


def breakdown_twin(scenario: Scenario, layout: Decomposition) -> Scenario | None:
    """The stations whose breakdowns matter most, each kept busy, so that its time worked is its time up.

    Random streams go by name, so a replication of the twin has the same breakdowns as the factory's. The twin costs
    next to nothing, so its mean can be known far better than the factory's.
    """
    demand = {station.name: 0.0 for station in scenario.stations}
    for product, share in zip(scenario.products, layout.mix, strict=True):
        for step, visits in zip(product.route, routing.flow(product).visits, strict=True):
            demand[step.station] += share * visits * step.time.mean
    upsets = {
        each.name: (1 - each.availability)
        * each.breakdowns.repair.mean
        * demand[each.name]
        / max(each.most_machines, 1) ** 2
        for each in scenario.stations
        if each.breakdowns and not each.fails_only_at_work
    }
    worst = sorted(upsets, key=lambda name: -upsets[name])[:MOST_CONTROLS]
    stations = tuple(
        each.model_copy(update={"batch": None, "buffer": None}) for each in scenario.stations if each.name in worst
    )
    endless = Distribution.model_construct(dist="constant", mean=2 * scenario.horizon)
    route = tuple(Step(station=each.name, time=endless, initial_wip=int(each.most_machines)) for each in stations)
    twin = {"stations": stations, "products": (Product(name="Endless", route=route),)}
    return scenario.model_copy(update=twin) if stations else None


def recent_uptime(worked: Floats, memory: float) -> Floats:
    """Time up, with older time counting for less. `memory` is in points, which are the last axis."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1], [1, -np.exp(-1 / memory)], np.diff(worked, prepend=0)))


def summed(runs: Runs, sections: Sequence[Section], uptime: Floats | None, first: int) -> Sums:
    """`uptime` is [replication, station, point]. Its sums are kept apart for even and odd replications."""
    wip = runs.station_wip if len(sections) > 1 else runs.station_wip.sum(axis=1, keepdims=True)
    released, backlog = runs.released.sum(axis=1), runs.backlog.sum(axis=1)
    if runs.backlog.size:
        released, wip = released + backlog, wip + backlog[:, None]
    made = np.diff(released[:, None] - wip.cumsum(axis=1))
    sums = {"count": np.array(len(wip)), "released": released.sum(axis=0), "wip": wip.sum(axis=0)}
    sums |= {"backlog": backlog.sum(axis=0), "done": runs.output.sum(axis=(0, 1))}
    for name, values in (("wip²", wip), ("made²", made), ("total²", wip.sum(axis=1, keepdims=True))):
        sums[name] = np.einsum("nsp,nsp->sp", values, values)
    if uptime is not None:
        known = np.concatenate([np.ones_like(uptime[:, :1]), uptime], axis=1).transpose(2, 1, 0)
        both = np.concatenate([known, wip.transpose(2, 1, 0)], axis=1)
        halves = (slice(first % 2, None, 2), slice(1 - first % 2, None, 2))
        sums["moments"] = np.array([known[..., half] @ both[..., half].transpose(0, 2, 1) for half in halves])
    return sums


def response(scenario: Scenario, layout: Decomposition, sums: Sums, usual_uptime: Floats | None) -> Response:
    count = int(sums["count"])
    released, wip = sums["released"] / count, sums["wip"] / count

    def variance(name: str, mean: Floats) -> Floats:
        return np.maximum(sums[name] - count * mean**2, 0) / max(count - 1, 1)

    made = np.diff(released - wip.cumsum(axis=0))
    variances = variance("wip²", wip), variance("made²", made), variance("total²", wip.sum(axis=0))[0]
    if usual_uptime is not None and count >= 2 * LEAST_A_CONTROL * len(usual_uptime):
        wip = np.maximum(wip - _luck(sums["moments"], usual_uptime) / count, 0)
    waiting, exits, backlog = initial_wip(scenario), layout.exits, sums["backlog"] / count
    on_floor = np.maximum(wip.sum(axis=0) - backlog, 0), backlog, sums["done"] / count
    at_start = np.cumsum([starting_state(each, waiting).sum() for each in layout.sections])[:, None]
    if exits.bypass:
        times = np.linspace(0, scenario.horizon, len(released))
        passed = exits.in_equations(waiting.sum() + released - wip[0], times, released, waiting)
        wip, scale = np.maximum(at_start + released - passed, 0), (1 - exits.bypass) ** -2
        variances = scale * variances[0], scale * variances[1], variances[2]
    return Response(scenario, count, released, *on_floor, wip, at_start + released - wip.cumsum(axis=0), *variances)


def _luck(moments: Floats, usual_uptime: Floats) -> Floats:
    """[section, point]: the summed WIP that is owed to having had more or fewer breakdowns than usual.

    Each half of the replications is corrected with slopes from the other half, which leaves no bias.
    """
    controls = len(usual_uptime)
    count, totals = moments[..., :1, :1], moments[..., :1, 1:]
    centred = moments[..., 1:, 1:] - totals[..., :controls].swapaxes(-1, -2) * totals / count
    # A trace of the raw squares keeps out a control that does not vary.
    steady = centred[..., :controls] + (1e-9 * moments[..., 1:, 1 : controls + 1] + 1e-300) * np.eye(controls)
    slopes = np.linalg.solve(steady, centred[..., controls:])
    excess = totals[..., :controls] - count * usual_uptime.T[:, None]
    return np.asarray((excess @ slopes[::-1]).sum(axis=0)[:, 0].T)


# MERGED experiment
# (the main part)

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
        self, layout: Decomposition, engine_type: type[Engine], options: RunOptions, cluster: Cluster | None = None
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
        twin = breakdown_twin(scenario, self.layout)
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
                add(total, sums)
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
        return response(run.scenario, self.layout, run.sums, usual)


def _simulate(engines: Sequence[Replicator], sections: Sequence[Section], memory: float, block: range) -> Sums:
    uptime = recent_uptime(engines[1].run(block).worked, memory) if engines[1:] else None
    return summed(engines[0].run(block), sections, uptime, block[0])


def _twin_alone(twin: Replicator, memory: float, block: range) -> Sums:
    uptime = recent_uptime(twin.run(block).worked, memory)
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


# MERGED training
# Training data, as the fit of one section takes it.


class Example(NamedTuple):
    """One episode, as one section saw it. `arrived` is at the marks, and the rest at the observed times."""

    marks: Floats
    arrived: Floats
    start: Floats
    times: Floats
    output: Floats
    wip: Floats
    wip_noise: Floats  # variances of the means
    made_noise: Floats
    looseness: float


class Scales(NamedTuple):
    interval: float
    period: float
    capacity: float  # of the whole factory, of which loads are shares
    typical_wip: float
    typical_variance: float


def example(index: int, section: Section, episode: Episode, seen: Response, marks: Floats, detail: Floats) -> Example:
    """The section's input is the simulation's, with what happens between observations filled in from `detail`."""
    times, arrived = seen.times, seen.output[index - 1] if index else seen.released
    corrected = detail + np.interp(marks, times, arrived - np.interp(times, marks, detail))
    return Example(
        marks=marks,
        arrived=np.maximum.accumulate(corrected),
        start=starting_state(section, initial_wip(seen.scenario)),
        times=times,
        output=seen.output[index],
        wip=seen.wip[index],
        wip_noise=seen.wip_variance[index] / seen.replications,
        made_noise=seen.made_variance[index] / seen.replications,
        looseness=episode.looseness,
    )
