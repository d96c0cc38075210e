"""The Factory page: stations, products and routes, with the flow and the load that they make."""

import streamlit as st

from dashboard import markup, widgets, workspace
from dashboard.components.chart import chart
from dashboard.components.field_table import field_table
from dashboard.components.mounting import Edit
from dashboard.factory import diagram, drafts
from dashboard.factory.columns import columns
from dashboard.factory.drafts import PRODUCTS, SETTINGS, STATIONS
from dashboard.factory.edits import edited
from dashboard.header import header
from dashboard.workspace import State, Workspace
from transient import summary, wording
from transient.charts.load import MOST_STATIONS, load_figure
from transient.errors import InputError
from transient.scenario.capacity import Capacity, check


def factory_page() -> None:
    work = workspace.current()
    capacity = check(work.scenario)

    def history() -> None:
        st.button("Undo", on_click=work.undo, disabled=not work.earlier)
        st.button("Redo", on_click=work.redo, disabled=not work.later)

    header(work, history)
    with st.container(key="about"):
        if work.state.mistakes:
            markup.notice(_mistakes_summary(work.state))
        else:
            markup.say(_capacity_summary(capacity), "sentence")
    _pictures(capacity)

    st.header("Stations", anchor=False)
    _table(work, STATIONS, "Stations", "station")
    products, route = st.columns((2, 3), gap="medium")
    with products:
        st.header("Products", anchor=False)
        _table(work, PRODUCTS, "Products", "product")
    with route:
        st.header("Route", anchor=False)
        _route(work)
    st.header("Scenario", anchor=False)
    _table(work, SETTINGS, "Scenario")
    markup.say("Changing the time unit converts no numbers. Cells can be pasted from a spreadsheet.", "aside")


def _capacity_summary(capacity: Capacity) -> str:
    scenario = capacity.scenario
    most = f"{wording.counted(capacity.max_rate, 'job')} per {wording.UNIT_NAMES[scenario.time_unit]}"
    mix = " at this product mix" if len(scenario.products) > 1 else ""
    return f"The bottleneck is {capacity.bottleneck}, which can sustain {most}{mix}. {summary.load_clause(capacity)}."


def _mistakes_summary(state: State) -> str:
    names = {STATIONS: "Stations", PRODUCTS: "Products", SETTINGS: "Scenario"}
    names |= {row["id"]: f"the route of {row.get('name') or 'a product'}" for row in state.draft.rows(PRODUCTS)}
    places = wording.listed(list(dict.fromkeys(names[mistake.table] for mistake in state.mistakes)))
    count = wording.counted(len(state.mistakes), "field")
    return f"{count} to put right, in {places}. Until then, the charts and saved files use the last valid factory."


def _pictures(capacity: Capacity) -> None:
    stations, drawn = len(capacity.scenario.stations), len(diagram.shown_stations(capacity))
    flow, load = st.columns((2, 1), gap="medium")
    with flow, st.container(key="flow"):
        st.header("Flow" + (f": the busiest {drawn} of {stations} stations" if drawn < stations else ""), anchor=False)
        st.graphviz_chart(diagram.flow_diagram(capacity), alt="The flow of jobs between stations")
        if drawn < stations:
            markup.say("A dashed arrow passes through stations that are not drawn.", "aside")
    with load:
        st.header("Load" + (f": the busiest {MOST_STATIONS}" if stations > MOST_STATIONS else ""), anchor=False)
        chart("load", load_figure(capacity), "The mean and peak load of each station")


def _route(work: Workspace) -> None:
    faulty = {mistake.table for mistake in work.state.mistakes}
    names = {
        row["id"]: f"{number}. {row.get('name', '')}" + (" (to put right)" if row["id"] in faulty else "")
        for number, row in enumerate(work.state.draft.rows(PRODUCTS), start=1)
    }
    if not names:
        markup.say("Add a product to give it a route.", "aside")
        return
    with st.container():
        product = widgets.choose("Route of", "product", list(names), names.__getitem__) if len(names) > 1 else ""
    _table(work, product or next(iter(names)), "Route", "step")


def _table(work: Workspace, table: str, label: str, noun: str = "") -> None:
    draft = work.state.draft
    mistakes = [mistake for mistake in work.state.mistakes if mistake.table == table]

    def apply(edit: Edit) -> None:
        try:
            work.set_draft(edited(work.state.draft, table, edit))
        except InputError as error:
            st.session_state[f"refusal-{table}"] = str(error)
        if table == PRODUCTS and edit["action"] == "add":  # its route is what needs filling in next
            widgets.select("product", work.state.draft.product_ids[-1])

    with st.container():
        by_field = {(mistake.row, mistake.column): mistake.text for mistake in mistakes}
        fields, rows = columns(draft, table), draft.rows(table)
        field_table(f"table-{table}", label, fields, rows, apply, mistakes=by_field, unused=drafts.unused, noun=noun)
        general = [mistake.text for mistake in mistakes if not mistake.row]
        for text in filter(None, [st.session_state.pop(f"refusal-{table}", ""), *general]):
            markup.notice(text)
