"""Fits a model that follows one flow of jobs: through the whole factory, or along a line station by station."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from transient._util.arrays import Floats
from transient.methods.tfm import design, free_run
from transient.methods.tfm.design import Episode
from transient.methods.tfm.experiment import Pilot, Response, Scales, section_data
from transient.methods.tfm.free_run import Stage
from transient.methods.tfm.free_run_fit import fit_queue
from transient.methods.tfm.polynomial_fit import fit_polynomials
from transient.methods.tfm.procedure import FitProcedure
from transient.methods.tfm.sections import Decomposition
from transient.methods.tfm.validation import PlanRun
from transient.scenario.network import network_of
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario, stations_with_backlog

KNOTS = 12  # of the curve that splits jobs into WIP and backlog
TRAINING_WORK = {"conserving": 0.78, "polynomial": 0.3}
PAPER_POINTS = 2000  # the paper's interval is lengthened to give no more than these


class _Sections(NamedTuple):
    layout: Decomposition
    stages: list[Stage]
    admission: Points

    def run(self, scenario: Scenario, grid: Floats) -> PlanRun:
        initial = network_of(scenario).initial_wip
        run = free_run.free_run(self.stages, self.layout.sections, grid, free_run.released(scenario, grid), initial)

        def jobs(times: Floats) -> tuple[Floats, Floats]:
            found = free_run.as_jobs(
                self.layout, self.admission, run, times, free_run.released(scenario, times), initial
            )
            return found.wip, found.output

        return PlanRun(run, jobs, is_plain=not self.admission and self.layout.exits.done == 1)

    def steady_wip(self, rate: float, grid: Floats) -> tuple[Floats, Floats]:
        empty = network_of(self.layout.factory).initial_wip
        run = free_run.free_run(self.stages, self.layout.sections, grid, rate * grid, empty)
        return run.wip, free_run.as_jobs(self.layout, self.admission, run, grid, rate * grid, empty).wip

    def stored(self, fresh: Sequence[Response]) -> dict[str, Any]:
        return {"version": 1, "stages": tuple(self.stages), "admission": self.admission or None}


class SectionFit(FitProcedure):
    def training_work(self) -> float:
        return TRAINING_WORK[self.settings.form]

    def interval(self, pilot: Pilot) -> float:
        period = pilot.period
        if not self.settings.conserving:  # the paper takes a tenth to a fifth of the time between jobs at capacity
            length = design.PAPER_LEVELS * design.PERIODS_PER_LEVEL * period
            return max(1 / 8 / self.layout.capacity, length / PAPER_POINTS)
        # A job spends an interval in each pass, so intervals must be short compared with its time on machines.
        quickest = min(section.processing / section.passes / 2 for section in self.layout.sections)
        return max(min(period / 30, quickest), period / 300)

    def plans(self, pilot: Pilot, interval: float) -> tuple[list[Episode], list[Episode]]:
        loads, typical = self.settings.trained_loads, float(pilot.wip.sum())
        checks = design.validation_plans(loads, self.layout, typical, self.settings.conserving)
        if self.settings.conserving:
            return design.conserving_design(loads, self.layout, typical), checks
        return design.paper_design(loads, interval / pilot.period), checks

    def equations(
        self, episodes: Sequence[Episode], responses: Sequence[Response], pilot: Pilot, interval: float
    ) -> _Sections:
        admission = _fit_admission(responses) if stations_with_backlog(self.layout.factory) else ()
        return _Sections(self.layout, list(self._stages(episodes, responses, pilot, interval)), admission)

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
