"""The result of the optimiser: the best release plan, compared with the simple plans."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient.results.comparison import Comparison, Estimate
from transient.results.forecast import Forecast
from transient.scenario.pricing import COST_PARTS
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

SEARCHED, CURRENT = "Searched plan", "Current plan"
AS_DEMANDED, LEVEL, LINEAR = "Release = demand", "Level plan", "Linear programme"
EMPTYING, PERIODS = "emptying", "periods"  # codes of the notes that are shown apart, each beside its option


class Violation(NamedTuple):
    """A limit that a plan breaks."""

    limit: str
    detail: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestPlan:
    """The cheapest release plan that was found. Its figures come from replications that the search did not use.

    Attributes
    ----------
    scenario : Scenario
        The given scenario, with the best plan's releases.
    forecast : Forecast
        The simulation of that scenario.
    cost : Estimate
        The expected cost as `value`, with the `low` and `high` ends of its 95% interval.
    winner : str
        "Searched plan", or the name of a simple plan that the search did not beat.
    comparison : Comparison
        All the plans, with the winner as the baseline.
    stopped : bool
        Whether the search was stopped early.
    warnings, notes : tuple of str
        What cannot be met, and what was assumed. `diagnostics` has both, with a code for each.
    emptying : str
        A sentence if the plan ends with less WIP than the last period's demand needs, and otherwise empty.

    Examples
    --------
    >>> best = transient.optimize(transient.example("valve-shop"), effort=0.01, progress=False)
    >>> best.to_frame()["plan"][0] == best.winner
    True
    """

    comparison: Comparison
    violations: Mapping[str, Sequence[Violation]]  # by plan
    method: str  # the metamodel; empty if the search was stopped before it chose one
    stopped: bool
    diagnostics: tuple[Diagnostic, ...]

    @property
    def winner(self) -> str:
        return self.comparison.baseline

    @property
    def scenario(self) -> Scenario:
        return self.comparison.outcomes[self.winner].scenario

    @property
    def forecast(self) -> Forecast:
        return self.comparison.outcomes[self.winner].forecast

    @property
    def cost(self) -> Estimate:
        return self.comparison.outcomes[self.winner].figures["cost"]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(str(each) for each in self.diagnostics if each.is_warning)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(str(x) for x in self.diagnostics if not x.is_warning and x.code not in (EMPTYING, PERIODS))

    @property
    def emptying(self) -> str:
        return next((str(each) for each in self.diagnostics if each.code == EMPTYING), "")

    @property
    def periods_note(self) -> str:
        """A sentence if the plan's periods are few, or differ from those of the demand."""
        return next((str(each) for each in self.diagnostics if each.code == PERIODS), "")

    def broken_limits(self, plan: str) -> str:
        """Lists the limits that a plan breaks."""
        return wording.listed(list(dict.fromkeys(each.limit for each in self.violations[plan])), 5)

    def summary(self) -> str:
        """Describe the result in words.

        Returns
        -------
        str
            The plan's cost, compared with the current plan and the best other simple plan.
        """
        from transient.report.text.searches import plan_summary

        return plan_summary(self)

    def basis(self) -> str:
        """Says how the plan was found and evaluated."""
        from transient.report.text.searches import plan_basis

        return plan_basis(self)

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Returns headings, and a row of text for each plan."""
        from transient.report.text.searches import plan_table

        return plan_table(self)

    def periods(self) -> tuple[list[str], list[list[str]]]:
        """Returns headings, and a row for each period with the jobs that are released and that fall due."""
        from transient.report.text.searches import period_table

        return period_table(self.scenario)

    def to_frame(self) -> "pd.DataFrame":
        """List all the plans, with the winner first.

        Returns
        -------
        pandas.DataFrame
            With the columns plan, cost, low, high, cost_wip, cost_stock, cost_late, on_time, peak_wip, breaks and
            fill_rate. `breaks` lists the limits that the plan breaks.
        """
        import pandas as pd

        rows = []
        for name, outcome in self.comparison.outcomes.items():
            figures, cost = outcome.figures, outcome.figures["cost"]
            rows.append(
                {"plan": name, "cost": cost.value, "low": cost.low, "high": cost.high}
                | {key: figures[key].value for key in (*COST_PARTS, "on_time", "peak_wip")}
                | {"breaks": self.broken_limits(name), "fill_rate": figures["fill_rate"].value}
            )
        return pd.DataFrame(rows)

    def plot(self) -> "go.Figure":
        """Draw the plan's releases against the demand, with the stock, WIP and output that follow.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        return charts.to_plotly(charts.best_plan_figure(self.forecast))

    def _ipython_display_(self) -> None:
        print(self.summary())  # as text too, because an export of the notebook may drop the chart
        self.plot().show()

    def __repr__(self) -> str:
        return f"<BestPlan of {self.scenario.name!r}, costing {wording.number(self.cost.value)}>"
