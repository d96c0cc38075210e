"""The browser's entries for the searches: their answers, the choices typed for them, and which are still running."""

from collections.abc import Mapping
from typing import Annotated

import streamlit as st
from pydantic import Field, StrictBool, StrictFloat, StrictInt, StrictStr

from dashboard.components import stored_fields
from dashboard.jobs.searching import searcher
from dashboard.sharing import findings, stored
from dashboard.sharing.findings import Finding
from transient.errors import InputError
from transient.scenario.fields import Versioned

LARGEST = 2**53 - 1  # of the whole numbers that a field takes
_LOST = {
    findings.PLAN: "The last answer on the Optimise page",
    findings.MACHINES: "The last answer on the Lead time page",
    findings.POLICY: "The last answer on the Control page",
}
Value = (
    StrictBool
    | Annotated[StrictInt, Field(ge=-LARGEST, le=LARGEST)]
    | Annotated[StrictFloat, Field(allow_inf_nan=False)]
    | StrictStr
    | list[StrictStr]
)


class Fields(Versioned):
    values: Annotated[dict[str, Value], Field(max_length=stored_fields.MOST_STORED)]


def choice_entries() -> dict[str, str]:
    """The small ones, which change often."""
    running = (f"{name}:{search.token}" for name in findings.KINDS if (search := searcher().running(name)))
    entries = {stored.RUNNING: " ".join(running)}
    if values := stored_fields.values():
        entries[stored.FIELDS] = stored.pack(Fields.model_construct(version=1, values=values))
    return entries


def answer_entries() -> dict[str, str]:
    answers = {stored.FOUND + name: searcher().answer(name, Finding) for name in findings.KINDS}
    # One that could not be read is emptied, so that it is reported only once.
    unreadable = dict.fromkeys(st.session_state.get("unreadable-answers", ()), "")
    return unreadable | {key: answer.entry for key, answer in answers.items() if answer}


def restore(entries: Mapping[str, str]) -> list[str]:
    """Returns what could not be read, which costs none of the rest."""
    problems = []
    for name, kind in findings.KINDS.items():
        try:
            if word := entries.get(stored.FOUND + name):
                searcher().answers[name] = stored.unpack(kind, word)
        except InputError as error:
            problems.append(f"{_LOST[name]} could not be read, so search again. {error}")
            st.session_state.setdefault("unreadable-answers", []).append(stored.FOUND + name)
    try:
        if word := entries.get(stored.FIELDS):
            stored_fields.restore(stored.unpack(Fields, word).values)
    except InputError as error:
        problems.append(f"The choices on the Optimise, Lead time and Control pages could not be read. {error}")
    for name, _, token in (each.partition(":") for each in entries.get(stored.RUNNING, "").split()):
        if name in findings.KINDS:
            searcher().resume(name, token)
    return problems
