"""The Factory page's lists of stations and products, and the details of the one that is open in each.

A list has only the columns that every factory needs. The details show the sections that the open row uses, and a
button for each of the others.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state import drafts, sections
from dashboard.state.columns import Column, step_parts
from dashboard.state.drafts import PRODUCTS, STATIONS, STEP_PARTS, Cell, Row, kind_of, split_name
from dashboard.state.edits import copy_to_all
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, markup, tables
from dashboard.widgets.components import mount_editable
from dashboard.widgets.forms import shift_form
from transient import Capacity
from transient._util import counted, listed, percent
from transient.report.charts import MAX_LOAD_BARS
from transient.report.text import by_hours

_SUMMARY = Column(
    "summary", "Details", "label", "What it has beyond these columns. Open it to see and add more.", width=4.2
)
_HOURS, _ROUTE = Column("hours", "Working hours", "label", width=2.3), Column("route", "Route", "label", width=3.4)
_LOAD = Column("load", "Peak load", "label")
_SECTION_COLUMNS = (1.25, 6.5, 1.75)  # its title, its table and its buttons
_ALL_SHIFTS, _OWN_SHIFTS = "setting-shifts", "own-shifts"
_REQUEST = "details-request"  # in the session state: the list whose details were opened last, and a count of openings


def open_row(listing: str, row: str) -> None:
    """Opens a station or a product, and has the browser scroll to it."""
    fields.set_choice(kind_of(listing).noun, row)
    st.session_state[_REQUEST] = listing, st.session_state.get(_REQUEST, ("", 0))[1] + 1


def opened(work: Workspace, listing: str) -> Row | None:
    """Returns the open row. One product is always open, because every factory needs a route."""
    rows, chosen = work.state.draft.rows(listing), fields.get_choice(kind_of(listing).noun)
    return next((row for row in rows if row["id"] == chosen), rows[0] if rows and listing == PRODUCTS else None)


def follow_clicks(work: Workspace) -> None:
    """Opens a station that is clicked in the diagram, and scrolls to what was opened. Call it after the lists."""
    listing, number = st.session_state.get(_REQUEST, ("", 0))
    data = {"stations": list(work.state.station_ids), "opened": listing, "openings": number}
    with st.container(key="details-clicks"):
        mount_editable("details", "details", data, lambda edit: open_row(STATIONS, edit["row"]), styles=())


def stations(work: Workspace, capacity: Capacity) -> None:
    with st.container(horizontal=True, vertical_alignment="center", key="stations-heading"):
        st.header("Stations", anchor=False, width="content")
        for_all = _shift_switch("Set shifts", _ALL_SHIFTS)
        markup.aside("Cells can be pasted from a spreadsheet, here and in the other tables.")
    with st.container():
        if for_all:
            shift_form(work, _ALL_SHIFTS)
    scenario = work.scenario
    names = {key: each.name for key, each in zip(work.state.station_ids, scenario.stations, strict=True)}
    by_name = {name: text for text, group in by_hours(scenario).items() for name in group}
    hours = {key: by_name[name] for key, name in names.items()}
    labels = {_HOURS: hours}
    if len(names) > MAX_LOAD_BARS:  # the chart has only the busiest
        loads = (percent(load) if math.isfinite(load) else "no machine" for load in capacity.peak_load.tolist())
        labels[_LOAD] = dict(zip(names, loads, strict=True))
    if (row := _list(work, STATIONS, labels)) is None:
        return
    with _details(STATIONS, row):
        if name := names.get(row["id"]):  # a new station with a mistake is not in the scenario yet
            with _section("shifts", "Shifts")[0]:
                with st.container(horizontal=True, vertical_alignment="center"):
                    st.html(markup.tag("p", hours[row["id"]]), width="content")
                    changing = _shift_switch("Change shifts", _OWN_SHIFTS)
                if changing and not for_all:
                    shift_form(work, _OWN_SHIFTS, [name])
        _sections(work, STATIONS, row, sections.sections(STATIONS, row["id"]), "More for this station:")


def _shift_switch(label: str, key: str) -> bool:
    """A page can have only one form for shifts, so each switch turns the other off."""
    others = dict.fromkeys({_ALL_SHIFTS, _OWN_SHIFTS} - {key}, False)
    return st.toggle(label, key=key, on_change=st.session_state.update, args=(others,))


def products(work: Workspace) -> None:
    markup.heading("Products")
    if (row := _list(work, PRODUCTS, {_ROUTE: sections.routes(work.state.draft)})) is None:
        return
    key = row["id"]
    every = sections.sections(PRODUCTS, key)
    of_route = [table for table in every if split_name(table)[0] == drafts.BRANCHES or drafts.owner(table) == key]
    with _details(PRODUCTS, row):
        wrong = (cell.column.partition(".")[0] for cell in _mistakes(work, PRODUCTS, key) if cell.table == key)
        shown = _shown(PRODUCTS, key, [*step_parts(work.state.draft.rows(key)), *wrong])
        tables.draft_table(work, key, wanted=shown)
        parts = {part: (title, "Adds its columns to the route.") for part, title in STEP_PARTS.items()}
        _sections(work, PRODUCTS, row, of_route, "More for its steps:", parts)
        _sections(work, PRODUCTS, row, [table for table in every if table not in of_route], "More for this product:")


def _mistakes(work: Workspace, listing: str, row: str) -> list[Cell]:
    return [cell for cell in map(Cell.of, work.state.mistakes) if sections.holder(cell) == (listing, row)]


def _list(work: Workspace, listing: str, labels: Mapping[Column, Mapping[str, str]]) -> Row | None:
    """Shows the list, in which a closed row says where it has mistakes. Returns the open row."""
    row = opened(work, listing)
    key = row["id"] if row else ""
    wrong: dict[str, dict[str, None]] = {}
    for cell in map(Cell.of, work.state.mistakes):
        place, holder = sections.holder(cell)
        if place == listing and cell.table != listing and holder != key:
            wrong.setdefault(holder, {})[kind_of(cell.table).title] = None

    notes = {
        (holder, _SUMMARY.key): f"have a mistake, in {listed(list(titles))}. Open them to put it right."
        for holder, titles in wrong.items()
    }
    labels = {**labels, _SUMMARY: sections.summaries(work.state.draft, listing)}
    tables.draft_table(work, listing, opening=tables.Opening(key, partial(open_row, listing), labels, notes))
    return row


def _details(listing: str, row: Row) -> DeltaGenerator:
    panel = st.container(border=True, key=f"details-{listing}")
    with panel, st.container(horizontal=True, vertical_alignment="center"):
        name = row.get("name", "").strip() or "(no name)"
        st.html(markup.tag("h3", name if listing == STATIONS else f"{name}: route and details", "details-title"))
        if listing == STATIONS:
            st.button("Close", on_click=open_row, args=(listing, ""), type="tertiary")
    return panel


def _shown(listing: str, row: str, needed: Iterable[str]) -> set[str]:
    """Returns what the open row shows. A section stays until another row is opened, even if it is emptied."""
    if st.session_state.get(key := f"shown-in-{listing}", ("",))[0] != row:
        st.session_state[key] = row, set()
    shown: set[str] = st.session_state[key][1]
    shown.update(needed)
    return shown


def _sections(
    work: Workspace,
    listing: str,
    row: Row,
    possible: list[str],
    invitation: str,
    more: Mapping[str, tuple[str, str]] | None = None,
) -> None:
    """Shows the sections that are needed, and offers the others. `more` has the title and tip of further offers."""
    needed = [*sections.in_use(work.state.draft, listing, row), *(x.table for x in _mistakes(work, listing, row["id"]))]
    shown = _shown(listing, row["id"], needed)
    for table in possible:
        if table in shown:
            _table_section(work, listing, row["id"], table, shown)
    offers = {**(more or {}), **{table: (kind_of(table).title, kind_of(table).about) for table in possible}}
    if left := {key: offer for key, offer in offers.items() if key not in shown}:
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key=f"offers-{invitation}"):
            st.html(markup.tag("p", invitation, "aside"), width="content")
            for key, (title, tip) in left.items():
                st.button(title, f"offer-{listing}-{key}", tip or None, on_click=shown.add, args=(key,))


def _section(key: str, title: str) -> tuple[DeltaGenerator, DeltaGenerator]:
    """Shows a section's title, and returns the places for its table and its buttons."""
    heading, content, buttons = st.container(key=f"section-{key}").columns(_SECTION_COLUMNS)
    heading.html(markup.tag("h4", title, "section-title"))
    return content, buttons


