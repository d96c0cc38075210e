"""The result of the optimiser: the best releases and options, compared with the simple plans."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.results.comparison import HIGHER, LOWER, NOISE, Comparison, Estimate
from transient.results.forecast import Forecast
from transient.scenario.pricing import COST_PARTS, FURTHER_PARTS
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

SEARCHED, CURRENT = "Searched plan", "Current plan"
KEPT = "Current releases"  # with the chosen options
AS_DEMANDED, LEVEL, LINEAR = "Release = demand", "Level plan", "Linear programme"
EMPTYING, PERIODS = "emptying", "periods"  # codes of the notes that are shown apart, each beside its option
# The verdicts on a capacity option, beside "within noise".
PAYS, DOES_NOT_PAY, BREAKS_EVEN, NEEDED = "pays", "does not pay", "breaks even", "needed for a limit"
BREAKS_LIMIT, CANNOT_COMBINE, DEADLOCKS = "would break a limit", "is not valid", "deadlocks"


class Violation(NamedTuple):
    """A limit that a plan breaks."""

    limit: str
    detail: str


class OptionWorth(NamedTuple):
    """What one capacity option does, while the other options stay as they were chosen."""

    name: str
    chosen: bool
    price: float
    saving: Estimate  # the plan's cost without it, less the cost with it, before its price
    failure: str = ""  # why the plan that adds or drops it has no cost
    breaks: str = ""  # the limits that this plan breaks, and the winner keeps

    @property
    def gain(self) -> Estimate:
        gain = self.saving.value - self.price
        return Estimate(0.0 if abs(gain) < 1e-9 * self.price else gain, self.saving.margin)

    @property
    def verdict(self) -> str:
        if self.failure:
            return f"the plan {'without' if self.chosen else 'with'} it {self.failure}"
        if self.breaks and (self.gain.verdict != (HIGHER if self.chosen else LOWER)):
            return NEEDED if self.chosen else BREAKS_LIMIT
        return {HIGHER: PAYS, LOWER: DOES_NOT_PAY, NOISE: NOISE}.get(self.gain.verdict, BREAKS_EVEN)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestPlan:
    """The cheapest plan that was found. Its figures come from replications that the search did not use.

    Attributes
    ----------
    scenario : Scenario
        The given scenario, with the best plan's releases and the changes of the chosen options. It still lists the
        options that were not chosen.
    forecast : Forecast
        The simulation of that scenario. Its cost includes the price of the chosen options.
    cost : Estimate
        The expected cost as `value`, with the `low` and `high` ends of its 95% interval. It includes that price.
    chosen : tuple of str
        The names of the capacity options to buy.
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
    worth: tuple[OptionWorth, ...] = ()  # for each of the given scenario's options
    kept_releases: bool = False

    @property
    def chosen(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.worth if each.chosen)

    @property
    def cost_parts(self) -> list[str]:
        """The measures into which the cost is split."""
        return [key for key in COST_PARTS | FURTHER_PARTS if key in self.comparison.outcomes[self.winner].figures]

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
            Any options to buy, and the plan's cost against the current plan and the best other simple plan.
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

        return ([], []) if self.kept_releases else period_table(self.scenario)

    def option_table(self) -> tuple[list[str], list[list[str]]]:
        """Returns headings, and a row of text for each capacity option."""
        from transient.report.text.searches import option_table

        return option_table(self)

    def options(self) -> "pd.DataFrame":
        """Say what each capacity option is worth, with the others as they were chosen.

        Returns
        -------
        pandas.DataFrame
            A row for each option, with the columns option, chosen, price, worth, low, high and verdict. `worth` is
            the plan's cost without the option less its cost with it, before the price, and `low` and `high` are the
            ends of its 95% interval. The verdict compares that with the price.
        """
        import pandas as pd

        if not self.worth:
            raise InputError("The scenario had no capacity options. Give it some under 'options'.")
        rows = [(x.name, x.chosen, x.price, x.saving.value, x.saving.low, x.saving.high, x.verdict) for x in self.worth]
        return pd.DataFrame(rows, columns=["option", "chosen", "price", "worth", "low", "high", "verdict"])

    def to_frame(self) -> "pd.DataFrame":
        """List all the plans, with the winner first.

        Returns
        -------
        pandas.DataFrame
            With the columns plan, cost, low, high, cost_wip, cost_stock, cost_late, on_time, peak_wip, breaks and
            fill_rate. `breaks` lists the limits that the plan breaks. Any further parts of the cost follow cost_late,
            and on_time and fill_rate are empty if there is no demand.
        """
        import pandas as pd

        rows = []
        for name, outcome in self.comparison.outcomes.items():
            figures = dict.fromkeys(("on_time", "fill_rate"), Estimate(math.nan, math.nan)) | dict(outcome.figures)
            cost = figures["cost"]
            rows.append(
                {"plan": name, "cost": cost.value, "low": cost.low, "high": cost.high}
                | {key: figures[key].value for key in (*self.cost_parts, "on_time", "peak_wip")}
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
