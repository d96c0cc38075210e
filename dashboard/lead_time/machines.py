"""The search for the fewest machines that meet a lead time."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.components import markup
from dashboard.components.progress import show_progress
from dashboard.components.widgets import lasting
from dashboard.jobs.errands import errands
from dashboard.lead_time.asking import Asked
from dashboard.work import tidings
from dashboard.work.workspace import Workspace
from transient.steady import sizing, tables
from transient.steady.designs import Sizing
from transient.wording import UNIT_NAMES

SEARCH = "machines"
INTRO = "Give a lead time, and press Find. Formulas look for the fewest machines, and simulation confirms them."
STOPPED = "You stopped the search before it finished, so there is no answer. Press Find to start again."


def machines_view(work: Workspace, asked: Asked, side: DeltaGenerator) -> None:
    scenario, possible = asked.scenario, sizing.changeable(asked.scenario)
    if not possible:
        markup.notice(sizing.why_unchangeable(scenario), "news")
        return
    with side:
        goal = _goal(asked, possible)
        pressed = st.button("Find", type="primary", width="stretch")
    if pressed and goal:
        errands().drop(SEARCH)
        errands().of(SEARCH, (scenario, goal), partial(sizing.search, scenario, goal), asked.seed)
    elif pressed:
        markup.notice("Give a lead time above 0, and at least one station that may change.")
    errand = errands().latest.get(SEARCH)
    found: Sizing | None = errand.answer if errand else None
    adopted = found is not None and found.scenario == scenario
    if errand is None or not (adopted or errand.question[0] == scenario):
        errands().drop(SEARCH)
        markup.say(INTRO, "sentence")
    elif errand.running:
        show_progress(errand.progress)
        st.button("Stop", on_click=errand.cancel)
    elif found is None:
        markup.notice(errand.failure or STOPPED, "mistake" if errand.failure else "news")
    else:
        markup.say(found.summary(), "sentence finished")
        if errand.question[1] != goal:
            markup.notice("This answer is from before you changed the question. Press Find again.", "news")
        st.html(markup.table(*tables.tried(found), "numbers designs"))
        for text in found.warnings:
            markup.notice(text, "warning")
        if found.met:
            label = "Your factory is like this now" if adopted else "Use these machines"
            st.button(label, type="primary", disabled=adopted, on_click=_adopt, args=(work, found))


def _goal(asked: Asked, possible: list[str]) -> sizing.Goal | None:
    unit = UNIT_NAMES[asked.scenario.time_unit]
    scope = hash((unit, *sorted(possible)))  # another factory starts afresh
    field, tip = lasting(f"lead-wanted-{scope}"), "From the release of a job until it is done, with any wait outside."
    lead_time = st.number_input(f"Lead time ({unit}s)", value=None, step=1.0, format="%g", help=tip, **field)
    field, most = lasting(f"lead-stations-{scope}"), sizing.MOST_STATIONS
    stations = st.multiselect(
        "Stations that may change", possible, possible[:most], max_selections=most, wrap=True, **field
    )
    tip = "Change the order of work at these stations, such as to shortest time first, where that saves a machine."
    reorder = st.checkbox("Try other disciplines", True, help=tip, **lasting("lead-reorder"))
    if not (lead_time and lead_time > 0 and stations):
        return None
    return sizing.Goal(
        lead_time=lead_time,
        service_level=asked.service_level,
        product=asked.product,
        stations=tuple(sorted(stations)),
        keep_disciplines=not reorder,
    )


def _adopt(work: Workspace, found: Sizing) -> None:
    work.open(found.scenario, edited=True)
    tidings.tell_for_now("These machines are from the Lead time page. Undo brings back yours.")
