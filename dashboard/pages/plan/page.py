"""The Plan page: draw releases, demand, machines and people, and see what they do."""

import streamlit as st

from dashboard.pages.imports import common
from dashboard.pages.plan import totals
from dashboard.pages.plan.editor import OpenProfile, Subject, exact_values, show_editor
from dashboard.pages.plan.results import COLUMNS, show_results
from dashboard.pages.plan.shapes import downtime_form, repeat_form, shape_form
from dashboard.state import workspace
from dashboard.state.drafts import CREWS, DUE, STATIONS
from dashboard.state.workspace import Workspace
from dashboard.tasks.simulation import simulator
from dashboard.widgets import fields, markup, tables
from dashboard.widgets.forms import shift_form
from dashboard.widgets.header import header, subtitle
from transient import Scenario
from transient._util import listed
from transient.scenario import (
    check,
    default_period,
    machine_counts,
    people_counts,
    period_label,
    period_lengths,
    points_of,
    release_rates,
)

_ALL = "all-products"  # in place of a row id
_MANY_PRODUCTS = 5  # with releases; from this many on, the editor opens on their total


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
            if of := subject.resource:
                fields.popover(
                    "Shifts", "shifting", lambda: shift_form(work, "shifting", [subject.name], of), "stretch"
                )
                fields.popover(of.time_out.capitalize(), "stopping", lambda: downtime_form(editing, of), "stretch")
            else:
                fields.popover("Shapes", "shaping", lambda: shape_form(editing), "stretch")
                if subject.name:
                    fields.popover("Orders", "ordering", lambda: _orders_panel(editing), "stretch")
        with st.container(horizontal=True, gap="xsmall"):
            if subject.name:
                fields.popover("Repeat", "repeating", lambda: repeat_form(editing), "stretch")
            fields.popover("Exact values", "typing", lambda: exact_values(editing), "stretch")
    with drawing:
        pulled = {Subject(each.name) for each in work.scenario.products if each.releases.pulled}
        if subject in pulled:
            markup.notice(_pulled_note(work.scenario, subject.name), "news")
        show_editor(editing)
    show_results(work, run, subject.name if subject.listing == STATIONS else "")


def _only_pulled(scenario: Scenario) -> set[str]:
    """Returns the names of the pulled products that have no plan of their own."""
    pulled = [each for each in scenario.products if each.releases.pulled and not each.has_orders]
    planned = {each.name for each in pulled if any(rate for _, rate in points_of(each.releases.rate, scenario))}
    return {each.name for each in pulled} - planned - {order.product for order in scenario.work_orders}


def _pulled_note(scenario: Scenario, name: str) -> str:
    users = [each.name for each in scenario.products if any(name in step.needs for step in each.route)]
    if not users:
        return f"{name} is pulled, but no step needs it. Only what you draw here is released."
    return (
        f"{name} is pulled by {listed(users)}, so it needs no plan. What you draw here is extra, such as spare parts."
    )


def _choose_subject(work: Workspace) -> Subject:
    scenario, state, pulled = work.scenario, work.state, _only_pulled(work.scenario)
    products = list(zip(state.product_ids, scenario.products, strict=True))
    released = totals.released_products(scenario)
    subjects = {row: Subject(each.name) for row, each in sorted(products, key=lambda pair: pair[1].releases.pulled)}
    subjects |= {_ALL: Subject("")} if released > 1 else {}
    subjects |= {DUE + row: Subject(each.name, is_demand=True) for row, each in products}
    crews = zip(state.valid.ids(CREWS), scenario.crews, strict=True)
    subjects |= {row: Subject(each.name, CREWS) for row, each in crews}
    for position in tables.station_order(scenario):
        subjects[state.station_ids[position]] = Subject(scenario.stations[position].name, STATIONS)

    # The product is the one that the Factory page shows. One that is only pulled has to be chosen here.
    drawn, product = fields.get_choice("drawn"), fields.get_choice("product")
    is_new = st.session_state.get("drawn-document") != state.document
    st.session_state["drawn-document"] = state.document
    if is_new and product not in state.product_ids[1:] and not drawn.startswith(DUE) and released >= _MANY_PRODUCTS:
        fields.set_choice("drawn", _ALL)
    elif drawn.startswith(DUE):
        fields.set_choice("drawn", DUE + product)
    elif not (drawn in subjects and (subjects[drawn].resource or drawn == _ALL)) and product in subjects:
        fields.set_choice("drawn", drawn if subjects[product].name in pulled else product)
    titles = {row: subject.title(scenario) for row, subject in subjects.items()}
    titles |= {row: f"{titles[row]} (pulled)" for row, each in products if each.releases.pulled}
    label = "Draw releases, machines or people" if scenario.crews else "Draw releases, demand or machines"
    row = fields.choose(label, "drawn", list(titles), titles.__getitem__)
    if not subjects[row].resource and row != _ALL:
        fields.set_choice("product", row.removeprefix(DUE))
    return subjects[row]


def _choose_period(work: Workspace, subject: Subject) -> float:
    scenario = work.scenario
    # The lengths are computed once, because each stroke changes the plan that they are chosen for.
    patterns = set(map(float, check(scenario).resources.repeats) if subject.resource else ())
    scope = f"period-{work.state.document}-{scenario.horizon}-{scenario.time_unit}-{sorted(patterns)}"
    demands = [points_of(each.demand.rate, scenario) for each in scenario.products if each.demand]
    scope += "-demand" * subject.is_demand + "-people" * (subject.listing == CREWS)
    if f"{scope}-lengths" not in st.session_state:
        shifts = subject.resource and any(each.has_shifts for each in subject.resource.listed_in(scenario))
        counts = people_counts if subject.listing == CREWS else machine_counts
        drawn = counts(scenario) if shifts else release_rates(scenario)
        drawn = demands if subject.is_demand and any(len(each) > 1 for each in demands) else drawn
        lengths, default = period_lengths(scenario, drawn), default_period(scenario, drawn)
        st.session_state[f"{scope}-lengths"] = lengths, default
    lengths, default = st.session_state[f"{scope}-lengths"]
    labels = {repr(length): period_label(length, scenario.time_unit) for length in lengths}
    return float(fields.choose("Period length", scope, list(labels), labels.__getitem__, repr(default)))


def _orders_panel(editing: OpenProfile) -> None:
    due = editing.subject.is_demand
    with st.container(width=440):
        what = "Jobs that fall due" if due else "Jobs released"
        markup.aside(f"{what} all at once, beside the rate. Rows can be pasted from a spreadsheet.")
        markup.aside("Work orders, which have numbers and due dates, are on the Orders page.")
        tables.orders_table(editing.workspace, editing.workspace.row_of(editing.subject.name), due)
