"""The Factory page: stations, moves, crews, products and bought parts, with the flow and the load that they make."""

import streamlit as st

from dashboard.pages import factory_details, factory_lists, flow_diagram
from dashboard.pages.imports import common
from dashboard.state import drafts, sections, workspace
from dashboard.state.drafts import Cell
from dashboard.state.workspace import Revision, Workspace
from dashboard.widgets import fields, markup, uncertainty
from dashboard.widgets.components import chart
from dashboard.widgets.header import header, undo_buttons
from dashboard.widgets.tables import draft_table
from transient import Capacity
from transient._util import counted, listed
from transient.methods import overtime_warnings, scenario_warnings
from transient.report.charts import MAX_LOAD_BARS, load_figure
from transient.report.text import bottleneck_sentence
from transient.scenario import check

_MAX_MESSAGES = 5


def factory_page() -> None:
    work = workspace.current()
    if common.show_open_panel(work):
        return
    capacity = check(work.scenario)

    def tools() -> None:
        undo_buttons(work)
        common.open_button("shop", "Import shop")
        common.open_button("log", "Import log")

    header(work, tools)
    _settings(work)
    with st.container(key="about"):
        if work.state.mistakes:
            _mistakes(work)
        else:
            markup.paragraph(bottleneck_sentence(capacity), "sentence")
            markup.warn([*scenario_warnings(work.scenario), *overtime_warnings(work.scenario)])
    _flow_and_load(capacity)
    with st.container():
        factory_lists.stations(work, capacity)
    with st.container():
        factory_lists.moves(work)
    with st.container():
        factory_lists.crews(work, capacity)
    with st.container():
        factory_lists.products(work)
    with st.container():
        factory_lists.parts(work)
    with st.container():
        uncertainty.uncertainty_table(work)
    factory_details.follow_clicks(work)


def _settings(work: Workspace) -> None:
    """Shows the settings that say what the numbers on the page mean. The others are shown on request."""
    if drafts.MORE_SETTINGS in _faulty_tables(work.state):
        st.session_state["more-settings"] = True
    with st.container():
        few, switch = st.columns((6, 1), vertical_alignment="bottom")
        with few:
            draft_table(work, drafts.SETTINGS)
        if switch.toggle("More settings", **fields.persistent_field("more-settings")):
            draft_table(work, drafts.MORE_SETTINGS, only=work.state.draft.settings["id"])
            uncertainty.add_button(work)


def _mistakes(work: Workspace) -> None:
    cells = [(Cell.of(each), each.message) for each in work.state.mistakes]
    with st.container(horizontal=True, vertical_alignment="center"):
        markup.notice(_mistakes_summary(work.state))
        if holder := next((found for cell, _ in cells if all(found := sections.holder(cell))), None):
            st.button("Show the mistake", on_click=factory_details.open_row, args=holder)
    for table in (drafts.WORK_ORDERS, drafts.CONTROL):  # these have no table on the page
        if messages := list(dict.fromkeys(message for cell, message in cells if cell.table == table)):
            markup.notice(" ".join(messages[:_MAX_MESSAGES]))
    if any(cell.table == drafts.CONTROL for cell, _ in cells):
        st.button("Remove the policy", on_click=work.set_control, args=(None,))


def _faulty_tables(state: Revision) -> list[str]:
    return list(dict.fromkeys(Cell.of(mistake).table for mistake in state.mistakes))


def _mistakes_summary(state: Revision) -> str:
    places = listed(list(dict.fromkeys(drafts.table_title(table, state.draft) for table in _faulty_tables(state))))
    count = counted(len(state.mistakes), "field")
    return f"{count} to put right, in {places}. Until then, the charts and saved files leave out {state.unfinished}."


def _flow_and_load(capacity: Capacity) -> None:
    bars, drawn = len(capacity.resources.labels), flow_diagram.flow_diagram(capacity)
    flow, load = st.columns((2, 1), gap="medium")
    with flow, st.container(key="flow"):
        markup.heading(drawn.title)
        st.graphviz_chart(drawn.source, alt="The flow of jobs between stations")
        markup.aside(f"Click a station to open it. {drawn.note}")
    with load:
        markup.heading("Load" + (f": the busiest {MAX_LOAD_BARS}" if bars > MAX_LOAD_BARS else ""))
        chart("load", load_figure(capacity), "The mean and peak load of each station")
        if capacity.scenario.uncertain:
            markup.aside("The loads leave out the uncertain inputs.")
