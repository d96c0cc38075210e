"""What forms share: their fields, and a button whose refusal stays beside it.

The fields are text. Streamlit's fields for dates and numbers put another value in place of one that they cannot take,
and the form would then apply that. Each function here returns a way to read its field from a callback.
"""

import math
import re
from collections.abc import Callable
from datetime import timedelta

import streamlit as st

from dashboard.components import markup
from dashboard.components.field_table import number_text
from transient import wording
from transient.errors import InputError
from transient.scenario import dates, units
from transient.scenario.repeating import MOST_MACHINES
from transient.scenario.schema import Scenario
from transient.wording import SECONDS, UNIT_NAMES


def _typed(key: str) -> str:
    return str(st.session_state[key]).strip()


def _number(label: str, given: object) -> float:
    try:
        if math.isfinite(number := float(str(given))):
            return number
    except ValueError:
        pass
    cause = f"must be a plain number such as 12.5, not '{str(given)[:30]}'" if given else "is empty. Give it a value"
    raise InputError(f"{label} {cause}.")


def number_field(label: str, unit: str, key: str, usual: float) -> Callable[[], float]:
    st.text_input(f"{label} ({unit})", number_text(usual), key=key, width=150)
    return lambda: _number(label, _typed(key))


def machines_field(label: str, key: str, usual: str, least: int) -> Callable[[], int | None]:
    """None stands for all of them."""
    st.text_input(label, usual, key=key, width=110)

    def read() -> int | None:
        if (text := _typed(key).lower()) == "all":
            return None
        if not re.fullmatch("[0-9]{1,6}", text) or not least <= int(text) <= MOST_MACHINES:
            raise InputError(f"{label} must be 'all' or a whole number of {least} or more, not '{text[:30]}'.")
        return int(text)

    return read


def hour_field(label: str, key: str, usual: str) -> Callable[[], int]:
    """In seconds since midnight."""
    st.text_input(label, usual, key=key, width=80)

    def read() -> int:
        match = re.fullmatch(r"([0-9]{1,2})(?:[:.]([0-5][0-9]))?", text := _typed(key))
        if not match or (seconds := 3600 * int(match[1]) + 60 * int(match[2] or 0)) > wording.DAY:
            raise InputError(f"{label} must be a time on the 24-hour clock, such as 06:00, not '{text[:30]}'.")
        return seconds % wording.DAY

    return read


def time_field(label: str, key: str, scenario: Scenario, usual: float) -> Callable[[], float]:
    """A time within the horizon, which is shown as a date if the scenario has a start."""
    start, unit = scenario.start, SECONDS[scenario.time_unit]
    key = f"{key}-{start}-{unit}"
    if start is None or scenario.horizon * unit < wording.DAY:
        shown = number_text(usual)
        st.text_input(f"{label} {UNIT_NAMES[scenario.time_unit]}", shown, key=key, width=150)
    else:
        shown = (start + timedelta(seconds=round(usual * unit))).isoformat(" ", "minutes")
        st.text_input(label, shown, key=key, placeholder="YYYY-MM-DD hh:mm", width=165)

    def read() -> float:
        if (text := _typed(key)) == shown:  # a date is rounded
            return usual
        try:
            given = units.as_time(text, {"start": start, "time_unit": scenario.time_unit})
            if start and isinstance(given, str) and not re.fullmatch(r"[-+.0-9eE]*", given):
                dates.parsed(given)
        except ValueError as error:
            raise InputError(f"{label} {error}") from None
        if (time := _number(label, given if text else "")) < 0:
            raise InputError(f"{label} is before the start of the plan.")
        if time > scenario.horizon:
            end = wording.moment(scenario.horizon, scenario)
            raise InputError(f"{label} is past the horizon: the plan ends {end}. The Factory page changes that.")
        return time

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
