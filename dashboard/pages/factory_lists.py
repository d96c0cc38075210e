"""The Factory page's lists: stations and products, and moves, crews and bought parts once the factory has any."""

import math
from functools import partial

import streamlit as st

from dashboard.pages.factory_details import details, mistakes_in, open_row, section, show_list, show_sections, shown_in
from dashboard.state import drafts, groups, routes, sections, shortcuts
from dashboard.state.columns import Column, step_choices, step_parts
from dashboard.state.drafts import (
    CREW,
    CREWS,
    MOVES,
    NEEDS,
    PARTS,
    PRODUCTS,
    STATION,
    STATIONS,
    STEP_PARTS,
    Resource,
)
from dashboard.state.edits import with_new_row
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, forms, markup, tables
from transient import Capacity
from transient._util import listed, percent
from transient.report.charts import MAX_LOAD_BARS
from transient.report.text import hours_of

_HOURS, _ROUTE = Column("hours", "Working hours", "label", width=2.3), Column("route", "Route", "label", width=3.4)
_LOAD, _DUTIES = Column("load", "Peak load", "label"), Column("duties", "Stations", "label", width=3)
_USERS, _SOURCE = Column("users", "Needed by", "label", width=3.4), Column("source", "Supply", "label", width=2.6)
_ALL_SHIFTS = "setting-shifts"
_OWN_SHIFTS = {STATIONS: "own-shifts", CREWS: "crew-shifts"}
_MAX_FAMILIES = 30  # named in one sentence
_CREW_TIP = "People who work at one station or several, such as one operator for two machines."


def stations(work: Workspace, capacity: Capacity) -> None:
    with st.container(horizontal=True, vertical_alignment="center", key="stations-heading"):
        st.header("Stations", anchor=False, width="content")
        for_all = _shift_switch("Set shifts", _ALL_SHIFTS)
        if not work.state.draft.rows(CREWS):
            st.button(
                "Add a crew", help=_CREW_TIP, on_click=_add_crew, args=(work,), type="tertiary", icon=":material/add:"
            )
        markup.aside("Cells can be pasted from a spreadsheet, here and in the other tables.")
    with st.container():
        if for_all:
            forms.shift_form(work, _ALL_SHIFTS)
    if (row := show_list(work, STATIONS, _labels(work, STATION, capacity))) is None:
        return
    with details(STATIONS, row):
        _shifts_section(work, STATION, row["id"])
        own = {
            drafts.STATION_CREWS: partial(_crews_at, work, row["id"]),
            drafts.CHANGEOVERS + row["id"]: partial(_changeovers, work, row["id"]),
            drafts.AREAS: partial(_area, work, row["id"]),
        }
        show_sections(
            work, STATIONS, row, sections.sections(STATIONS, row["id"]), "More for this station:", contents=own
        )


def _changeovers(work: Workspace, station: str) -> None:
    if families := groups.families(work.state.draft, station):
        markup.aside(f"The families of its steps: {listed(families, _MAX_FAMILIES)}.")
    else:
        markup.aside("No step here has a family yet. Give them one first, under Setup families in their product.")
    tables.draft_table(work, drafts.CHANGEOVERS + station, narrow=True)


def _area(work: Workspace, station: str) -> None:
    tables.draft_table(work, drafts.AREAS, only=station, narrow=True)
    if not work.state.draft.rows(MOVES):
        tip = "The time that a job takes between two stations or areas."
        st.button("Add move times", help=tip, on_click=lambda: work.set_draft(with_new_row(work.state.draft, MOVES)))


def moves(work: Workspace) -> None:
    if not work.state.draft.rows(MOVES):
        return
    markup.heading("Moves")
    markup.aside("The time that a job takes from one step's station to the next. A move with no row takes no time.")
    tables.draft_table(work, MOVES, narrow=True)


