"""The Orders page: says which orders will be late, and lets the planner change them and see who gains and loses."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import streamlit as st

from dashboard.pages.imports import common
from dashboard.pages.orders import new_order
from dashboard.pages.orders.changes import Effect, earlier_scenarios, length_text
from dashboard.pages.orders.table import OrderResults, TableView, show_table, table_view
from dashboard.state import workspace
from dashboard.state.workspace import Workspace
from dashboard.tasks.orders import likely_replication, orders_status, stop_orders
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart, progress, save_button, show_progress
from dashboard.widgets.header import header, subtitle, undo_buttons
from dashboard.widgets.share import csv_button
from dashboard.widgets.uncertainty import uncertainty_button
from transient import Scenario, example
from transient._util import UNIT_NAMES, counted, file_stem, listed
from transient._util.jit import is_compiling
from transient.io import orders_workbook
from transient.report.charts import order_steps_figure, orders_figure
from transient.report.text import (
    chance_text,
    due_text,
    finish_text,
    lateness_sentence,
    orders_accuracy,
    orders_sentence,
)
from transient.results import OrderForecast

_COLUMNS = (2.9, 1)
_SINCE_FIRST = "orders-since-first"
_OFF_SHIFT = " Waits and work include the hours off shift."


def orders_page() -> None:
    work = workspace.current()
    if common.show_open_panel(work):
        table_view(work).held = []  # imported orders are listed with those at risk first
        return
    header(work, partial(undo_buttons, work))
    with st.container():
        if work.state.mistakes:
            subtitle(work, "")
    if work.scenario.work_orders:
        _show_orders(work, table_view(work))
    else:
        _show_ways_in(work)


def _show_ways_in(work: Workspace) -> None:
    stop_orders()
    table_view(work).results = None
    markup.paragraph("This scenario has no work orders yet.", "sentence")
    markup.paragraph("With them, this page says which orders will be late, and what date you can promise for another.")

    def open_example() -> None:
        workspace.notify(work.open_keeping(example("order-book")))

    ways: dict[str, Callable[[], object]] = {
        "Make a factory from your ERP's work centres, routings and open orders.": partial(
            common.open_button, "shop", "Import shop"
        ),
        "Read a table of orders for this factory's products.": partial(common.open_button, "orders", "Import orders"),
        "See a job shop with 150 orders.": partial(st.button, "Open the example", on_click=open_example),
        "Type in a first order.": partial(new_order.open_button, new_order.ADD),
        "Find the date that a first order can meet.": partial(new_order.open_button, new_order.PROMISE),
    }
    for about, button in ways.items():
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
            with st.container(width=150):
                button()
            markup.aside(about)
    new_order.show_panel(work)


def _show_orders(work: Workspace, view: TableView) -> None:
    history = earlier_scenarios(work, view.seen)
    if not view.seen or view.seen[-1] is not work.scenario:
        view.seen.append(work.scenario)
    earlier = history[-1 if st.session_state.get(_SINCE_FIRST) else 0] if history else None
    forecast, provisional = _show_answer(work, view, earlier)
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        new_order.open_button(new_order.PROMISE, primary=True)
        new_order.open_button(new_order.ADD)
        common.open_button("orders", "Import orders")
        uncertainty_button(work)
        _downloads(work, None if provisional else forecast)
        if len(history) > 1:
            st.checkbox("Gains and losses since the first change", **fields.persistent_field(_SINCE_FIRST))
    with st.container():
        new_order.show_panel(work)
    shown = show_table(work, view, outdated=forecast is None)
    if view.results is None:
        return
    drawn = view.results.forecast
    positions = {order.id: at for at, order in enumerate(drawn.scenario.work_orders)}
    if view.opened in positions:
        _show_order(view, drawn, positions[view.opened])
    elif rows := [positions[each] for each in shown if each in positions]:
        _show_chart(drawn, rows)


def _show_answer(work: Workspace, view: TableView, earlier: Scenario | None) -> tuple[OrderForecast | None, bool]:
    """Shows the sentence, and how far to trust it. Returns any forecast of these orders, and if it is provisional."""
    forecast, before, waiting, failure, provisional = orders_status(work.scenario, earlier, work.seed)
    if failure:
        view.results = None
    elif forecast:
        view.results = _results(view.results, forecast, before)
    words, state = st.columns(_COLUMNS, gap="medium")
    with words:
        if failure:
            markup.notice(f"These orders cannot be simulated. {failure}")
        elif results := view.results:
            text = markup.tag("p", results.sentence, "sentence orders-answer" + " finished" * (not waiting))
            text += markup.tag("p", results.effect.sentence, "orders-effect") if results.effect else ""
            st.html(f'<div style="opacity: {1 if forecast else 0.35}">{text}</div>')
    with state:
        if waiting:
            detail = (
                f"{waiting.detail} so far." if waiting.detail else "Compiling, once." * is_compiling() or "Starting."
            )
            if provisional and forecast:
                detail = f"{detail} " * bool(waiting.detail) + f"The figures are from {orders_accuracy(forecast)}"
            progress("Simulating…", waiting.share, detail, "orders-progress")
        elif forecast:
            st.html(markup.status("Simulated", orders_accuracy(forecast), 1, "finished"))
    with st.container():
        markup.warn(view.results.forecast.diagnostics if view.results else ())
    return forecast, provisional


def _results(last: OrderResults | None, forecast: OrderForecast, before: OrderForecast | None) -> OrderResults:
    """They are made only once, because with thousands of orders they would slow every run of the page."""
    if last and last.forecast is forecast and (last.effect and last.effect.before) is before:
        return last
    if before is None:
        return OrderResults(forecast, None, orders_sentence(forecast))
    return OrderResults(forecast, Effect(before, forecast), lateness_sentence(forecast))


def _downloads(work: Workspace, forecast: OrderForecast | None) -> None:
    def ready() -> OrderForecast:
        assert forecast is not None
        return forecast

    stem = f"{file_stem(work.scenario.name)}-orders"
    save_button("orders-workbook", "Save as Excel", f"{stem}.xlsx", lambda: orders_workbook(ready()), bool(forecast))
    csv_button("orders-table", stem, lambda: ready().to_frame(), bool(forecast))


def _show_chart(forecast: OrderForecast, rows: Sequence[int]) -> None:
    note = "The same orders as in the table. A bar runs from the release to the likely finish."
    if np.isfinite(forecast.due).any():
        markup.heading("Against their due dates", f"{note} On the right is the chance of being on time.")
    else:
        markup.heading("When they finish", note)
    chart(
        "orders-chart", orders_figure(forecast, rows), f"Orders against their due dates. {lateness_sentence(forecast)}"
    )


def _show_order(view: TableView, forecast: OrderForecast, at: int) -> None:
    scenario, order = forecast.scenario, forecast.scenario.work_orders[at]
    lots = order.lots(scenario.product(order.product))[0]
    facts = [
        f"{order.id}: {counted(order.quantity, 'piece', 6)} of {order.product}{f' in {lots:,} lots' * (lots > 1)}."
    ]
    facts += [f"It is released after {listed(order.after, 8)}."] * bool(order.after)
    facts += [f"Likely finish: {finish_text(forecast.finish_p50[at], scenario)}."]
    if order.due is not None:
        chance = chance_text(forecast.on_time[at]) or "unknown"
        facts += [f"Due: {due_text(order.due, scenario)}.", f"On time: {chance}."]
    with st.container(horizontal=True, vertical_alignment="center"):
        markup.paragraph(" ".join(facts), "sentence order-facts")
        st.button("Close this order", on_click=setattr, args=(view, "opened", ""))
    task = likely_replication(forecast, at)
    if task.result:
        _show_steps(task.result, order.id)
    elif task.error:
        markup.notice(task.failure)
    else:
        show_progress(task.progress)


def _show_steps(replication: OrderForecast, order: str) -> None:
    scenario, steps = replication.scenario, replication.steps(order)
    if steps.empty:
        markup.aside("It is not released before the simulation stops, so it has no steps to show.")
        return
    picture, numbers = st.columns((1.25, 1), gap="medium")
    with picture:
        chart("order-steps", order_steps_figure(replication, order), f"The steps of {order} in time.")
    rows = [
        [
            f"{step['step']}. {step['station']}" + f" ({step['name']})" * bool(step["name"]),
            length_text(step["wait"], scenario) if step["wait"] > 0 else "-",
            *(finish_text(step[name], scenario) for name in ("start", "end")),
        ]
        for step in steps.to_dict("records")
    ]
    with numbers:
        unit = "" if scenario.start else f" ({UNIT_NAMES[scenario.time_unit]})"
        st.html(markup.table(["Step", "Waits", f"Starts{unit}", f"Ends{unit}"], rows, "numbers"))
        shifts = any(each.has_shifts for each in scenario.stations) or any(each.has_shifts for each in scenario.crews)
        markup.aside(f"This is one replication, in which the order has its likely finish.{_OFF_SHIFT * shifts}")
