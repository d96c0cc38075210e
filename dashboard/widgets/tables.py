"""Shows a table of the draft with its mistakes, and gives the order in which pages list stations."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import streamlit as st

from dashboard.state import drafts, sections
from dashboard.state.cells import unused_cells, with_initial_choices
from dashboard.state.columns import STEP_LABEL, Column, Edit, columns, describe_cell, step_choices, table_keys
from dashboard.state.drafts import Cell, Draft, Row, kind_of, owner
from dashboard.state.edits import MAX_PASTED, apply_edit
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, markup
from dashboard.widgets.components import field_table
from transient import InputError, Scenario
from transient._util import SECONDS, counted, moment, number
from transient.scenario import OBSERVED, Distribution, Step, as_count, check, largest_shift

Labels = Mapping[Column, Mapping[str, str]]  # read-only columns, each with its text by row id

LONG_ROUTE = 40  # with more steps, the sections of a route start closed, and sort the steps
_LETTERS_PER_WIDTH, _MAX_LETTERS = 7.8, 24
_DISTRIBUTION_WIDTH = 1.8  # enough for the usual ones
_LONG_LIST = 16  # a table with more rows can be searched
# The ends of the keys of the columns that hold a length of time.
_DURATIONS = (".mean", ".min", ".mode", ".max", "every", "first", "interval", "interval_per_piece", ".within")
_UNIT_WORDS = {"week": "wk", "day": "d", "h": "h", "min": "min", "s": "s"}  # the longest unit first


def station_order(scenario: Scenario) -> list[int]:
    """Returns the stations' indices: in the order of the file for a small factory, and otherwise busiest first."""
    count = len(scenario.stations)
    return check(scenario).busiest_first.tolist() if count > _LONG_LIST else list(range(count))


def ordered_station_names(scenario: Scenario) -> list[str]:
    return [scenario.stations[position].name for position in station_order(scenario)]


class Opening(NamedTuple):
    """Makes a table a list whose rows can be opened."""

    row: str  # the open one, if any
    on_click: Callable[[str], None]
    mistakes: Mapping[tuple[str, str], str]  # in the columns of its labels


def draft_table(
    work: Workspace,
    table: str,
    label: str = "",
    *,
    only: str = "",
    wanted: Collection[str] = (),
    narrow: bool = False,
    labels: Labels | None = None,
    opening: Opening | None = None,
) -> None:
    """Shows an editable table. `only` and `wanted` are as for `columns`, and `labels` are further columns."""
    draft, kind = work.state.draft, kind_of(table)
    rows = [row for row in draft.rows(table) if only in ("", row["id"])]
    mistakes = [(Cell.of(each), each.message) for each in work.state.mistakes]
    mistakes = [(cell, text) for cell, text in mistakes if cell.table == table and only in ("", cell.row)]
    is_dated = table.startswith((drafts.ORDERS, drafts.DUE, drafts.DATED, drafts.ABSENCES, drafts.RECEIPTS))
    if is_dated and len(rows) > MAX_PASTED:
        count = counted(len(rows), kind.noun)
        markup.notice(f"Its {count} all count, but are too many to list. Change them in the file.", "news")
        return
    shown, labels = columns(draft, table, only, wanted), labels or {}

    def apply(edit: Edit) -> None:
        if opening and edit["action"] == "open":
            return opening.on_click(edit["row"])
        try:
            work.set_draft(apply_edit(work.state.draft, table, edit | {"below": []} if only else edit, shown))
        except InputError as error:
            st.session_state[f"refusal-{table}"] = str(error)
        if opening and table != drafts.STATIONS and edit["action"] == "add":  # its details need filling in next
            fields.set_choice(kind.noun, work.state.draft.ids(table)[-1])

    durations = [each.key for each in shown if each.key.endswith(_DURATIONS) and not each.key.startswith("batch.")]

    by_key = {column.key: by_row for column, by_row in labels.items()}
    if shown[0].key == STEP_LABEL:
        by_key[STEP_LABEL] = dict(step_choices(draft, owner(table)))

    def with_labels(row: Row) -> Row:
        texts = {key: by_row.get(row["id"], "") for key, by_row in by_key.items()}
        texts |= {key: duration_text(row[key], draft.settings) for key in durations if key in row}
        texts |= {drafts.RATE: ""} if _is_only_pulled(row) else {}
        return {**with_initial_choices(kind.part, row), **texts}  # a stored row lacks the choices of a later version

    long = len(rows) > _LONG_LIST and not is_dated
    ranking, first = _ranking(work, table) if long else ("", [])
    beside = {(cell.row, cell.column): message for cell, message in mistakes}
    filled, every = list(map(with_labels, rows)), [*shown, *labels]
    if table.startswith(drafts.MAINTENANCE) or (kind.part is Step and len(rows) > LONG_ROUTE):
        every = [_widened(column, filled) for column in every]
    with st.container():
        field_table(
            f"table-{table}",
            label or kind.title,
            every,
            filled,
            apply,
            mistakes=beside | dict(opening.mistakes if opening else {}),
            placeholders=_placeholders(draft, table),
            unused=partial(unused_cells, kind.part),
            noun=kind.noun,
            searchable=long,
            first=first,
            ranking=ranking,
            narrow=narrow,
            open_row=opening.row if opening else None,
        )
        keys = {column.key for column in shown}
        general = [_with_subject(draft, cell, message) for cell, message in mistakes if cell.column not in keys]
        for text in filter(None, [st.session_state.pop(f"refusal-{table}", ""), *general]):
            markup.notice(text)