def _labels(work: Workspace, of: Resource, capacity: Capacity) -> dict[Column, dict[str, str]]:
    """Returns the working hours, and the peak loads too if the chart has only the busiest."""
    scenario, keys = work.scenario, work.state.valid.ids(of.listing)
    labels = {_HOURS: {key: hours_of(scenario, each) for key, each in zip(keys, of.listed_in(scenario), strict=True)}}
    if len(loads := capacity.resources.peak_load.tolist()) > MAX_LOAD_BARS:
        own, lacking = (loads, "no machine") if of is STATION else (loads[len(scenario.stations) :], "nobody")
        labels[_LOAD] = {key: percent(x) if math.isfinite(x) else lacking for key, x in zip(keys, own, strict=False)}
    return labels


def _shifts_section(work: Workspace, of: Resource, row: str) -> None:
    parts = dict(zip(work.state.valid.ids(of.listing), of.listed_in(work.scenario), strict=True))
    if row not in parts:  # a new row with a mistake is not in the scenario yet
        return
    with section(f"shifts-{of.listing}", "Shifts")[0]:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.html(markup.tag("p", hours_of(work.scenario, parts[row])), width="content")
            changing = _shift_switch("Change shifts", key := _OWN_SHIFTS[of.listing])
        if changing and not any(st.session_state.get(other) for other in _other_switches(key)):
            forms.shift_form(work, key, [parts[row].name], of)


def _other_switches(key: str) -> set[str]:
    return {_ALL_SHIFTS, *_OWN_SHIFTS.values()} - {key}


def _shift_switch(label: str, key: str) -> bool:
    """A page can have only one form for shifts, so each switch turns the others off."""
    others = dict.fromkeys(_other_switches(key), False)
    return st.toggle(label, key=key, on_change=st.session_state.update, args=(others,))


def _crews_at(work: Workspace, station: str) -> None:
    if work.state.draft.rows(CREWS):
        tables.draft_table(work, drafts.STATION_CREWS, only=station, narrow=True)
    st.button("New crew for this station", help=_CREW_TIP, on_click=_add_crew, args=(work, station))


def _add_crew(work: Workspace, *at: str) -> None:
    work.set_draft(shortcuts.with_new_crew(work.state.draft, at))
    open_row(CREWS, work.state.draft.ids(CREWS)[-1])


def crews(work: Workspace, capacity: Capacity) -> None:
    if not work.state.draft.rows(CREWS):
        return
    markup.heading("Crews")
    labels = _labels(work, CREW, capacity) | {_DUTIES: sections.duties(work.state.draft)}
    if (row := show_list(work, CREWS, labels)) is None:
        return
    with details(CREWS, row):
        with section("duties", "Stations")[0]:
            for place, task in zip(st.columns(len(drafts.TASKS)), drafts.TASKS, strict=True):
                with place:
                    _choose_stations(work, row["id"], task)
        _shifts_section(work, CREW, row["id"])
        show_sections(work, CREWS, row, sections.sections(CREWS, row["id"]), "More for this crew:")


def _choose_stations(work: Workspace, crew: str, task: str) -> None:
    names, word = work.state.draft.names(STATIONS), drafts.TASKS[task]
    if len(set(names.values())) < len(names):  # Streamlit knows an option by its label
        names = {key: f"{number}. {name}" for number, (key, name) in enumerate(names.items(), start=1)}

    def store(chosen: list[str]) -> None:
        before = work.state.draft
        work.set_draft(shortcuts.with_stations_of(before, crew, task, chosen))
        if taken := [
            names[x["id"]] for x in before.rows(STATIONS) if x["id"] in chosen and x.get(task) not in (None, "", crew)
        ]:
            work.notify(f"This crew has taken over the {word} at {listed(taken)} from another. Undo gives that back.")

    key = f"{task}-{crew}-{hash(tuple(names.items()))}"
    receive = fields.bind(key, shortcuts.stations_of(work.state.draft, crew, task), store)
    label = f"{word.capitalize()} at"
    st.multiselect(
        label, list(names), format_func=names.__getitem__, key=key, on_change=receive, placeholder="No station"
    )


