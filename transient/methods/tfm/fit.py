"""Fits a model, in this order: capacity, pilot, design, simulation, equations, variance of WIP, and validation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import lsq_linear
from threadpoolctl import threadpool_limits

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled, InputError
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import Cluster, connect_cluster, run_one
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import Engine, check_size_limits, engine_named, replication_cost
from transient.methods.support import require_supported
from transient.methods.tfm import design, free_run, storage, validation
from transient.methods.tfm.design import Episode, episode
from transient.methods.tfm.experiment import MIN_REPLICATIONS, Experiment, Pilot, Report, Response, Scales, section_data
from transient.methods.tfm.free_run import Stage
from transient.methods.tfm.free_run_fit import fit_queue, fit_spread
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.polynomial_fit import fit_polynomials
from transient.methods.tfm.sections import Decomposition, decompose
from transient.results.model import FORMAT, FORMAT_VERSION, Model
from transient.results.model_records import TrainedRange
from transient.scenario.capacity import check
from transient.scenario.fingerprint import factory_fingerprint, is_line, without_plan
from transient.scenario.limits import MAX_POINTS
from transient.scenario.network import network_of
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario, stations_with_backlog

SATURATING_LOAD = 1.05  # a load that keeps the factory full; more would crowd out the jobs that return to a station
ROUNDS, JOBS = 3, 3000  # of the simulation that finds the capacity under blocking
NOMINAL_FACTOR = 4  # a factory with no bottleneck is given a capacity of this many times its plan's peak
NOMINAL_LOADS = (0.0, 0.5)
KNOTS = 12  # of the curve that splits jobs into WIP and backlog
PRECISION = 0.007
# Work, in units of what the engine spends on a default forecast at most.
PILOT_WORK, TRAINING_WORK = 0.03, {"conserving": 0.78, "polynomial": 0.3}
VALIDATION_WORK = 0.035  # for each plan
MAX_WORK = 30
PAPER_POINTS = 2000  # the paper's interval is lengthened to give no more than these
MAX_INTERVALS = 500_000  # in all the training episodes together


def fit_and_cache(scenario: Scenario, settings: FitOptions, options: RunOptions) -> tuple[Model, list[Diagnostic]]:
    """Returns a new model, and a warning if it should have been cached and could not be.

    Only a fit with automatic options is cached. Otherwise a rough trial would be used for later forecasts.
    """
    model = fit_model(scenario, settings, options)
    return model, storage.cache_model(model) if settings.automatic else []


def fit_model(scenario: Scenario, settings: FitOptions, options: RunOptions) -> Model:
    factory = without_plan(scenario)
    if scenario.work_orders:  # their sizes decide the times, so a model of the factory without them would mislead
        require_supported(scenario, "tfm")
    require_supported(factory, "tfm")
    if settings.by_station and not is_line(factory):
        raise InputError(
            "A model by station needs a line, in which every product visits the same stations once each and in the "
            "same order, with no branch, buffer or unlimited machines, no move time and no interval. Fit one model of "
            "the whole factory instead."
        )
    mix = settings.shares(scenario)
    if settings.capacity is None and not check(factory).load_per_job(mix).any():
        capacity = _nominal_capacity(scenario, mix)
        settings = replace(settings, capacity=capacity, loads=settings.loads or NOMINAL_LOADS)
    layout = decompose(factory, mix, settings.by_station, settings.capacity)
    try:
        # The matrices are small, so the threads of the BLAS library would only compete with those of the fit.
        with threadpool_limits(1), connect_cluster(options.scheduler) as cluster:
            return _ModelFit(layout, settings, replace(options, scheduler=cluster), cluster).model()
    except DeadlockError as error:
        raise DeadlockError(f"tfm cannot fit a factory that deadlocks, as it did on a training plan. {error}") from None


class _ModelFit:
    def __init__(
        self, layout: Decomposition, settings: FitOptions, options: RunOptions, cluster: Cluster | None
    ) -> None:
        self.layout, self.settings, self.options, self.seed = layout, settings, options, options.chosen_seed
        self.start_phase(0, 0, "preparing")(0)
        engine_type = engine_named(settings.engine)
        self.unit = engine_type.default_work
        self.allowance = self.unit * (settings.effort or 1)
        if settings.capacity is None and any(each.buffer is not None for each in layout.factory.stations):
            capacity = _capacity_with_blocking(layout, engine_type, PILOT_WORK * self.allowance, options)
            self.layout = decompose(layout.factory, layout.mix, False, capacity)
        self.experiment = Experiment(self.layout, engine_type, options, cluster)

    def start_phase(self, start: float, end: float, detail: str) -> Report:
        def report(share: float) -> None:
            if self.options.cancel.is_set():
                raise Cancelled
            if self.options.report:
                activity = f"Fitting the {self.settings.form} form"
                self.options.report(Progress(activity, start + (end - start) * share, detail))

        report(0)
        return report

    def model(self) -> Model:
        layout, settings = self.layout, self.settings
        searching = self.start_phase(0, 0.05, "finding how fast the factory settles")
        pilot = self.experiment.pilot(PILOT_WORK * self.allowance, settings.transient_period, searching)
        typical, interval = float(pilot.wip.sum()), self._interval(pilot.period)
        loads = settings.trained_loads
        if settings.conserving:
            episodes = design.conserving_design(loads, layout, typical)
        else:
            episodes = design.paper_design(loads, interval / pilot.period)
        self._check_size(episodes, pilot.period, interval)

        simulating = self.start_phase(0.05, 0.7, "simulating the training plans")
        responses = self._observe(episodes, pilot.period, TRAINING_WORK[settings.form], simulating, training=True)
        stages = list(self._stages(episodes, responses, pilot, interval))
        self.start_phase(0.9, 0.9, "fitting the spread of WIP")
        runs = [validation.free_run_of(each, stages, layout, interval) for each in responses]
        spread = fit_spread(runs, responses, layout.capacity, typical, self.options)

        plans = design.validation_plans(loads, layout, typical, settings.conserving)
        checking = self.start_phase(0.92, 1, "checking it against fresh simulation")
        fresh = self._observe(plans, pilot.period, VALIDATION_WORK * len(plans), checking, training=False)
        admission = _fit_admission(responses) if stations_with_backlog(layout.factory) else ()
        fresh_runs = [validation.free_run_of(each, stages, layout, interval) for each in fresh]
        compare = partial(validation.compare_run, layout, admission)
        checks = tuple(map(compare, plans, fresh, fresh_runs))
        trained = TrainedRange(
            lowest_load=min(loads),
            highest_load=max(loads),
            most_wip=max(each.factory_wip.max() for each in responses),
            most_initial_wip=max(network_of(each.scenario).initial_wip.sum() for each in responses),
        )
        steady_state, notes = validation.steady_state(stages, layout, admission, trained, pilot.period, interval)
        training = map(partial(compare, max_points=60 if settings.conserving else 400), episodes, responses, runs)
        return Model(
            format=FORMAT,
            version=FORMAT_VERSION,
            form="conserving" if settings.conserving else "polynomial",
            fingerprint=factory_fingerprint(layout.factory),
            validation_error=validation.mean_error(checks),
            trained=trained,
            engine=settings.engine,
            seed=self.seed,
            notes=(*notes, *validation.error_notes(checks)),
            factory=layout.factory,
            mix=tuple(layout.mix),
            capacity=layout.capacity,
            transient_period=pilot.period,
            interval=interval,
            stages=tuple(stages),
            spread=spread,
            admission=admission or None,
            steady_state=steady_state,
            validation=checks,
            training=tuple(training),
        )

    def _interval(self, period: float) -> float:
        if self.settings.interval is not None:
            return float(self.settings.interval)
        if not self.settings.conserving:  # the paper takes a tenth to a fifth of the time between jobs at capacity
            length = design.PAPER_LEVELS * design.PERIODS_PER_LEVEL * period
            return max(1 / 8 / self.layout.capacity, length / PAPER_POINTS)
        # A job spends an interval in each pass, so intervals must be short compared with its time on machines.
        quickest = min(section.processing / section.passes / 2 for section in self.layout.sections)
        return max(min(period / 30, quickest), period / 300)

    def _check_size(self, episodes: Sequence[Episode], period: float, interval: float) -> None:
        intervals = sum(each.lengths.sum() for each in episodes) * period / interval
        unit = self.layout.factory.time_unit
        if intervals > MAX_INTERVALS or max(each.points for each in episodes) >= MAX_POINTS or interval > period / 4:
            fault = "long" if interval > period / 4 else "short"
            raise InputError(
                f"An interval of {wording.duration(interval, unit)} is too {fault} "
                f"for a transient period of {wording.duration(period, unit)}. Try {wording.number(period / 30, 2)}."
            )
        least = MIN_REPLICATIONS * sum(replication_cost(each.scenario(self.layout, period)) for each in episodes)
        if least > MAX_WORK * max(self.allowance, self.unit):
            effort = math.ceil(least / MAX_WORK / self.unit)
            raise InputError(
                f"Fitting this factory takes at least {least:.2g} simulated events, some {least / self.unit:.0f} times "
                f"the usual. Give an effort of {effort} to go ahead, or a shorter transient period."
            )

    def _observe(
        self, episodes: Sequence[Episode], period: float, share: float, report: Report, training: bool
    ) -> list[Response]:
        scenarios = [each.scenario(self.layout, period) for each in episodes]
        if training and self.settings.replications:
            return self.experiment.observe(scenarios, period, self.seed, self.settings.replications, report=report)
        allowed = self.experiment.allocate(episodes, period, share * self.allowance)
        wanted = self.settings.precision if training else None
        return self.experiment.observe(scenarios, period, self.seed, allowed, wanted or PRECISION, not wanted, report)

    def _stages(
        self, episodes: Sequence[Episode], responses: Sequence[Response], pilot: Pilot, interval: float
    ) -> Iterator[Stage]:
        """Fits the sections in order, because the model upstream gives the detail of each one's input."""
        grids = [free_run.grid_until(each.scenario.horizon, interval) for each in responses]
        detail = [free_run.released(each.scenario, at) for each, at in zip(responses, grids, strict=True)]
        sections = self.layout.sections
        for index, section in enumerate(sections):
            data = [
                section_data(index, section, *each) for each in zip(episodes, responses, grids, detail, strict=True)
            ]
            scales = Scales(interval, pilot.period, self.layout.capacity, pilot.wip[index], pilot.variance[index])
            start, end = 0.7 + 0.2 * index / len(sections), 0.7 + 0.2 * (index + 1) / len(sections)
            report = self.start_phase(start, end, "fitting the equations")
            stage: Stage
            if self.settings.conserving:
                stage = fit_queue(section, data, scales, self.settings, self.options, report)
            else:
                stage = fit_polynomials(section, data, scales, self.settings, report)
            yield stage
            detail = [free_run.section_output(stage, section, interval, each.arrived, each.start) for each in data]