def _widened(column: Column, rows: Sequence[Row]) -> Column:
    """Makes room for the column's longest text. A fab has long names and numbers, and its tables have many columns."""
    labels, texts = dict(column.choices), {row.get(column.key, "") for row in rows}
    letters = max((len(labels.get(text, text)) for text in texts), default=0) + (5 if labels else 2)
    least = _DISTRIBUTION_WIDTH if column.key.endswith(".dist") else column.width
    return replace(column, width=max(least, min(letters, _MAX_LETTERS) / _LETTERS_PER_WIDTH))


def _ranking(work: Workspace, table: str) -> tuple[str, list[str]]:
    """Returns the name of the order in which a long table starts, and the ids of the rows that it puts first."""
    if owner(table) == drafts.STATIONS:
        ids = work.state.station_ids
        return "Busiest first", [ids[position] for position in station_order(work.scenario)]
    if owner(table) != table and sections.is_of_route(table) and len(work.state.draft.rows(table)) > LONG_ROUTE:
        return "Steps that use it first", sections.rows_in_use(work.state.draft, table)
    return "", []


def duration_text(cell: str, settings: Row) -> str:
    """Shows a number of time units in a unit that suits it, such as "10 min". The draft keeps the exact number.

    A factory with no start date is often a textbook's, so there it changes only a long number that becomes a short one.
    """
    try:
        seconds = float(cell) * (own := SECONDS[settings["time_unit"]])
    except ValueError:
        return cell
    if not 0.01 <= seconds < 9999 * own:
        return cell
    units = [unit for unit in _UNIT_WORDS if SECONDS[unit] <= min(own, max(seconds, 1))]
    amounts = {unit: f"{seconds / SECONDS[unit]:.4g}" for unit in units}
    exact = [unit for unit in units[:2] if math.isclose(float(amounts[unit]) * SECONDS[unit], seconds)]
    unit = next((each for each in exact if "e" not in amounts[each]), units[0])
    is_better = settings.get("start", "").strip() or (len(cell) > 6 and unit in exact)
    return f"{amounts[unit]} {_UNIT_WORDS[unit]}" if is_better else cell


def _with_subject(draft: Draft, cell: Cell, message: str) -> str:
    """The message of a mistake in a row continues the name of its field, which has no column here."""
    if not cell.row:
        return message
    number = [row["id"] for row in draft.rows(cell.table)].index(cell.row) + 1
    return f"Row {number}: {describe_cell(draft, cell.table, cell.column, '')[0]} {message}"


def _is_only_pulled(product: Row) -> bool:
    """A rate of 0 would read as if nothing were released, so its cell says "pulled"."""
    return product.get(drafts.PULLED) == "true" and product.get(drafts.RATE) == "0"


def _placeholders(draft: Draft, table: str) -> dict[tuple[str, str], str]:
    texts = {(row, drafts.DEMAND): "as drawn" for row in draft.demands}
    texts |= {(row["id"], drafts.RATE): "pulled" for row in draft.rows(table) if _is_only_pulled(row)}
    for of in drafts.RESOURCES.values():
        for row_id, drawn in of.drawn_in(draft).items():
            most = as_count(largest_shift(drawn))
            texts[row_id, of.counted] = "as drawn" if isinstance(drawn, tuple) else f"{most} in shifts"
    if table.startswith(drafts.STEP_BATCH):
        stations = {row["id"]: row for row in draft.rows(drafts.STATIONS)}
        for row in (each for each in draft.rows(table) if not any(each.get(key) for key in table_keys(table))):
            texts |= {(row["id"], key): stations.get(row["station"], {}).get(key, "") for key in table_keys(table)}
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
    draft_table(work, table, narrow=True)
    scenario, products = work.scenario, dict(zip(work.state.product_ids, work.scenario.products, strict=True))
    schedule = getattr(products.get(product), "demand" if due else "releases", None)
    if schedule and any(time > scenario.horizon for time, _ in schedule.orders):
        end = moment(scenario.horizon, scenario)
        markup.notice(f"The plan ends {end}, so the orders after that are not in its results.", "warning")


def _remove_orders(work: Workspace, tables: Mapping[str, int]) -> None:
    work.set_draft(work.state.draft.with_tables(dict.fromkeys(tables, ())))
    work.notify(f"Removed {counted(sum(tables.values()), 'order')}. Undo brings them back.")
