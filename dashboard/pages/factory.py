"""The Factory page: stations, products and routes, with the flow and the load that they make."""

import streamlit as st

from dashboard.pages import flow_diagram
from dashboard.pages.imports import common
from dashboard.state import drafts, workspace
from dashboard.state.drafts import Cell
from dashboard.state.workspace import Revision, Workspace
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart
from dashboard.widgets.forms import shift_form
from dashboard.widgets.header import header
from dashboard.widgets.tables import dated_table, draft_table, orders_table
from transient import Capacity
from transient._util import counted, listed
from transient.methods import overtime_warnings, scenario_warnings
from transient.report.charts import MAX_LOAD_BARS, load_figure
from transient.report.text import by_hours, limit_clause, load_clause
from transient.scenario import check


def factory_page() -> None:
    work = workspace.current()
    if common.is_open("log"):
        from dashboard.pages.imports.log_panel import log_panel  # its readers would slow the dashboard's start

        header(work)
        log_panel(work)
        return
    capacity = check(work.scenario)

    def history() -> None:
        st.button("Undo", on_click=work.undo, disabled=not work.earlier)
        st.button("Redo", on_click=work.redo, disabled=not work.later)
        common.open_button("log", "Import log")

    header(work, history)
    with st.container(key="about"):
        if work.state.mistakes:
            markup.notice(_mistakes_summary(work.state))
        else:
            markup.paragraph(_capacity_summary(capacity), "sentence")
    with st.container():
        if not work.state.mistakes:
            markup.warn([*scenario_warnings(work.scenario), *overtime_warnings(work.scenario)])
        in_policy = (each for each in work.state.mistakes if Cell.of(each).table == drafts.CONTROL)
        if messages := dict.fromkeys(each.message for each in in_policy):
            markup.notice(" ".join(messages))
            st.button("Remove the policy", on_click=work.set_control, args=(None,))
    _flow_and_load(capacity)

    markup.heading("Scenario")
    draft_table(work, drafts.SETTINGS, "Scenario")
    markup.aside("Choose the time unit first: changing it converts no numbers. Cells can be pasted from a spreadsheet.")
    markup.heading("Stations")
    draft_table(work, drafts.STATIONS, "Stations", "station")
    _shifts(work)
    markup.heading("Breakdowns")
    draft_table(work, drafts.BREAKDOWNS, "Breakdowns")
    _products(work)


def _shifts(work: Workspace) -> None:
    markup.heading("Shifts")
    st.html(markup.bullets(f"{listed(names, 8)}: {hours}" for hours, names in by_hours(work.scenario).items()))
    if (form := st.expander("Set shifts", key="setting-shifts", on_change="rerun", width=740)).open:
        with form:
            shift_form(work, "setting-shifts")
    faulty = [station for kind, station in map(drafts.split_name, _faulty_tables(work.state)) if kind == drafts.DATED]
    if faulty:
        st.session_state["dated-changes"] = True
    if (listing := st.expander("Downtime and dated changes", key="dated-changes", on_change="rerun", width=740)).open:
        with listing:
            _dated_changes(work, faulty)


def _dated_changes(work: Workspace, faulty: list[str]) -> None:
    draft = work.state.draft
    names = {
        row["id"]: row.get("name", "") + (" (has a mistake)" if row["id"] in faulty else "")
        for row in draft.rows(drafts.STATIONS)
    }
    if not names:
        return
    first = next((key for key in (*faulty, *names) if draft.rows(drafts.DATED + key)), "")
    dated_table(work, fields.choose("Station", "dated-station", list(names), names.__getitem__, first))


def _capacity_summary(capacity: Capacity) -> str:
    if not capacity.bottleneck:
        return "There is no bottleneck: every station on a route has unlimited machines."
    limit = f"can sustain {limit_clause(capacity)}" if capacity.max_rate else "never has a machine"
    return f"The bottleneck is {capacity.bottleneck}, which {limit}. {load_clause(capacity)}."


def _faulty_tables(state: Revision) -> list[str]:
    return list(dict.fromkeys(Cell.of(mistake).table for mistake in state.mistakes))


def _mistakes_summary(state: Revision) -> str:
    places = listed(list(dict.fromkeys(drafts.table_title(table, state.draft) for table in _faulty_tables(state))))
    count = counted(len(state.mistakes), "field")
    return f"{count} to put right, in {places}. Until then, the charts and saved files leave out {state.unfinished}."


def _flow_and_load(capacity: Capacity) -> None:
    stations, drawn = len(capacity.scenario.stations), flow_diagram.flow_diagram(capacity)
    flow, load = st.columns((2, 1), gap="medium")
    with flow, st.container(key="flow"):
        markup.heading(drawn.title)
        st.graphviz_chart(drawn.source, alt="The flow of jobs between stations")
        if drawn.note:
            markup.aside(drawn.note)
    with load:
        markup.heading("Load" + (f": the busiest {MAX_LOAD_BARS}" if stations > MAX_LOAD_BARS else ""))
        chart("load", load_figure(capacity), "The mean and peak load of each station")


def _products(work: Workspace) -> None:
    draft = work.state.draft
    # Three estimates need the page's whole width.
    wide = any(step.get("time.dist") == "triangular" for key in draft.product_ids for step in draft.rows(key))
    products, route = (st.container(width=600), st.container()) if wide else st.columns((2, 3), gap="medium")
    with products:
        markup.heading("Products")
        draft_table(work, drafts.PRODUCTS, "Products", "product")
    with route:
        markup.heading("Route")
        if not (product := _choose_product(work.state)):
            markup.aside("Add a product to give it a route.")
            return
        draft_table(work, product, "Route", "step")
    name = next(row.get("name", "") for row in work.state.draft.rows(drafts.PRODUCTS) if row["id"] == product)
    orders, branches = st.columns((2, 3), gap="medium")
    with orders:
        markup.heading("Dated orders", f"Exact releases of {name}, on top of its rate.")
        orders_table(work, product)
    with branches:
        markup.heading("Rework, scrap and other branches")
        markup.aside(f"A job of {name} that takes no branch goes on to the following step.")
        draft_table(work, drafts.BRANCHES + product, "Branches", "branch")
    due, costs = st.columns((2, 3), gap="medium")
    with due:
        markup.heading("Orders due", f"Exact demand for {name}, on top of its rate.")
        orders_table(work, product, due=True)
    with costs:
        markup.heading("Demand and costs", "With these, every plan has an expected cost.")
        draft_table(work, drafts.COSTS, "Demand and costs")
    markup.heading("Autocorrelation and dispatch")
    markup.aside(
        "How much each gap, time or branch resembles the one before, and where a policy may choose the branch."
    )
    gaps, steps = st.columns((2, 3), gap="medium")
    with gaps:
        draft_table(work, drafts.GAP_AUTOCORRELATION, "Autocorrelation of releases")
    with steps:
        draft_table(work, drafts.STEP_AUTOCORRELATION + product, "Autocorrelation of steps")


def _choose_product(state: Revision) -> str:
    faulty = {drafts.split_name(table)[1] for table in _faulty_tables(state)}
    names = {
        row["id"]: f"{number}. {row.get('name', '')}" + (" (has a mistake)" if row["id"] in faulty else "")
        for number, row in enumerate(state.draft.rows(drafts.PRODUCTS), start=1)
    }
    with st.container():
        chosen = fields.choose("Route of", "product", list(names), names.__getitem__) if len(names) > 1 else ""
    return chosen or next(iter(names), "")
