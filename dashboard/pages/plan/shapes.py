"""The forms that shape a profile on the Plan page: with a ready-made shape, a repeating pattern or downtime."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import streamlit as st

from dashboard.pages.plan.editor import OpenProfile
from dashboard.state import shifts
from dashboard.state.drafts import STATION, Resource, RowIds
from dashboard.state.profiles import Pattern, Piece
from dashboard.widgets import forms
from dashboard.widgets.tables import draft_table
from transient import InputError
from transient._util import SECONDS, Floats
from transient.scenario import LARGEST, Points, check, grid, integral, period_edges, period_name, value_at


class _Parameter(NamedTuple):
    label: str
    kind: Literal["rate", "time", "moment"]
    default: float  # as a share of the plan's mean rate, or of the horizon


class _Shape(NamedTuple):
    about: str
    parameters: dict[str, _Parameter]
    # Gives the jobs released from `start` to each time, so that a period gets exactly the shape's quantity.
    released: Callable[..., Floats]


def _level(times: Floats, start: float, end: float, rate: float) -> Floats:
    return rate * (times - start)


def _ramp(times: Floats, start: float, end: float, first: float, last: float) -> Floats:
    return first * (times - start) + (last - first) * (times - start) ** 2 / (2 * (end - start))


def _step(times: Floats, start: float, end: float, before: float, after: float, at: float) -> Floats:
    if not start < at < end:
        raise InputError("The step must come between From and To.")
    return before * (times - start) + (after - before) * np.maximum(times - at, 0)


def _sine(times: Floats, start: float, end: float, mean: float, swing: float, cycle: float) -> Floats:
    if swing > mean:
        raise InputError("A swing larger than the mean rate would release less than nothing. Lower it.")
    if cycle < 2 * np.diff(times).max():
        raise InputError("A cycle needs at least two periods. Lengthen it, or choose a shorter period length.")
    angles = 2 * np.pi * (times - start) / cycle
    return np.asarray(mean * (times - start) + swing * cycle / (2 * np.pi) * (1 - np.cos(angles)))


def _peak(times: Floats, start: float, end: float, base: float, top: float, at: float, width: float) -> Floats:
    if not start <= at <= end or width <= 0:
        raise InputError("The peak must come between From and To, and have a width above 0.")
    place = np.clip((times - at) / (width / 2), -1, 1)
    return np.asarray(base * (times - start) + (top - base) * width / 2 * (place - place * np.abs(place) / 2))


_SHAPES = {
    "Level": _Shape("One rate throughout.", {"rate": _Parameter("Rate", "rate", 1)}, _level),
    "Ramp": _Shape(
        "A steady climb or fall.",
        {"first": _Parameter("First rate", "rate", 0.5), "last": _Parameter("Last rate", "rate", 1.25)},
        _ramp,
    ),
    "Step": _Shape(
        "One rate, then another.",
        {
            "before": _Parameter("Rate before", "rate", 0.75),
            "after": _Parameter("Rate after", "rate", 1.1),
            "at": _Parameter("Step at", "moment", 0.5),
        },
        _step,
    ),
    "Sine": _Shape(
        "A smooth swing above and below a mean.",
        {
            "mean": _Parameter("Mean rate", "rate", 1),
            "swing": _Parameter("Swing each way", "rate", 0.25),
            "cycle": _Parameter("Cycle length", "time", 0.5),
        },
        _sine,
    ),
    "Peak": _Shape(
        "A straight rise to a peak, and a fall back.",
        {
            "base": _Parameter("Base rate", "rate", 0.9),
            "top": _Parameter("Peak rate", "rate", 1.5),
            "at": _Parameter("Peak at", "moment", 0.35),
            "width": _Parameter("Width", "time", 0.3),
        },
        _peak,
    ),
}

_SURGE, _SURGE_ABOUT = "Surge", "Raises the present rates by a percentage. A negative one lowers them."


def pieces(name: str, parameters: Mapping[str, float], start: float, end: float, length: float) -> list[Piece]:
    """Returns (start, end, rate) for each period of this length, with the shape's mean rate to six digits."""
    if not all(0 <= value <= LARGEST for value in (start, end, *parameters.values())):
        raise InputError(f"No rate or time can be negative, or above {LARGEST:g}.")
    if start >= end:
        raise InputError("From must come before To.")
    edges = grid(start, end, length)
    if name == "Step":  # a step keeps its own time, even inside a period
        edges = sorted({*edges, parameters["at"]})
    rates = np.diff(_SHAPES[name].released(np.array(edges), start, end, **parameters)) / np.diff(edges)
    rates[rates < 1e-9 * rates.max()] = 0  # rounding errors in a rate of 0
    return [(*span, float(f"{rate:.6g}")) for span, rate in zip(pairwise(edges), rates, strict=True)]


def surge_pieces(points: Points, percent: float, start: float, end: float) -> list[Piece]:
    """Returns (start, end, rate) for each part of a profile between two times, changed by so many per cent."""
    if percent < -100:
        raise InputError("A change below -100% would release less than nothing.")
    if start >= end:
        raise InputError("From must come before To.")
    edges = [start, *(time for time in period_edges([points], end).tolist() if time > start)]
    rates = value_at(points, edges[:-1]) * (1 + percent / 100)
    return [(*span, float(f"{rate:.12g}")) for span, rate in zip(pairwise(edges), rates, strict=True)]


