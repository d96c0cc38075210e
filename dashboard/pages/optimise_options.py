"""The capacity options on the Optimise page: their list, and the form that adds one."""

from collections.abc import Callable
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state import capacity_options
from dashboard.state.capacity_options import Offer, Span
from dashboard.state.drafts import CREW, STATION
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, forms, markup, tables
from transient import InputError, Scenario
from transient._util import DAY, SECONDS, WEEK, listed, number
from transient.report.text import option_effect
from transient.scenario import Shift, week_second

_OVERTIME, _SHIFT, _MACHINE, _PERSON = "Overtime", "Another shift", "A machine", "A person"
_BOX, _EFFECTS = "new-option", "option-effects"  # keys in the session state
_WITH_CREWS = " The crews that they need come in too."
_ABOUT = {
    _OVERTIME: "The stations work at all hours between the two times.",
    _SHIFT: "The stations work this shift every week, as well as the shifts that they have.",
    _MACHINE: "It works whenever the station's other machines do.",
    _PERSON: "They work whenever the rest of the crew does.",
}
_SATURDAY_MORNING, _OVERTIME_LENGTH = 5 * DAY + 6 * 3600, 8 * 3600  # in seconds


def add_button(work: Workspace) -> None:
    label = "Add an option" if work.scenario.options else "Offer more capacity"
    fields.popover(label, _BOX, partial(_form, work))


def show_options(work: Workspace) -> None:
    """Shows nothing if the scenario has no options."""
    scenario = work.scenario
    if not scenario.options:
        return
    markup.heading("Capacity options", "The optimiser buys those that pay. No forecast has them until then.")
    if st.session_state.get(_EFFECTS, [None])[0] is not scenario:
        st.session_state[_EFFECTS] = scenario, [option_effect(scenario, each) for each in scenario.options]
    with st.container(gap="xsmall", key="capacity-options"):
        for option, effect in zip(scenario.options, st.session_state[_EFFECTS][1], strict=True):
            with st.container(horizontal=True, vertical_alignment="center", wrap=False):
                title = markup.tag("b", option.name) + markup.tag("span", f", for {number(option.cost, 6)}")
                st.html(f"<div>{title}{markup.tag('p', effect, 'aside')}</div>")
                key = f"remove-option-{fields.stable_digest(option.name)}"
                st.button("Remove", key, on_click=_remove, args=(work, option.name))
    add_button(work)


def _remove(work: Workspace, name: str) -> None:
    work.change(capacity_options.without_option(work.scenario, name))


def _form(work: Workspace) -> None:
    scenario = work.scenario
    kinds = [_OVERTIME, _SHIFT, _MACHINE, *[_PERSON] * bool(scenario.crews)]
    has_shifts = any(each.has_shifts for of in (STATION, CREW) for each in of.listed_in(scenario))
    with st.container(width=650):
        kind = st.radio("Kind", kinds, 0 if has_shifts else 2, horizontal=True, label_visibility="collapsed")
        scope = f"option-{work.time_axis}-{kind}"
        forms.describe(scope, _ABOUT[kind] + _WITH_CREWS * (kind in (_OVERTIME, _SHIFT) and bool(scenario.crews)))
        with st.form("option-form", border=False):
            shift, row = forms.shift_fields("option-shift", "22:00", "06:00") if kind == _SHIFT else (None, _row())
            with row:
                is_count = kind in (_MACHINE, _PERSON)
                offer = _count_fields(work, kind, scope) if is_count else _station_field(work, shift, scope)
                st.text_input("Name", key=f"{scope}-name", placeholder="optional", width=160)
            with _row():
                default = _first_saturday(scenario) if kind == _OVERTIME else (0, scenario.horizon)
                dates = forms.span_fields(scope, scenario, default)
                price = forms.number_field("Price", "in all", f"{scope}-price", None)
                add = partial(_add, work, lambda: offer(dates()), f"{scope}-name", price)
                st.form_submit_button("Add", type="primary", on_click=forms.submit, args=(scope, _BOX, add))


def _row() -> DeltaGenerator:
    return st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall")


def _first_saturday(scenario: Scenario) -> Span:
    """Returns a shift on that day, or the whole plan if that ends before it."""
    start, unit = (_SATURDAY_MORNING - week_second(scenario)) % WEEK, SECONDS[scenario.time_unit]
    end = (start + _OVERTIME_LENGTH) / unit
    return (start / unit, end) if end <= scenario.horizon else (0, scenario.horizon)


def _unless_always(scenario: Scenario, dates: Span) -> Span | None:
    return None if dates == (0, scenario.horizon) else dates


def _station_field(work: Workspace, shift: Callable[[], Shift] | None, scope: str) -> Callable[[Span], Offer]:
    names = tables.ordered_station_names(work.scenario)
    st.multiselect("At", names, key=f"{scope}-at", placeholder="All stations", width=230)

    def read(dates: Span) -> Offer:
        scenario, stations = work.scenario, st.session_state[f"{scope}-at"]
        if shift is None:
            return capacity_options.overtime(scenario, stations, dates)
        return capacity_options.another_shift(scenario, stations, shift(), _unless_always(scenario, dates))

    return read


def _count_fields(work: Workspace, kind: str, scope: str) -> Callable[[Span], Offer]:
    scenario, of = work.scenario, CREW if kind == _PERSON else STATION
    names = [each.name for each in scenario.crews] if of is CREW else tables.ordered_station_names(scenario)
    st.selectbox(of.noun.capitalize(), names, key=f"{scope}-at", width=230)
    count = forms.number_field("How many", "more", f"{scope}-count", 1)

    def read(dates: Span) -> Offer:
        if count() < 1 or count() % 1:
            raise InputError(f"How many must be a whole number of 1 or more, not {count():g}.")
        if (resource := of.named(work.scenario, name := st.session_state[f"{scope}-at"])) is None:
            raise InputError(f"The scenario has no {of.noun} {name} any more.")
        return capacity_options.more(resource, int(count()), _unless_always(scenario, dates))

    return read


def _add(work: Workspace, offer: Callable[[], Offer], name_key: str, price: Callable[[], float]) -> None:
    before, made = work.scenario, offer()
    if price() < 0:
        raise InputError("Price cannot be below 0.")
    work.change(capacity_options.with_offer(before, made, str(st.session_state[name_key]).strip(), price()))
    st.session_state[name_key] = ""
    names = {each.name for each in before.options}
    (option,) = (each for each in work.scenario.options if each.name not in names)
    if others := list(capacity_options.alternatives(work.scenario, option)):
        cause = f"{option.name} sets the same machines or people as {listed(others)}"
        work.notify(f"{cause}, so they do not add up. The optimiser takes them as alternatives.")
