"""The one result type: every method returns a Forecast."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from transient.arrays import Floats
from transient.charts.forecast import standalone_figure
from transient.charts.style import on_paper, show_in_notebook
from transient.charts.time_split import split_figure, split_over_time
from transient.curves import TIME_SPLIT, Curve, Key, refuse_missing
from transient.errors import InputError
from transient.scenario.dates import dates_at
from transient.scenario.schema import Scenario
from transient.summaries.summary import sentence

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast:
    """What a method predicts for a scenario, at `times`, in the scenario's time unit."""

    scenario: Scenario
    method: str
    times: Floats
    curves: Mapping[Key, Curve]
    about: str = ""  # the method, in a few words
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()  # those of the warnings that say how the method treats a feature of the factory
    # These three are None unless the method simulates.
    replications: int | None = None
    seed: int | None = None
    precision: float | None = None  # half-width of mean WIP's 95% interval over mean WIP, each summed over time
    warm_up: float | None = None  # that each replication had before time 0, if it started settled
    validation_error: float | None = None  # a fitted model's error in mean WIP, against fresh simulation

    def curve(self, metric: str, *, product: str = "", station: str = "") -> Curve:
        """One metric as arrays over `times`: the total, or one product's or one station's."""
        key = Key(metric, product, station)
        if key in self.curves:
            return self.curves[key]
        refuse_missing(key, self.curves, f"This {self.method} forecast")

    def to_frame(self) -> "pd.DataFrame":
        """The results table: method, time, metric, product, station, value, low, high; and date, with a start."""
        import pandas as pd

        labels = np.repeat(np.array(list(self.curves), dtype=object), len(self.times), axis=0)
        numbers = np.concatenate(list(self.curves.values()), axis=1)
        table = pd.DataFrame(
            {"method": self.method, "time": np.tile(self.times, len(self.curves))}
            | dict(zip(Key._fields, labels.T, strict=True))
            | dict(zip(Curve._fields, numbers, strict=True))
        )
        return table if self.scenario.start is None else table.assign(date=dates_at(self.scenario, table["time"]))

    def summary(self) -> str:
        """What happens, in one plain sentence."""
        return sentence(self)

    def plot(self, product: str = "") -> "go.Figure":
        """WIP, output, cycle time and queues by station as one Plotly figure: the total, or one product's."""
        return on_paper(standalone_figure(self, product))

    def plot_time_split(self, station: str = "") -> "go.Figure":
        """Each station's time as working, setup, blocked, down, idle and off shift; or one station's over time."""
        if not any(key.metric in TIME_SPLIT for key in self.curves):
            raise InputError("Only a simulation splits a station's time, and not where machines are unlimited.")
        return on_paper(split_over_time(self, station) if station else split_figure(self))

    def _ipython_display_(self) -> None:
        show_in_notebook(self.summary(), self.plot())

    def __repr__(self) -> str:
        runs = f", {self.replications:,} replications" if self.replications else ""
        return f"<Forecast of {self.scenario.name!r} by {self.method}{runs}>"
