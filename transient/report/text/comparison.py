"""A comparison in words: which scenario is best, how each differs from the baseline, and the cells of its table."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from transient._util import wording
from transient.report.text import forecast
from transient.results.comparison import HIGHER, LOWER, NOISE, SAME, UNKNOWN, Comparison, Estimate, Outcome, best_mark
from transient.results.measures import ALL_MEASURES, COSTS, LIMITS, MEASURES, ORDERS, SERVICE
from transient.scenario.pricing import CREWS, MACHINES, order_prices
from transient.scenario.schema import Scenario

DIFFERENCES = (
    "Differences are from the baseline, with 95% intervals on common random numbers. One is within noise when its "
    "interval includes 0. Time to recover runs from the end of an overload until nine tenths of the extra WIP are "
    "gone."
)
COMPARISON_LEGEND = (
    f"{DIFFERENCES} The best figure beats all the others by more than noise. Joint best ones are within noise of each "
    "other."
)
_PHRASES = {
    "fill_rate": "demand met by its due date",
    "on_time": "the share of time with nothing late",
    "late_orders": "the number of late orders",
    "limits_broken": "the share of time limits broken",
}


class Conclusion(NamedTuple):
    text: str
    marks: dict[str, str]  # "best" or "joint best", for the scenarios that are best overall


def conclusion(comparison: Comparison) -> Conclusion:
    """Says which is best. Cost decides if it is comparable. Otherwise the best must not be beaten on any measure."""
    outcomes, figures = comparison.outcomes, comparison.outcomes[comparison.baseline].figures
    leaders = {key: names for key in figures if (names := [name for name in outcomes if key in outcomes[name].marks])}
    scope = f"For {comparison.product}: " if comparison.product else ""

    def conclude(text: str, winners: Sequence[str] = ()) -> Conclusion:
        first, *others = (each.scenario for each in outcomes.values())
        fields = ("stations", "crews", "parts") if winners else ()
        if changed := [name for name in fields if any(getattr(x, name) != getattr(first, name) for x in others)]:
            paid = "cost" in figures and (MACHINES in figures or CREWS in figures)
            beyond = ", beyond the time that is paid for," * paid
            text += f" What a change to the {wording.listed(changed)} would cost{beyond} is not counted."
        return Conclusion(scope + text, dict.fromkeys(winners, best_mark(len(winners))))

    if comparison.forecasts[comparison.baseline].precision is None:
        return conclude("One replication cannot show which is best.")
    if "cost" in figures and _costs_are_comparable(comparison):
        if not (cheapest := leaders.get("cost")):
            return conclude("None is best: no expected cost is lower than another by more than noise.")
        if len(cheapest) == 1:
            return conclude(f"{cheapest[0]} is best: it has the lowest expected cost.", cheapest)
        tie = "their expected costs are the lowest, and within noise of each other"
        return conclude(f"{wording.listed(cheapest, 8)} are joint best: {tie}.", cheapest)
    if not leaders:
        return conclude("None is best: none beats another by more than noise.")
    if unbeaten := [name for name in outcomes if all(name in names for names in leaders.values())]:
        are_best = "is best, and leads" if len(unbeaten) == 1 else "are joint best, and lead"
        measures = wording.listed([measure_phrase(key) for key in leaders], 8)
        return conclude(f"{wording.listed(unbeaten, 8)} {are_best} on {measures}.", unbeaten)
    strengths: dict[tuple[str, ...], list[str]] = {}
    for key, names in leaders.items():
        strengths.setdefault(tuple(names), []).append(measure_phrase(key))
    clauses = (
        f"{wording.listed(names, 8)} lead{'s' * (len(names) == 1)} on {wording.listed(labels, 8)}"
        for names, labels in strengths.items()
    )
    return conclude(f"None is best at everything. {'; '.join(clauses)}.")


def _costs_are_comparable(comparison: Comparison) -> bool:
    """All need the same prices and demand. They also need a cost of lateness, or releasing nothing is cheapest."""
    first, *others = (
        {each.name: (each.costs, each.demand) for each in scenario.products if comparison.product in ("", each.name)}
        for scenario in comparison.scenarios.values()
    )
    orders, *other_orders = (_priced_orders(each, comparison.product) for each in comparison.scenarios.values())
    are_alike = all(each == first for each in others) and all(each == orders for each in other_orders)
    return are_alike and (bool(orders) or any(costs.late and demand for costs, demand in first.values()))


def _priced_orders(scenario: Scenario, product: str) -> dict[str, float]:
    pairs = zip(scenario.work_orders, order_prices(scenario).tolist(), strict=True)
    return {order.id: price for order, price in pairs if price and product in ("", order.product)}


def comparison_accuracy(comparison: Comparison) -> str:
    """Says in one line how far to trust a comparison."""
    forecasts = list(comparison.forecasts.values())
    if len(forecasts) == 1:
        return forecast.forecast_accuracy(forecasts[0])
    runs = f"{wording.counted(forecasts[0].replications or 0, 'replication')} of each, seed {forecasts[0].seed}"
    if forecasts[0].precision is None:
        return f"{runs}: one alone says nothing about noise."
    worst = wording.percent(max(each.precision or 0 for each in forecasts))
    return f"{runs}: each mean WIP is within ±{worst}, with 95% confidence."


def comparison_sentences(comparison: Comparison) -> list[str]:
    """Returns a sentence on each scenario's differences from the baseline."""
    return [
        f"{name}, against {comparison.baseline}: {_sentence(outcome)}"
        for name, outcome in comparison.outcomes.items()
        if outcome.differences
    ]