def _nominal_capacity(scenario: Scenario, mix: Floats) -> float:
    """Returns a capacity for a factory with only unlimited machines. It just sets the scale of the training plans."""
    network = network_of(scenario)
    times = network.mean_time + network.mean_overlap + network.mean_move
    processing = mix @ [network.visits[route] @ times[route] for route in network.routes]
    return max(NOMINAL_FACTOR * float(check(scenario).rates.sum(axis=0).max()), 10 / float(processing))


def _capacity_with_blocking(
    layout: Decomposition, engine_type: type[Engine], allowance: float, options: RunOptions
) -> float:
    """Finds the capacity by simulation, because no formula gives the part of it that blocking takes."""
    # In overload, a priority or a discipline would starve some jobs, and so change the mix.
    products = tuple(each.model_copy(update={"priority": 0}) for each in layout.factory.products)
    stations = tuple(each.model_copy(update={"discipline": "fcfs"}) for each in layout.factory.stations)
    factory = layout.factory.model_copy(update={"products": products, "stations": stations})
    length, share = JOBS / layout.capacity + 40 * layout.sections[0].processing, 1.0
    for _ in range(ROUNDS):
        plan = episode("Saturation", 1, SATURATING_LOAD * share)._replace(points=4)
        scenario = plan.scenario(replace(layout, factory=factory), length)
        check_size_limits(scenario, follow=False)
        count = max(round(allowance / ROUNDS / replication_cost(scenario)), 2)
        left = run_one(partial(_mean_jobs_left, engine_type, scenario, count), options)
        leaving = (left[-1] - left[1]) / (0.75 * length * layout.capacity)
        passing = leaving - layout.exits.bypass * SATURATING_LOAD * share
        share = float(np.clip(passing / (1 - layout.exits.bypass), 1e-3, 1))
    return share * layout.capacity


def _mean_jobs_left(engine_type: type[Engine], scenario: Scenario, replications: int) -> Floats:
    """Returns the jobs that have been done or scrapped by each point."""
    runs = engine_type(scenario, 0, False).run(range(10**12, 10**12 + replications))
    return np.asarray((runs.output.sum(axis=1) + runs.scrap.sum(axis=1)).mean(axis=0))


def _fit_admission(responses: Sequence[Response]) -> Points:
    """Returns the share of one more job that waits outside, against the mean jobs inside and outside together."""
    from_empty = [each for each in responses if not network_of(each.scenario).initial_wip.any()]
    backlog = np.concatenate([each.backlog for each in from_empty])
    total = np.concatenate([each.factory_wip for each in from_empty]) + backlog
    knots = np.unique(np.append(0, np.quantile(total, np.linspace(0, 1, KNOTS + 1)[1:-1])).round(6))
    within = np.clip(total[:, None] - knots, 0, np.diff(knots, append=np.inf))
    weights = 1 / (total - backlog + 0.15 * np.mean(total - backlog))
    shares = lsq_linear(within * weights[:, None], backlog * weights, (0, 1), method="bvls").x
    return tuple(zip(knots.tolist(), shares.round(6).tolist(), strict=True))
