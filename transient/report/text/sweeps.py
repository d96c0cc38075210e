"""A sweep and a sensitivity analysis in words and in tables."""

import math
from collections.abc import Sequence

import numpy as np

from transient._util import wording
from transient.report.text.comparison import measure_heading, measure_phrase, special_value
from transient.results.comparison import NOISE, SAME, Estimate
from transient.results.measures import ALL_MEASURES
from transient.results.sensitivity import CLEAR, ESTIMATED, InputEffect, Sensitivity, Side
from transient.results.sweep import Sweep, SweepPoint, value_text
from transient.scenario.changes import as_factor
from transient.scenario.schema import Scenario

_LONGEST_VALUE = 40  # letters


def value_label(value: object) -> str:
    text = "none" if value is None else value_text(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def point_label(sweep: Sweep, point: SweepPoint) -> str:
    pairs = zip(sweep.axes, point.values, strict=True)
    return ", ".join(f"{axis.label}{' ' if as_factor(value) else ': '}{value_label(value)}" for axis, value in pairs)


def measure_number(key: str, value: float) -> str:
    """Returns a measure's value in the unit of its heading."""
    return special_value(key, value) or wording.number(100 * value if ALL_MEASURES[key].is_share else value)


def _amount(key: str, value: float, scenario: Scenario) -> str:
    measure = ALL_MEASURES[key]
    if math.isinf(value) or measure.unit in ("cost", "order"):
        return measure_number(key, value)
    if measure.is_share:
        return f"{measure_number(key, value)}%"
    return wording.duration(value, scenario.time_unit) if measure.unit == "time" else wording.counted(value, "job")


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def sweep_sentence(sweep: Sweep, key: str) -> str:
    figures, phrase = sweep.figures(key), _capital(measure_phrase(key))
    values = np.array([each.value for each in figures])
    if np.isnan(values).all():
        return " ".join([f"{phrase} is unknown at every point.", *_gaps(sweep, 0)])
    lowest, highest = int(np.nanargmin(values)), int(np.nanargmax(values))

    def at(index: int) -> str:
        return f"{_amount(key, values[index], sweep.scenario)} ({point_label(sweep, sweep.points[index])})"

    if values[lowest] == values[highest]:
        where = "wherever it is known" if np.isnan(values).any() else "at every point"
        sentences = [f"{phrase} is {_amount(key, values[lowest], sweep.scenario)} {where}."]
    else:
        sentences = [f"{phrase} runs from {at(lowest)} to {at(highest)}."]
        if figures[lowest].high >= figures[highest].low:
            sentences.append("The intervals of those two overlap.")
        elif leader := _leading_input(sweep, values):
            sentences.append(f"Over these values, “{leader}” moves it most.")
    unknown = sum(math.isnan(value) and not point.problem for value, point in zip(values, sweep.points, strict=True))
    return " ".join([*sentences, *_gaps(sweep, unknown)])


def _leading_input(sweep: Sweep, values: np.ndarray) -> str:
    """Returns the input with the largest mean range, if there are several and one stands out."""
    grid = np.ma.masked_invalid(values).reshape([len(axis.values) for axis in sweep.axes])
    ranges = [float(np.ma.filled((grid.max(at) - grid.min(at)).mean(), 0)) for at in range(grid.ndim)]
    *others, largest = sorted(ranges)
    return sweep.axes[ranges.index(largest)].label if others and largest > 1.2 * others[-1] else ""


def _gaps(sweep: Sweep, unknown: int) -> list[str]:
    deadlocks = sum(each.deadlocked for each in sweep.points)
    refused = sum(bool(each.problem) for each in sweep.points) - deadlocks
    texts = {"The factory deadlocks": deadlocks, "There is no forecast": refused, "It is unknown": unknown}
    total = wording.counted(len(sweep.points), "point")
    return [f"{text} at {count:,} of {total}." for text, count in texts.items() if count]


def sweep_accuracy(sweep: Sweep) -> str:
    counts = sorted(each.replications for each in sweep.points if each.replications)
    points = wording.counted(len(sweep.points), "point")
    if not counts:
        return f"{points} by {sweep.method}, with no intervals."
    runs = f"{counts[0]:,} to " * (counts[0] < counts[-1]) + wording.counted(counts[-1], "replication")
    worst = max(each.precision or 0 for each in sweep.points)
    within = f" Each mean WIP is within ±{wording.percent(worst)}, with 95% confidence." * (counts[0] > 1)
    return f"{points}, each with {runs} on common random numbers, seed {sweep.seed}.{within}"


def figure_text(key: str, point: SweepPoint) -> str:
    if point.problem:
        return "deadlock" if point.deadlocked else "no forecast"
    return measure_number(key, point.figures[key].value)


def margin_text(key: str, figure: Estimate) -> str:
    scale = 100 if ALL_MEASURES[key].is_share else 1
    return f" ±{wording.number(scale * figure.margin, 2)}" if figure.margin > 0 else ""


def sweep_table(sweep: Sweep, keys: Sequence[str], most: int) -> tuple[list[str], list[list[str]]]:
    headings = [*(axis.label for axis in sweep.axes), *(measure_heading(key, sweep.scenario) for key in keys)]
    rows = [[*map(value_label, each.values), *(figure_text(key, each) for key in keys)] for each in sweep.points[:most]]
    return headings, rows


def point_table(sweep: Sweep, point: SweepPoint) -> tuple[list[str], list[list[str]]]:
    rows = [
        [measure_heading(key, sweep.scenario), figure_text(key, point) + margin_text(key, figure)]
        for key, figure in point.figures.items()
    ]
    return ["Measure", "At this point"], rows


def move_text(result: Sensitivity, side: Side, is_up: bool) -> str:
    if as_factor(side.given):
        return f"{wording.percent(result.change)} {'more' if is_up else 'less'}"
    return "one more" if is_up else "one fewer"


def sensitivity_sentence(result: Sensitivity) -> str:
    phrase, effects = measure_phrase(result.measure), result.confirmed
    leaders = [each for each in effects if each.verdict in (CLEAR, ESTIMATED) and each.size]
    sentences = [f"{_capital(phrase)} is {_amount(result.measure, result.base.value, result.scenario)}."]
    if not leaders:
        sentences.append(f"No input moves it{' by more than noise' * bool(result.replications)}.")
    else:
        sentences.append(f"“{leaders[0].label}” matters most: {_outcomes(result, leaders[0])}.")
    if others := [f"“{each.label}”" for each in leaders[1:3]]:
        sentences.append(f"Next come{'s' * (len(others) == 1)} {wording.listed(others)}.")
    if leaders and (quiet := sum(each.verdict in (NOISE, SAME) for each in effects)):
        among = wording.counted(len(effects), "input" if len(effects) == len(result.effects) else "leader")
        sentences.append(f"The effect of {quiet:,} of the {among} is within noise.")
    return " ".join(sentences)


def _outcomes(result: Sensitivity, effect: InputEffect) -> str:
    clauses = (
        f"with {move_text(result, side, is_up)} it is {_amount(result.measure, side.value, result.scenario)}"
        for side, is_up in zip(effect.sides, (False, True), strict=True)
        if side.given is not None and not math.isnan(side.value)
    )
    return ", and ".join(clauses)


def sensitivity_basis(result: Sensitivity) -> str:
    """Says how the effects were found, and which of them were only screened."""
    moved = f"Each time, rate and cv was moved by {wording.percent(result.change)}, and each count by one."
    how = f"forecast by {result.method}, with no intervals"
    if result.replications:
        runs = wording.counted(result.replications, "replication")
        how = f"simulated with {runs} on common random numbers, seed {result.seed}"
    if (confirmed := len(result.confirmed)) == len(result.effects):
        return f"{moved} All {confirmed:,} inputs were {how}."
    return (
        f"{moved} A queue formula screened {len(result.effects):,} inputs by their effect on average WIP, and its "
        f"{confirmed} leaders were {how}. The formula is rough, so it can miss an input that matters."
    )


def side_text(key: str, side: Side) -> str:
    if side.given is None:
        return "already 1"
    noise = f", {NOISE}" * (side.difference.verdict == NOISE)
    return measure_number(key, side.value) + noise


def sensitivity_table(result: Sensitivity, most: int) -> tuple[list[str], list[list[str]]]:
    rows = [[x.label, *(side_text(result.measure, side) for side in x.sides), x.path] for x in result.confirmed[:most]]
    return ["Input", "Lowered", "Raised", "Path"], rows