def downtime_form(editing: OpenProfile, of: Resource) -> None:
    """Shows the form that takes machines or people out for a time, above the list of their dated changes."""
    work, scenario, name = editing.workspace, editing.scenario, editing.subject.name
    scope = f"downtime-{editing.scope}-{editing.horizon}"

    def apply() -> None:
        shifts.set_downtime(work, name, start(), end(), out(), of)

    week = SECONDS["week"] / SECONDS[scenario.time_unit]
    default = week if 2 * week <= editing.horizon else float(f"{editing.horizon / 4:.2g}")
    with st.container(width=690):
        about = (
            f"Take machines of {name} out of service." if of is STATION else f"Say when people of {name} are absent."
        )
        forms.describe(scope, f"{about} That holds whatever its shifts are. Type a number of them, or “all”.")
        with st.form("downtime-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            start = forms.time_field("From", f"{scope}-from", scenario, default)
            end = forms.time_field("To", f"{scope}-to", scenario, 2 * default)
            out = forms.machines_field(f"{of.counted.capitalize()} out", f"{scope}-out", "1", 1)
            args = (scope, "stopping", apply)
            st.form_submit_button(f"Apply {of.time_out}", type="primary", on_click=forms.submit, args=args)
        table = of.dated + RowIds.of(scenario, work.state.valid).lists[of.listing][name]
        if work.state.draft.rows(table):
            draft_table(work, table)


def repeat_form(editing: OpenProfile) -> None:
    """Shows the form that makes the start of a profile repeat, or stops it repeating."""
    scope, unit = f"repeat-{editing.scope}", editing.scenario.time_unit
    with st.container(width=380):
        if (pattern := editing.pattern) is not None:
            every = period_name(pattern.every, unit)
            judged = " Overloads are then judged shift by shift." if editing.subject.resource else ""
            forms.describe(scope, f"This repeats every {every}. Stopping that keeps the plan as it is.{judged}")
            args = (scope, "repeating", lambda: editing.store(editing.points))
            st.button("Stop repeating", on_click=forms.submit, args=args)
            return

        def repeat() -> None:
            if not 0 < (every := length()) <= editing.horizon:
                raise InputError(f"The length must be above 0, and at most the horizon of {editing.horizon:g}.")
            editing.store(Pattern.from_start_of(editing.points, every))
            st.session_state.every_repeat = True

        calendar = (SECONDS[name] / SECONDS[unit] for name in ("week", "day"))
        fitting = (each for each in calendar if 2 * editing.period_length <= each <= editing.horizon / 2)
        default = next(fitting, min(4 * editing.period_length, editing.horizon))
        forms.describe(scope, "The start of the plan repeats in place of the rest. Undo brings that back.")
        with st.form("repeat-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            length = forms.number_field("Repeat every", f"{editing.unit}s", scope, default)
            args = (scope, "repeating", repeat)
            st.form_submit_button("Apply repeat", type="primary", on_click=forms.submit, args=args)


def shape_form(editing: OpenProfile) -> None:
    names, first = [*_SHAPES, _SURGE], "Level" if editing.subject.name else _SURGE
    name = st.segmented_control("Shape", names, default=first, required=True, label_visibility="collapsed")
    shape, scenario, pattern = _SHAPES.get(name), editing.scenario, editing.pattern
    # A shape that is longer than the pattern would be written over itself.
    repeat = pattern.every if pattern and editing.every_repeat else math.inf
    length = min(editing.horizon, repeat)
    mean_rate = float(integral(editing.points, length)) / length or 0.8 * check(scenario).max_rate
    mean_rate = mean_rate if 0 < mean_rate < math.inf else 1.0
    # Keyed by all but the plan itself, so that applying a shape leaves its parameters as typed.
    scope = f"shape-{editing.scope}-{length}"

    def field(key: str, parameter: _Parameter) -> Callable[[], float]:
        scale, unit = (mean_rate, f"per {editing.unit}") if parameter.kind == "rate" else (length, f"{editing.unit}s")
        default = float(f"{parameter.default * scale:.3g}")
        if parameter.kind == "moment":
            return forms.time_field(parameter.label, key, scenario, default)
        return forms.number_field(parameter.label, unit, key, default)

    def apply() -> None:
        if end() - start() > repeat:
            raise InputError(
                "The shape is longer than one repeat. Shorten it, or have drawing change only these dates."
            )
        parameters = {key: read() for key, read in fields.items()}
        if shape:
            editing.draw(pieces(name, parameters, start(), end(), editing.period_length))
        else:
            editing.draw(surge_pieces(editing.points, parameters["percent"], start(), end()))

    about = f"{shape.about} Each period gets the shape's mean rate." if shape else _SURGE_ABOUT
    forms.describe(scope + name, about + " The products keep their shares of the total." * (not editing.subject.name))
    with st.form("shape-form", border=False, width=650), st.container(horizontal=True, vertical_alignment="bottom"):
        start = forms.time_field("From", f"{scope}-from", scenario, 0)
        end = forms.time_field("To", f"{scope}-to", scenario, length)
        if shape:
            fields = {key: field(f"{scope}-{name}-{key}", parameter) for key, parameter in shape.parameters.items()}
        else:
            fields = {"percent": forms.number_field("Change", "%", f"{scope}-{name}", 10)}
        args = (scope + name, "shaping", apply)
        st.form_submit_button("Apply shape", type="primary", on_click=forms.submit, args=args, width=150)
