"""The result of comparing scenarios."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient.results.forecast import Curve, Forecast
from transient.results.measures import MIN_KNOWN_SHARE, NEARLY_ALL, backlog_warnings, mean_cycle_time, orders_due
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

SAME, NOISE, LOWER, HIGHER, UNKNOWN = "no difference", "within noise", "lower", "higher", "unknown"  # the verdicts


class Estimate(NamedTuple):
    """A value, and the half-width of its 95% interval. Either is NaN if it is unknown."""

    value: float
    margin: float

    @property
    def low(self) -> float:
        return self.value - self.margin

    @property
    def high(self) -> float:
        return self.value + self.margin

    @property
    def verdict(self) -> str:
        """For an estimate of a difference: whether it is significant, and in which direction."""
        if math.isnan(self.low):
            return UNKNOWN
        if self.value == self.margin == 0:
            return SAME
        return HIGHER if self.low > 0 else LOWER if self.high < 0 else NOISE


class Outcome(NamedTuple):
    """One scenario's results in a comparison. Differences are from the baseline, so the baseline has none."""

    scenario: Scenario  # as it was given; the forecast's scenario has the horizon and the step that all share
    forecast: Forecast
    figures: Mapping[str, Estimate] = {}  # by measure
    differences: Mapping[str, Estimate] = {}
    wip_difference: Curve | None = None
    marks: Mapping[str, str] = {}  # "best" or "joint best", for each measure on which it leads
    product: str = ""  # empty if the figures are for all products
    products: Mapping[str, "Outcome"] = {}  # for each product that all the scenarios have, if any of them has several

    def numbers(self, measure: str) -> tuple[list[float], str]:
        """Returns the value and the difference, each with the ends of its interval, and the verdict."""
        change = self.differences.get(measure)
        estimates = self.figures[measure], change or Estimate(math.nan, math.nan)
        numbers = [number for each in estimates for number in (each.value, each.low, each.high)]
        return numbers, change.verdict if change else "baseline"


