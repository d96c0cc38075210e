"""The form that makes the start of a profile repeat, or stops it repeating."""

import streamlit as st

from dashboard.forms import parts
from dashboard.plan.editing import Editing
from dashboard.work import periods
from dashboard.work.patterns import Pattern
from transient.errors import InputError
from transient.wording import SECONDS


def repeat_form(editing: Editing) -> None:
    scope, unit = f"repeat-{editing.scope}", editing.scenario.time_unit
    with st.container(width=380):
        if (pattern := editing.pattern) is not None:
            every = periods.name(pattern.every, unit)
            judged = " Overloads are then judged shift by shift." if editing.subject.is_station else ""
            parts.about_or_refusal(scope, f"This repeats every {every}. Stopping that keeps the plan as it is.{judged}")
            st.button(
                "Stop repeating",
                on_click=parts.attempt,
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
        parts.about_or_refusal(scope, "The start of the plan repeats in place of the rest. Undo brings that back.")
        with st.form("repeat-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            length = parts.number_field("Repeat every", f"{editing.unit}s", scope, usual)
            st.form_submit_button(
                "Apply repeat", type="primary", on_click=parts.attempt, args=(scope, "repeating", repeat)
            )
