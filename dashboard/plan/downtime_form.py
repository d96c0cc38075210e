"""The form for machines that are out of service."""

import streamlit as st

from dashboard.forms import parts
from dashboard.plan.editing import Editing
from dashboard.work import shifts
from transient import wording
from transient.scenario.repeating import MOST_MACHINES
from transient.scenario.stations import Station


def downtime_form(editing: Editing) -> None:
    scenario, station, scope = editing.scenario, _station(editing), f"downtime-{editing.scope}-{editing.horizon}"

    def apply() -> None:
        machines = shifts.with_downtime(scenario, station, start(), end(), st.session_state[f"{scope}-out"])
        editing.workspace.set_machines({station.name: machines})

    week = wording.SECONDS["week"] / wording.SECONDS[scenario.time_unit]
    usual = week if 2 * week <= editing.horizon else float(f"{editing.horizon / 4:.2g}")
    with st.container(width=580):
        about = f"Take machines of {station.name} out of service. Give all that are out then, earlier downtime too."
        parts.about_or_refusal(scope, about)
        with st.form("downtime-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            start = parts.time_field("From", f"{scope}-from", scenario, usual, editing.period_length)
            end = parts.time_field("To", f"{scope}-to", scenario, 2 * usual, editing.period_length)
            st.number_input("Machines out", 1, MOST_MACHINES, 1, key=f"{scope}-out", width=130)
            st.form_submit_button(
                "Apply downtime", type="primary", on_click=parts.attempt, args=(scope, "stopping", apply)
            )


def _station(editing: Editing) -> Station:
    return next(each for each in editing.scenario.stations if each.name == editing.subject.name)