def best_mark(leaders: int) -> str:
    return "best" if leaders == 1 else "joint best"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Scenarios that were simulated on common random numbers, each against a baseline. `compare` returns it.

    Attributes
    ----------
    baseline : str
        Name of the scenario from which the differences are measured.
    forecasts : dict of str to Forecast
        Each scenario's forecast by name, with the baseline first. All have the same reported times.
    warnings : tuple of str
        Whatever makes the scenarios unlike, and whatever a forecast approximates or leaves out.
    diagnostics : tuple of Diagnostic
        The same warnings, each with a code.

    Examples
    --------
    >>> now = transient.example("bike-frames")
    >>> plans = {"Now": now, "More welders": now.with_machines(4, "Weld")}
    >>> comparison = transient.compare(plans, replications=30, progress=False)
    >>> comparison.baseline
    'Now'
    >>> table = comparison.to_frame().set_index(["scenario", "measure"])
    >>> table.loc[("More welders", "peak_wip"), "verdict"]
    'lower'
    >>> comparison.summary().startswith("More welders, against Now")
    True
    >>> figure = comparison.plot()
    """

    outcomes: Mapping[str, Outcome]  # by name, with the baseline first

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        by_scenario = {name: measure_warnings(x.forecast, x.figures, x.product) for name, x in self.outcomes.items()}
        return comparison_warnings(self.scenarios, self.forecasts[self.baseline].scenario, by_scenario)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    @property
    def baseline(self) -> str:
        return next(iter(self.outcomes))

    @property
    def scenarios(self) -> dict[str, Scenario]:
        return {name: outcome.scenario for name, outcome in self.outcomes.items()}

    @property
    def forecasts(self) -> dict[str, Forecast]:
        return {name: outcome.forecast for name, outcome in self.outcomes.items()}

    @property
    def product(self) -> str:
        return self.outcomes[self.baseline].product

    @property
    def products(self) -> list[str]:
        return list(self.outcomes[self.baseline].products)

    def of_product(self, product: str) -> "Comparison":
        """Returns the same comparison for one of `products`. An empty name stands for all of them."""
        if not product:
            return self
        return Comparison(outcomes={name: outcome.products[product] for name, outcome in self.outcomes.items()})

    def to_frame(self) -> "pd.DataFrame":
        """Give each scenario's measures and their differences from the baseline, with 95% intervals.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario and measure. The columns are scenario, measure, value, low, high, difference,
            difference_low, difference_high and verdict.
        """
        import pandas as pd

        rows = []
        for name, outcome in self.outcomes.items():
            for measure in outcome.figures:
                numbers, verdict = outcome.numbers(measure)
                rows.append((name, measure, *numbers, verdict))
        differences = ["difference", "difference_low", "difference_high", "verdict"]
        return pd.DataFrame(rows, columns=["scenario", "measure", "value", "low", "high", *differences])

    def curves_frame(self) -> "pd.DataFrame":
        """Returns the results tables of all the forecasts, with the scenario's name in a first column."""
        import pandas as pd

        tables = {name: forecast.to_frame() for name, forecast in self.forecasts.items()}
        return pd.concat(tables, names=["scenario"]).reset_index(level=0).reset_index(drop=True)

    def summary(self) -> str:
        """Say how each scenario differs from the baseline.

        Returns
        -------
        str
            A line for each scenario other than the baseline.
        """
        from transient.report.text.comparison import comparison_sentences

        return "\n".join(comparison_sentences(self))

    def plot(self) -> "go.Figure":
        """Draw the scenarios' WIP, releases, output and cycle time over each other.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        return charts.to_plotly(charts.comparison_figure(self))

    def _ipython_display_(self) -> None:
        print(self.summary())
        self.plot().show()

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.outcomes))}>"


def comparison_warnings(
    scenarios: Mapping[str, Scenario], aligned: Scenario, by_scenario: Mapping[str, Iterable[Diagnostic]]
) -> tuple[Diagnostic, ...]:
    """Returns what makes the scenarios unlike, and then their own warnings, each once with the names that share it.

    `aligned` has the time axis on which they are compared.
    """
    owners: dict[Diagnostic, list[str]] = {}
    for name, warnings in by_scenario.items():
        for each in warnings:
            owners.setdefault(each, []).append(name)
    named = (each._replace(message=f"{wording.listed(names)}: {each.message}") for each, names in owners.items())
    return (*_input_warnings(scenarios, aligned), *named)


def _input_warnings(scenarios: Mapping[str, Scenario], aligned: Scenario) -> Iterator[Diagnostic]:
    if any(each.horizon != aligned.horizon for each in scenarios.values()):
        span = wording.span(0, aligned.horizon, aligned)
        yield Diagnostic.warning("horizons-differ", f"The horizons differ, so all are compared {span}.")
    if any((each.step or math.inf) < aligned.report_step for each in scenarios.values()):
        step = wording.duration(aligned.report_step, aligned.time_unit)
        message = f"The shortest step gives one of them too many reported points, so all are compared every {step}."
        yield Diagnostic.warning("step-lengthened", message)
    if any(each.start != aligned.start for each in scenarios.values()):
        message = "The start dates differ. Each scenario runs from its own, and the baseline's gives the time axis."
        yield Diagnostic.warning("starts-differ", message)
    counts = sorted({orders_due(each) for each in scenarios.values()})
    if counts[0] and len(counts) > 1:
        message = f"The scenarios have from {counts[0]:,} to {counts[-1]:,} orders with a due date."
        yield Diagnostic.warning("orders-differ", f"{message} One with more orders can have more that are late.")
    for code, what, has, subject in (
        ("costs", "costs", has_costs, "Costs are"),
        ("demand", "demand", has_demand, "Being on time is"),
        ("orders", "work order with a due date", orders_due, "Late orders are"),
    ):
        if 0 < len(without := [name for name, each in scenarios.items() if not has(each)]) < len(scenarios):
            reason = f"{wording.listed(without)} {'has' if len(without) == 1 else 'have'} no {what}"
            yield Diagnostic.warning(f"missing-{code}", f"{subject} not compared, because {reason}.")


def measure_warnings(forecast: Forecast, figures: Mapping[str, Estimate], product: str = "") -> Iterator[Diagnostic]:
    """Yields a forecast's warnings, and those about the measures that were read off it."""
    yield from forecast.diagnostics
    if MIN_KNOWN_SHARE <= (share := mean_cycle_time(forecast, product)[1]) < NEARLY_ALL:
        message = f"The mean cycle time is known for only {wording.percent(share)} of the jobs."
        yield Diagnostic.warning("partial-cycle-time", message)
    if "tardiness" in figures and math.isnan(figures["tardiness"].value):
        message = "Orders that are unfinished when the simulation stops count as late, and their tardiness is unknown."
        yield Diagnostic.warning("unknown-tardiness", message)
    yield from backlog_warnings(forecast)
