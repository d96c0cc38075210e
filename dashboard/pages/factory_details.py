"""What the lists of the Factory page share: a row can be opened, and its details are then shown in sections.

A list has only the columns that every factory needs. The details show the sections that the open row uses, and a
button for each of the others.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state import sections
from dashboard.state.columns import Column
from dashboard.state.drafts import (
    CHANGEOVERS,
    LISTS,
    MAINTENANCE,
    PRODUCTS,
    STATIONS,
    Cell,
    Row,
    kind_of,
    name_of,
    split_name,
)
from dashboard.state.edits import copy_to_all
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, markup, tables
from dashboard.widgets.components import mount_editable
from transient._util import counted, listed

_SUMMARY = Column(
    "summary", "Details", "label", "What it has beyond these columns. Open it to see and add more.", width=4.2
)
_SECTION_COLUMNS = (1.25, 6.5, 1.75)  # its title, its table and its buttons
_WIDE_SECTION_COLUMNS = (1.25, 8.15, 0.1)  # for a table with many columns, which has no buttons
_REQUEST = "details-request"  # in the session state: the list whose details were opened last, and a count of openings


def open_row(listing: str, row: str) -> None:
    """Opens a row of a list, and has the browser scroll to it."""
    fields.set_choice(kind_of(listing).noun, row)
    st.session_state[_REQUEST] = listing, st.session_state.get(_REQUEST, ("", 0))[1] + 1


def opened(work: Workspace, listing: str) -> Row | None:
    """Returns the open row. One product is always open, because every factory needs a route."""
    rows, chosen = work.state.draft.rows(listing), fields.get_choice(kind_of(listing).noun)
    return next((row for row in rows if row["id"] == chosen), rows[0] if rows and listing == PRODUCTS else None)


def follow_clicks(work: Workspace) -> None:
    """Opens what is clicked in the diagram, and scrolls to what was opened. Call it after the lists."""
    listing, number = st.session_state.get(_REQUEST, ("", 0))
    data = {"rows": {each: work.state.valid.ids(each) for each in LISTS}, "opened": listing, "openings": number}
    with st.container(key="details-clicks"):
        mount_editable("details", "details", data, lambda edit: open_row(edit["listing"], edit["row"]), styles=())


def mistakes_in(work: Workspace, listing: str, row: str) -> list[Cell]:
    return [cell for cell in map(Cell.of, work.state.mistakes) if sections.holder(cell) == (listing, row)]


def show_list(work: Workspace, listing: str, labels: tables.Labels) -> Row | None:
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
    tables.draft_table(work, listing, labels=labels, opening=tables.Opening(key, partial(open_row, listing), notes))
    return row


def details(listing: str, row: Row) -> DeltaGenerator:
    panel = st.container(border=True, key=f"details-{listing}")
    with panel, st.container(horizontal=True, vertical_alignment="center"):
        st.html(markup.tag("h3", name_of(row) + ": route and details" * (listing == PRODUCTS), "details-title"))
        if listing != PRODUCTS:
            st.button("Close", f"close-{listing}", on_click=open_row, args=(listing, ""), type="tertiary")
    return panel


def shown_in(listing: str, row: str, needed: Iterable[str]) -> set[str]:
    """Returns what the open row shows. A section stays until another row is opened, even if it is emptied."""
    if st.session_state.get(key := f"shown-in-{listing}", ("",))[0] != row:
        st.session_state[key] = row, set()
    shown: set[str] = st.session_state[key][1]
    shown.update(needed)
    return shown


def show_sections(
    work: Workspace,
    listing: str,
    row: Row,
    possible: list[str],
    invitation: str,
    more: Mapping[str, tuple[str, str]] | None = None,
    contents: Mapping[str, Callable[[], None]] | None = None,
) -> None:
    """Shows the sections that are needed, and offers the others.

    `more` has the title and tip of further offers. `contents` shows the sections that are more than a plain table.
    """
    draft, wrong = work.state.draft, [cell.table for cell in mistakes_in(work, listing, row["id"])]
    shown = shown_in(listing, row["id"], [*sections.in_use(draft, listing, row), *wrong, *map(_unfolded, wrong)])
    is_long = listing == PRODUCTS and len(draft.rows(row["id"])) > tables.LONG_ROUTE
    for table in filter(shown.__contains__, possible):
        if is_long and sections.is_of_route(table):
            _folding_section(work, table, shown, (contents or {}).get(table), table in wrong)
        else:
            _table_section(work, listing, row["id"], table, shown, (contents or {}).get(table))
    useful = sections.offered(draft, listing, row["id"])
    offers = {
        **(more or {}),
        **{table: (kind_of(table).title, kind_of(table).about) for table in possible if table in useful},
    }
    if left := {key: offer for key, offer in offers.items() if key not in shown}:
        _show_offers(listing, invitation, left, shown)


def _show_offers(listing: str, invitation: str, offers: Mapping[str, tuple[str, str]], shown: set[str]) -> None:
    def accept(key: str) -> None:
        shown.update((key, _unfolded(key)))

    rare = {title: key for key, (title, _) in offers.items() if kind_of(key).rare}
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key=f"offers-{invitation}"):
        st.html(markup.tag("p", invitation, "aside"), width="content")
        for key, (title, tip) in offers.items():
            if title not in rare:
                st.button(title, f"offer-{listing}-{key}", tip or None, on_click=accept, args=(key,))
        if rare:
            menu = f"rare-{invitation}"
            st.menu_button("Other", list(rare), key=menu, on_click=lambda: accept(rare[st.session_state[menu]]))


def _unfolded(table: str) -> str:
    return f"unfolded {table}"


def _folding_section(
    work: Workspace, table: str, shown: set[str], show: Callable[[], None] | None, has_mistake: bool
) -> None:
    """Shows a section of a long route as one line, with a button for its table."""
    kind, draft, name = kind_of(table), work.state.draft, split_name(table)[0]
    content, buttons = section(name, kind.title)
    is_open, used = _unfolded(table) in shown, len(sections.rows_in_use(draft, table))
    with content:
        if is_open:
            markup.aside(kind.about)
            (show or partial(tables.draft_table, work, table, narrow=True))()
        else:
            markup.aside(counted(used, "row") if kind.noun else f"{used:,} of {len(draft.rows(table)):,} steps")
    with buttons, st.container(horizontal=True, horizontal_alignment="right"):
        toggle = partial(shown.symmetric_difference_update, {_unfolded(table)})
        label = f"{'Hide' if is_open else 'Show'} {kind.title.lower().split(',')[0]}"
        st.button(label, f"fold-{name}", on_click=toggle, type="tertiary", disabled=has_mistake)


def section(key: str, title: str, wide: bool = False) -> tuple[DeltaGenerator, DeltaGenerator]:
    """Shows a section's title, and returns the places for its table and its buttons."""
    widths = _WIDE_SECTION_COLUMNS if wide else _SECTION_COLUMNS
    heading, content, buttons = st.container(key=f"section-{key}").columns(widths)
    heading.html(markup.tag("h4", title, "section-title"))
    return content, buttons


def _table_section(
    work: Workspace, listing: str, row: str, table: str, shown: set[str], show: Callable[[], None] | None
) -> None:
    kind, (name, own) = kind_of(table), split_name(table)
    content, buttons = section(name, kind.title, wide=name in (CHANGEOVERS, MAINTENANCE))
    for_all = f"all {table}" in shown
    with content:
        if kind.about:
            markup.aside(kind.about)
        if show and not for_all:
            show()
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
