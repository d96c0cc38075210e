"""The choice between planning ahead from a log's end and replaying the log."""

from datetime import datetime

import streamlit as st

from dashboard.components import markup
from dashboard.work import tidings
from dashboard.work.workspace import Workspace
from transient.importing.logs.ahead import plan_ahead, usual_start
from transient.importing.logs.result import LogImport
from transient.scenario.dates import FIRST_YEAR, LAST_YEAR

AHEAD, REPLAY = "Plan ahead from the log's end", "Replay the log"
USE = "log-use"
REPLAYING = "The plan is the log's own orders, from its first day. Anything that you draw is added to them."


def choose_use(imported: LogImport) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        use = st.radio("Use it to", [AHEAD, REPLAY], key=USE, horizontal=True, label_visibility="collapsed")
        if use == AHEAD and (usual := usual_start(imported.scenario)):
            first, last = datetime(FIRST_YEAR, 1, 1), datetime(LAST_YEAR - 1, 12, 31)
            st.datetime_input(
                "The plan starts",
                min(usual, last),
                first,
                last,
                key=_start_key(imported),
                format="YYYY-MM-DD",
                required=True,
                width=200,
            )
    if use == REPLAY:
        markup.say(REPLAYING, "aside")
        return
    notes = plan_ahead(imported.scenario, imported.ending, st.session_state.get(_start_key(imported))).notes
    for note in notes:
        if note.warning:
            markup.notice(note.text, "warning")
    markup.say(" ".join(note.text for note in notes if not note.warning), "aside")


def adopt(work: Workspace, imported: LogImport) -> None:
    scenario, does = imported.scenario, "replays your log"
    if st.session_state.get(USE, AHEAD) == AHEAD:
        scenario = plan_ahead(scenario, imported.ending, st.session_state.get(_start_key(imported))).scenario
        does = "plans ahead from the end of your log"
    work.open(scenario, edited=True)
    tidings.tell_for_now(f"This factory {does}. Undo brings back the one that you had.")


def _start_key(imported: LogImport) -> str:
    """Another log ends on another date, and gets its own field."""
    return f"log-start-{usual_start(imported.scenario)}"
