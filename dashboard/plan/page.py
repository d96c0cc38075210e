"""The Plan page: draw releases, and see what they do."""

import streamlit as st

from dashboard import widgets, workspace
from dashboard.header import about, header
from dashboard.plan import periods
from dashboard.plan.editing import Editing, editor
from dashboard.plan.exact_values import exact_values
from dashboard.plan.results import COLUMNS, results
from dashboard.plan.shape_form import shape_form
from dashboard.simulation import simulator


def plan_page() -> None:
    work = workspace.current()
    run = simulator().run_for(work.scenario, work.seed)  # first, so that an older plan's run gives up the processor
    header(work)
    about(work, work.scenario.description)
    drawing, tools = st.columns(COLUMNS, gap="medium")
    with tools:
        editing = _choose_product_and_period(work)
        with st.container(horizontal=True, gap="xsmall"):
            widgets.popover("Shapes", "shaping", lambda: shape_form(editing), "stretch")
            widgets.popover("Exact values", "typing", lambda: exact_values(editing), "stretch")
    with drawing:
        editor(editing)
    results(work, run)


def _choose_product_and_period(work: workspace.Workspace) -> Editing:
    scenario = work.scenario
    names = dict(zip(work.state.product_ids, (product.name for product in scenario.products), strict=True))
    with st.container():
        chosen = widgets.choose("Product to plan", "product", list(names), names.__getitem__) if len(names) > 1 else ""
    # Worked out once, because each stroke changes the plan that the lengths are fitted to.
    scope = f"period-{work.state.document}-{scenario.horizon}-{scenario.time_unit}"
    if f"{scope}-lengths" not in st.session_state:
        st.session_state[f"{scope}-lengths"] = periods.lengths(scenario), periods.usual_length(scenario)
    lengths, usual = st.session_state[f"{scope}-lengths"]
    length = widgets.choose(
        "Period length",
        scope,
        [repr(length) for length in lengths],
        lambda length: periods.label(float(length), scenario.time_unit),
        default=repr(usual),
    )
    return Editing(work, names.get(chosen, scenario.products[0].name), float(length))