def _sentence(outcome: Outcome) -> str:
    time_unit = wording.UNIT_NAMES[outcome.forecast.scenario.time_unit]
    clauses, within_noise, unknown, neither = [], [], [], []
    for key in filter(outcome.differences.__contains__, (*ORDERS, "cost", *SERVICE, *MEASURES, *LIMITS)):
        change, label = outcome.differences[key], measure_phrase(key)
        if change.verdict in (LOWER, HIGHER):
            clauses.append(f"{label} is {_size_and_direction(key, change, time_unit)}")
        elif change.verdict == NOISE:
            within_noise.append(label)
        elif math.isinf(change.value):
            clauses.append(f"{'it' if change.value > 0 else 'the baseline'} does not recover by the end")
        elif math.isinf(outcome.figures[key].value) and math.isnan(change.value):
            neither = ["neither recovers by the end"]
        elif change.verdict == UNKNOWN:
            unknown.append(label)
    if within_noise:
        subject, verb = ("differences", "are") if len(within_noise) > 1 else ("difference", "is")
        clauses.append(f"the {subject} in {wording.listed(within_noise, 8)} {verb} {NOISE}")
    if not clauses and any(change.verdict == SAME for change in outcome.differences.values()):
        clauses.append("there is no difference")
    if unknown:
        clauses.append(f"{wording.listed(unknown, 8)} cannot be compared")
    return "; ".join(clauses + neither) + "."


def _size_and_direction(key: str, change: Estimate, time_unit: str) -> str:
    measure, size = ALL_MEASURES[key], abs(change.value)
    if measure.unit == "time":
        return f"{wording.counted(size, time_unit, 2)} {'shorter' if change.verdict == LOWER else 'longer'}"
    if measure.is_share:
        return f"{wording.counted(100 * size, 'percentage point', 2)} {change.verdict}"
    return f"{wording.counted(size, 'job', 2) if measure.unit == 'job' else wording.number(size, 2)} {change.verdict}"


def measure_phrase(key: str) -> str:
    """Returns a measure's name as it reads inside a sentence."""
    label = ALL_MEASURES[key].label
    return _PHRASES.get(key) or label[0].lower() + label[1:]


class ComparisonCell(NamedTuple):
    value: str
    change: str = ""  # from the baseline
    interval: str = ""
    verdict: str = ""
    mark: str = ""


def tables(comparison: Comparison) -> list[list[str]]:
    """Returns the measures of each table: orders, service and costs, if the scenarios have them, and then flow."""
    figures = comparison.outcomes[comparison.baseline].figures
    groups = ORDERS, SERVICE, COSTS, MEASURES | LIMITS
    return [keys for group in groups if (keys := [key for key in group if key in figures])]


def headings(comparison: Comparison, keys: Sequence[str]) -> list[str]:
    return [measure_heading(key, comparison.forecasts[comparison.baseline].scenario) for key in keys]


def measure_heading(key: str, clock: wording.Clock) -> str:
    unit = wording.UNIT_NAMES[clock.time_unit]
    units = {"job": " (jobs)", "time": f" ({unit}s)", "cost": "", "order": ""}
    units |= {"share of demand": " (% by its due date)", "share of time": " (% of the time)", "share of jobs": " (%)"}
    return ALL_MEASURES[key].label + units[ALL_MEASURES[key].unit]


def cells(outcome: Outcome, keys: Sequence[str]) -> list[ComparisonCell]:
    return [
        _cell(key, outcome.figures[key], outcome.differences.get(key))._replace(mark=outcome.marks.get(key, ""))
        for key in keys
    ]


def special_value(key: str, value: float) -> str:
    """Returns the words for a value that a number would not explain, and otherwise an empty string."""
    if not math.isfinite(value):
        return "not by the end" if math.isinf(value) else "unknown"
    return "none needed" if key == "time_to_recover" and value == 0 else ""


def _cell(key: str, figure: Estimate, change: Estimate | None) -> ComparisonCell:
    value = wording.number(figure.value)
    if ALL_MEASURES[key].is_share:
        value = wording.number(100 * round(figure.value, 5))
        if 0.9995 <= figure.value < 1:  # it must not read as 100
            value = forecast.format_share(figure.value).removesuffix("%")
        change = change and Estimate(100 * change.value, 100 * change.margin)
    value = special_value(key, figure.value) or value
    if change is None:
        return ComparisonCell(value)
    if change.verdict == SAME:
        return ComparisonCell(value, SAME, verdict=SAME)
    if not math.isfinite(change.value):
        return ComparisonCell(value, verdict=UNKNOWN)
    if change.verdict == UNKNOWN:
        return ComparisonCell(value, _format_change(change.value, Estimate(change.value, 0)), "no interval", UNKNOWN)
    amount, low, high = (_format_change(each, change) for each in (change.value, change.low, change.high))
    amount += f", {NOISE}" if change.verdict == NOISE else ""
    return ComparisonCell(value, amount, f"{low} to {high}", change.verdict)


def _format_change(value: float, change: Estimate) -> str:
    """Gives as many digits as the margin supports, and more if an end of the interval would otherwise read as 0."""
    finest = max(change.margin, abs(change.value) / 1000) if change.margin else abs(change.value) / 100 or 2
    if change.verdict in (LOWER, HIGHER):
        finest = min(finest, abs(change.low), abs(change.high), abs(change.value) / 5)
    decimals = min(max(0, -math.floor(math.log10(finest / 2))), 9)
    return f"{value:+z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")
