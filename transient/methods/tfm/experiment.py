"""Runs the simulations of a fit, and reduces their replications to the mean response of each section."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError
from transient.methods.options import RunOptions, check_total_work
from transient.methods.parallel import Cluster, run_in_order
from transient.methods.simulation import engines
from transient.methods.simulation.engines import Engine, Replicator, make_replicator, replication_cost
from transient.methods.simulation.runs import Runs, product_wip
from transient.methods.tfm.design import PILOT_LOAD, Episode, episode
from transient.methods.tfm.sections import Decomposition, Section, starting_state
from transient.scenario.distributions import Distribution
from transient.scenario.network import network_of
from transient.scenario.products import Product, Step
from transient.scenario.schema import Scenario

MAX_CONTROLS = 6
MIN_PER_CONTROL = 20  # replications for each control variate; with fewer, its slope adds more noise than it removes
MIN_REPLICATIONS = 4
FIRST_STAGE = 0.1  # of the replications that the work allows
TWIN_SHARE = 0.1  # of an episode's work, spent on estimating its mean uptime
SETTLED_SHARE = 0.9  # the transient period ends when mean WIP reaches this share of its level
PILOT_POINTS = 200
PILOT_SEED = 0  # so that the design does not change with the seed

Sums = dict[str, Floats]
Report = Callable[[float], None]  # takes the share of a phase of the fit that is done


class Response(NamedTuple):
    """Means over replications. Arrays are [point] or [section, point]."""

    scenario: Scenario
    replications: int
    released: Floats  # as planned, whether or not they got in
    factory_wip: Floats  # these three are in the factory's own jobs, and the rest in those of the equations
    backlog: Floats
    done: Floats
    wip: Floats
    output: Floats  # cumulative, out of each section
    wip_variance: Floats  # these three are of a single replication
    made_variance: Floats  # of the output in the step that ends at each point after 0
    total_variance: Floats
    part_wip: Floats  # of each station and then of each product, if the experiment is detailed
    part_variance: Floats

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.scenario.horizon, len(self.released))


class Pilot(NamedTuple):
    """The result of a pilot run at a moderate load."""

    period: float  # of the transient from an empty start
    wip: Floats  # of each section, once settled
    variance: Floats


class SectionData(NamedTuple):
    """One episode at one section. `arrived` is on the grid, and the other curves are at the observed times."""

    grid: Floats
    arrived: Floats
    start: Floats
    times: Floats
    output: Floats
    wip: Floats
    wip_noise: Floats  # variances of the means
    made_noise: Floats
    tolerance_factor: float


class Scales(NamedTuple):
    interval: float
    period: float
    capacity: float  # of the whole factory, of which loads are shares
    typical_wip: float
    typical_variance: float


@dataclass
class _EpisodeRun:
    """The simulation of one episode so far."""

    scenario: Scenario
    twin: Scenario | None
    memory: float  # of the smoothed uptime, in points
    first: int  # the number of its first replication
    replicators: list[Replicator]  # of the scenario, and then of its twin
    sums: Sums = field(default_factory=dict)
    twin_sums: Sums = field(default_factory=dict)


class Experiment:
    def __init__(
        self,
        layout: Decomposition,
        engine_type: type[Engine],
        options: RunOptions,
        cluster: Cluster | None = None,
        detailed: bool = False,
    ) -> None:
        self.layout, self.engine_type, self.options, self.cluster = layout, engine_type, options, cluster
        self.episodes, self.detailed = 0, detailed

    def pilot(self, allowance: float, period: float | None, report: Report) -> Pilot:
        """Finds the transient period by Welch's method: the run is lengthened until its mean is mostly level."""
        layout = self.layout
        length = 8 * (period or max(sum(each.processing for each in layout.sections), 4 / layout.capacity))
        plan = episode("Pilot", 1, PILOT_LOAD)._replace(points=PILOT_POINTS)
        for attempt in range(12):
            scenario = plan.scenario(layout, length)
            # A cheap run finds the length, and only then is the whole allowance spent.
            for half, share in enumerate((0.15, 1)):
                count = max(MIN_REPLICATIONS, round(share * allowance / replication_cost(scenario)))
                running = partial(_report_pilot, report, attempt + half / 2)
                (response,) = self.observe([scenario], length / 8, PILOT_SEED, replications=count, report=running)
                settles = _settling_point(response.wip.sum(axis=0))
                if period is None and settles > PILOT_POINTS / 5:
                    break
            else:
                level = slice(PILOT_POINTS // 2, None)
                settled = (values[:, level].mean(axis=1) for values in (response.wip, response.wip_variance))
                return Pilot(period or float(response.times[settles]), *settled)
            length *= 2
        raise InputError(
            f"At {PILOT_LOAD:.0%} of capacity, WIP had not settled after {length / 2:.3g} {layout.factory.time_unit}. "
            f"If the factory cannot do {layout.capacity:.4g} jobs per {layout.factory.time_unit}, give its capacity."
        )

    def allocate(self, episodes: Sequence[Episode], period: float, allowance: float) -> Integers:
        """Splits this much work into replications of each episode. Long and busy episodes get more, being noisier."""
        shares = np.sqrt([each.lengths @ np.clip(each.loads, 0.1, 1) ** 2 for each in episodes])
        shares *= [1 if each.initial is None else 0.5 for each in episodes]
        costs = np.array([replication_cost(each.scenario(self.layout, period)) for each in episodes])
        return np.array(np.maximum(allowance * shares / shares.sum() / costs, MIN_REPLICATIONS), dtype=np.int64)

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
        """Simulates the scenarios, and returns their mean responses.

        With a `precision`, a first stage decides how many replications follow. If `capped`, they are no more than
        `replications`.
        """
        runs = [self._start(scenario, period, seed) for scenario in scenarios]
        counts = np.broadcast_to(replications, len(runs))
        try:
            done, spent = np.zeros_like(counts), 0.0
            if precision is not None:
                done = np.maximum(counts * FIRST_STAGE, MIN_REPLICATIONS).astype(np.int64)
                # In a large factory, the smallest first stage can use up the whole allowance.
                spent = min(done.sum() / counts.sum(), 1) if capped else FIRST_STAGE
                self._extend(runs, 0 * done, done, lambda share: report(spent * share))
                needed = [_replications_needed(_mean_response(run, self.layout), precision) for run in runs]
                counts = np.maximum(np.minimum(needed, counts) if capped else needed, done)
            self._extend(runs, done, counts, lambda share: report(spent + (1 - spent) * share))
        finally:
            for run in runs:
                for replicator in run.replicators:
                    replicator.stop()
        return [_mean_response(run, self.layout) for run in runs]

    def _start(self, scenario: Scenario, period: float, seed: int) -> _EpisodeRun:
        engines.check_size_limits(scenario, follow=False)
        twin = breakdown_twin(scenario, self.layout)
        both = [scenario, twin] if twin else [scenario]
        replicators = [make_replicator(self.engine_type, each, seed, False, self.cluster) for each in both]
        # Each episode has replications of its own, and none is one that a forecast would use.
        self.episodes += 1
        return _EpisodeRun(scenario, twin, period / scenario.report_step, self.episodes * 10**12, replicators)

    def _extend(self, runs: Sequence[_EpisodeRun], done: Integers, wanted: Integers, report: Report) -> None:
        spans = list(zip(runs, done.tolist(), wanted.tolist(), strict=True))
        check_total_work(sum(replication_cost(run.scenario) * count for run, _, count in spans))
        tasks = [task for span in spans for task in self._tasks(*span)]
        costs = np.cumsum([cost for _, cost, _ in tasks])
        calls = (task for _, _, task in tasks)
        with closing(run_in_order(calls, self.options, self.engine_type.parallel, self.cluster)) as results:
            for (total, _, _), spent, sums in zip(tasks, costs, results, strict=True):
                total.update({name: total.get(name, 0) + values for name, values in sums.items()})
                report(spent / costs[-1])

    def _tasks(self, run: _EpisodeRun, done: int, wanted: int) -> Iterator[tuple[Sums, float, Callable[[], Sums]]]:
        cost = replication_cost(run.scenario)
        for block in engines.blocks(self.engine_type, run.scenario, run.first + done, run.first + wanted):
            task = partial(_simulate, run.replicators, self.layout.sections, self.detailed, run.memory, block)
            yield run.sums, cost * len(block), task
        if run.twin:
            twin_cost = replication_cost(run.twin)
            # The first of these are the factory's own replications, so a few more can only help.
            start, end = (run.first + round(each * max(1, TWIN_SHARE * cost / twin_cost)) for each in (done, wanted))
            for block in engines.blocks(self.engine_type, run.twin, start, end):
                task = partial(_simulate_twin, run.replicators[1], run.memory, block)
                yield run.twin_sums, twin_cost * len(block), task


def _report_pilot(report: Report, attempts: float, share: float) -> None:
    """Nothing says how many attempts are needed, so each takes a fifth of what is left. Each has two runs."""
    report(1 - 0.8 ** (attempts + share / 2))


def section_data(
    index: int, section: Section, episode: Episode, response: Response, grid: Floats, detail: Floats
) -> SectionData:
    """Returns a section's training data. Its input is simulated, and filled in from `detail` between observations."""
    times, arrived = response.times, response.output[index - 1] if index else response.released
    corrected = detail + np.interp(grid, times, arrived - np.interp(times, grid, detail))
    return SectionData(
        grid=grid,
        arrived=np.maximum.accumulate(corrected),
        start=starting_state(section, network_of(response.scenario).initial_wip),
        times=times,
        output=response.output[index],
        wip=response.wip[index],
        wip_noise=response.wip_variance[index] / response.replications,
        made_noise=response.made_variance[index] / response.replications,
        tolerance_factor=episode.tolerance_factor,
    )


def breakdown_twin(scenario: Scenario, layout: Decomposition) -> Scenario | None:
    """Returns a scenario that gives control variates for the breakdowns, or None if there are no breakdowns.

    The twin has the stations whose breakdowns matter most. Each is kept busy, so its time worked is its uptime. Random
    streams go by name, so a replication of the twin has the same breakdowns as that of the factory. The twin costs
    almost nothing, so its mean can be estimated far more precisely.
    """
    network = network_of(scenario)
    demands = network.by_station(layout.mix[network.product] * network.visits * network.mean_time)
    impacts = {
        each.name: (1 - each.availability) * each.breakdowns.repair.mean * demand / max(each.most_machines, 1) ** 2
        for each, demand in zip(scenario.stations, demands, strict=True)
        if each.breakdowns and not each.fails_only_at_work
    }
    worst = sorted(impacts, key=lambda name: -impacts[name])[:MAX_CONTROLS]
    plain = {"batch": None, "buffer": None, "changeovers": (), "maintenance": ()}
    stations = tuple(each.model_copy(update=plain) for each in scenario.stations if each.name in worst)
    endless = Distribution.model_construct(dist="constant", mean=2 * scenario.horizon)
    route = tuple(Step(station=each.name, time=endless, initial_wip=int(each.most_machines)) for each in stations)
    twin = {"stations": stations, "products": (Product(name="Endless", route=route),), "moves": ()}
    return scenario.model_copy(update=twin) if stations else None


def _recent_uptime(worked: Floats, memory: float) -> Floats:
    """Returns exponentially smoothed uptime. `memory` is in points, which are the last axis."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1], [1, -np.exp(-1 / memory)], np.diff(worked, prepend=0)))


def _sum_block(runs: Runs, sections: Sequence[Section], detailed: bool, uptime: Floats | None, first: int) -> Sums:
    """Returns the sums over a block of replications, of which the first has the number `first`.

    `uptime` is [replication, station, point]. Its sums are kept apart for even and odd replications.
    """
    wip = runs.station_wip if len(sections) > 1 else runs.station_wip.sum(axis=1, keepdims=True)
    released, backlog = runs.released.sum(axis=1), runs.backlog.sum(axis=1)
    if runs.backlog.size:
        released, wip = released + backlog, wip + backlog[:, None]
    made = np.diff(released[:, None] - wip.cumsum(axis=1))
    sums = {"count": np.array(len(wip)), "released": released.sum(axis=0), "wip": wip.sum(axis=0)}
    sums |= {"backlog": backlog.sum(axis=0), "done": runs.output.sum(axis=(0, 1))}
    parts = np.concatenate([runs.station_wip, product_wip(runs)], axis=1) if detailed else wip[:, :0]
    sums["parts"], total = parts.sum(axis=0), wip.sum(axis=1, keepdims=True)
    for name, values in (("wip²", wip), ("made²", made), ("total²", total), ("parts²", parts)):
        sums[name] = np.einsum("nsp,nsp->sp", values, values)
    if uptime is not None:
        known = np.concatenate([np.ones_like(uptime[:, :1]), uptime], axis=1).transpose(2, 1, 0)
        both = np.concatenate([known, wip.transpose(2, 1, 0), parts.transpose(2, 1, 0)], axis=1)
        halves = (slice(first % 2, None, 2), slice(1 - first % 2, None, 2))
        sums["moments"] = np.array([known[..., half] @ both[..., half].transpose(0, 2, 1) for half in halves])
    return sums


def _mean_response(run: _EpisodeRun, layout: Decomposition) -> Response:
    scenario, sums, count = run.scenario, run.sums, int(run.sums["count"])
    mean_uptime = run.twin_sums["uptime"] / run.twin_sums["count"] if run.twin else None
    released, wip = sums["released"] / count, sums["wip"] / count

    def variance(name: str, mean: Floats) -> Floats:
        return np.maximum(sums[name] - count * mean**2, 0) / max(count - 1, 1)

    made = np.diff(released - wip.cumsum(axis=0))
    variances = variance("wip²", wip), variance("made²", made), variance("total²", wip.sum(axis=0))[0]
    parts = sums["parts"] / count
    part_variance = variance("parts²", parts)
    if mean_uptime is not None and count >= 2 * MIN_PER_CONTROL * len(mean_uptime):
        corrected = np.vstack([wip, parts]) - _control_correction(sums["moments"], mean_uptime) / count
        wip, parts = np.split(np.maximum(corrected, 0), [len(wip)])
    initial, exits, backlog = network_of(scenario).initial_wip, layout.exits, sums["backlog"] / count
    factory_jobs = np.maximum(wip.sum(axis=0) - backlog, 0), backlog, sums["done"] / count
    at_start = np.cumsum([starting_state(each, initial).sum() for each in layout.sections])[:, None]
    if exits.bypass:
        times = np.linspace(0, scenario.horizon, len(released))
        passed = exits.to_model_output(initial.sum() + released - wip[0], times, released, initial)
        wip, scale = np.maximum(at_start + released - passed, 0), (1 - exits.bypass) ** -2
        variances = scale * variances[0], scale * variances[1], variances[2]
    output = at_start + released - wip.cumsum(axis=0)
    return Response(scenario, count, released, *factory_jobs, wip, output, *variances, parts, part_variance)


def _control_correction(moments: Floats, mean_uptime: Floats) -> Floats:
    """Returns [section, point]: the summed WIP that is due to having more or fewer breakdowns than usual.

    Each half of the replications is corrected with slopes from the other half, which avoids bias.
    """
    controls = len(mean_uptime)
    count, totals = moments[..., :1, :1], moments[..., :1, 1:]
    centred = moments[..., 1:, 1:] - totals[..., :controls].swapaxes(-1, -2) * totals / count
    # A little ridge regularisation keeps out a control that does not vary.
    regularised = centred[..., :controls] + (1e-9 * moments[..., 1:, 1 : controls + 1] + 1e-300) * np.eye(controls)
    slopes = np.linalg.solve(regularised, centred[..., controls:])
    excess = totals[..., :controls] - count * mean_uptime.T[:, None]
    return np.asarray((excess @ slopes[::-1]).sum(axis=0)[:, 0].T)


def _simulate(
    replicators: Sequence[Replicator], sections: Sequence[Section], detailed: bool, memory: float, block: range
) -> Sums:
    uptime = _recent_uptime(replicators[1].run(block).worked, memory) if replicators[1:] else None
    return _sum_block(replicators[0].run(block), sections, detailed, uptime, block[0])


def _simulate_twin(twin: Replicator, memory: float, block: range) -> Sums:
    uptime = _recent_uptime(twin.run(block).worked, memory)
    return {"count": np.array(len(block)), "uptime": uptime.sum(axis=0)}


def _replications_needed(first_stage: Response, precision: float) -> int:
    """Returns, by Yang and Liu's rule, the replications for this relative standard error where WIP varies most."""
    worst = first_stage.total_variance.argmax()
    mean = first_stage.factory_wip[worst] + first_stage.backlog[worst]
    return int(np.ceil(first_stage.total_variance[worst] / (precision * mean) ** 2)) if mean else 0


def _settling_point(wip: Floats) -> int:
    """Returns the point at which smoothed WIP nears its final level. The smoothing window grows with time."""
    sums, points = np.cumsum([0, *wip]), np.arange(len(wip))
    first, after = points - points // 4, np.minimum(points + points // 4 + 1, len(wip))
    smoothed = (sums[after] - sums[first]) / (after - first)
    return max(1, int(np.argmax(smoothed >= SETTLED_SHARE * wip[len(wip) // 2 :].mean())))
