"""What forms share: a field for a time, and a button whose refusal stays beside it."""

from collections.abc import Callable
from datetime import datetime, timedelta

import streamlit as st

from dashboard.components import markup
from transient.errors import InputError
from transient.scenario.schema import Scenario
from transient.wording import SECONDS, UNIT_NAMES


def time_field(label: str, key: str, scenario: Scenario, usual: float, step: float) -> Callable[[], float]:
    """A date if the scenario has a start. Returns a way to read it, as a time, from a callback."""
    start, unit = scenario.start, SECONDS[scenario.time_unit]
    if start is None or scenario.horizon * unit < SECONDS["day"]:  # a date field counts in minutes
        title = f"{label} {UNIT_NAMES[scenario.time_unit]}"
        st.number_input(title, value=float(usual), step=float(f"{step:.0e}"), format="%g", key=key, width=150)
        return lambda: float(st.session_state[key])
    shown, last = (start + timedelta(seconds=round(time * unit)) for time in (usual, scenario.horizon))
    key = f"{key}-{start}-{unit}"
    st.datetime_input(label, shown, start, last, key=key, format="YYYY-MM-DD", required=True, width=200)

    def read() -> float:
        typed: datetime = st.session_state[key]
        return usual if abs((typed - shown).total_seconds()) < 60 else (typed - start).total_seconds() / unit

    return read


def about_or_refusal(scope: str, about: str) -> None:
    refused, refusal = st.session_state.get("form_refusal", ("", ""))
    if refused == scope:
        markup.notice(refusal)
    else:
        markup.say(about, "aside")


def attempt(scope: str, popover: str, change: Callable[[], None]) -> None:
    """Make a change and close the popover, or leave it open with the reason why not."""
    try:
        change()
    except InputError as error:
        st.session_state.form_refusal = (scope, str(error))
    else:
        st.session_state[popover] = False
        st.session_state.pop("form_refusal", None)
