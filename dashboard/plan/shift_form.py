"""The forms for a weekly shift, and for machines that are out of service."""

from datetime import time

import streamlit as st

from dashboard.plan import forms, shifts
from dashboard.plan.editing import Editing
from dashboard.work import tidings
from transient import wording
from transient.errors import InputError
from transient.scenario.repeating import MOST_MACHINES, UNLIMITED
from transient.scenario.stations import Station

_HERE, _EVERYWHERE = "This station", "All stations"


def shift_form(editing: Editing) -> None:
    scenario, scope = editing.scenario, f"shift-{editing.scope}"

    def apply(keeping: bool) -> None:
        days, *rest = (st.session_state[f"shift-{field}"] for field in shifts.Shift._fields)
        shift = shifts.Shift([wording.WEEKDAYS.index(day) for day in days], *rest)
        everywhere = [each for each in scenario.stations if each.machines != UNLIMITED]
        stations = everywhere if st.session_state["shift-where"] == _EVERYWHERE else [_station(editing)]
        if keeping and shift.machines is None and not any(each.has_shifts for each in stations):
            raise InputError("Its machines work round the clock already. Choose “Work only this shift” first.")
        editing.workspace.set_machines({x.name: shifts.with_shift(scenario, x, shift, keeping) for x in stations})
        if dated := [each.name for each in stations if getattr(each.machines, "exceptions", ())]:
            fate = "holds for the new shift too, on the same days" if keeping else "is gone with the old shifts"
            tidings.tell_for_now(f"The downtime at {wording.listed(dated)} {fate}.")

    origin = "" if scenario.start else " With no start date, time 0 is Monday at 00:00."
    with st.container(width=560):
        forms.about_or_refusal(scope, f"A shift repeats every week, and may run past midnight.{origin}")
        with st.form("shift-form", border=False):
            days = wording.WEEKDAYS
            st.pills("Days on which it starts", days, selection_mode="multi", default=days[:5], key="shift-days")
            with st.container(horizontal=True, vertical_alignment="bottom"):
                st.time_input("From", time(6), key="shift-start", required=True, width=100)
                st.time_input("To", time(14), key="shift-end", required=True, width=100)
                st.number_input("Machines", 0, MOST_MACHINES, None, key="shift-machines", placeholder="all", width=130)
                st.radio("At", (_HERE, _EVERYWHERE), key="shift-where", label_visibility="collapsed")
            with st.container(horizontal=True):
                for label, keeping in (("Add this shift", True), ("Work only this shift", False)):
                    done = (scope, "shifting", lambda keeping=keeping: apply(keeping))
                    st.form_submit_button(label, on_click=forms.attempt, args=done)


def downtime_form(editing: Editing) -> None:
    scenario, station, scope = editing.scenario, _station(editing), f"downtime-{editing.scope}-{editing.horizon}"

    def apply() -> None:
        machines = shifts.with_downtime(scenario, station, start(), end(), st.session_state[f"{scope}-out"])
        editing.workspace.set_machines({station.name: machines})

    week = wording.SECONDS["week"] / wording.SECONDS[scenario.time_unit]
    usual = week if 2 * week <= editing.horizon else float(f"{editing.horizon / 4:.2g}")
    with st.container(width=580):
        about = f"Take machines of {station.name} out of service. Give all that are out then, earlier downtime too."
        forms.about_or_refusal(scope, about)
        with st.form("downtime-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            start = forms.time_field("From", f"{scope}-from", scenario, usual, editing.period_length)
            end = forms.time_field("To", f"{scope}-to", scenario, 2 * usual, editing.period_length)
            st.number_input("Machines out", 1, MOST_MACHINES, 1, key=f"{scope}-out", width=130)
            st.form_submit_button(
                "Apply downtime", type="primary", on_click=forms.attempt, args=(scope, "stopping", apply)
            )


def _station(editing: Editing) -> Station:
    return next(each for each in editing.scenario.stations if each.name == editing.subject.name)