def products(work: Workspace) -> None:
    markup.heading("Products")
    if (row := show_list(work, PRODUCTS, {_ROUTE: sections.routes(work.state.draft)})) is None:
        return
    key = row["id"]
    every = sections.sections(PRODUCTS, key)
    of_route = [table for table in every if sections.is_of_route(table) or table == drafts.SHARING]
    own = {
        drafts.SHARING: partial(_sharing, work, row),
        NEEDS + key: partial(_needs, work, key),
        drafts.ORDERS + key: partial(tables.orders_table, work, key),
        drafts.DUE + key: partial(tables.orders_table, work, key, due=True),
    }
    with details(PRODUCTS, row):
        if row.get(drafts.ROUTE_OF):
            show_sections(work, PRODUCTS, row, [drafts.SHARING], "More for its steps:", contents=own)
        else:
            _route(work, key)
            offers = {part: (title, "Adds its columns to the route.") for part, title in STEP_PARTS.items()}
            show_sections(work, PRODUCTS, row, of_route, "More for its steps:", offers, own)
        others = [table for table in every if table not in of_route]
        show_sections(work, PRODUCTS, row, others, "More for this product:", contents=own)


def _route(work: Workspace, product: str) -> None:
    draft = work.state.draft
    if following := routes.followers(draft).get(product):
        names = draft.names(PRODUCTS)
        markup.aside(f"A change to this route also holds for {listed([names[each] for each in following])}.")
    wrong = (cell.column.partition(".")[0] for cell in mistakes_in(work, PRODUCTS, product) if cell.table == product)
    tables.draft_table(work, product, wanted=shown_in(PRODUCTS, product, [*step_parts(draft.rows(product)), *wrong]))


def _sharing(work: Workspace, product: drafts.Row) -> None:
    tables.draft_table(work, drafts.SHARING, only=product["id"], narrow=True)
    if (owner := product.get(drafts.ROUTE_OF, "")) in work.state.draft.product_ids:
        st.button("Open that route", on_click=open_row, args=(PRODUCTS, owner))


def _needs(work: Workspace, product: str) -> None:
    """Shows a product's needs, and a form that adds a need together with its new part or component."""
    draft = work.state.draft
    steps, rows = dict(step_choices(draft, product)), draft.rows(NEEDS + product)
    if can_choose := rows or len(draft.names(PRODUCTS, PARTS)) > 1:
        tables.draft_table(work, NEEDS + product, labels={_SOURCE: sections.sources(draft, product)})
    keys = {"name": "new-need-name", "pieces": "new-need-pieces", "step": f"new-need-{hash(tuple(steps.items()))}"}

    def add(listing: str) -> None:
        typed = {field: st.session_state[key] or "" for field, key in keys.items()}
        work.set_draft(shortcuts.with_new_need(work.state.draft, product, listing, **typed))
        st.session_state.update({keys["name"]: "", keys["pieces"]: ""})
        if listing == PRODUCTS:  # its route is what needs filling in next
            open_row(PRODUCTS, work.state.draft.product_ids[-1])

    def button(label: str, tip: str, listing: str) -> None:
        st.form_submit_button(
            label, help=tip, on_click=forms.submit, args=(product, "new-need-open", partial(add, listing))
        )

    with st.form("new-need", border=False, enter_to_submit=False):
        forms.describe(product, f"{'Or add' if can_choose else 'Add'} something that the factory does not have yet:")
        with st.container(horizontal=True, vertical_alignment="bottom"):
            last = list(steps).index(rows[-1]["step"]) if rows and rows[-1]["step"] in steps else 0
            st.selectbox("Needed at step", list(steps), last, steps.__getitem__, keys["step"], width=170)
            st.text_input("Name of the new part", key=keys["name"], width=200)
            st.text_input("Pieces", key=keys["pieces"], placeholder="1", width=70)
            button("It is bought", "Adds it to the bought parts, where you give its stock and receipts.", PARTS)
            button("It is made here", "Adds it to the products, as a pulled one. It then needs a route.", PRODUCTS)


def parts(work: Workspace) -> None:
    if not work.state.draft.rows(PARTS):
        return
    markup.heading("Bought parts")
    if row := show_list(work, PARTS, {_USERS: sections.needed_by(work.state.draft)}):
        with details(PARTS, row):
            shown_in(PARTS, row["id"], [drafts.RECEIPTS + row["id"]])
            show_sections(work, PARTS, row, sections.sections(PARTS, row["id"]), "More for this part:")
