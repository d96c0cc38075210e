"""The policy that a search found, beside the simpler ones."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient.decisions.control.options import COST
from transient.results.steady_state import Figure
from transient.scenario import policy
from transient.scenario.pricing import has_costs
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from transient.decisions.control.experience import Instance
    from transient.decisions.control.plant import PolicySample

NONE, PRESENT, CAP, FOUND = "No control", "Present policy", "Best WIP cap", "Policy found"
_RIVALS = {NONE: "no control", PRESENT: "the present policy", CAP: "the best WIP cap"}
MEASURES = ("cost", "cycle_time", "throughput", "wip", "backlog")


def _figure(values: Floats) -> Figure:
    from scipy.special import stdtrit  # slow to import

    mean = float(values.mean())
    half = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return Figure(mean, mean - half, mean + half)


class Judged(NamedTuple):
    scenario: Scenario
    sample: "PolicySample | None"  # None if it deadlocks

    def values(self, measure: str) -> Floats | None:
        """[replication]. For cycle time, which is a ratio, values with the same mean and standard error.

        Running sums would give the same interval, but could not pair two policies replication by replication.
        """
        sample = self.sample
        if sample is None or measure != "cycle_time":
            return getattr(sample, measure, None)
        if math.isinf(mean := sample.cycle_time):
            return None
        return np.asarray(mean + (sample.time_spent - mean * sample.finished) / sample.finished.mean())

    def figure(self, measure: str) -> Figure:
        return Figure(math.nan) if (values := self.values(measure)) is None else _figure(values)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BestPolicy:
    """The best control policy that was found. Its figures are from random numbers that the search never saw."""

    objective: str
    min_throughput: float | None
    seed: int
    warnings: tuple[str, ...]
    learned: tuple["Instance", ...]  # what it was given, and then its own
    _judged: Mapping[str, Judged]
    _guided: Floats  # the scores of the candidates, in turn
    _blind: Floats
    _choices_tried: int
    _learned_from: int

    @property
    def scenario(self) -> Scenario:
        return self._judged[FOUND].scenario

    @property
    def capped(self) -> Scenario:
        """The scenario with the best WIP cap instead."""
        return self._judged[CAP].scenario

    @property
    def rules(self) -> list[str]:
        """The policy in words."""
        from transient.report.text import policy as policy_words

        return policy_words.sentences(self.scenario) or ["Hold nothing back."]

    @property
    def met(self) -> bool:
        """Whether it has a figure for the objective, and keeps up the throughput to within noise."""
        return self._keeps_up(FOUND) and self._judged[FOUND].values(self._measure) is not None

    @property
    def _measure(self) -> str:
        return "cost" if self.objective == COST else "cycle_time"

    def _keeps_up(self, name: str) -> bool:
        return self._judged[name].figure("throughput").high >= (self.min_throughput or 0)

    def _label(self, name: str) -> str:
        source, level = next(policy.thresholds(self.capped))
        return f"{name} ({level:,}{' per product' * bool(source.name)})" if name == CAP else name

    def _gap(self, name: str) -> Figure | None:
        """Ours less its, as a share of its own, and paired. None if it has no such figure."""
        ours, theirs = (self._judged[each].values(self._measure) for each in (FOUND, name))
        return None if ours is None or theirs is None else _figure((ours - theirs) / (theirs.mean() or 1))

    def _against(self, name: str, gap: Figure) -> str:
        rival = _RIVALS[name] + ("" if self._keeps_up(name) else " (which makes too little)")
        if gap.low <= 0 <= gap.high:
            return f"about the same as with {rival}"
        return f"{wording.percent(abs(gap.value))} {'less' if gap.value < 0 else 'more'} than with {rival}"

    def _waiting_outside(self) -> str:
        """By Little's law. Holding releases shortens cycle time largely by moving the wait there."""
        ours, free = (
            each.figure("backlog").value / (each.figure("throughput").value or math.nan)
            for each in (self._judged[FOUND], self._judged[NONE])
        )
        if self.objective == COST or not ours > 1.02 * np.nan_to_num(free):
            return ""
        before = f", against {wording.number(free)} with no control" if free > 0 else ""
        waited = wording.duration(ours, self.scenario.time_unit)
        return f" Releases also wait about {waited} in the backlog{before}, which cycle time leaves out."

    def summary(self) -> str:
        found, unit = self._judged[FOUND], self.scenario.time_unit
        value, made = found.figure(self._measure).value, found.figure("throughput").value
        if found.sample is None:
            return "Every policy that was tried deadlocks. Raise a buffer, or let the search control the releases."
        if math.isnan(value):
            return (
                "There is no cycle time to shorten: under every policy that was tried, over 1% of the jobs never "
                "finish. Lengthen the horizon, or look for a batch that never fills."
            )
        pace = f"{wording.counted(made, 'job')} per {wording.UNIT_NAMES[unit]}"
        if not self.met:
            wanted = wording.number(self.min_throughput or 0)
            wanted += " and also finishes its jobs" * (self._judged[NONE].values(self._measure) is None)
            return f"No policy that was tried reaches a throughput of {wanted}. The nearest makes {pace}."
        gaps = {name: self._gap(name) for name in self._judged if name != FOUND}
        for name in (NONE, PRESENT):
            if name in gaps and self._judged[name].scenario == self.scenario:
                better = (gap := gaps[CAP]) and gap.low > 0 and self._keeps_up(CAP)
                return f"The search found nothing better than {_RIVALS[name]}." + " A WIP cap is better." * bool(better)
        figure = f"the expected cost is {wording.number(value)}"
        if self.objective != COST:
            figure = f"the mean cycle time is {wording.duration(value, unit)}, at {pace}"
        rivals = wording.listed([self._against(name, gap) for name, gap in gaps.items() if gap])
        return f"With the policy found, {figure}{': ' * bool(rivals)}{rivals}.{self._waiting_outside()}"

    def trust(self) -> str:
        runs = max(len(each.sample.cost) if each.sample else 0 for each in self._judged.values())
        tried = f"{len(self._guided):,} candidates on {wording.counted(self._choices_tried, 'choice')} of sources"
        earlier = wording.counted(self._learned_from, "earlier instance")
        taught = f", and learned from {earlier}" * bool(self._learned_from)
        return (
            f"The search tried {tried}{taught}. These figures are from {runs:,} fresh replications of the whole plan, "
            f"seed {self.seed}, with 95% intervals. Time in the backlog is no part of cycle time or cost."
        )

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Headings and rows, as a page or a terminal shows them."""
        from transient.report.text.steady_state import with_interval

        unit = wording.UNIT_NAMES[self.scenario.time_unit]
        titles = ("Expected cost", f"Cycle time ({unit}s)", f"Jobs per {unit}", "WIP", "Backlog")
        shown = {each: title for each, title in zip(MEASURES, titles, strict=True) if each in self._measures()}
        rows = []
        for name, judged in self._judged.items():
            figures = (judged.figure(x) if x in MEASURES[:3] else Figure(judged.figure(x).value) for x in shown)
            unknown = "unknown" if judged.sample else "deadlocks"
            rows.append([self._label(name), *(unknown if math.isnan(x.value) else with_interval(x) for x in figures)])
        return ["Policy", *shown.values()], rows

    def _measures(self) -> tuple[str, ...]:
        return MEASURES if has_costs(self.scenario) else MEASURES[1:]

    def to_frame(self) -> "pd.DataFrame":
        """For no control, the best WIP cap and the policy found: policy, measure, value, low, high."""
        import pandas as pd

        rows = [(name, each, *x.figure(each)) for name, x in self._judged.items() for each in self._measures()]
        return pd.DataFrame(rows, columns=["policy", "measure", *Figure._fields])

    def convergence(self) -> "pd.DataFrame":
        """The best score after each candidate: candidates, search, random. Scores include any fine for throughput."""
        import pandas as pd

        best = {"search": np.minimum.accumulate(self._guided), "random": np.minimum.accumulate(self._blind)}
        return pd.DataFrame({"candidates": np.arange(1, len(self._guided) + 1), **best})

    def plot(self) -> "go.Figure":
        """The convergence of the search, against random search."""
        from transient.report.charts.searches import convergence_figure
        from transient.report.charts.style import on_paper

        return on_paper(convergence_figure(self))

    def save_experience(self, path: str | os.PathLike[str]) -> None:
        """Write what this search learned, with what it was given, as JSON for `learn_from`."""
        from transient.decisions.control import experience  # scikit-learn is slow to import

        experience.write(Path(path), self.learned)

    def __repr__(self) -> str:
        return f"<BestPolicy: {self.summary()}>"
