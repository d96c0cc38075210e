"""A comparison in words: its sentences, and the cells of its table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from transient._util import wording
from transient.decisions.compare.measures import COSTS, EVERY_MEASURE, MEASURES, SERVICE
from transient.report.text import forecast
from transient.results.estimates import HIGHER, LOWER, NOISE, SAME, UNKNOWN, Estimate

if TYPE_CHECKING:
    from transient.results.comparison import Comparison, Outcome

DIFFERENCES = (
    "Differences are from the baseline, with 95% intervals on common random numbers. One is within noise when its "
    "interval includes 0. Time to recover runs from the end of an overload until nine tenths of the extra WIP are "
    "gone."
)
KEY = (
    f"{DIFFERENCES} The best figure beats all the others by more than noise. Joint best ones are within noise of each "
    "other."
)
_IN_A_SENTENCE = {"fill_rate": "demand met by its due date", "on_time": "the share of time with nothing late"}


class ComparisonCell(NamedTuple):
    value: str
    change: str = ""  # from the baseline
    interval: str = ""
    verdict: str = ""
    mark: str = ""


def trust(comparison: Comparison) -> str:
    forecasts = list(comparison.forecasts.values())
    if len(forecasts) == 1:
        return forecast.trust(forecasts[0])
    runs = f"{wording.counted(forecasts[0].replications or 0, 'replication')} of each, seed {forecasts[0].seed}"
    if forecasts[0].precision is None:
        return f"{runs}: one alone says nothing about noise."
    roughest = wording.percent(max(each.precision or 0 for each in forecasts))
    return f"{runs}: each mean WIP is within ±{roughest}, with 95% confidence."


def tables(comparison: Comparison) -> list[list[str]]:
    """The measures of each: those of the demand and of the costs, if there are any, and those of the flow."""
    figures = comparison.outcomes[comparison.baseline].figures
    return [keys for group in (SERVICE, COSTS, MEASURES) if (keys := [key for key in group if key in figures])]


def headings(comparison: Comparison, keys: Sequence[str]) -> list[str]:
    unit = wording.UNIT_NAMES[comparison.forecasts[comparison.baseline].scenario.time_unit]
    units = {"job": " (jobs)", "time": f" ({unit}s)", "cost": ""}
    units |= {"share of demand": " (% by its due date)", "share of time": " (% of the time)"}
    return [EVERY_MEASURE[key].label + units[EVERY_MEASURE[key].unit] for key in keys]


def cells(outcome: Outcome, keys: Sequence[str]) -> list[ComparisonCell]:
    return [
        _cell(key, outcome.figures[key], outcome.differences.get(key))._replace(mark=outcome.marks.get(key, ""))
        for key in keys
    ]


def in_place_of(key: str, value: float) -> str:
    """The words for a figure that a number would not tell, or nothing."""
    if not math.isfinite(value):
        return "not by the end" if math.isinf(value) else "unknown"
    return "none needed" if key == "time_to_recover" and value == 0 else ""


def _cell(key: str, figure: Estimate, change: Estimate | None) -> ComparisonCell:
    value = wording.number(figure.value)
    if EVERY_MEASURE[key].is_share:
        if 0.9995 <= figure.value < 1:
            value = forecast.share_words(figure.value).removesuffix("%")
        else:
            value = wording.number(100 * round(figure.value, 5))
        change = change and _per_cent(change)
    value = in_place_of(key, figure.value) or value
    if change is None:
        return ComparisonCell(value)
    if change.verdict == SAME:
        return ComparisonCell(value, SAME, verdict=SAME)
    if change.verdict == UNKNOWN:
        known = math.isfinite(change.value)
        return ComparisonCell(
            value,
            _signed(change.value, Estimate(change.value, 0)) if known else "",
            "no interval" if known else "",
            UNKNOWN,
        )
    amount, low, high = (_signed(each, change) for each in (change.value, change.low, change.high))
    return ComparisonCell(
        value, amount + (f", {NOISE}" if change.verdict == NOISE else ""), f"{low} to {high}", change.verdict
    )


def _per_cent(share: Estimate) -> Estimate:
    return Estimate(100 * share.value, 100 * share.margin)


def _signed(value: float, change: Estimate) -> str:
    """To the digit that the margin supports, and further if an end of the interval would otherwise read as 0."""
    finest = max(change.margin, abs(change.value) / 1000) if change.margin else abs(change.value) / 100 or 2
    if change.verdict in (LOWER, HIGHER):
        finest = min(finest, abs(change.low), abs(change.high), abs(change.value) / 5)
    decimals = min(max(0, -math.floor(math.log10(finest / 2))), 9)
    return f"{value:+z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def sentences(comparison: Comparison) -> list[str]:
    return [
        f"{name}, against {comparison.baseline}: {_sentence(outcome)}"
        for name, outcome in comparison.outcomes.items()
        if outcome.differences
    ]


def in_a_sentence(key: str) -> str:
    label = EVERY_MEASURE[key].label
    return _IN_A_SENTENCE.get(key) or label[0].lower() + label[1:]


def _sentence(outcome: Outcome) -> str:
    unit = wording.UNIT_NAMES[outcome.forecast.scenario.time_unit]
    clauses, within_noise, unsure, neither = [], [], [], []
    for key in filter(outcome.differences.__contains__, ("cost", *SERVICE, *MEASURES)):
        measure, change, label = EVERY_MEASURE[key], outcome.differences[key], in_a_sentence(key)
        if change.verdict in (LOWER, HIGHER):
            size, noun = abs(change.value), unit if measure.unit == "time" else "job"
            if measure.is_share:
                size, noun = 100 * size, "percentage point"
            amount = wording.number(size, 2) if measure.unit == "cost" else wording.counted(size, noun, 2)
            clauses.append(f"{label} is {amount} {measure.lower if change.verdict == LOWER else measure.higher}")
        elif change.verdict == NOISE:
            within_noise.append(label)
        elif math.isinf(change.value):
            clauses.append(f"{'it' if change.value > 0 else 'the baseline'} does not recover by the end")
        elif math.isinf(outcome.figures[key].value) and math.isnan(change.value):
            neither = ["neither recovers by the end"]
        elif change.verdict == UNKNOWN:
            unsure.append(label)
    if within_noise:
        many = len(within_noise) > 1
        clauses.append(
            f"the difference{'s' * many} in {wording.listed(within_noise, 8)} {'are' if many else 'is'} {NOISE}"
        )
    if not clauses and any(change.verdict == SAME for change in outcome.differences.values()):
        clauses.append("there is no difference")
    if unsure:
        clauses.append(f"{wording.listed(unsure, 8)} cannot be compared")
    return "; ".join(clauses + neither) + "."
