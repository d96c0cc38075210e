"""Which scenario of a comparison is best, as far as its replications can tell."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

from transient._util import wording
from transient.report.text.comparison import in_a_sentence
from transient.results.estimates import HIGHER, LOWER, Estimate
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.results.comparison import Comparison

BEST, JOINT = "best", "joint best"


class Conclusion(NamedTuple):
    text: str
    marks: dict[str, str]  # by scenario: those that are best on the whole


def marks(figures: Sequence[Estimate], difference: Callable[[int, int], Estimate], better: str) -> dict[int, str]:
    """By position, those that no other beats by more than noise. There are none if that is all of them."""
    if not better or any(math.isnan(each.value) for each in figures):
        return {}
    beaten = set()
    for first, second in combinations(range(len(figures)), 2):
        change = difference(first, second)
        verdict = change.verdict
        # One never recovers. That decides it only if the other does so beyond doubt.
        if math.isinf(change.value) and any(math.isfinite(figures[each].margin) for each in (first, second)):
            verdict = LOWER if change.value < 0 else HIGHER
        if verdict in (LOWER, HIGHER):
            beaten.add(second if verdict == better else first)
    unbeaten = [index for index in range(len(figures)) if index not in beaten]
    return dict.fromkeys(unbeaten, _mark(len(unbeaten))) if beaten else {}


def _mark(sharing: int) -> str:
    return BEST if sharing == 1 else JOINT


def conclusion(comparison: Comparison) -> Conclusion:
    """The cost decides, if it weighs the same things in all. Otherwise only a scenario that is nowhere beaten does."""
    outcomes, figures = comparison.outcomes, comparison.outcomes[comparison.baseline].figures
    leaders = {key: names for key in figures if (names := [name for name in outcomes if key in outcomes[name].marks])}
    scope = f"For {comparison.product}: " if comparison.product else ""

    def concluded(text: str, winners: Sequence[str] = ()) -> Conclusion:
        first, *others = (each.scenario.stations for each in outcomes.values())
        if winners and any(each != first for each in others):
            text += " What a change to the stations would cost is not counted."
        return Conclusion(scope + text, dict.fromkeys(winners, _mark(len(winners))))

    if comparison.forecasts[comparison.baseline].precision is None:
        return concluded("One replication cannot show which is best.")
    if "cost" in figures and _cost_decides([each.scenario for each in outcomes.values()], comparison.product):
        if not (cheapest := leaders.get("cost")):
            return concluded("None is best: no expected cost is lower than another by more than noise.")
        if len(cheapest) == 1:
            return concluded(f"{cheapest[0]} is best: it has the lowest expected cost.", cheapest)
        tie = "their expected costs are the lowest, and within noise of each other"
        return concluded(f"{wording.listed(cheapest, 8)} are joint best: {tie}.", cheapest)
    if not leaders:
        return concluded("None is best: none beats another by more than noise.")
    if unbeaten := [name for name in outcomes if all(name in names for names in leaders.values())]:
        are_best = "is best, and leads" if len(unbeaten) == 1 else "are joint best, and lead"
        where = wording.listed([in_a_sentence(key) for key in leaders], 8)
        return concluded(f"{wording.listed(unbeaten, 8)} {are_best} on {where}.", unbeaten)
    strengths: dict[tuple[str, ...], list[str]] = {}
    for key, names in leaders.items():
        strengths.setdefault(tuple(names), []).append(in_a_sentence(key))
    clauses = (
        f"{wording.listed(names, 8)} lead{'s' * (len(names) == 1)} on {wording.listed(labels, 8)}"
        for names, labels in strengths.items()
    )
    return concluded(f"None is best at everything. {'; '.join(clauses)}.")


def _cost_decides(scenarios: Sequence[Scenario], product: str) -> bool:
    """With no cost of lateness, releasing nothing is cheapest. Other prices or another demand are no fair match."""
    first, *others = (
        {each.name: (each.costs, each.demand) for each in scenario.products if product in ("", each.name)}
        for scenario in scenarios
    )
    return all(each == first for each in others) and any(costs.late and demand for costs, demand in first.values())
