"""The search for the fewest machines that meet a lead time."""

from functools import partial
from threading import Event

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.components import markup
from dashboard.components.progress import show_progress
from dashboard.components.stored_fields import scope_of, stored_field
from dashboard.frame.search_notices import headline, tell_of_ending
from dashboard.jobs.searching import searcher
from dashboard.lead_time.asking import Asked
from dashboard.sharing.findings import MACHINES, FoundMachines
from dashboard.work.workspace import Workspace
from transient.running.options import Options
from transient.scenario.schema import Scenario
from transient.steady import sizing, tables
from transient.wording import UNIT_NAMES

INTRO = "Give a lead time, and press Find. Formulas look for the fewest machines, and simulation confirms them."


def machines_view(work: Workspace, asked: Asked, side: DeltaGenerator) -> None:
    scenario, possible, goal = asked.scenario, sizing.changeable(asked.scenario), None
    if possible:
        with side:
            goal = _goal(asked, possible)
            pressed = st.button("Find", type="primary", width="stretch")
        if pressed and goal:
            searcher().start(MACHINES, (scenario, goal), partial(_find, scenario, goal), asked.seed)
        elif pressed:
            markup.notice("Give a lead time above 0, and at least one station that may change.")
    else:
        markup.notice(sizing.why_unchangeable(scenario), "news")
    if search := searcher().running(MACHINES):
        show_progress(search.progress)
        st.button("Stop", on_click=searcher().cancel, args=(MACHINES,))
        return
    tell_of_ending(MACHINES, (scenario, goal), "Find")
    if found := searcher().answer(MACHINES, FoundMachines):
        usable, adopted = _fits(found, scenario), found.after == scenario
        headline(found, scenario, usable, goal, "Find")
        st.html(markup.table(*found.table, "numbers designs"))
        if found.met:
            label = "Your factory is like this now" if adopted else "Use these machines"
            st.button(label, type="primary", disabled=adopted or not usable, on_click=_adopt, args=(work, found))
    elif possible:
        markup.say(INTRO, "sentence")


def _find(scenario: Scenario, goal: sizing.Goal, options: Options, _: Event) -> FoundMachines:
    found = sizing.search(scenario, goal, options)
    return FoundMachines(
        version=1,
        before=scenario,
        after=found.scenario,
        question=repr(goal),
        summary=found.summary(),
        warnings=found.warnings,
        table=tables.tried(found),
        met=found.met,
    )


def _fits(found: FoundMachines, scenario: Scenario) -> bool:
    return scenario in (found.before, found.after)


def _goal(asked: Asked, possible: list[str]) -> sizing.Goal | None:
    unit = UNIT_NAMES[asked.scenario.time_unit]
    scope = scope_of(unit, *sorted(possible))  # another factory starts afresh
    field = stored_field(f"lead-wanted-{scope}", float)
    tip = "From the release of a job until it is done, with any wait outside."
    lead_time = st.number_input(f"Lead time ({unit}s)", value=None, step=1.0, format="%g", help=tip, **field)
    field, most = stored_field(f"lead-stations-{scope}", list, possible), sizing.MOST_STATIONS
    stations = st.multiselect(
        "Stations that may change", possible, possible[:most], max_selections=most, wrap=True, **field
    )
    tip = "Change the order of work at these stations, such as to shortest time first, where that saves a machine."
    reorder = st.checkbox("Try other disciplines", True, help=tip, **stored_field("lead-reorder", bool))
    if not (lead_time and lead_time > 0 and stations):
        return None
    return sizing.Goal(
        lead_time=lead_time,
        service_level=asked.service_level,
        product=asked.product,
        stations=tuple(sorted(stations)),
        keep_disciplines=not reorder,
    )


def _adopt(work: Workspace, found: FoundMachines) -> None:
    if not _fits(found, work.scenario):  # an edit has arrived together with the click, and the page will say so
        return
    work.change(found.after)
    work.tell("These machines are from the Lead time page. Undo brings back yours.")
