"""The result of comparing scenarios."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from transient._util import wording
from transient.decisions.compare.measures import LEAST_KNOWN
from transient.results.estimates import Estimate
from transient.results.forecast import Curve, Forecast
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


class Outcome(NamedTuple):
    """One scenario's part of a comparison. Differences are from the baseline, which has none."""

    scenario: Scenario  # as it was given; the forecast's has the horizon and the step that all share
    forecast: Forecast
    figures: Mapping[str, Estimate] = {}
    differences: Mapping[str, Estimate] = {}
    wip_difference: Curve | None = None
    marks: Mapping[str, str] = {}  # for each measure on which it is best, or joint best
    product: str = ""  # that the figures are of, if they are not of all
    products: Mapping[str, "Outcome"] = {}  # each that all the scenarios have, if any of them has several


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Scenarios simulated on common random numbers, against a baseline."""

    outcomes: Mapping[str, Outcome]  # by name, the baseline first

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(_warnings(self.outcomes))

    @property
    def baseline(self) -> str:
        return next(iter(self.outcomes))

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
        """The same comparison for one of `products`, or with an empty name for all."""
        if not product:
            return self
        return Comparison(outcomes={name: outcome.products[product] for name, outcome in self.outcomes.items()})

    def to_frame(self) -> "pd.DataFrame":
        """A row for each scenario and measure: its value and its difference from the baseline, with 95% intervals."""
        import pandas as pd

        def numbers(estimate: Estimate) -> tuple[float, ...]:
            return estimate.value, estimate.low, estimate.high

        rows = []
        for name, outcome in self.outcomes.items():
            for measure, figure in outcome.figures.items():
                change = outcome.differences.get(measure)
                against = (*numbers(change), change.verdict) if change else (math.nan, math.nan, math.nan, "baseline")
                rows.append((name, measure, *numbers(figure), *against))
        differences = ["difference", "difference_low", "difference_high", "verdict"]
        return pd.DataFrame(rows, columns=["scenario", "measure", "value", "low", "high", *differences])

    def curves_frame(self) -> "pd.DataFrame":
        """Every scenario's results table, with its name in a first column."""
        import pandas as pd

        tables = {name: forecast.to_frame() for name, forecast in self.forecasts.items()}
        return pd.concat(tables, names=["scenario"]).reset_index(level=0).reset_index(drop=True)

    def summary(self) -> str:
        """How each scenario differs from the baseline, a line each."""
        from transient.report.text.comparison import sentences

        return "\n".join(sentences(self))

    def plot(self) -> "go.Figure":
        """The scenarios' WIP, releases, output and cycle time, overlaid."""
        from transient.report.charts.comparison import comparison_figure
        from transient.report.charts.style import on_paper

        return on_paper(comparison_figure(self))

    def _ipython_display_(self) -> None:
        from transient.report.charts.style import show_in_notebook

        show_in_notebook(self.summary(), self.plot())

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.outcomes))}>"


def _warnings(outcomes: Mapping[str, Outcome]) -> Iterator[str]:
    scenarios = {name: outcome.scenario for name, outcome in outcomes.items()}
    yield from of_inputs(scenarios, next(iter(outcomes.values())).forecast.scenario)
    yield from with_names({name: list(_of_results(outcome)) for name, outcome in outcomes.items()})


def of_inputs(scenarios: Mapping[str, Scenario], shared: Scenario) -> Iterator[str]:
    """Warnings of what keeps them from being compared like for like. `shared` has the time axis of all."""
    if any(each.horizon != shared.horizon for each in scenarios.values()):
        yield f"The horizons differ, so all are compared {wording.span(0, shared.horizon, shared)}."
    if any((each.step or math.inf) < shared.report_step for each in scenarios.values()):
        every = wording.duration(shared.report_step, shared.time_unit)
        yield f"The shortest step gives one of them too many reported points, so all are compared every {every}."
    if any(each.start != shared.start for each in scenarios.values()):
        yield "The start dates differ. Each scenario runs from its own, and the baseline's gives the time axis."
    for what, has in (("costs", has_costs), ("demand", has_demand)):
        if 0 < len(without := [name for name, each in scenarios.items() if not has(each)]) < len(scenarios):
            figures = "Costs are" if what == "costs" else "Being on time is"
            yield f"{figures} not compared, for want of {what} in {wording.listed(without)}."


def _of_results(outcome: Outcome) -> Iterator[str]:
    from transient.report.text.forecast import backlog_sentence, mean_cycle_time

    yield from outcome.forecast.warnings
    if LEAST_KNOWN <= (share := mean_cycle_time(outcome.forecast, outcome.product)[1]) < 0.999:
        yield f"The mean cycle time is known for only {wording.percent(share)} of the jobs."
    yield from filter(None, [backlog_sentence(outcome.forecast).strip()])


def with_names(warnings: Mapping[str, Sequence[str]]) -> list[str]:
    """Each scenario's warnings. One that several have is given once."""
    givers: dict[str, list[str]] = {}
    for name, texts in warnings.items():
        for text in texts:
            givers.setdefault(text, []).append(name)
    return [f"{wording.listed(names)}: {text}" for text, names in givers.items()]
