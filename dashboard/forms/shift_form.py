"""The form for a weekly shift."""

from collections.abc import Callable, Sequence
from datetime import time
from functools import partial

import streamlit as st

from dashboard.forms import parts
from dashboard.work import shifts, station_order, tidings
from dashboard.work.workspace import Workspace
from transient import wording
from transient.errors import InputError
from transient.scenario.repeating import MOST_MACHINES, UNLIMITED, as_count
from transient.scenario.stations import Station

_CHOICES = (
    ("Add this shift", True, "They work it as well as the shifts that they have."),
    ("Work only this shift", False, "They are off at all other times."),
)


def shift_form(work: Workspace, box: str, chosen: Sequence[str] = ()) -> None:
    """`box` is the key of the popover or expander that it closes. With no station chosen, it is for all."""
    scenario = work.scenario
    scope = f"shift-{work.time_axis}-{list(chosen)}"
    days, names = wording.WEEKDAYS, station_order.names(scenario)

    def stations() -> list[Station]:
        named = st.session_state[f"{scope}-at"]
        return [each for each in scenario.stations if (each.name in named if named else each.machines != UNLIMITED)]

    def apply(keeping: bool) -> None:
        weekdays, *rest = (st.session_state[f"shift-{field}"] for field in shifts.Shift._fields)
        shift, span = shifts.Shift([days.index(day) for day in weekdays], *rest), (start(), end())
        if keeping and shift.machines is None and not any(each.has_shifts for each in stations()):
            raise InputError("Those machines work round the clock already. Choose “Work only this shift” first.")
        dated = [each.name for each in stations() if getattr(each.machines, "exceptions", ())]
        work.set_machines({x.name: shifts.with_shift_during(scenario, x, shift, keeping, *span) for x in stations()})
        if dated and span == (0, scenario.horizon):
            fate = "hold for the new shift too, on the same days" if keeping else "are gone with the old shifts"
            tidings.tell_for_now(f"The downtime and other dated changes at {wording.listed(dated)} {fate}.")

    def remove() -> None:
        work.set_machines({each.name: as_count(each.most_machines) for each in stations()})

    def button(label: str, tip: str, change: Callable[[], None]) -> None:
        st.form_submit_button(label, help=tip, on_click=parts.attempt, args=(scope, box, change))

    origin = "" if scenario.start else " With no start date, time 0 is Monday at 00:00."
    with st.container(width=560):
        parts.about_or_refusal(scope, f"A shift repeats every week, and may run past midnight.{origin}")
        with st.form("shift-form", border=False):
            st.pills("Days on which it starts", days, selection_mode="multi", default=days[:5], key="shift-days")
            with st.container(horizontal=True, vertical_alignment="bottom"):
                st.time_input("From", time(6), key="shift-start", required=True, width=90)
                st.time_input("To", time(14), key="shift-end", required=True, width=90)
                st.number_input("Machines", 0, MOST_MACHINES, None, key="shift-machines", placeholder="all", width=90)
                st.multiselect("At", names, list(chosen), key=f"{scope}-at", placeholder="All stations", width=230)
            with st.container(horizontal=True, vertical_alignment="bottom"):
                start = parts.time_field("Starting", f"{scope}-starting", scenario, 0, scenario.report_step)
                end = parts.time_field("Ending", f"{scope}-ending", scenario, scenario.horizon, scenario.report_step)
            with st.container(horizontal=True):
                for label, keeping, tip in _CHOICES:
                    button(label, tip, partial(apply, keeping))
                button("Work round the clock", "Removes their shifts and downtime, for the whole plan.", remove)
