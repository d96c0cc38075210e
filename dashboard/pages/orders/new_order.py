"""The panel for a new order. It adds one with a due date that the planner gives, or finds the date to promise."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from dashboard.pages.orders import edits
from dashboard.pages.orders.table import table_view
from dashboard.state.workspace import Workspace
from dashboard.tasks.background import requested_tasks
from dashboard.widgets import fields, forms, markup
from dashboard.widgets.components import show_progress
from transient import InputError, Scenario
from transient._util import UNIT_NAMES
from transient.decisions import PromiseOptions, find_promise
from transient.report.text import orders_accuracy, promise_rows, promise_sentence, promised_time
from transient.results import HIGHEST_SERVICE_LEVEL, LOWEST_SERVICE_LEVEL, Promise

PROMISE, ADD = "Promise a date", "Add an order"
_PANEL, _ASKED, _REFUSAL = "new-order", "promise-asked", "new-order-refusal"  # keys in the session state
_MAX_AT_RISK = 100  # rows


def open_button(panel: str, primary: bool = False) -> None:
    st.button(panel, type="primary" if primary else "secondary", on_click=_open, args=(panel,))


def _open(panel: str) -> None:
    _forget_answer()
    st.session_state[_PANEL] = panel


def _forget_answer() -> None:
    requested_tasks().cancel("promise")
    for key in (_ASKED, _REFUSAL):
        st.session_state.pop(key, None)


def show_panel(work: Workspace) -> None:
    if not (panel := st.session_state.get(_PANEL)):
        return
    with st.container(border=True, key="new-order-panel"):
        _show_form(work, panel)
        with st.container():
            if refusal := st.session_state.get(_REFUSAL):
                markup.notice(refusal)
        if panel == PROMISE:
            _show_answer(work)


def _show_form(work: Workspace, panel: str) -> None:
    """The fields are text, so that they take what the table takes, and a mistake gets the same message."""
    scenario, keys = work.scenario, dict[str, str]()
    names = [each.name for each in scenario.products]
    unit = "" if scenario.start else f" ({UNIT_NAMES[scenario.time_unit]})"
    scope = fields.stable_digest(names, scenario.start, unit)
    date = "YYYY-MM-DD, or " * bool(scenario.start)

    def text_field(name: str, width: int, default: str = "", placeholder: str = "") -> None:
        keys[name] = f"new-{name}-{scope}-{default}"
        label = edits.TITLES[name] + unit * (name in ("release", "due"))
        st.text_input(label, default, key=keys[name], placeholder=placeholder, width=width)

    def typed() -> dict[str, str]:
        return {name: str(st.session_state[key]) for name, key in keys.items()}

    with st.form(panel, border=False), st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        text_field("id", 130, edits.next_id(scenario))
        keys["product"] = f"new-product-{scope}"
        st.selectbox("Product", names, key=keys["product"], width=190)
        text_field("quantity", 100, "1")
        text_field("release", 200, placeholder=f"{date}at once")
        if panel == ADD:
            text_field("due", 190, placeholder=f"{date}none")
        text_field("priority", 125, placeholder="the product's")
        if panel == ADD:
            st.form_submit_button("Add", type="primary", on_click=_attempt, args=(lambda: _add(work, typed()),))
        else:
            level = forms.number_field("Service level", "%", "new-level", 100 * PromiseOptions.service_level)
            ask = partial(_attempt, lambda: _ask(work, typed(), level()))
            st.form_submit_button("Find the date", type="primary", on_click=ask)
        st.form_submit_button("Close", on_click=_open, args=("",))


def _attempt(action: Callable[[], None]) -> None:
    st.session_state.pop(_REFUSAL, None)
    try:
        action()
    except InputError as error:
        st.session_state[_REFUSAL] = str(error)


def _add(work: Workspace, texts: dict[str, str], **exact: float) -> None:
    work.change(edits.with_order(work.scenario, texts, **exact))
    table_view(work).put_first(work.scenario.work_orders[-1].id)
    _open("")


def _ask(work: Workspace, texts: dict[str, str], percent: float) -> None:
    _forget_answer()
    lowest, highest = (round(100 * each, 6) for each in (LOWEST_SERVICE_LEVEL, HIGHEST_SERVICE_LEVEL))
    fields.require_within("Service level", percent, lowest, highest)
    order = edits.with_order(work.scenario, texts).work_orders[-1]
    given = {name: getattr(order, name) for name in texts if name != "id"}
    st.session_state[_ASKED] = work.scenario, PromiseOptions(**given, service_level=round(percent / 100, 9)), texts


def _show_answer(work: Workspace) -> None:
    if _ASKED not in st.session_state:
        markup.aside("The date is met at the service level, with all the other orders in the shop.")
        return
    scenario: Scenario
    scenario, options, texts = st.session_state[_ASKED]
    if scenario != work.scenario:
        requested_tasks().cancel("promise")
        markup.notice("The scenario has changed since you asked. Press Find the date again.", "news")
        return
    name = texts["id"].strip()  # an order's random numbers follow from its id, so it keeps its chance when it is added
    find = partial(find_promise, scenario, options, name=name)
    task = requested_tasks().run("promise", (scenario, options, name), find, work.seed)
    if task.result:
        _show_promise(work, task.result, texts)
    elif task.error:
        markup.notice(task.failure)
    else:
        show_progress(task.progress)


def _show_promise(work: Workspace, promise: Promise, texts: dict[str, str]) -> None:
    markup.paragraph(promise_sentence(promise), "sentence promise")
    markup.aside(orders_accuracy(promise.after))
    markup.warn(each for each in promise.diagnostics if each not in promise.before.diagnostics)
    add = partial(_add, work, texts, due=promised_time(promise))
    st.button("Add it with this due date", on_click=_attempt, args=(add,))
    headings, rows = promise_rows(promise, _MAX_AT_RISK)
    if rows:
        st.html(markup.table(headings, rows, "numbers"))
    if len(promise.at_risk) > len(rows):
        markup.aside(f"These are the {len(rows)} that lose most. Once the order is added, the table has them all.")
