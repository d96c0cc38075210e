"""`Forecast`, which every method returns, with its curves and their metrics."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import numpy as np

from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient.results.orders import OrderForecast, require_work_orders
from transient.results.time_limits import TimeLimitForecast, has_time_limits
from transient.scenario.schema import Scenario
from transient.scenario.times import dates_at

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


ASSUMPTION = "assumption"  # the code of a warning that says how a method treats a feature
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
    "wip_sd_inputs": ("WIP, standard deviation from the uncertain inputs", "jobs"),
    "wip_sd_own": ("WIP with exact inputs, standard deviation", "jobs"),
    "wip_p05_own": ("WIP with exact inputs, 5th percentile", "jobs"),
    "wip_p95_own": ("WIP with exact inputs, 95th percentile", "jobs"),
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
    "share_maintenance": ("Share of time: maintenance", "0 to 1"),
    "share_waiting_for_crew": ("Share of time: waiting for people", "0 to 1"),
    "share_waiting_for_repair": ("Share of time: down and waiting for people", "0 to 1"),
    "crew_utilization": ("Crew utilization", "0 to 1"),
    "parts": ("Parts in stock", "pieces"),
    "demand": ("Demand", "jobs"),
    "stock": ("Stock", "jobs"),
    "late": ("Late", "jobs"),
    "missed": ("Missed their due date so far", "jobs"),
    "on_time": ("Chance of being on time", "0 to 1"),
    "cost": ("Cost so far", "money"),
    "cost_wip": ("WIP cost so far", "money"),
    "cost_stock": ("Stock cost so far", "money"),
    "cost_late": ("Lateness cost so far", "money"),
    "cost_orders": ("Cost of late orders so far", "money"),
    "cost_machines": ("Machine cost so far", "money"),
    "cost_crews": ("Crew cost so far", "money"),
    "cost_options": ("Cost of options", "money"),
}


class Key(NamedTuple):
    """Identifies a curve. An empty product or station means the total over all."""

    metric: str
    product: str = ""
    station: str = ""


def refuse_missing(key: Key, present: Collection[Key], owner: str) -> NoReturn:
    """Raises an `InputError` that names the part of the key that a result lacks."""
    for index, part in enumerate(key):
        if part and part not in (known := dict.fromkeys(each[index] for each in present if each[index])):
            remedy = suggest(part, known) if known else "Leave it out."
            raise InputError(f"{owner} has no {Key._fields[index]} '{part}'. {remedy}")
    scope = " at ".join(filter(None, [key.product, key.station])) or "the factory as a whole"
    name = METRICS[key.metric][0] if key.metric in METRICS else key.metric.replace("_", " ")
    name = name if name.startswith("WIP") else name.lower()
    raise InputError(f"{owner} has no {name} for {scope}. Its results table shows what it has.")


class Curve(NamedTuple):
    """A mean at each reported time, with its 95% interval. Any of the three is NaN where it is unknown."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def without_interval(cls, value: Floats) -> "Curve":
        nothing = np.full(len(value), np.nan)
        return cls(np.asarray(value, dtype=float), nothing, nothing)


