"""Simulates one scenario exactly as `predict` does, and keeps the groups that give its measures their intervals."""

from dataclasses import replace

import numpy as np

from transient.decisions.compare.samples import Bootstrap, group_runs
from transient.methods import registry, support
from transient.methods.options import RunOptions
from transient.methods.simulation import runner
from transient.methods.simulation.engines import Replicator, engine_named
from transient.methods.simulation.tally import ControlPeriods, Tally, controls_of
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario


class GroupedTally(Tally):
    def __init__(self, engine: Replicator, block: range, periods: ControlPeriods | None) -> None:
        runs = engine.run(block)
        super().__init__(engine.scenario, runs, periods)
        self.groups = group_runs(engine.scenario, runs, block)[0]
        self.group_controls = np.zeros((len(self.groups.sizes), 0 if periods is None else len(periods.planned)))
        if periods is not None:
            np.add.at(self.group_controls, np.array(block) % len(self.group_controls), controls_of(periods, runs))

    def merge(self, other: Tally) -> None:
        assert isinstance(other, GroupedTally)
        super().merge(other)
        self.groups.merge(other.groups)
        self.group_controls += other.group_controls

    def bootstrap(self) -> Bootstrap:
        """Each group is adjusted by the forecast's own control variates, so their mean is the forecast's."""
        plain = self.groups.bootstrap()
        if self.controls is None or (regression := self.controls.regression(self.replications)) is None:
            return plain
        controls, adjusted = self.group_controls[self.groups.sizes > 0] @ regression.whitening.T, {}
        for name in self.controls.products.keys() & plain.sums._fields:
            sums, total = getattr(plain.sums, name), self.sums[name][0]
            varies = self.squares[name][0] > total**2 / self.replications
            slopes = regression.slopes(self.controls.products[name][:, 0], total) * varies
            adjusted[name] = sums - controls @ slopes[:, -sums.shape[1] :]
        return plain._replace(sums=plain.sums._replace(**adjusted))


def simulate_grouped(scenario: Scenario, method: str, options: RunOptions) -> tuple[Forecast, Bootstrap]:
    support.require_supported(scenario, method)
    engine_type = engine_named(registry.METHODS[method].engine)
    tally = runner.replicate(engine_type, scenario, options, tally_block=GroupedTally)
    assert isinstance(tally, GroupedTally)
    forecast = runner.build_forecast(engine_type, scenario, tally, options)
    warnings = (*registry.scenario_warnings(scenario), *support.assumptions(scenario, method), *forecast.diagnostics)
    return replace(forecast, diagnostics=warnings), tally.bootstrap()
