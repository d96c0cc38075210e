"""What forms share: their fields, and a button whose refusal stays beside it.

The fields are text. Streamlit's fields for dates and numbers put another value in place of one that they cannot take,
and the form would then apply that. Each function here returns a way to read its field from a callback.
"""

import math
import re
from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial

import streamlit as st

from dashboard.state import shifts
from dashboard.state.drafts import number_text
from dashboard.state.workspace import Workspace
from dashboard.widgets import tables
from dashboard.widgets import text as markup
from transient._util import wording
from transient._util.errors import InputError
from transient._util.wording import DAY, SECONDS, UNIT_NAMES, WEEKDAYS
from transient.scenario import times
from transient.scenario.repeating import MOST_MACHINES
from transient.scenario.schema import Scenario
from transient.scenario.shifts import ROUND_THE_CLOCK, Shift, parsed

# MERGED parts
# (the main part)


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
            given = times.as_time(text, {"start": start, "time_unit": scenario.time_unit})
            if start and isinstance(given, str) and not re.fullmatch(r"[-+.0-9eE]*", given):
                times.parsed(given)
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


# MERGED shift_form
# The form for a weekly shift.

_CHOICES = (
    ("Add this shift", True, "They work it as well as the shifts that they have."),
    ("Work only this shift", False, "They are off at all other times. Their downtime stays."),
)


def shift_form(work: Workspace, box: str, chosen: Sequence[str] = ()) -> None:
    """`box` is the key of the popover or expander that it closes. With no station chosen, it is for all."""
    scenario = work.scenario
    scope = f"shift-{work.time_axis}-{list(chosen)}"

    def span() -> tuple[float, float] | None:
        if start() >= end():
            raise InputError("Starting must come before Ending.")
        return None if (start(), end()) == (0, scenario.horizon) else (start(), end())

    def apply(keeping: bool) -> None:
        days = tuple(sorted(map(WEEKDAYS.index, st.session_state["shift-days"])))
        shift = Shift(days, first(), (last() - first()) % DAY or DAY)
        shifts.set_shift(work, st.session_state[f"{scope}-at"], shift, machines(), keeping, span())

    def remove() -> None:
        shifts.set_shift(work, st.session_state[f"{scope}-at"], parsed(ROUND_THE_CLOCK), machines(), False, span())

    def button(label: str, tip: str, change: Callable[[], None]) -> None:
        st.form_submit_button(label, help=tip, on_click=attempt, args=(scope, box, change))

    origin = "" if scenario.start else " With no start date, time 0 is Monday at 00:00."
    with st.container(width=560):
        about_or_refusal(scope, f"A shift repeats every week, and may run past midnight.{origin}")
        with st.form("shift-form", border=False):
            st.pills(
                "Days on which it starts", WEEKDAYS, selection_mode="multi", default=WEEKDAYS[:5], key="shift-days"
            )
            with st.container(horizontal=True, vertical_alignment="bottom"):
                first = hour_field("From", "shift-start", "06:00")
                last = hour_field("To", "shift-end", "14:00")
                machines = machines_field("Machines", "shift-machines", "all", 0)
                names = tables.names(scenario)
                st.multiselect("At", names, list(chosen), key=f"{scope}-at", placeholder="All stations", width=230)
            with st.container(horizontal=True, vertical_alignment="bottom"):
                start = time_field("Starting", f"{scope}-starting", scenario, 0)
                end = time_field("Ending", f"{scope}-ending", scenario, scenario.horizon)
            with st.container(horizontal=True):
                for label, keeping, tip in _CHOICES:
                    button(label, tip, partial(apply, keeping))
                button("Work round the clock", "On all days and at all hours. Their downtime stays.", remove)
