"""Fits a network: its plans, its equations, and the form in which a model stores them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.methods.options import RunOptions
from transient.methods.parallel import Cluster
from transient.methods.tfm.coverage import machines_to_train
from transient.methods.tfm.design import PILOT_LOAD, Episode
from transient.methods.tfm.experiment import Pilot, Response
from transient.methods.tfm.free_run import grid_until
from transient.methods.tfm.free_run_fit import LeastSquaresFit, linearise
from transient.methods.tfm.network.design import NetworkDesign
from transient.methods.tfm.network.estimation import SMALL, Estimation
from transient.methods.tfm.network.layout import choose_interval, lay_out
from transient.methods.tfm.network.run import FittedNetwork, curves_at
from transient.methods.tfm.network.unknowns import Unknowns
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.procedure import FitProcedure
from transient.methods.tfm.regression import as_terms, diagnose
from transient.methods.tfm.sections import Decomposition
from transient.methods.tfm.validation import PlanRun
from transient.results.model import FORMAT_VERSION
from transient.results.model_records import Coefficient
from transient.results.station_records import StationEquations
from transient.scenario.schema import Scenario
from transient.scenario.timetable import cumulative_releases

TRAINING_WORK, SMALL_WORK = 1.2, 2.0  # few stations are quick to fit, which leaves more time to simulate


class _Network(NamedTuple):
    network: FittedNetwork
    mix: Floats
    most_machines: Floats
    unknowns: list[Unknowns]
    fits: list[LeastSquaresFit]

    def run(self, scenario: Scenario, grid: Floats) -> PlanRun:
        run = self.network.run(scenario, grid)

        def jobs(times: Floats) -> tuple[Floats, Floats]:
            curves = curves_at(run, times, cumulative_releases(scenario, times))
            return curves.wip.sum(axis=0), curves.output.sum(axis=0)

        return PlanRun(run.totals, jobs, not run.scrapped.any() and not run.plan.ordered.any())

    def steady_wip(self, rate: float, grid: Floats) -> tuple[Floats, Floats]:
        wip = self.network.run_steady(rate * self.mix, grid).wip
        return wip, wip

    def stored(self, fresh: Sequence[Response]) -> dict[str, Any]:
        gaps, simulated = np.sum([self._gaps(each) for each in fresh], axis=0)
        errors, count = (gaps / np.maximum(simulated, 1e-9)).round(5).tolist(), len(self.unknowns)
        stations = map(_station, self.unknowns, self.fits, self.most_machines.tolist(), errors)
        return {"version": FORMAT_VERSION, "network": tuple(stations), "product_errors": tuple(errors[count:])}

    def _gaps(self, response: Response) -> Floats:
        """[2, station and then product]: the summed error in its WIP, and the summed WIP."""
        scenario, times = response.scenario, response.times
        run = self.network.run(scenario, grid_until(scenario.horizon, self.network.layout.interval))
        curves = curves_at(run, times, cumulative_releases(scenario, times))
        gaps = np.abs(np.vstack([curves.station_wip, curves.wip]) - response.part_wip)
        return np.array([gaps.sum(axis=1), response.part_wip.sum(axis=1)])


def _station(unknowns: Unknowns, fit: LeastSquaresFit, most_machines: float, error: float) -> StationEquations:
    errors, (constants, terms, weights) = linearise(fit, np.arange(len(fit.parameters))).bse, unknowns.equations()
    relative = dict(zip(unknowns.constants, errors, strict=False))  # a constant that is not fitted has no error
    return StationEquations(
        most_machines=None if math.isinf(most_machines) else int(most_machines),
        constants={
            name: Coefficient(value=x, standard_error=x * relative.get(name, 0)) for name, x in constants.items()
        },
        terms=as_terms(terms, weights, errors[len(relative) :]),
        error=error,
        residuals=diagnose(fit.residuals[: (len(fit.residuals) - len(errors)) // 2]),
    )


class NetworkFit(FitProcedure):
    simulated_share, precision, detailed = 0.4, 0.005, True

    def __init__(
        self,
        layout: Decomposition,
        settings: FitOptions,
        options: RunOptions,
        cluster: Cluster | None,
        scenario: Scenario,
    ) -> None:
        super().__init__(layout, settings, options, cluster)
        self.scenario, self.most_machines = scenario, machines_to_train(scenario)

    def training_work(self) -> float:
        return SMALL_WORK if len(self.layout.factory.stations) <= SMALL else TRAINING_WORK

    def interval(self, pilot: Pilot) -> float:
        cycle_time = float(pilot.wip.sum()) / (PILOT_LOAD * self.layout.capacity)
        return choose_interval(self.layout.factory, self.layout.mix, pilot.period, cycle_time)

    def plans(self, pilot: Pilot, interval: float) -> tuple[list[Episode], list[Episode]]:
        design = NetworkDesign(self.layout, self.settings.trained_loads, self.most_machines, float(pilot.wip.sum()))
        return design.training(pilot.period, self.scenario), design.validation()

    def equations(
        self, episodes: Sequence[Episode], responses: Sequence[Response], pilot: Pilot, interval: float
    ) -> _Network:
        report = self.start_phase(self.simulated_share, 0.9, "fitting the equations")
        layout = lay_out(self.layout.factory, self.layout.mix, interval)
        estimation = Estimation(layout, episodes, responses, pilot, self.options)
        unknowns, fits = estimation.solve(self.settings, report)
        network = FittedNetwork(layout, layout.state([each.equations() for each in unknowns]))
        return _Network(network, self.layout.mix, self.most_machines, unknowns, fits)
