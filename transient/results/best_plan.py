"""The best plan that was found, and how it stands beside the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from transient._util import wording
from transient.decisions.compare.measures import SERVICE
from transient.results.comparison import Comparison
from transient.results.estimates import HIGHER, NOISE, SAME, Estimate
from transient.results.forecast import Forecast
from transient.scenario import timetable
from transient.scenario.pricing import COST_PARTS
from transient.scenario.profiles import period_edges
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

SEARCHED, CURRENT, AS_DEMANDED, LEVEL, LINEAR = (
    "Searched plan",
    "Current plan",
    "Release = demand",
    "Level plan",
    "Linear programme",
)
_IN_A_SENTENCE = {
    SEARCHED: "the searched plan",
    CURRENT: "the current plan",
    AS_DEMANDED: "releasing the demand as it is",
    LEVEL: "the level plan",
    LINEAR: "the linear programme",
}


class Breach(NamedTuple):
    limit: str
    detail: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestPlan:
    """The cheapest release plan that was found, beside the baselines, on fresh replications."""

    comparison: Comparison  # its baseline is the winner
    breaches: Mapping[str, Sequence[Breach]]
    method: str  # that the search ran on, if it got so far
    stopped: bool
    shortfalls: tuple[str, ...]
    emptying: str  # what the plan's end does to WIP, if that is worth saying
    periods_note: str  # where they are not the demand's, or are few
    notes: tuple[str, ...]

    @property
    def winner(self) -> str:
        return self.comparison.baseline

    @property
    def scenario(self) -> Scenario:
        """The given one, with the winner's releases."""
        return self.comparison.outcomes[self.winner].scenario

    @property
    def forecast(self) -> Forecast:
        return self.comparison.outcomes[self.winner].forecast

    @property
    def cost(self) -> Estimate:
        """Its `value`, and the `low` and `high` of its 95% interval."""
        return self.comparison.outcomes[self.winner].figures["cost"]

    @property
    def warnings(self) -> tuple[str, ...]:
        none = "The search was stopped before it found a plan" if self.stopped else "No plan was found"
        missed = (f"{none} that keeps {each.limit}. {each.detail}" for each in self.breaches[self.winner])
        others = (str(each) for each in self.forecast.diagnostics if getattr(each, "code", "") != "unfinished")
        return *self.shortfalls, *missed, *others

    def summary(self) -> str:
        """What it costs, against the current plan and the best other baseline."""
        outcomes = self.comparison.outcomes
        cost = f"{wording.number(self.cost.value)} (±{wording.number(self.cost.margin, 2)})"
        others = [name for name in outcomes if name not in (self.winner, SEARCHED, CURRENT)]
        rival = next((name for name in others if not self.breaches[name]), None)
        against = [name for name in (CURRENT, rival) if name and name in outcomes and name != self.winner]
        best = "The best plan found"
        if self.winner != SEARCHED:
            best = f"The search did not beat {_IN_A_SENTENCE[self.winner]}, which"
        if self.stopped:
            so_far = f" is {_IN_A_SENTENCE[self.winner]}, which" * (self.winner != SEARCHED)
            best = f"The best plan so far, from a search that was stopped early,{so_far}"
        clauses = ", and ".join(map(self._against, against))
        return f"{best} has an expected cost of {cost}." + (f" That is {clauses}." if clauses else "")

    def _against(self, name: str) -> str:
        outcome, other = self.comparison.outcomes[name], _IN_A_SENTENCE[name]
        extra, whole = outcome.differences["cost"], outcome.figures["cost"].value
        if extra.verdict in (SAME, NOISE):
            return f"the same as {other}" + ", within noise" * (extra.verdict == NOISE)
        if extra.verdict == HIGHER or extra.value > 0:
            return f"{wording.percent(extra.value / whole)} less than {other}"
        broken = f", which breaks {self._broken(name)}" if self.breaches[name] else ""
        return f"{wording.number(-extra.value)} more than {other}{broken}"

    def _broken(self, name: str) -> str:
        return wording.listed(list(dict.fromkeys(each.limit for each in self.breaches[name])), 5)

    def trust(self) -> str:
        runs = wording.counted(self.forecast.replications or 0, "replication")
        how = f"The search ran on {self.method}, corrected by simulation. " if self.method else ""
        cheaper = "A search that runs to its end may find a much cheaper plan." if self.stopped else ""
        return (
            f"{how}The figures are from {runs} of each plan that the search never saw, with seed {self.forecast.seed} "
            f"and 95% intervals. {cheaper or 'A cheaper plan may exist.'}"
        )

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Headings and rows, as a page or a terminal shows them."""
        from transient.report.text.forecast import DEMAND_MET, share_words

        rows = []
        for name, outcome in self.comparison.outcomes.items():
            figures, extra = outcome.figures, outcome.differences.get("cost")
            rows.append(
                [
                    name,
                    _with_margin(figures["cost"]),
                    ("+" if extra.value > 0 else "") + _with_margin(extra) if extra else "chosen",
                    *(wording.number(round(figures[part].value, 2)) for part in COST_PARTS),
                    *(share_words(figures[key].value) for key in SERVICE),
                    wording.number(figures["peak_wip"].value),
                    self._broken(name),
                ]
            )
        headings = [
            "Plan",
            "Expected cost",
            "Difference",
            "WIP cost",
            "Stock cost",
            "Lateness cost",
            DEMAND_MET,
            "On time",
            "Peak WIP",
            "Limits broken",
        ]
        width = len(headings) - (not any(self.breaches.values()))
        return headings[:width], [row[:width] for row in rows]

    def periods(self) -> tuple[list[str], list[list[str]]]:
        """The same for the jobs that the plan releases, and that fall due, in each of its periods."""
        from transient.report.text.plan_table import jobs_by_period

        scenario = self.scenario
        planned = [at for at, each in enumerate(scenario.products) if each.demand]
        rates = timetable.release_rates(scenario)
        return jobs_by_period(scenario, planned, period_edges([rates[at] for at in planned], scenario.horizon))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each plan, the winner first: its cost, interval and parts, and the limits that it breaks."""
        import pandas as pd

        return pd.DataFrame(
            {
                "plan": name,
                "cost": each.figures["cost"].value,
                "low": each.figures["cost"].low,
                "high": each.figures["cost"].high,
            }
            | {key: each.figures[key].value for key in (*COST_PARTS, "on_time", "peak_wip")}
            | {"breaks": self._broken(name), "fill_rate": each.figures["fill_rate"].value}
            for name, each in self.comparison.outcomes.items()
        )

    def plot(self) -> "go.Figure":
        """The plan's releases against the demand, and what it does."""
        from transient.report.charts.searches import best_plan_figure
        from transient.report.charts.style import on_paper

        return on_paper(best_plan_figure(self.forecast))

    def _ipython_display_(self) -> None:
        from transient.report.charts.style import show_in_notebook

        show_in_notebook(self.summary(), self.plot())

    def __repr__(self) -> str:
        return f"<BestPlan of {self.scenario.name!r}, costing {wording.number(self.cost.value)}>"


def _with_margin(estimate: Estimate) -> str:
    value = wording.number(estimate.value).replace("-", "\N{MINUS SIGN}")
    return f"{value} ±{wording.number(estimate.margin, 2)}" if estimate.margin else value
