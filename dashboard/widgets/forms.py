"""The parts that forms share, and the form for a weekly shift, which two pages show.

The fields are text, because Streamlit's fields for dates and numbers replace a value that they cannot take, and the
form would then apply the replacement. Each field function returns a function that reads the field in a callback.
"""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state import shifts
from dashboard.state.drafts import STATION, Resource, number_text
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, markup, tables
from transient import InputError, Scenario
from transient._util import DAY, SECONDS, UNIT_NAMES, WEEKDAYS, moment
from transient.scenario import MAX_MACHINES, ROUND_THE_CLOCK, Shift, as_time, parse_date, parse_shift


def _typed_text(key: str) -> str:
    return str(st.session_state[key]).strip()


def _parse_number(label: str, given: object) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(str(given))):
            return number
    cause = f"must be a plain number such as 12.5, not '{str(given)[:30]}'" if given else "is empty. Give it a value"
    raise InputError(f"{label} {cause}.")


def number_field(label: str, unit: str, key: str, default: float | None) -> Callable[[], float]:
    st.text_input(f"{label} ({unit})", "" if default is None else number_text(default), key=key, width=150)
    return lambda: _parse_number(label, _typed_text(key))


def machines_field(label: str, key: str, default: str, least: int) -> Callable[[], int | None]:
    """Shows a field for a number of machines. It reads as None for all of them."""
    st.text_input(label, default, key=key, width=110)

    def read() -> int | None:
        if (text := _typed_text(key).lower()) == "all":
            return None
        if not re.fullmatch("[0-9]{1,6}", text) or not least <= int(text) <= MAX_MACHINES:
            raise InputError(f"{label} must be 'all' or a whole number of {least} or more, not '{text[:30]}'.")
        return int(text)

    return read


def _hour_field(label: str, key: str, default: str) -> Callable[[], int]:
    """Shows a field for a time of day. It reads as seconds since midnight."""
    st.text_input(label, default, key=key, width=80)

    def read() -> int:
        match = re.fullmatch(r"([0-9]{1,2})(?:[:.]([0-5][0-9]))?", text := _typed_text(key))
        if not match or (seconds := 3600 * int(match[1]) + 60 * int(match[2] or 0)) > DAY:
            raise InputError(f"{label} must be a time on the 24-hour clock, such as 06:00, not '{text[:30]}'.")
        return seconds % DAY

    return read


def shift_fields(key: str, start: str, end: str) -> tuple[Callable[[], Shift], DeltaGenerator]:
    """Shows the days and the hours of a weekly shift. It also returns the row of the hours, for more fields."""
    st.pills("Days on which it starts", WEEKDAYS, selection_mode="multi", default=WEEKDAYS[:5], key=f"{key}-days")
    with (row := st.container(horizontal=True, vertical_alignment="bottom")):
        first, last = _hour_field("From", f"{key}-start", start), _hour_field("To", f"{key}-end", end)

    def read() -> Shift:
        if not (days := tuple(sorted(map(WEEKDAYS.index, st.session_state[f"{key}-days"])))):
            raise InputError("Choose at least one day.")
        return Shift(days, first(), (last() - first()) % DAY or DAY)

    return read, row


def span_fields(key: str, scenario: Scenario, default: tuple[float, float]) -> Callable[[], tuple[float, float]]:
    start = time_field("Starting", f"{key}-starting", scenario, default[0])
    end = time_field("Ending", f"{key}-ending", scenario, default[1])

    def read() -> tuple[float, float]:
        if start() >= end():
            raise InputError("Starting must come before Ending.")
        return start(), end()

    return read


def time_field(label: str, key: str, scenario: Scenario, default: float) -> Callable[[], float]:
    """Shows a field for a time within the horizon, as a date if the scenario has a start date."""
    start, unit = scenario.start, SECONDS[scenario.time_unit]
    key = f"{key}-{start}-{unit}"
    if start is None or scenario.horizon * unit < DAY:
        shown = number_text(default)
        st.text_input(f"{label} {UNIT_NAMES[scenario.time_unit]}", shown, key=key, width=150)
    else:
        shown = (start + timedelta(seconds=round(default * unit))).isoformat(" ", "minutes")
        st.text_input(label, shown, key=key, placeholder="YYYY-MM-DD hh:mm", width=165)

    def read() -> float:
        if (text := _typed_text(key)) == shown:  # a date is rounded
            return default
        try:
            given = as_time(text, {"start": start, "time_unit": scenario.time_unit})
            if start and isinstance(given, str) and not re.fullmatch(r"[-+.0-9eE]*", given):
                parse_date(given)
        except ValueError as error:
            raise InputError(f"{label} {error}") from None
        if (time := _parse_number(label, given if text else "")) < 0:
            raise InputError(f"{label} is before the start of the plan.")
        if time > scenario.horizon:
            end = moment(scenario.horizon, scenario)
            raise InputError(f"{label} is past the horizon: the plan ends {end}. The Factory page changes that.")
        return time

    return read


def describe(scope: str, about: str) -> None:
    """Shows why the last change was refused, or else the description of the form."""
    refused, refusal = st.session_state.get("form_refusal", ("", ""))
    if refused == scope:
        markup.notice(refusal)
    else:
        markup.aside(about)


def submit(scope: str, popover: str, change: Callable[[], None]) -> None:
    """Makes a change and closes the popover. If the change is refused, the popover stays open to show why."""
    try:
        change()
    except InputError as error:
        st.session_state.form_refusal = (scope, str(error))
    else:
        fields.close(popover)
        st.session_state.pop("form_refusal", None)


def shift_form(work: Workspace, box: str, chosen: Sequence[str] = (), of: Resource = STATION) -> None:
    """`box` is the key of the popover or switch that it closes. If no station or crew is chosen, it changes all."""
    scenario = work.scenario
    scope = f"shift-{work.time_axis}-{of.listing}-{list(chosen)}"

    def span() -> tuple[float, float] | None:
        return None if dates() == (0, scenario.horizon) else dates()

    def apply(keep_others: bool) -> None:
        shifts.set_shift(work, st.session_state[f"{scope}-at"], shift(), machines(), keep_others, span(), of)

    def remove() -> None:
        always = parse_shift(ROUND_THE_CLOCK)
        shifts.set_shift(work, st.session_state[f"{scope}-at"], always, machines(), False, span(), of)

    def button(label: str, tip: str, change: Callable[[], None]) -> None:
        st.form_submit_button(label, help=tip, on_click=submit, args=(scope, box, change))

    origin = "" if scenario.start else " With no start date, time 0 is Monday at 00:00."
    with st.container(width=560):
        describe(scope, f"A shift repeats every week, and may run past midnight.{origin}")
        with st.form("shift-form", border=False):
            shift, row = shift_fields("shift", "06:00", "14:00")
            with row:
                machines = machines_field(of.counted.capitalize(), f"shift-{of.counted}", "all", 0)
                label, names = "At", tables.ordered_station_names(scenario)
                if of is not STATION:
                    label, names = "Crews", [each.name for each in scenario.crews]
                st.multiselect(
                    label, names, list(chosen), key=f"{scope}-at", placeholder=f"All {of.listing}", width=230
                )
            with st.container(horizontal=True, vertical_alignment="bottom"):
                dates = span_fields(scope, scenario, (0, scenario.horizon))
            with st.container(horizontal=True):
                button("Add this shift", "They work it as well as the shifts that they have.", partial(apply, True))
                tip = f"They are off at all other times. Any {of.time_out} stays."
                button("Work only this shift", tip, partial(apply, False))
                button("Work round the clock", f"On all days and at all hours. Any {of.time_out} stays.", remove)
