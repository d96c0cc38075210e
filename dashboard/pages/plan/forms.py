"""The Plan page's forms: for downtime, for a repeating pattern, and for a ready-made shape."""

import math
from collections.abc import Callable

import streamlit as st

from dashboard.pages.plan import shapes
from dashboard.pages.plan.editor import OpenProfile
from dashboard.state import profiles, shifts
from dashboard.state.drafts import DATED, RowIds
from dashboard.state.profiles import Pattern
from dashboard.widgets import forms
from dashboard.widgets.tables import dated_table
from transient import InputError
from transient._util import SECONDS
from transient.scenario import check, integral


def downtime_form(editing: OpenProfile) -> None:
    """Shows the form that takes machines out of service, above the list of the station's dated changes."""
    work, scenario, name = editing.workspace, editing.scenario, editing.subject.name
    scope = f"downtime-{editing.scope}-{editing.horizon}"

    def apply() -> None:
        shifts.set_downtime(work, name, start(), end(), out())

    week = SECONDS["week"] / SECONDS[scenario.time_unit]
    default = week if 2 * week <= editing.horizon else float(f"{editing.horizon / 4:.2g}")
    with st.container(width=690):
        forms.describe(scope, f"Take machines of {name} out of service. That holds whatever its shifts are.")
        with st.form("downtime-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            start = forms.time_field("From", f"{scope}-from", scenario, default)
            end = forms.time_field("To", f"{scope}-to", scenario, 2 * default)
            out = forms.machines_field("Machines out", f"{scope}-out", "1", 1)
            args = (scope, "stopping", apply)
            st.form_submit_button("Apply downtime", type="primary", on_click=forms.submit, args=args)
        row = RowIds.of(scenario, work.state.valid).stations[name]
        if work.state.draft.rows(DATED + row):
            dated_table(work, row)


def repeat_form(editing: OpenProfile) -> None:
    """Shows the form that makes the start of a profile repeat, or stops it repeating."""
    scope, unit = f"repeat-{editing.scope}", editing.scenario.time_unit
    with st.container(width=380):
        if (pattern := editing.pattern) is not None:
            every = profiles.period_name(pattern.every, unit)
            judged = " Overloads are then judged shift by shift." if editing.subject.is_station else ""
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
    names = list(shapes.SHAPES)
    name = st.segmented_control("Shape", names, default=names[0], required=True, label_visibility="collapsed")
    shape, scenario, pattern = shapes.SHAPES[name], editing.scenario, editing.pattern
    # A shape that is longer than the pattern would be written over itself.
    repeat = pattern.every if pattern and editing.every_repeat else math.inf
    length = min(editing.horizon, repeat)
    mean_rate = float(integral(editing.points, length)) / length or 0.8 * check(scenario).max_rate
    mean_rate = mean_rate if 0 < mean_rate < math.inf else 1.0
    # Keyed by all but the plan itself, so that applying a shape leaves its parameters as typed.
    scope = f"shape-{editing.scope}-{length}"

    def field(key: str, parameter: shapes.ShapeParameter) -> Callable[[], float]:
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
        editing.draw(shapes.pieces(name, parameters, start(), end(), editing.period_length))

    forms.describe(scope + name, f"{shape.about} Each period gets the shape's mean rate.")
    with st.form("shape-form", border=False, width=650), st.container(horizontal=True, vertical_alignment="bottom"):
        start = forms.time_field("From", f"{scope}-from", scenario, 0)
        end = forms.time_field("To", f"{scope}-to", scenario, length)
        fields = {key: field(f"{scope}-{name}-{key}", parameter) for key, parameter in shape.parameters.items()}
        args = (scope + name, "shaping", apply)
        st.form_submit_button("Apply shape", type="primary", on_click=forms.submit, args=args, width=150)
