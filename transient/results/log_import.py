"""The result of importing an event log: a scenario, its check against the log, and a plan from the log's end."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, warn_caller
from transient._util.wording import DAY, SECONDS
from transient.results.forecast import Forecast
from transient.results.measures import time_average
from transient.scenario import routing
from transient.scenario.distributions import Distribution
from transient.scenario.products import Product
from transient.scenario.schema import Scenario
from transient.scenario.storage import validate_document
from transient.scenario.times import format_date, parse_date

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

_CLOSE, _ROUGH = 0.1, 0.25  # relative gaps in mean WIP, up to which the model repeats the log well, or roughly
_FITS_PER_PAGE = 30
IN_SAMPLE = (
    "These figures are in-sample: the factory was built from this very log, so they show that it can repeat the past, "
    "and not that it predicts another plan."
)


class LogEnd(NamedTuple):
    """The state at the end of a log. Both mappings are by product."""

    open_cases: Mapping[str, Mapping[str, int]]  # by the name of the last step that they finished
    releases: Mapping[str, Mapping[str, float]]  # the mean `rate`, and its `cv`
    mean_wip: float


class PlanAhead(NamedTuple):
    scenario: Scenario
    notes: list[Diagnostic]


def default_start(replay: Scenario) -> datetime | None:
    """Returns the first whole hour after the log's end."""
    if replay.start is None:
        return None
    end = replay.start + timedelta(seconds=round(replay.horizon * SECONDS[replay.time_unit]) + 3599)
    return end.replace(minute=0, second=0)


def read_start(start: str | date | None) -> datetime | None:
    if isinstance(start, datetime):
        start = start.replace(microsecond=0)
    try:
        return None if start is None else parse_date(start)
    except ValueError as error:
        raise InputError(f"The start of the plan {error}") from None


def plan_from_log_end(replay: Scenario, ending: LogEnd, start: str | date | None) -> PlanAhead:
    """Turns a scenario that replays its log into one that plans ahead from the log's end."""
    first_day = read_start(start) or default_start(replay)
    days = replay.horizon * SECONDS[replay.time_unit] / DAY
    fields: dict[str, Any] = replay.to_dict() | {
        "description": f"{replay.description} It plans ahead from the log's end.",
        "start": first_day and format_date(first_day),
        "horizon": math.ceil(days) * DAY / SECONDS[replay.time_unit] if days > 1 else replay.horizon,
    }
    for station in fields["stations"]:
        station.pop("downtime", None)
    for product, given in zip(replay.products, fields["products"], strict=True):
        waiting = _initial_wip(product, ending.open_cases.get(product.name, {}))
        given["route"] = [step | {"initial_wip": waiting[at]} for at, step in enumerate(given["route"])]
        given["releases"] = dict(ending.releases[product.name])
    scenario = validate_document(Scenario, fields, replay.name)
    return PlanAhead(scenario, _describe_plan(replay, scenario, ending))


def _initial_wip(product: Product, finished: Mapping[str, int]) -> Counter[int]:
    """Returns the jobs at each step. Open cases are split over the steps that may follow, by routing probability."""
    waiting: Counter[int] = Counter()
    for at, (step, transitions) in enumerate(zip(product.route, routing.branches(product.route), strict=True)):
        if count := finished.get(step.name or "", 0):
            # If the log shows no way on from a step, the case is still there.
            onward = [(target, share) for target, share in transitions if target >= 0 and share > 0] or [(at, 1.0)]
            probabilities = np.array([probability for _, probability in onward])
            shares = count * probabilities / probabilities.sum()
            whole = np.floor(shares).astype(int)
            whole[np.argsort(whole - shares, kind="stable")[: count - whole.sum()]] += 1
            waiting.update({target: int(each) for (target, _), each in zip(onward, whole, strict=True)})
    return waiting


def _describe_plan(replay: Scenario, scenario: Scenario, ending: LogEnd) -> list[Diagnostic]:
    when = f"on {scenario.start:%Y-%m-%d at %H:%M}" if scenario.start else "on a Monday at 00:00"
    if wip := sum(product.initial_wip for product in scenario.products):
        start = Diagnostic.note(
            "initial-wip",
            f"The plan starts {when}, with the {wording.counted(wip, 'job')} that the log left unfinished, each before "
            f"its next step. Jobs that had not begun their first step are not in the log.",
        )
    else:
        start = Diagnostic.warning(
            "empty-start",
            f"The plan starts {when} with an empty factory, because every case in the log is finished. If the export "
            f"left out open cases, add them as initial WIP. The log's mean WIP was {wording.number(ending.mean_wip)}.",
        )
    text = "Each product is released at its mean rate in the log, in place of the log's own orders."
    notes = [start, Diagnostic.note("mean-releases", text)]
    if any(station.downtime for station in replay.stations):
        notes.append(Diagnostic.note("holidays-left-out", "The log's holidays are left out of the plan."))
    return notes


class Fit(NamedTuple):
    """A distribution, and the observed times that it was fitted to."""

    distribution: Distribution
    times: Floats  # sorted
    best_family: Distribution | None = None  # the rejected parametric fit, if the distribution is empirical
    gap: float = math.nan  # the Kolmogorov-Smirnov distance of the best family