def _table_section(work: Workspace, listing: str, row: str, table: str, shown: set[str]) -> None:
    kind, (name, own) = kind_of(table), split_name(table)
    content, buttons = _section(name, kind.title)
    for_all = f"all {table}" in shown
    with content:
        if kind.about:
            markup.aside(kind.about)
        if own and name in (drafts.ORDERS, drafts.DUE):
            tables.orders_table(work, row, due=name == drafts.DUE)
        else:
            tables.draft_table(work, table, only="" if own or for_all else row, narrow=True)
    if own or len(work.state.draft.rows(listing)) < 2:
        return
    with buttons, st.container(horizontal=True, horizontal_alignment="right"):
        button: Callable[..., bool] = partial(st.button, type="tertiary")
        if listing == STATIONS and not for_all:
            tip = "Gives every other station the same."
            button("Copy to all", f"copy-{table}", tip, on_click=_copy, args=(work, table, row))
        label, tip = (
            ("List one", "Shows only the open one.")
            if for_all
            else ("List all", f"Shows this for all {listing}, to compare or paste.")
        )
        button(label, f"list-{table}", tip, on_click=shown.symmetric_difference_update, args=({f"all {table}"},))


def _copy(work: Workspace, table: str, row: str) -> None:
    work.set_draft(copy_to_all(work.state.draft, table, row))
    others = counted(len(work.state.draft.rows(table)) - 1, "other station")
    work.notify(f"Copied “{kind_of(table).title}” to {others}. Undo brings back what was there.")
