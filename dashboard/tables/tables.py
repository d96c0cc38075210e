"""One of the draft's tables on a page, with its mistakes."""

from contextlib import suppress
from datetime import datetime, timedelta

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.field_table import field_table
from dashboard.components.mounting import Edit
from dashboard.tables.columns import columns
from dashboard.tables.edits import MOST_PASTED, edited
from dashboard.work import drafts, station_order, tidings
from dashboard.work.drafts import BREAKDOWNS, DEMAND, DUE, MACHINES, ORDERS, PRODUCTS, STATIONS
from dashboard.work.workspace import Workspace
from transient import wording
from transient.errors import InputError
from transient.scenario.distributions import OBSERVED, Distribution
from transient.scenario.repeating import Repeating, as_count, values_in
from transient.scenario.schema import Scenario


def draft_table(work: Workspace, table: str, label: str, noun: str = "") -> None:
    draft = work.state.draft
    mistakes = [mistake for mistake in work.state.mistakes if mistake.table == table]

    def apply(edit: Edit) -> None:
        before = work.scenario
        try:
            work.set_draft(edited(work.state.draft, table, edit))
        except InputError as error:
            st.session_state[f"refusal-{table}"] = str(error)
        _tell_of_moved_shifts(before, work.scenario)
        _tell_of_levelled_machines(before, work.scenario)
        if table == PRODUCTS and edit["action"] == "add":  # its route is what needs filling in next
            widgets.select("product", work.state.draft.product_ids[-1])

    long = len(draft.rows(table)) > station_order.LONG_LIST and not table.startswith((ORDERS, DUE))
    ranked = station_order.positions(work.scenario) if long and table in (STATIONS, BREAKDOWNS) else []
    with st.container():
        field_table(
            f"table-{table}",
            label,
            columns(draft, table),
            draft.rows(table),
            apply,
            mistakes={(mistake.row, mistake.column): mistake.text for mistake in mistakes},
            placeholders=_placeholders(draft, table),
            unused=drafts.unused,
            noun=noun,
            searchable=long,
            busiest_first=[work.state.station_ids[position] for position in ranked],
        )
        general = [mistake.text for mistake in mistakes if not mistake.row]
        for text in filter(None, [st.session_state.pop(f"refusal-{table}", ""), *general]):
            markup.notice(text)


def _placeholders(draft: drafts.Draft, table: str) -> dict[tuple[str, str], str]:
    texts = {(row, DEMAND): "as drawn" for row in draft.demands}
    for row_id, drawn in draft.machines.items():
        most = as_count(max(values_in(drawn)))
        texts[row_id, MACHINES] = f"{most} in shifts" if isinstance(drawn, Repeating) else "as drawn"
    for row in draft.rows(table):
        for path in (key.removesuffix("dist") for key, text in row.items() if text in OBSERVED and "." in key):
            with suppress(ValueError):  # its mistake is shown beside it
                mean = Distribution.model_validate({"dist": "empirical", "values": row.get(f"{path}values")}).mean
                texts[row["id"], f"{path}mean"] = wording.number(mean, 4)
    return texts


def orders_table(work: Workspace, product: str, due: bool = False) -> None:
    """Its releases, or its demand."""
    table = (DUE if due else ORDERS) + product
    if (count := len(work.state.draft.rows(table))) > MOST_PASTED:
        markup.notice(f"Its {count:,} orders all count, but are too many to list. Change them in the file.", "news")
    else:
        draft_table(work, table, *(("Orders due", "due order") if due else ("Dated orders", "order")))
    scenario, products = work.scenario, dict(zip(work.state.product_ids, work.scenario.products, strict=True))
    schedule = getattr(products.get(product), "demand" if due else "releases", None)
    if schedule and any(time > scenario.horizon for time, _ in schedule.orders):
        end = wording.moment(scenario.horizon, scenario)
        markup.notice(f"The plan ends {end}, so the orders after that are not in its results.", "warning")


def _tell_of_moved_shifts(before: Scenario, now: Scenario) -> None:
    """With no start date, the form for shifts takes time 0 to be a Monday."""
    old, new = (each.start or datetime(2001, 1, 1) for each in (before, now))
    if now.start and (new - old) % timedelta(weeks=1) and any(each.has_shifts for each in now.stations):
        tidings.tell_for_now(
            f"Shifts and downtime count from the start, so they have moved with it: what fell on {old:%A at %H:%M} now "
            f"falls on {new:%A at %H:%M}. To keep the weekdays, start on a {old:%A}, or set the shifts again."
        )


def _tell_of_levelled_machines(before: Scenario, now: Scenario) -> None:
    varied = {each.name for each in before.stations if each.has_shifts}
    if level := [each.name for each in now.stations if each.name in varied and not each.has_shifts]:
        tidings.tell_for_now(
            f"The machines at {wording.listed(level)} no longer change over time. Empty the field to get that back."
        )
