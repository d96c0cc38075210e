"""A scenario that was built from a log, beside the log's own curves."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import ForecastWarning
from transient.io.logs import plan_ahead
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from transient.io.logs.distributions import Fit

CLOSE, ROUGH = 0.1, 0.25  # gaps in mean WIP
PAGE = 30  # histograms
IN_SAMPLE = (
    "These figures are in-sample: the factory was built from this very log, so they show that it can repeat the past, "
    "and not that it predicts another plan."
)


class NamedFit(NamedTuple):
    product: str
    step: str
    station: str  # empty for waiting
    fit: "Fit"


class Check(NamedTuple):
    label: str
    log: float
    model: float

    @property
    def gap(self) -> float:
        return self.model / self.log - 1 if self.log else 0.0

    def in_words(self) -> tuple[str, str, str]:
        return (
            self.label,
            wording.number(self.model),
            f"simulated; {wording.number(self.log)} in the log ({self.gap:+z.1%})",
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LogImport:
    """A scenario that was built from an event log, and how well it repeats that log."""

    scenario: Scenario
    forecast: Forecast
    log_curves: Mapping[str, Floats]  # the log's wip, released and output, at the forecast's times
    log_mean_wip: float
    ending: plan_ahead.LogEnd
    shares: Mapping[str, float]  # of the log's cycle time
    fits: tuple[NamedFit, ...]
    remarks: tuple[Diagnostic, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was merged, dropped or assumed."""
        return tuple(map(str, self.remarks))

    @property
    def unexplained_share(self) -> float:
        """The share of the log's cycle time that the model has as explicit delays."""
        return self.shares["unexplained"]

    def plan_ahead(self, start: str | date | None = None) -> Scenario:
        """The factory from the log's end on: with its unfinished cases as WIP, and its mean release rates.

        start: a date such as "2027-03-01 06:00"; by default the log's end. Shifts keep their weekdays.
        """
        scenario, notes = plan_ahead.plan_ahead(self.scenario, self.ending, start)
        for note in notes:
            if note.is_warning:
                warnings.warn(str(note), ForecastWarning, stacklevel=2)
        return scenario

    def checks(self) -> list[Check]:
        times, model = self.forecast.times, {name: self.forecast.curve(name).value for name in self.log_curves}
        return [
            Check("Jobs released", self.log_curves["released"][-1], model["released"][-1]),
            Check("Jobs done", self.log_curves["output"][-1], model["output"][-1]),
            Check("Mean WIP", self.log_mean_wip, float(np.trapezoid(model["wip"], times) / times[-1])),
        ]

    def pages_of_fits(self) -> dict[str, list[NamedFit]]:
        """By product, and in parts where one chart would be too slow to draw."""
        pages = {}
        for product in self.scenario.products:
            fits = [each for each in self.fits if each.product == product.name]
            for first in range(0, len(fits), PAGE):
                part = f", {first + 1} to {min(first + PAGE, len(fits))}" * (len(fits) > PAGE)
                pages[product.name + part] = fits[first : first + PAGE]
        return pages

    def summary(self) -> str:
        """How far to trust the model, in a few sentences."""
        wip = self.checks()[-1]
        low, high = (self.forecast.curve(name).value for name in ("wip_p05", "wip_p95"))
        inside = float(np.mean((low <= self.log_curves["wip"]) & (self.log_curves["wip"] <= high)))
        close = abs(wip.gap) <= CLOSE and inside >= 0.7
        verdict = (
            "repeats the log well"
            if close
            else "repeats the log roughly"
            if abs(wip.gap) <= ROUGH
            else "does not repeat the log"
        )
        processing, queueing, unexplained = (wording.percent(round(each, 3)) for each in self.shares.values())
        waiting = f"{queueing} is left to queues and shifts, and {unexplained} is waiting that they do not explain"
        if not self.unexplained_share:  # as with no delays, when the queues may explain far less than all the rest
            waiting = "and the rest is left to queues and shifts"
        return (
            f"The simulation {verdict}. Its mean WIP is {wording.number(wip.model)} against the log's "
            f"{wording.number(wip.log)}, and the log's WIP is within the band of 9 replications in 10 for "
            f"{wording.percent(inside)} of the time. Of the log's cycle time, {processing} is processing, {waiting}."
        )

    def to_frame(self) -> "pd.DataFrame":
        """time, metric, log, model: the WIP, and the jobs released and done so far."""
        import pandas as pd

        times = self.forecast.times
        tables = (
            pd.DataFrame({"time": times, "metric": name, "log": values, "model": self.forecast.curve(name).value})
            for name, values in self.log_curves.items()
        )
        return pd.concat(tables, ignore_index=True)

    def plot(self) -> "go.Figure":
        """The log's WIP and output over the model's."""
        from transient.report.charts.log_import import log_figure
        from transient.report.charts.style import on_paper

        return on_paper(log_figure(self.forecast, self.log_curves))

    def plot_fits(self, product: str | None = None) -> "go.Figure":
        """Each of a product's fitted times against its histogram."""
        from transient.report.charts.log_import import fits_figure
        from transient.report.charts.style import on_paper

        name = self.scenario.product(product).name
        return on_paper(fits_figure([each for each in self.fits if each.product == name], self.scenario))

    def __repr__(self) -> str:
        return f"<LogImport of {self.scenario.name!r}>"
