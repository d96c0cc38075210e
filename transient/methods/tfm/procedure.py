"""The steps of a fit: capacity, pilot, design, simulation, equations, variance of WIP, and validation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import Cancelled, InputError
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import Cluster, run_one
from transient.methods.simulation.engines import Engine, check_size_limits, engine_named, replication_cost
from transient.methods.tfm import validation
from transient.methods.tfm.design import Episode, episode
from transient.methods.tfm.experiment import MIN_REPLICATIONS, Experiment, Pilot, Report, Response
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.sections import Decomposition, decompose
from transient.methods.tfm.spread_fit import CURVED, LINEAR, fit_spread
from transient.methods.tfm.validation import FittedEquations
from transient.results.model import FORMAT, Model
from transient.results.model_records import TrainedRange
from transient.scenario.fingerprint import factory_fingerprint
from transient.scenario.limits import MAX_POINTS
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

SATURATING_LOAD = 1.05  # a load that keeps the factory full; more would crowd out the jobs that return to a station
ROUNDS, JOBS = 3, 3000  # of the simulation that finds the capacity under blocking
# Work, in units of what the engine spends on a default forecast at most.
PILOT_WORK = 0.03
VALIDATION_WORK = 0.035  # for each plan
MAX_WORK = 30
MAX_INTERVALS = 500_000  # in all the training episodes together


class FitProcedure(ABC):
    """A structure of model fills in the plans, the interval and the equations."""

    simulated_share = 0.7  # of the progress bar, once the training plans are simulated
    precision = 0.007  # the relative standard error of mean WIP at which a plan has enough replications
    detailed = False  # whether WIP is observed by station and product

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
        self.experiment = Experiment(self.layout, engine_type, options, cluster, self.detailed)

    def start_phase(self, start: float, end: float, detail: str) -> Report:
        def report(share: float) -> None:
            if self.options.cancel.is_set():
                raise Cancelled
            if self.options.report:
                activity = f"Fitting the {self.settings.form} form"
                self.options.report(Progress(activity, start + (end - start) * share, detail))

        report(0)
        return report

    @abstractmethod
    def training_work(self) -> float:
        """Returns the work to spend on the training plans."""

    @abstractmethod
    def interval(self, pilot: Pilot) -> float:
        """Returns the time step for which the structure is suited."""

    @abstractmethod
    def plans(self, pilot: Pilot, interval: float) -> tuple[list[Episode], list[Episode]]:
        """Returns the training plans and the validation plans."""

    @abstractmethod
    def equations(
        self, episodes: Sequence[Episode], responses: Sequence[Response], pilot: Pilot, interval: float
    ) -> FittedEquations: ...

    def model(self) -> Model:
        layout, settings = self.layout, self.settings
        searching = self.start_phase(0, 0.05, "finding how fast the factory settles")
        pilot = self.experiment.pilot(PILOT_WORK * self.allowance, settings.transient_period, searching)
        interval = float(settings.interval or self.interval(pilot))
        episodes, plans = self.plans(pilot, interval)
        self._check_size(episodes, pilot.period, interval)

        simulating = self.start_phase(0.05, self.simulated_share, "simulating the training plans")
        responses = self._observe(episodes, pilot.period, self.training_work(), simulating, training=True)
        equations = self.equations(episodes, responses, pilot, interval)
        self.start_phase(0.9, 0.9, "fitting the spread of WIP")
        runs = [validation.free_run_of(each, equations, interval) for each in responses]
        terms = LINEAR + ([] if settings.is_quick else CURVED)
        scales = layout.capacity, float(pilot.wip.sum())
        spread = fit_spread([each.flows for each in runs], episodes, responses, terms, scales, self.options)

        checking = self.start_phase(0.92, 1, "checking it against fresh simulation")
        fresh = self._observe(plans, pilot.period, VALIDATION_WORK * len(plans), checking, training=False)
        fresh_runs = [validation.free_run_of(each, equations, interval) for each in fresh]
        checks = tuple(map(validation.compare_run, plans, fresh, fresh_runs))
        trained = TrainedRange(
            lowest_load=min(settings.trained_loads),
            highest_load=max(settings.trained_loads),
            most_wip=max(each.factory_wip.max() for each in responses),
            most_initial_wip=max(network_of(each.scenario).initial_wip.sum() for each in responses),
        )
        steady_state, notes = validation.steady_state(equations, layout.capacity, trained, pilot.period, interval)
        compare = partial(validation.compare_run, max_points=60 if settings.conserving else 400)
        own_fields: dict[str, Any] = equations.stored(fresh)
        return Model(
            format=FORMAT,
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
            spread=spread,
            steady_state=steady_state,
            validation=checks,
            training=tuple(map(compare, episodes, responses, runs)),
            **own_fields,
        )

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
        return self.experiment.observe(
            scenarios, period, self.seed, allowed, wanted or self.precision, not wanted, report
        )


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
