"""Shows a table of the draft with its mistakes, and gives the order in which pages list stations."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import streamlit as st

from dashboard.state import drafts
from dashboard.state.columns import Edit, columns, unused_cells
from dashboard.state.drafts import Cell, Draft, kind_of
from dashboard.state.edits import MAX_PASTED, apply_edit
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, markup
from dashboard.widgets.components import field_table
from transient import InputError, Scenario
from transient._util import counted, moment, number
from transient.scenario import OBSERVED, Distribution, as_count, check, largest_shift

_LONG_LIST = 16  # a table with more rows can be searched


def station_order(scenario: Scenario) -> list[int]:
    """Returns the stations' indices: in the order of the file for a small factory, and otherwise busiest first."""
    count = len(scenario.stations)
    return check(scenario).busiest_first.tolist() if count > _LONG_LIST else list(range(count))


def ordered_station_names(scenario: Scenario) -> list[str]:
    return [scenario.stations[position].name for position in station_order(scenario)]


def draft_table(work: Workspace, table: str, label: str, noun: str = "") -> None:
    """Shows an editable table. With a `noun` for its rows, they can be added, moved and removed."""
    draft = work.state.draft
    mistakes = [(cell, each.message) for each in work.state.mistakes if (cell := Cell.of(each)).table == table]

    def apply(edit: Edit) -> None:
        try:
            work.set_draft(apply_edit(work.state.draft, table, edit))
        except InputError as error:
            st.session_state[f"refusal-{table}"] = str(error)
        if table == drafts.PRODUCTS and edit["action"] == "add":  # its route is what needs filling in next
            fields.set_choice("product", work.state.draft.product_ids[-1])

    long = len(draft.rows(table)) > _LONG_LIST and not table.startswith((drafts.ORDERS, drafts.DUE, drafts.DATED))
    ranked = station_order(work.scenario) if long and table in (drafts.STATIONS, drafts.BREAKDOWNS) else []
    with st.container():
        field_table(
            f"table-{table}",
            label,
            columns(draft, table),
            draft.rows(table),
            apply,
            mistakes={(cell.row, cell.column): message for cell, message in mistakes},
            placeholders=_placeholders(draft, table),
            unused=partial(unused_cells, kind_of(table).part),
            noun=noun,
            searchable=long,
            busiest_first=[work.state.station_ids[position] for position in ranked],
        )
        general = [message for cell, message in mistakes if not cell.row]
        for text in filter(None, [st.session_state.pop(f"refusal-{table}", ""), *general]):
            markup.notice(text)


def _placeholders(draft: Draft, table: str) -> dict[tuple[str, str], str]:
    texts = {(row, drafts.DEMAND): "as drawn" for row in draft.demands}
    for row_id, drawn in draft.machines.items():
        most = as_count(largest_shift(drawn))
        texts[row_id, drafts.MACHINES] = "as drawn" if isinstance(drawn, tuple) else f"{most} in shifts"
    for row in draft.rows(table):
        for path in (key.removesuffix("dist") for key, text in row.items() if text in OBSERVED and "." in key):
            with suppress(ValueError):  # its mistake is shown beside it
                mean = Distribution.model_validate({"dist": "empirical", "values": row.get(f"{path}values")}).mean
                texts[row["id"], f"{path}mean"] = number(mean, 4)
    return texts


def orders_table(work: Workspace, product: str, due: bool = False) -> None:
    """Shows the dated orders that a product releases, or with `due` those of its demand."""
    draft, prefix = work.state.draft, drafts.DUE if due else drafts.ORDERS
    table = prefix + product
    counts = {prefix + key: len(draft.rows(prefix + key)) for key in draft.product_ids}
    # The buttons go above the table, which can be long.
    with st.container(horizontal=True):
        if (count := counts.get(table, 0)) > 1:
            st.button(f"Remove all {count:,}", f"clear-{prefix}", on_click=_remove_orders, args=(work, {table: count}))
        if (total := sum(counts.values())) > max(count, 1):
            label = f"Remove every product's ({total:,})"
            st.button(label, f"clear-all-{prefix}", on_click=_remove_orders, args=(work, counts))
    label, noun = ("Orders due", "due order") if due else ("Dated orders", "order")
    _table_if_short(work, table, label, noun, "orders")
    scenario, products = work.scenario, dict(zip(work.state.product_ids, work.scenario.products, strict=True))
    schedule = getattr(products.get(product), "demand" if due else "releases", None)
    if schedule and any(time > scenario.horizon for time, _ in schedule.orders):
        end = moment(scenario.horizon, scenario)
        markup.notice(f"The plan ends {end}, so the orders after that are not in its results.", "warning")


def _remove_orders(work: Workspace, tables: Mapping[str, int]) -> None:
    work.set_draft(work.state.draft.with_tables(dict.fromkeys(tables, ())))
    work.notify(f"Removed {counted(sum(tables.values()), 'order')}. Undo brings them back.")


def dated_table(work: Workspace, station: str) -> None:
    """Shows a station's downtime, and the exceptions to its shifts."""
    _table_if_short(work, drafts.DATED + station, "Dated changes", "dated change", "dated changes")


def _table_if_short(work: Workspace, table: str, label: str, noun: str, plural: str) -> None:
    if (count := len(work.state.draft.rows(table))) > MAX_PASTED:
        markup.notice(f"Its {count:,} {plural} all count, but are too many to list. Change them in the file.", "news")
    else:
        draft_table(work, table, label, noun)
