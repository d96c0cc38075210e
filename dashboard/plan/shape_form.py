"""The form that gives a plan a ready-made shape."""

import streamlit as st

from dashboard import markup
from dashboard.plan import shapes
from dashboard.plan.editing import Editing
from transient.errors import InputError
from transient.scenario.capacity import check
from transient.scenario.profiles import integral


def shape_form(editing: Editing) -> None:
    names = list(shapes.SHAPES)
    name = st.segmented_control("Shape", names, default=names[0], required=True, label_visibility="collapsed")
    shape, horizon = shapes.SHAPES[name], editing.horizon
    mean_rate = float(integral(editing.rate, horizon)) / horizon or 0.8 * check(editing.workspace.scenario).max_rate
    # Keyed by all but the plan itself, so that applying a shape leaves its settings as they were typed.
    scope = f"shape-{editing.workspace.state.document}-{editing.product}-{horizon}"

    def field(key: str, label: str, usual: float, step: float) -> str:
        st.number_input(label, value=usual, step=float(f"{step:.0e}"), format="%g", key=f"{scope}-{key}", width=150)
        return f"{scope}-{key}"

    def apply() -> None:
        settings = {setting: st.session_state[key] for setting, key in keys.items()}
        start, end = (st.session_state[key] for key in span)
        try:
            if end > horizon:
                raise InputError(f"To is past the horizon, {editing.unit} {horizon:g}. The Factory page changes that.")
            editing.draw(shapes.pieces(name, settings, start, end, editing.period_length))
            st.session_state.shaping = False
            st.session_state.pop("shape_refusal", None)
        except InputError as error:
            st.session_state.shape_refusal = (scope, name, str(error))

    *refused, refusal = st.session_state.get("shape_refusal", [""])
    if refused == [scope, name]:
        markup.notice(refusal)
    else:
        markup.say(f"{shape.about} Each period gets the shape's mean rate.", "aside")
    with st.form("shape-form", border=False, width=650), st.container(horizontal=True, vertical_alignment="bottom"):
        span = [
            field("from", f"From {editing.unit}", 0.0, editing.period_length),
            field("to", f"To {editing.unit}", horizon, editing.period_length),
        ]
        keys = {}
        for key, setting in shape.settings.items():
            scale, unit = (
                (mean_rate, f"per {editing.unit}") if setting.kind == "rate" else (horizon, f"{editing.unit}s")
            )
            usual = float(f"{setting.usual * scale:.3g}")
            keys[key] = field(f"{name}-{key}", f"{setting.label} ({unit})", usual, scale / 20)
        st.form_submit_button("Apply shape", type="primary", on_click=apply, width=150)
