"""The one result type: every method returns a Forecast."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient.scenario.schema import Scenario
from transient.scenario.times import dates_at

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


# MERGED curves
# The curves of a result, and the keys that find them.

# The metrics into which a station's time is split, and their names in a chart.
TIME_SPLIT = {
    "share_working": "Working",
    "share_setup": "Setup",
    "share_blocked": "Blocked",
    "share_down": "Down",
    "share_idle": "Idle",
    "share_off_shift": "Off shift",
}
# Every metric's name for a reader, and its unit, in which {} is the time unit.
METRICS = {
    "wip": ("WIP", "jobs"),
    "wip_sd": ("WIP, standard deviation", "jobs"),
    "wip_p05": ("WIP, 5th percentile", "jobs"),
    "wip_p95": ("WIP, 95th percentile", "jobs"),
    "released": ("Released", "jobs"),
    "output": ("Output", "jobs"),
    "scrap": ("Scrap", "jobs"),
    "backlog": ("Backlog", "jobs"),
    "throughput": ("Output rate", "jobs per {}"),
    "cycle_time": ("Cycle time", "{}s"),
    "cycle_time_p95": ("Cycle time, 95th percentile", "{}s"),
    "time_in_system": ("WIP over output rate", "{}s"),
    "utilization": ("Utilization", "0 to 1"),
    **{metric: (f"Share of time: {name.lower()}", "0 to 1") for metric, name in TIME_SPLIT.items()},
    "demand": ("Demand", "jobs"),
    "stock": ("Stock", "jobs"),
    "late": ("Late", "jobs"),
    "missed": ("Missed their due date so far", "jobs"),
    "on_time": ("Chance of being on time", "0 to 1"),
    "cost": ("Cost so far", "money"),
    "cost_wip": ("WIP cost so far", "money"),
    "cost_stock": ("Stock cost so far", "money"),
    "cost_late": ("Lateness cost so far", "money"),
}


class Key(NamedTuple):
    """Which curve. An empty product or station means the total over all."""

    metric: str
    product: str = ""
    station: str = ""


def refuse_missing(key: Key, present: Collection[Key], owner: str) -> NoReturn:
    for index, part in enumerate(key):
        if part and part not in (known := dict.fromkeys(each[index] for each in present if each[index])):
            remedy = suggest(part, known) if known else "Leave it out."
            raise InputError(f"{owner} has no {Key._fields[index]} '{part}'. {remedy}")
    scope = " at ".join(filter(None, [key.product, key.station])) or "the factory as a whole"
    name = METRICS[key.metric][0] if key.metric in METRICS else key.metric.replace("_", " ")
    name = name if name.startswith("WIP") else name.lower()
    raise InputError(f"{owner} has no {name} for {scope}. Its results table shows what it has.")


class Curve(NamedTuple):
    """A value at each reported time, with a 95% interval for the mean. NaN where there is none."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def bare(cls, value: Floats) -> "Curve":
        """A curve with no interval."""
        nothing = np.full(len(value), np.nan)
        return cls(np.asarray(value, dtype=float), nothing, nothing)


# MERGED forecast
# (the main part)


ASSUMPTION = "assumption"  # the code of a warning on how a method treats a feature


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast:
    """What a method predicts for a scenario, at `times`, in the scenario's time unit."""

    scenario: Scenario
    method: str
    times: Floats
    curves: Mapping[Key, Curve]
    about: str = ""  # the method, in a few words
    diagnostics: tuple[Diagnostic | str, ...] = ()
    # These three are None unless the method simulates.
    replications: int | None = None
    seed: int | None = None
    precision: float | None = None  # half-width of mean WIP's 95% interval over mean WIP, each summed over time
    warm_up: float | None = None  # that each replication had before time 0, if it started settled
    validation_error: float | None = None  # a fitted model's error in mean WIP, against fresh simulation

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that the forecast approximates or leaves out, as sentences."""
        return tuple(map(str, self.diagnostics))

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Those of the warnings that say how the method treats a feature of the factory."""
        return tuple(str(each) for each in self.diagnostics if getattr(each, "code", "") == ASSUMPTION)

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
        from transient.report.text.forecast import sentence

        return sentence(self)

    def plot(self, product: str = "") -> "go.Figure":
        """WIP, output, cycle time and queues by station as one Plotly figure: the total, or one product's."""
        from transient.report.charts.forecast import standalone_figure
        from transient.report.charts.style import on_paper

        return on_paper(standalone_figure(self, product))

    def plot_time_split(self, station: str = "") -> "go.Figure":
        """Each station's time as working, setup, blocked, down, idle and off shift; or one station's over time."""
        from transient.report.charts.stations import split_figure, split_over_time
        from transient.report.charts.style import on_paper

        if not any(key.metric in TIME_SPLIT for key in self.curves):
            raise InputError("Only a simulation splits a station's time, and not where machines are unlimited.")
        return on_paper(split_over_time(self, station) if station else split_figure(self))

    def _ipython_display_(self) -> None:
        from transient.report.charts.style import show_in_notebook

        show_in_notebook(self.summary(), self.plot())

    def __repr__(self) -> str:
        runs = f", {self.replications:,} replications" if self.replications else ""
        return f"<Forecast of {self.scenario.name!r} by {self.method}{runs}>"
