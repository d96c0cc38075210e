"""The form for machines that are out of service, over the list of their dated changes."""

import streamlit as st

from dashboard.forms import parts
from dashboard.plan.editing import Editing
from dashboard.tables.tables import dated_table
from dashboard.work import shifts
from dashboard.work.drafts import DATED, RowIds
from transient import wording


def downtime_form(editing: Editing) -> None:
    work, scenario, name = editing.workspace, editing.scenario, editing.subject.name
    scope = f"downtime-{editing.scope}-{editing.horizon}"

    def apply() -> None:
        shifts.set_downtime(work, name, start(), end(), out())

    week = wording.SECONDS["week"] / wording.SECONDS[scenario.time_unit]
    usual = week if 2 * week <= editing.horizon else float(f"{editing.horizon / 4:.2g}")
    with st.container(width=690):
        parts.about_or_refusal(scope, f"Take machines of {name} out of service. That holds whatever its shifts are.")
        with st.form("downtime-form", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            start = parts.time_field("From", f"{scope}-from", scenario, usual)
            end = parts.time_field("To", f"{scope}-to", scenario, 2 * usual)
            out = parts.machines_field("Machines out", f"{scope}-out", "1", 1)
            st.form_submit_button(
                "Apply downtime", type="primary", on_click=parts.attempt, args=(scope, "stopping", apply)
            )
        row = RowIds.of(scenario, work.state.valid).stations[name]
        if work.state.draft.rows(DATED + row):
            dated_table(work, row)
