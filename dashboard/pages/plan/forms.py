"""The form for machines that are out of service, over the list of their dated changes."""

import math
from collections.abc import Callable

import streamlit as st

from dashboard.pages.plan import shapes
from dashboard.pages.plan.editor import Editing
from dashboard.state import profiles, shifts
from dashboard.state.drafts import DATED, RowIds
from dashboard.state.profiles import Pattern
from dashboard.widgets import forms
from dashboard.widgets.tables import dated_table
from transient._util import wording
from transient._util.errors import InputError
from transient._util.wording import SECONDS
from transient.scenario.capacity import check
from transient.scenario.profiles import integral

# MERGED downtime_form
# (the main part)


def downtime_form(editing: Editing) -> None:
    work, scenario, name = editing.workspace, editing.scenario, editing.subject.name
    scope = f"downtime-{editing.scope}-{editing.horizon}"

    def apply() -> None:
        shifts.set_downtime(work, name, start(), end(), out())

    week = wording.SECONDS["week"] / wording.SECONDS[scenario.time_unit]
    usual = week if 2 * week <= editing.horizon else float(f"{editing.horizon / 4:.2g}")
    with st.container(width=690):
        forms.about_or_refusal(scope, f"Take machines of {name} out of service. That holds whatever its shifts are.")
        with st.form("downtime-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            start = forms.time_field("From", f"{scope}-from", scenario, usual)
            end = forms.time_field("To", f"{scope}-to", scenario, 2 * usual)
            out = forms.machines_field("Machines out", f"{scope}-out", "1", 1)
            st.form_submit_button(
                "Apply downtime", type="primary", on_click=forms.attempt, args=(scope, "stopping", apply)
            )
        row = RowIds.of(scenario, work.state.valid).stations[name]
        if work.state.draft.rows(DATED + row):
            dated_table(work, row)


# MERGED repeat_form
# The form that makes the start of a profile repeat, or stops it repeating.


def repeat_form(editing: Editing) -> None:
    scope, unit = f"repeat-{editing.scope}", editing.scenario.time_unit
    with st.container(width=380):
        if (pattern := editing.pattern) is not None:
            every = profiles.name(pattern.every, unit)
            judged = " Overloads are then judged shift by shift." if editing.subject.is_station else ""
            forms.about_or_refusal(scope, f"This repeats every {every}. Stopping that keeps the plan as it is.{judged}")
            st.button(
                "Stop repeating",
                on_click=forms.attempt,
                args=(scope, "repeating", lambda: editing.store(editing.points)),
            )
            return

        def repeat() -> None:
            if not 0 < (every := length()) <= editing.horizon:
                raise InputError(f"The length must be above 0, and at most the horizon of {editing.horizon:g}.")
            editing.store(Pattern.from_start_of(editing.points, every))
            st.session_state.every_repeat = True

        calendar = (SECONDS[name] / SECONDS[unit] for name in ("week", "day"))
        fitting = (each for each in calendar if 2 * editing.period_length <= each <= editing.horizon / 2)
        usual = next(fitting, min(4 * editing.period_length, editing.horizon))
        forms.about_or_refusal(scope, "The start of the plan repeats in place of the rest. Undo brings that back.")
        with st.form("repeat-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            length = forms.number_field("Repeat every", f"{editing.unit}s", scope, usual)
            st.form_submit_button(
                "Apply repeat", type="primary", on_click=forms.attempt, args=(scope, "repeating", repeat)
            )


# MERGED shape_form
# The form that gives a plan a ready-made shape.


def shape_form(editing: Editing) -> None:
    names = list(shapes.SHAPES)
    name = st.segmented_control("Shape", names, default=names[0], required=True, label_visibility="collapsed")
    shape, scenario, pattern = shapes.SHAPES[name], editing.scenario, editing.pattern
    # A shape that is longer than the pattern would be written over itself.
    repeat = pattern.every if pattern and editing.every_repeat else math.inf
    length = min(editing.horizon, repeat)
    mean_rate = float(integral(editing.points, length)) / length or 0.8 * check(scenario).max_rate
    mean_rate = mean_rate if 0 < mean_rate < math.inf else 1.0
    # Keyed by all but the plan itself, so that applying a shape leaves its settings as they were typed.
    scope = f"shape-{editing.scope}-{length}"

    def field(key: str, setting: shapes.ShapeParameter) -> Callable[[], float]:
        scale, unit = (mean_rate, f"per {editing.unit}") if setting.kind == "rate" else (length, f"{editing.unit}s")
        usual = float(f"{setting.usual * scale:.3g}")
        if setting.kind == "moment":
            return forms.time_field(setting.label, key, scenario, usual)
        return forms.number_field(setting.label, unit, key, usual)

    def apply() -> None:
        if end() - start() > repeat:
            raise InputError(
                "The shape is longer than one repeat. Shorten it, or have drawing change only these dates."
            )
        settings = {key: read() for key, read in fields.items()}
        editing.draw(shapes.pieces(name, settings, start(), end(), editing.period_length))

    forms.about_or_refusal(scope + name, f"{shape.about} Each period gets the shape's mean rate.")
    with st.form("shape-form", border=False, width=650), st.container(horizontal=True, vertical_alignment="bottom"):
        start = forms.time_field("From", f"{scope}-from", scenario, 0)
        end = forms.time_field("To", f"{scope}-to", scenario, length)
        fields = {key: field(f"{scope}-{name}-{key}", setting) for key, setting in shape.settings.items()}
        done = (scope + name, "shaping", apply)
        st.form_submit_button("Apply shape", type="primary", on_click=forms.attempt, args=done, width=150)