def spread_curves(sd: Floats, own_sd: Floats, own_p05: Floats, own_p95: Floats) -> dict[Key, Curve]:
    """Splits WIP's spread. The factory's own is what remains if every uncertain input is exactly at its mean."""
    values = {"wip_sd_inputs": np.sqrt(np.maximum(sd**2 - own_sd**2, 0)), "wip_sd_own": own_sd}
    values |= {"wip_p05_own": own_p05, "wip_p95_own": own_p95}
    return {Key(metric): Curve.without_interval(each) for metric, each in values.items()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast:
    """WIP, output and cycle time over time, as one method predicts them for a scenario. `predict` returns it.

    Attributes
    ----------
    scenario : Scenario
        The scenario that was forecast.
    method : str
        Name of the method, such as "simulation" or "markov".
    times : numpy.ndarray
        The reported times, from 0 to the horizon, in the scenario's time unit.
    warnings : tuple of str
        Whatever the forecast approximates or leaves out.
    assumptions : tuple of str
        Those of the warnings that say how the method treats a feature of the factory.
    diagnostics : tuple of Diagnostic
        The warnings, each with a code.
    replications, seed : int or None
        The number of replications and their seed, if the method simulates.
    precision : float or None
        Half-width of the 95% interval of mean WIP as a share of mean WIP, each summed over time. It needs at least two
        replications.
    warm_up : float or None
        Length of each replication's warm-up before time 0, if it started from the steady state.
    validation_error : float or None
        For a fitted model, its relative error in mean WIP against simulation of other plans.

    Examples
    --------
    >>> forecast = transient.predict(transient.example("bike-frames"), replications=30, progress=False)
    >>> forecast.summary().startswith("Weld is overloaded")
    True
    >>> wip = forecast.curve("wip", station="Weld")
    >>> wip.value.shape == forecast.times.shape
    True
    >>> list(forecast.to_frame().columns)
    ['method', 'time', 'metric', 'product', 'station', 'value', 'low', 'high']
    >>> figure = forecast.plot()
    >>> figure = forecast.plot_time_split("Weld")
    """

    scenario: Scenario
    method: str
    times: Floats
    curves: Mapping[Key, Curve]
    about: str = ""  # the method, in a few words
    diagnostics: tuple[Diagnostic, ...] = ()
    replications: int | None = None
    seed: int | None = None
    precision: float | None = None
    warm_up: float | None = None
    validation_error: float | None = None
    order_forecast: OrderForecast | None = None  # if it simulates, and the scenario has work orders
    limit_forecast: TimeLimitForecast | None = None  # if it simulates, and the scenario has time limits

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    @property
    def assumptions(self) -> tuple[str, ...]:
        return tuple(str(each) for each in self.diagnostics if each.code == ASSUMPTION)

    def curve(self, metric: str, *, product: str = "", station: str = "") -> Curve:
        """Get one metric at each of `times`.

        Parameters
        ----------
        metric : str
            A metric of the results table, such as "wip", "output", "throughput" or "cycle_time".
        product, station : str, optional
            Name of one product or one station. By default the curve is the total.

        Returns
        -------
        Curve
            The arrays `value`, `low` and `high`: the mean, and the ends of its 95% interval. NaN means unknown.
        """
        if (key := Key(metric, product, station)) in self.curves:
            return self.curves[key]
        refuse_missing(key, self.curves, f"This {self.method} forecast")

    def to_frame(self) -> "pd.DataFrame":
        """Give all the curves as one table.

        Returns
        -------
        pandas.DataFrame
            A row for each curve and time. It also has a column of dates if the scenario has a start date.
        """
        import pandas as pd

        labels = np.repeat(np.array(list(self.curves), dtype=object), len(self.times), axis=0)
        numbers = np.concatenate(list(self.curves.values()), axis=1)
        table = pd.DataFrame(
            {"method": self.method, "time": np.tile(self.times, len(self.curves))}
            | dict(zip(Key._fields, labels.T, strict=True))
            | dict(zip(Curve._fields, numbers, strict=True))
        )
        return table if self.scenario.start is None else table.assign(date=dates_at(self.scenario, table["time"]))

    def orders(self) -> "pd.DataFrame":
        """Give each work order's likely finish, its range, its chance of being on time, and where it waits.

        Only a simulation has them.

        Returns
        -------
        pandas.DataFrame
            A row for each order, in the order of the scenario. Times are in the scenario's unit, and are also given
            as dates if it has a start date. An order that is unfinished when the simulation stops has no finish.
        """
        return self._of_orders().to_frame()

    def order_steps(self, order: str) -> "pd.DataFrame":
        """Give the mean times at which one work order arrives at each of its steps, starts it and ends it.

        Parameters
        ----------
        order : str
            The order's id.

        Returns
        -------
        pandas.DataFrame
            A row for each step that the order reaches.
        """
        return self._of_orders().steps(order)

    def _of_orders(self) -> OrderForecast:
        require_work_orders(self.scenario)
        if self.order_forecast is None:
            raise InputError(f"{self.method} does not follow single orders. Use simulation.")
        return self.order_forecast

    def time_limits(self) -> "pd.DataFrame":
        """Give the share of the jobs that break each limit on the time between two steps.

        Only a simulation has them.

        Returns
        -------
        pandas.DataFrame
            A row for each limit, in the order of the scenario: its product, from_step and to_step, the station of the
            later step, the time `within` which that step should start, the jobs judged in one replication, and
            share_broken with the low and high ends of its 95% interval.
        """
        if not has_time_limits(self.scenario):
            raise InputError("The scenario has no time limits. Give a step one.")
        if self.limit_forecast is None:
            raise InputError(f"{self.method} does not count the jobs that break a time limit. Use simulation.")
        return self.limit_forecast.to_frame()

    def summary(self) -> str:
        """Say which stations are overloaded, what happens to WIP, and how often any time limits are broken.

        With uncertain inputs, it also says how much of WIP's spread comes from them.

        Returns
        -------
        str
        """
        from transient.report.text.forecast import forecast_sentence
        from transient.report.text.time_limits import limits_sentence
        from transient.report.text.uncertainty import spread_sentence

        return " ".join(filter(None, [forecast_sentence(self), spread_sentence(self), limits_sentence(self)]))

    def plot(self, product: str = "", part: str = "") -> "go.Figure":
        """Draw WIP, output, cycle time, the WIP at each station, and any crews' utilization and parts' stock.

        Parameters
        ----------
        product : str, optional
            Name of one product. By default the curves are totals.
        part : str, optional
            Name of the one part whose stock is drawn. By default it draws three, with those that run short first.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        return charts.to_plotly(charts.standalone_figure(self, product, part))

    def plot_time_split(self, station: str = "") -> "go.Figure":
        """Draw the shares of machine time that are working, setup, blocked, down, idle and off shift.

        Only a simulation has them. Maintenance and the waits for people are drawn apart from the rest of down and idle.

        Parameters
        ----------
        station : str, optional
            Name of one station, to draw over time. By default each station has a bar for the whole plan.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        if not any(key.metric in TIME_SPLIT for key in self.curves):
            raise InputError("Only a simulation splits a station's time, and not where machines are unlimited.")
        return charts.to_plotly(charts.split_over_time(self, station) if station else charts.split_figure(self))

    def _ipython_display_(self) -> None:
        print(self.summary())  # as text too, because an export of the notebook may drop the chart
        self.plot().show()

    def __repr__(self) -> str:
        runs = f", {self.replications:,} replications" if self.replications else ""
        return f"<Forecast of {self.scenario.name!r} by {self.method}{runs}>"