def cdf(distribution: Distribution, x: Floats) -> Floats:
    """Returns the distribution function at `x`, for a family that an import can fit."""
    from scipy import special  # slow to import

    x = np.maximum(x, 1e-300)
    match distribution.dist, distribution.parameters():
        case "exponential", (mean,):
            return np.asarray(-np.expm1(-x / mean))
        case "gamma", (shape, scale):
            return np.asarray(special.gammainc(shape, x / scale))
        case "lognormal", (mu, sigma):
            return np.asarray(special.ndtr((np.log(x) - mu) / sigma))
        case "weibull", (shape, scale):
            return np.asarray(-np.expm1(-np.exp(np.minimum(shape * np.log(x / scale), 200))))
        case "uniform", (low, high):
            return np.clip((x - low) / (high - low), 0, 1)
        case "hyperexponential", (chance, first, second):
            return np.asarray(1 - chance * np.exp(-x / first) - (1 - chance) * np.exp(-x / second))
        case _, values:
            return np.asarray(np.searchsorted(np.sort(values), x, "right") / len(values))


class NamedFit(NamedTuple):
    product: str
    step: str
    station: str  # empty if the fit is of the waiting before the step
    fit: Fit


class Check(NamedTuple):
    """One figure, as it is in the log and in the simulation."""

    label: str
    log: float
    model: float

    @property
    def gap(self) -> float:
        return self.model / self.log - 1 if self.log else 0.0

    def as_text(self) -> tuple[str, str, str]:
        comparison = f"simulated; {wording.number(self.log)} in the log ({self.gap:+z.1%})"
        return self.label, wording.number(self.model), comparison


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LogImport:
    """A scenario that was built from an event log, and how well it repeats that log.

    Attributes
    ----------
    scenario : Scenario
        The factory, with the log's own releases as its plan.
    forecast : Forecast
        The simulation of that scenario, which is checked against the log.
    notes : tuple of str
        What was merged, dropped or assumed.
    unexplained_share : float
        The share of the log's cycle time that queues and shifts do not explain. The scenario has it as delays.

    Examples
    --------
    >>> log = transient.event_log(transient.example("bike-frames"), seed=1)
    >>> imported = transient.import_log(log, delays=False, seed=1, progress=False)
    >>> list(imported.to_frame().columns)
    ['time', 'metric', 'log', 'model']
    >>> summary, figure, histograms = imported.summary(), imported.plot(), imported.plot_fits()
    >>> imported.plan_ahead("2027-03-01").start.year
    2027
    """

    scenario: Scenario
    forecast: Forecast
    log_curves: Mapping[str, Floats]  # the log's wip, released and output, at the forecast's times
    log_mean_wip: float
    log_end: LogEnd
    shares: Mapping[str, float]  # of the log's cycle time: processing, queueing and unexplained
    fits: tuple[NamedFit, ...]
    diagnostics: tuple[Diagnostic, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    @property
    def unexplained_share(self) -> float:
        return self.shares["unexplained"]

    def plan_ahead(self, start: str | date | None = None) -> Scenario:
        """Make a scenario that starts where the log ends.

        Parameters
        ----------
        start : str or date, optional
            A date such as "2027-03-01 06:00". The default is the log's end. Shifts keep their weekdays.

        Returns
        -------
        Scenario
            It has the log's unfinished cases as initial WIP, and releases each product at its mean rate in the log.
        """
        scenario, notes = plan_from_log_end(self.scenario, self.log_end, start)
        warn_caller(note for note in notes if note.is_warning)
        return scenario

    def checks(self) -> list[Check]:
        model = {name: self.forecast.curve(name).value for name in self.log_curves}
        return [
            Check("Jobs released", self.log_curves["released"][-1], model["released"][-1]),
            Check("Jobs done", self.log_curves["output"][-1], model["output"][-1]),
            Check("Mean WIP", self.log_mean_wip, float(time_average(self.forecast, model["wip"]))),
        ]

    def pages_of_fits(self) -> dict[str, list[NamedFit]]:
        """Groups the fits by product, and splits a group that would be too slow to draw as one chart."""
        pages = {}
        for product in self.scenario.products:
            fits = [each for each in self.fits if each.product == product.name]
            for first in range(0, len(fits), _FITS_PER_PAGE):
                page = fits[first : first + _FITS_PER_PAGE]
                pages[product.name + f", {first + 1} to {first + len(page)}" * (len(page) < len(fits))] = page
        return pages

    def summary(self) -> str:
        """Say how well the simulation repeats the log.

        Returns
        -------
        str
        """
        wip = self.checks()[-1]
        low, high = (self.forecast.curve(name).value for name in ("wip_p05", "wip_p95"))
        inside = float(np.mean((low <= self.log_curves["wip"]) & (self.log_curves["wip"] <= high)))
        verdict = "repeats the log roughly" if abs(wip.gap) <= _ROUGH else "does not repeat the log"
        if abs(wip.gap) <= _CLOSE and inside >= 0.7:
            verdict = "repeats the log well"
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
        """Tabulate the WIP, and the jobs released and done so far, in the log and in the simulation.

        Returns
        -------
        pandas.DataFrame
            With the columns time, metric, log and model.
        """
        import pandas as pd

        times = self.forecast.times
        tables = (
            pd.DataFrame({"time": times, "metric": name, "log": values, "model": self.forecast.curve(name).value})
            for name, values in self.log_curves.items()
        )
        return pd.concat(tables, ignore_index=True)

    def plot(self) -> "go.Figure":
        """Draw the log's WIP and output over those of the simulation.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        return charts.to_plotly(charts.log_figure(self.forecast, self.log_curves))

    def plot_fits(self, product: str | None = None) -> "go.Figure":
        """Draw each fitted distribution of a product over the histogram of its times in the log.

        Parameters
        ----------
        product : str, optional
            Its name, which may be left out if there is only one product.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        name = self.scenario.product(product).name
        return charts.to_plotly(charts.fits_figure([each for each in self.fits if each.product == name], self.scenario))

    def __repr__(self) -> str:
        return f"<LogImport of {self.scenario.name!r}>"
