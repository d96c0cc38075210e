"""The Plan page: draw releases, demand and machines, and see what they do."""

import streamlit as st

from dashboard.pages.imports import common
from dashboard.pages.plan.editor import OpenProfile, Subject, exact_values, show_editor
from dashboard.pages.plan.results import COLUMNS, show_results
from dashboard.pages.plan.shapes import downtime_form, repeat_form, shape_form
from dashboard.state import profiles, workspace
from dashboard.state.drafts import DUE
from dashboard.state.workspace import Workspace
from dashboard.tasks.simulation import simulator
from dashboard.widgets import fields, markup, tables
from dashboard.widgets.forms import shift_form
from dashboard.widgets.header import header, subtitle
from transient.scenario import machine_counts, points_of, release_rates, repeat_lengths


def plan_page() -> None:
    work = workspace.current()
    run = simulator().run_for(work.scenario, work.seed)  # first, so that an older plan's run frees the processor
    if common.show_open_panel(work):
        return
    header(work, lambda: common.open_button("plan", "Import table"))
    subtitle(work, work.scenario.description)
    drawing, tools = st.columns(COLUMNS, gap="medium")
    with tools, st.container(key="plan-tools", gap="xsmall"):
        subject = _choose_subject(work)
        editing = OpenProfile(work, subject, _choose_period(work, subject), st.session_state.get("every_repeat", True))
        with st.container(horizontal=True, gap="xsmall"):
            if subject.is_station:
                fields.popover("Shifts", "shifting", lambda: shift_form(work, "shifting", [subject.name]), "stretch")
                fields.popover("Downtime", "stopping", lambda: downtime_form(editing), "stretch")
            else:
                fields.popover("Shapes", "shaping", lambda: shape_form(editing), "stretch")
                fields.popover("Orders", "ordering", lambda: _orders_panel(editing), "stretch")
        with st.container(horizontal=True, gap="xsmall"):
            fields.popover("Repeat", "repeating", lambda: repeat_form(editing), "stretch")
            fields.popover("Exact values", "typing", lambda: exact_values(editing), "stretch")
    with drawing:
        show_editor(editing)
    show_results(work, run)


def _choose_subject(work: Workspace) -> Subject:
    scenario, state = work.scenario, work.state
    products = list(zip(state.product_ids, scenario.products, strict=True))
    subjects = {row: Subject(each.name) for row, each in products}
    subjects |= {DUE + row: Subject(each.name, is_demand=True) for row, each in products}
    for position in tables.station_order(scenario):
        subjects[state.station_ids[position]] = Subject(scenario.stations[position].name, True)

    # The product is the one that the Factory page shows.
    if (drawn := fields.get_choice("drawn")) not in state.station_ids:
        fields.set_choice("drawn", DUE * drawn.startswith(DUE) + fields.get_choice("product"))
    titles = {row: subject.title(scenario) for row, subject in subjects.items()}
    row = fields.choose("Draw releases, demand or machines", "drawn", list(titles), titles.__getitem__)
    if not subjects[row].is_station:
        fields.set_choice("product", row.removeprefix(DUE))
    return subjects[row]


def _choose_period(work: Workspace, subject: Subject) -> float:
    scenario = work.scenario
    # The lengths are computed once, because each stroke changes the plan that they are chosen for.
    patterns = set(repeat_lengths(scenario) if subject.is_station else ())
    scope = f"period-{work.state.document}-{scenario.horizon}-{scenario.time_unit}-{sorted(patterns)}"
    demands = [points_of(each.demand.rate, scenario) for each in scenario.products if each.demand]
    scope += "-demand" * subject.is_demand
    if f"{scope}-lengths" not in st.session_state:
        shifts = subject.is_station and any(station.has_shifts for station in scenario.stations)
        drawn = machine_counts(scenario) if shifts else release_rates(scenario)
        drawn = demands if subject.is_demand and any(len(each) > 1 for each in demands) else drawn
        lengths, default = profiles.period_lengths(scenario, drawn), profiles.default_period(scenario, drawn)
        st.session_state[f"{scope}-lengths"] = lengths, default
    lengths, default = st.session_state[f"{scope}-lengths"]
    labels = {repr(length): profiles.period_label(length, scenario.time_unit) for length in lengths}
    return float(fields.choose("Period length", scope, list(labels), labels.__getitem__, repr(default)))


def _orders_panel(editing: OpenProfile) -> None:
    due = editing.subject.is_demand
    with st.container(width=440):
        what = "Jobs that fall due" if due else "Jobs released"
        markup.aside(f"{what} all at once, beside the rate. Rows can be pasted from a spreadsheet.")
        markup.aside("Work orders, which have numbers and due dates, are on the Orders page.")
        tables.orders_table(editing.workspace, editing.workspace.row_of(editing.subject.name), due)
