"""The choice between planning ahead from a log's end and replaying the log."""

import streamlit as st

from dashboard.components import markup
from dashboard.work.workspace import Workspace
from transient.errors import InputError
from transient.importing.logs.ahead import Ahead, plan_ahead, usual_start
from transient.importing.logs.result import LogImport

AHEAD, REPLAY = "Plan ahead from the log's end", "Replay the log"
USE = "log-use"
REPLAYING = "The plan is the log's own orders, from its first day. Anything that you draw is added to them."


def choose_use(imported: LogImport) -> bool:
    """Returns whether the choice can be used."""
    with st.container(horizontal=True, vertical_alignment="center"):
        use = st.radio("Use it to", [AHEAD, REPLAY], key=USE, horizontal=True, label_visibility="collapsed")
        if use == AHEAD and (usual := usual_start(imported.scenario)):
            shown = usual.isoformat(" ", "minutes")
            st.text_input("The plan starts", shown, key=_start_key(imported), placeholder=shown, width=165)
    if use == REPLAY:
        markup.say(REPLAYING, "aside")
        return True
    try:
        notes = _ahead(imported).notes
    except InputError as error:
        markup.notice(str(error))
        return False
    for note in notes:
        if note.warning:
            markup.notice(note.text, "warning")
    markup.say(" ".join(note.text for note in notes if not note.warning), "aside")
    return True


def adopt(work: Workspace, imported: LogImport) -> None:
    """Raises `InputError`."""
    scenario, does = imported.scenario, "replays your log"
    if st.session_state.get(USE, AHEAD) == AHEAD:
        scenario, does = _ahead(imported).scenario, "plans ahead from the end of your log"
    work.open(scenario, edited=True)
    work.tell(f"This factory {does}. Undo brings back the one that you had.")


def _ahead(imported: LogImport) -> Ahead:
    start = st.session_state.get(_start_key(imported), "").strip()
    return plan_ahead(imported.scenario, imported.ending, start or None)


def _start_key(imported: LogImport) -> str:
    """Another log ends on another date, and gets its own field."""
    return f"log-start-{usual_start(imported.scenario)}"
