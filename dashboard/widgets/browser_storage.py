"""Has the browser keep a visitor's work, so that a reload loses none, and the server stores none."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Annotated
from urllib.parse import quote

import streamlit as st
from pydantic import BaseModel, Field, StrictBool, StrictFloat, StrictInt, StrictStr

from dashboard.state import search_results, stored, workspace
from dashboard.state.search_results import Finding
from dashboard.state.workspace import Workspace
from dashboard.tasks.models import models
from dashboard.tasks.searches import searcher
from dashboard.widgets import fields, selection, text
from dashboard.widgets.components import mount
from transient._util.errors import InputError
from transient.io import links
from transient.io.links import View
from transient.results.model import Model
from transient.scenario.fields import Versioned

# MERGED searches
# The browser's entries for the searches: their answers, the choices typed for them, and which are still running.

LARGEST = 2**53 - 1  # of the whole numbers that a field takes
_LOST = {
    search_results.PLAN: "The last answer on the Optimise page",
    search_results.MACHINES: "The last answer on the Lead time page",
    search_results.POLICY: "The last answer on the Control page",
}
Value = (
    StrictBool
    | Annotated[StrictInt, Field(ge=-LARGEST, le=LARGEST)]
    | Annotated[StrictFloat, Field(allow_inf_nan=False)]
    | StrictStr
    | list[StrictStr]
)


class Fields(Versioned):
    values: Annotated[dict[str, Value], Field(max_length=fields.MOST_STORED)]


def choice_entries() -> dict[str, str]:
    """The small ones, which change often."""
    running = (f"{name}:{search.token}" for name in search_results.KINDS if (search := searcher().running(name)))
    entries = {stored.RUNNING: " ".join(running)}
    if values := fields.values():
        entries[stored.FIELDS] = stored.pack(Fields.model_construct(version=1, values=values))
    return entries


def answer_entries() -> dict[str, str]:
    answers = {stored.FOUND + name: searcher().answer(name, Finding) for name in search_results.KINDS}
    # One that could not be read is emptied, so that it is reported only once.
    unreadable = dict.fromkeys(st.session_state.get("unreadable-answers", ()), "")
    return unreadable | {key: answer.entry for key, answer in answers.items() if answer}


def restore(entries: Mapping[str, str]) -> list[str]:
    """Returns what could not be read, which costs none of the rest."""
    problems = []
    for name, kind in search_results.KINDS.items():
        try:
            if word := entries.get(stored.FOUND + name):
                searcher().answers[name] = stored.unpack(kind, word)
        except InputError as error:
            problems.append(f"{_LOST[name]} could not be read, so search again. {error}")
            st.session_state.setdefault("unreadable-answers", []).append(stored.FOUND + name)
    try:
        if word := entries.get(stored.FIELDS):
            fields.restore(stored.unpack(Fields, word).values)
    except InputError as error:
        problems.append(f"The choices on the Optimise, Lead time and Control pages could not be read. {error}")
    for name, _, token in (each.partition(":") for each in entries.get(stored.RUNNING, "").split()):
        if name in search_results.KINDS:
            searcher().resume(name, token)
    return problems


# MERGED memory
# (the main part)

MOST_UNDONE, LONGEST_UNDO = 20, 40_000  # steps and characters, which go to the browser again at every stroke
MOST_MODELS = 8
GROUPS = ("own", "shelf", "choices", "answers")


class Words:
    """Packing is too slow to repeat at every run of the page, so a word is reused for as long as its input stays."""

    def __init__(self) -> None:
        self.last: dict[Hashable, tuple[object, str]] = {}
        self.now: dict[Hashable, tuple[object, str]] = {}

    def start_run(self) -> None:
        self.last, self.now = self.now, {}

    def of(self, key: Hashable, given: object, make: Callable[[], str]) -> str:
        known = self.last.get(key)
        self.now[key] = known if known and (known[0] is given or known[0] == given) else (given, make())
        return self.now[key][1]


@contextmanager
def remembering() -> Iterator[None]:
    """Around a page. The work is stored ahead of it, as it may be slow, and what is chosen on it afterwards."""
    work = workspace.current()
    words: Words = st.session_state.setdefault("words", Words())
    words.start_run()
    current = stored_work(work)
    own = {
        stored.WORK: words.of(stored.WORK, current, partial(stored.pack, current)),
        stored.UNDO: " ".join(_undo_steps(work, words)),
    }
    if work.revision != work.restored_revision:
        own[stored.LATEST] = words.of(stored.LATEST, (work, work.revision), lambda: own[stored.WORK])
    shelf = shared_entries(work, list(models().shelf.values())[-MOST_MODELS:], words)
    address = words.of("address", current.view, partial(_address, current.view))
    # A component for each group, so that Streamlit need not send the larger ones again at every stroke.
    with (place := st.container(key="memory")):
        _store("own", own)
        _store("shelf", shelf)
    with st.container(key="memory-failure"):
        if any(st.session_state.get(f"memory-{group}", {}).get("failed") for group in GROUPS):
            text.notice("This browser's storage is full or blocked, so a reload would lose work. Save it to a file.")
    yield
    address = selection.added_to(address, selection.of(work))
    if st.session_state.page == "lessons":
        address = f"?lesson={quote(work.lesson)}" if work.lesson else ""
    with place:
        choices = choice_entries()  # first, because it takes the answers of searches that have ended
        _store("answers", answer_entries())
        _store("choices", choices, address=address, page=st.session_state.page)


def _store(group: str, entries: dict[str, str], **more: str) -> None:
    data = {"group": group, "entries": entries} | more
    mount("memory", f"memory-{group}", data, styles=(), on_failed_change=lambda: None)


def shared_entries(work: Workspace, fitted: Iterable[Model], words: Words) -> dict[str, str]:
    parts: dict[str, BaseModel] = {stored.KEPT + key: each for key, each in work.kept.entries.items()}
    parts |= {f"{stored.MODEL}{model.fingerprint}-{model.form}": model for model in fitted}
    parts |= {stored.ANSWER + lesson: answer for lesson, answer in work.answers.items()}
    packed = {key: words.of(key, each, partial(stored.pack, each)) for key, each in parts.items()}
    return packed | {stored.PINNED: work.kept.pinned or ""}


def stored_work(work: Workspace) -> stored.Work:
    state, unfinished = work.state, None
    if state.mistakes:
        unfinished = stored.Tables.model_validate(vars(state.draft) | {"valid": state.valid.tables})
    return stored.Work(
        view=work.view,
        opening=workspace.opening_digest(),
        edited=state.edited,
        unfinished=unfinished,
        hidden=frozenset(work.kept.hidden),
    )


def _undo_steps(work: Workspace, words: Words) -> Iterator[str]:
    """The latest first."""
    length = 0
    for state in islice(reversed(work.earlier), MOST_UNDONE):
        step = state.view or state.scenario
        word = words.of(id(step), step, partial(stored.pack, step))
        if (length := length + len(word)) > LONGEST_UNDO:
            return
        yield word


def _address(view: View) -> str:
    """The address bar always holds a link to what is on the page, unless the bare address gives the same."""
    with suppress(InputError):  # Share says why there is no link
        if view != View(scenario=workspace.opening()):
            return links.suffix(view)
    return ""
