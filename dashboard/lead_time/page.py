"""The Lead time page: where the factory settles, what can be promised there, and how many machines that takes."""

import streamlit as st

from dashboard.components import markup
from dashboard.components.stored_fields import stored_field
from dashboard.frame.header import about, header
from dashboard.lead_time import machines, views
from dashboard.lead_time.asking import ask
from dashboard.work import workspace
from transient.errors import InputError
from transient.steady.level import NoSteadyState, level_of, require_room
from transient.steady.sizing import changeable

ABOUT = "If releases stay at the plan's mean rate, where does the factory settle, and what lead time can you promise?"
COLUMNS = (3, 1)
VIEW = "lead-view"
QUOTE, QUEUES, LOAD, MACHINES, START = VIEWS = ("Quote", "Queues", "Other loads", "Machines needed", "Start settled")


def lead_time_page() -> None:
    work = workspace.current()
    header(work)
    about(work, ABOUT)
    main, side = st.columns(COLUMNS, gap="medium")
    with main:
        field = stored_field(VIEW, str, VIEWS)
        st.session_state.setdefault(VIEW, QUOTE)
        view = st.segmented_control("View", VIEWS, required=True, label_visibility="collapsed", **field)
        try:
            with side:
                asked = ask(work, quoting=view not in (QUEUES, START))
            level = level_of(asked.scenario)
        except InputError as error:
            markup.notice(str(error))
            return
        if view == MACHINES:
            machines.machines_view(work, asked, side)
        elif view == LOAD:
            views.load_view(asked, level)
        else:
            try:
                require_room(level)
                {QUEUES: views.queues_view, START: views.start_view}.get(str(view), views.quote_view)(asked, side)
            except NoSteadyState as error:
                markup.notice(str(error))
                if changeable(asked.scenario):
                    st.button("Find the machines needed", on_click=st.session_state.update, args=({VIEW: MACHINES},))
