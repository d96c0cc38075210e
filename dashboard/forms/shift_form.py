"""The form for a weekly shift."""

from collections.abc import Callable, Sequence
from functools import partial

import streamlit as st

from dashboard.forms import parts
from dashboard.work import shifts, station_order
from dashboard.work.workspace import Workspace
from transient.errors import InputError
from transient.scenario.shifts import ROUND_THE_CLOCK, Shift, parsed
from transient.wording import DAY, WEEKDAYS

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
        st.form_submit_button(label, help=tip, on_click=parts.attempt, args=(scope, box, change))

    origin = "" if scenario.start else " With no start date, time 0 is Monday at 00:00."
    with st.container(width=560):
        parts.about_or_refusal(scope, f"A shift repeats every week, and may run past midnight.{origin}")
        with st.form("shift-form", border=False):
            st.pills(
                "Days on which it starts", WEEKDAYS, selection_mode="multi", default=WEEKDAYS[:5], key="shift-days"
            )
            with st.container(horizontal=True, vertical_alignment="bottom"):
                first = parts.hour_field("From", "shift-start", "06:00")
                last = parts.hour_field("To", "shift-end", "14:00")
                machines = parts.machines_field("Machines", "shift-machines", "all", 0)
                names = station_order.names(scenario)
                st.multiselect("At", names, list(chosen), key=f"{scope}-at", placeholder="All stations", width=230)
            with st.container(horizontal=True, vertical_alignment="bottom"):
                start = parts.time_field("Starting", f"{scope}-starting", scenario, 0)
                end = parts.time_field("Ending", f"{scope}-ending", scenario, scenario.horizon)
            with st.container(horizontal=True):
                for label, keeping, tip in _CHOICES:
                    button(label, tip, partial(apply, keeping))
                button("Work round the clock", "On all days and at all hours. Their downtime stays.", remove)
