"""What every steady-state method returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

from transient._util.arrays import Floats
from transient._util.errors import InputError, suggest
from transient.methods.steady.level import Level
from transient.results.forecast import Key, refuse_missing
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from transient.methods.steady.lattice import Law

USUAL_SERVICE_LEVEL, LOWEST_SERVICE_LEVEL, HIGHEST_SERVICE_LEVEL = 0.95, 0.01, 0.999


class Figure(NamedTuple):
    """With a 95% interval, or NaN where the method has none."""

    value: float
    low: float = math.nan
    high: float = math.nan


class TimeQuantiles(NamedTuple):
    """The distribution of a cycle time or a lead time."""

    law: "Law"
    margin: Floats | None = None  # half-width of the 95% interval of each of its chances

    def quantile(self, level: float) -> Figure:
        """Woodruff's interval: the times at which the chance's own interval takes in the level."""
        value = float(self.law.quantile(level))
        if self.margin is None or math.isnan(value):
            return Figure(value)
        margin = float(self.law._replace(chances=self.margin).within(value))
        return Figure(
            value, float(self.law.quantile(max(level - margin, 1e-9))), float(self.law.quantile(level + margin))
        )


def load_figures(level: Level) -> dict[Key, Figure]:
    loads = zip(level.scenario.stations, level.loads.tolist(), strict=True)
    return {Key("load", station=each.name): Figure(load) for each, load in loads if math.isfinite(each.most_machines)}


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
    """Where a factory settles with each product at its plan's mean rate."""

    scenario: Scenario
    method: str
    figures: Mapping[Key, Figure]
    _spreads: Mapping[Key, TimeQuantiles]
    _lengths: Mapping[str, Floats] = field(default_factory=dict)  # by station
    warnings: tuple[str, ...] = ()
    # These four are None unless the method simulates.
    replications: int | None = None
    seed: int | None = None
    warm_up: float | None = None  # left out at the start of each replication
    precision: float | None = None  # half-width over value, of mean cycle time or lead time: the larger

    def figure(self, metric: str, *, product: str = "", station: str = "") -> Figure:
        """One row of `to_frame`, as value, low and high."""
        if (key := Key(metric, product, station)) in self.figures:
            return self.figures[key]
        refuse_missing(key, self.figures, f"This {self.method} steady state")

    def quote(self, service_level: float = USUAL_SERVICE_LEVEL, product: str = "") -> Figure:
        """The lead time that this share of the jobs meets. It runs from release, so it includes any wait outside."""
        return self._spread(product).quantile(require_service_level(service_level))

    def on_time(self, lead_time: float, product: str = "") -> float:
        """The share of the jobs that are done within this time of their release."""
        return float(self._spread(product).law.within(lead_time))

    @property
    def has_queue_lengths(self) -> bool:
        return bool(self._lengths)

    def queue_lengths(self, station: str) -> Floats:
        """The share of the time for which a station has 0, 1, 2, ... jobs, waiting or in process."""
        if station in self._lengths:
            return self._lengths[station]
        if not self._lengths:
            raise InputError(f"{self.method} gives no distribution of queue lengths. Use simulation or neural.")
        raise InputError(f"No job visits a station '{station}'. {suggest(station, self._lengths)}")

    def _spread(self, product: str) -> TimeQuantiles:
        if Key("cycle_time", product) not in self.figures and any(x.name == product for x in self.scenario.products):
            raise InputError(
                f"No job of {product} is released and done, so it has no lead time. Give it releases, or choose "
                f"another product."
            )
        self.figure("cycle_time", product=product)
        return self._spreads[Key(self._quoted, product)]

    @property
    def _quoted(self) -> str:
        """The metric that quotes are read from. Where nothing can hold a release, the two are the same."""
        return "lead_time" if Key("lead_time") in self.figures else "cycle_time"

    def to_frame(self) -> "pd.DataFrame":
        """The results table, without its time: method, metric, product, station, value, low, high."""
        import pandas as pd

        rows = [(self.method, *key, *figure) for key, figure in self.figures.items()]
        return pd.DataFrame(rows, columns=["method", *Key._fields, *Figure._fields])

    def summary(self, service_level: float = USUAL_SERVICE_LEVEL) -> str:
        """Where it settles, and what can be promised, in plain words."""
        from transient.report.text.steady_state import sentence

        return sentence(self, service_level)

    def plot(self, service_level: float = USUAL_SERVICE_LEVEL, product: str = "") -> "go.Figure":
        """The distribution of the time from release until done, with the quote."""
        from transient.report.charts.steady_state import distribution_figure
        from transient.report.charts.style import on_paper

        return on_paper(distribution_figure([self], service_level, product))

    def __repr__(self) -> str:
        return f"<SteadyState of {self.scenario.name!r} by {self.method}>"
