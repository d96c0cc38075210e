"""The result of every steady-state method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient.results.forecast import Key, refuse_missing
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

DEFAULT_SERVICE_LEVEL, LOWEST_SERVICE_LEVEL, HIGHEST_SERVICE_LEVEL = 0.95, 0.01, 0.999


class Figure(NamedTuple):
    """A value and its 95% interval. The ends are NaN where the method gives no interval."""

    value: float
    low: float = math.nan
    high: float = math.nan


class Cdf(NamedTuple):
    """The cumulative distribution function of a time. It is linear between the given points."""

    times: Floats
    probabilities: Floats
    margins: Floats | None = None  # half-width of the 95% interval of each probability, if it was simulated

    def at(self, time: float | Floats) -> Floats:
        return np.asarray(np.interp(time, self.times, self.probabilities, left=0))

    def inverse(self, level: float | Floats) -> Floats:
        """Returns the time at which the probability reaches this level, or NaN if it never does."""
        after = np.clip(np.searchsorted(self.probabilities, level), 1, len(self.times) - 1)
        low, high = self.probabilities[after - 1], self.probabilities[after]
        fraction = np.clip((level - low) / np.maximum(high - low, 1e-300), 0, 1)
        time = self.times[after - 1] + fraction * (self.times[after] - self.times[after - 1])
        return np.where(np.asarray(level) <= self.probabilities[-1], time, np.nan)

    def quantile(self, level: float) -> Figure:
        """Returns a quantile with Woodruff's interval, which inverts the interval of the probability."""
        value = float(self.inverse(level))
        if self.margins is None or math.isnan(value):
            return Figure(value)
        margin = float(np.interp(value, self.times, self.margins, left=0))
        return Figure(value, float(self.inverse(max(level - margin, 1e-9))), float(self.inverse(level + margin)))


def require_service_level(level: object) -> float:
    if isinstance(level, bool) or not isinstance(level, Real):
        raise InputError(f"The share of jobs within the quote must be a number such as 0.95, not {level!r}.")
    if not LOWEST_SERVICE_LEVEL <= float(level) <= HIGHEST_SERVICE_LEVEL:
        raise InputError(
            f"The share of jobs within the quote must be from {LOWEST_SERVICE_LEVEL:g} to {HIGHEST_SERVICE_LEVEL:g}, "
            f"not {level}. Write 0.95 for 95%."
        )
    return float(level)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SteadyState:
    """The long-run behaviour of a factory that releases each product at its plan's mean rate.

    Attributes
    ----------
    scenario : Scenario
        The scenario as it was given.
    method : str
        The name of the method that was used.
    warnings : tuple of str
        What was approximated or left out. `diagnostics` has the same, with a code for each.
    replications, seed : int or None
        The number of long runs, and their seed. Like the next two, they are None unless the method is simulation.
    warm_up : float or None
        The time that was left out at the start of each run.
    precision : float or None
        The relative half-width of the 95% interval of the mean cycle time or lead time, whichever is larger.

    Examples
    --------
    >>> state = transient.steady_state(transient.example("lead-time-study"), "qna")
    >>> state.quote(0.95).value > state.figure("cycle_time").value
    True
    >>> round(state.on_time(state.quote(0.9).value), 2)
    0.9
    """

    scenario: Scenario
    method: str
    figures: Mapping[Key, Figure]
    cdfs: Mapping[Key, Cdf]  # of cycle times and lead times
    queue_distributions: Mapping[str, Floats] = field(default_factory=dict)  # by station
    diagnostics: tuple[Diagnostic, ...] = ()
    replications: int | None = None
    seed: int | None = None
    warm_up: float | None = None
    precision: float | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    @property
    def quoted_metric(self) -> str:
        """The metric that quotes are read from. If no release can be held back, lead time equals cycle time."""
        return "lead_time" if Key("lead_time") in self.figures else "cycle_time"

    @property
    def has_queue_lengths(self) -> bool:
        """Whether the method gives the distributions for `queue_lengths`."""
        return bool(self.queue_distributions)

    def figure(self, metric: str, *, product: str = "", station: str = "") -> Figure:
        """Look up one row of the results table.

        Parameters
        ----------
        metric : str
            Such as "wip", "cycle_time" or "load".
        product, station : str, optional
            By default, the total over all of them.

        Returns
        -------
        Figure
            The `value`, and the `low` and `high` ends of its 95% interval.
        """
        if (key := Key(metric, product, station)) in self.figures:
            return self.figures[key]
        refuse_missing(key, self.figures, f"This {self.method} steady state")

    def quote(self, service_level: float = DEFAULT_SERVICE_LEVEL, product: str = "") -> Figure:
        """Find the lead time that a share of the jobs meets. It includes any wait outside the factory.

        Parameters
        ----------
        service_level : float, default 0.95
            The share of jobs within the quote.
        product : str, optional
            By default, all products together.

        Returns
        -------
        Figure
            The time from release until done, as `value`, `low` and `high`.
        """
        return self._quoted_cdf(product).quantile(require_service_level(service_level))

    def on_time(self, lead_time: float, product: str = "") -> float:
        """Find the share of the jobs that meets a lead time.

        Parameters
        ----------
        lead_time : float
            The time allowed from release until done.
        product : str, optional
            By default, all products together.

        Returns
        -------
        float
            A share from 0 to 1.
        """
        return float(self._quoted_cdf(product).at(lead_time))

    def queue_lengths(self, station: str) -> Floats:
        """Give the distribution of the number of jobs at a station, waiting or in process.

        Parameters
        ----------
        station : str
            The station's name.

        Returns
        -------
        numpy.ndarray
            The share of the time with 0, 1, 2, ... jobs.
        """
        if station in self.queue_distributions:
            return self.queue_distributions[station]
        if not self.has_queue_lengths:
            raise InputError(f"{self.method} gives no distribution of queue lengths. Use simulation or neural.")
        raise InputError(f"No job visits a station '{station}'. {suggest(station, self.queue_distributions)}")

    def to_frame(self) -> "pd.DataFrame":
        """Give all results as a table.

        Returns
        -------
        pandas.DataFrame
            With the columns method, metric, product, station, value, low and high.
        """
        import pandas as pd

        rows = [(self.method, *key, *figure) for key, figure in self.figures.items()]
        return pd.DataFrame(rows, columns=["method", *Key._fields, *Figure._fields])

    def summary(self, service_level: float = DEFAULT_SERVICE_LEVEL) -> str:
        """Describe the steady state in words.

        Parameters
        ----------
        service_level : float, default 0.95
            The share of jobs within the quote.

        Returns
        -------
        str
            The quote, the mean time and the mean WIP.
        """
        from transient.report.text.steady_state import steady_summary

        return steady_summary(self, service_level)

    def plot(self, service_level: float = DEFAULT_SERVICE_LEVEL, product: str = "") -> "go.Figure":
        """Draw the distribution of the time from release until done, and mark the quote.

        Parameters
        ----------
        service_level : float, default 0.95
            The share of jobs within the quote.
        product : str, optional
            By default, all products together.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        return charts.to_plotly(charts.distribution_figure([self], service_level, product))

    def _quoted_cdf(self, product: str) -> Cdf:
        if Key("cycle_time", product) not in self.figures and any(x.name == product for x in self.scenario.products):
            raise InputError(
                f"No job of {product} is released and done, so it has no lead time. Give it releases, or choose "
                f"another product."
            )
        self.figure("cycle_time", product=product)  # refuses an unknown product
        return self.cdfs[Key(self.quoted_metric, product)]

    def __repr__(self) -> str:
        return f"<SteadyState of {self.scenario.name!r} by {self.method}>"
