"""The form that gives a plan a ready-made shape."""

import math
from collections.abc import Callable

import streamlit as st

from dashboard.forms import parts
from dashboard.plan import shapes
from dashboard.plan.editing import Editing
from transient.errors import InputError
from transient.scenario.capacity import check
from transient.scenario.profiles import integral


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

    def field(key: str, setting: shapes.Setting) -> Callable[[], float]:
        scale, unit = (mean_rate, f"per {editing.unit}") if setting.kind == "rate" else (length, f"{editing.unit}s")
        usual = float(f"{setting.usual * scale:.3g}")
        if setting.kind == "moment":
            return parts.time_field(setting.label, key, scenario, usual)
        return parts.number_field(setting.label, unit, key, usual)

    def apply() -> None:
        if end() - start() > repeat:
            raise InputError(
                "The shape is longer than one repeat. Shorten it, or have drawing change only these dates."
            )
        settings = {key: read() for key, read in fields.items()}
        editing.draw(shapes.pieces(name, settings, start(), end(), editing.period_length))

    parts.about_or_refusal(scope + name, f"{shape.about} Each period gets the shape's mean rate.")
    with st.form("shape-form", border=False, width=650), st.container(horizontal=True, vertical_alignment="bottom"):
        start = parts.time_field("From", f"{scope}-from", scenario, 0)
        end = parts.time_field("To", f"{scope}-to", scenario, length)
        fields = {key: field(f"{scope}-{name}-{key}", setting) for key, setting in shape.settings.items()}
        done = (scope + name, "shaping", apply)
        st.form_submit_button("Apply shape", type="primary", on_click=parts.attempt, args=done, width=150)
