"""Has the browser store a visitor's work, so that a reload loses nothing and the server stores nothing."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Annotated
from urllib.parse import quote

import streamlit as st
from pydantic import BaseModel, Field, StrictBool, StrictFloat, StrictInt, StrictStr

from dashboard.state import stored, workspace
from dashboard.state.answers import StoredAnswer
from dashboard.state.stored_sweeps import SENSITIVITY, SWEEP
from dashboard.state.workspace import Workspace
from dashboard.tasks.models import model_store
from dashboard.tasks.searches import search_manager
from dashboard.widgets import fields, markup, share
from dashboard.widgets.components import mount
from transient import InputError, Model
from transient.io import View, link_suffix
from transient.scenario import Versioned

LARGEST_INTEGER = 2**53 - 1  # the largest that a number field takes
_PAGES = {stored.PLAN: "Optimise", stored.MACHINES: "Lead time", stored.POLICY: "Control"}
_PAGES |= dict.fromkeys([SWEEP, SENSITIVITY], "Compare")
_FieldValue = (
    StrictBool
    | Annotated[StrictInt, Field(ge=-LARGEST_INTEGER, le=LARGEST_INTEGER)]
    | Annotated[StrictFloat, Field(allow_inf_nan=False)]
    | StrictStr
    | list[StrictStr]
)
MAX_UNDONE, LONGEST_UNDO = 20, 40_000  # steps and characters; they are sent to the browser at every edit
MAX_MODELS = 8
GROUPS = ("own", "shared", "choices", "answers")


class _FieldsEntry(Versioned):
    values: Annotated[dict[str, _FieldValue], Field(max_length=fields.MAX_STORED)]


class PackCache:
    """Caches packed entries, because packing is too slow to repeat at every run of the page."""

    def __init__(self) -> None:
        self.last: dict[Hashable, tuple[object, str]] = {}
        self.now: dict[Hashable, tuple[object, str]] = {}

    def start_run(self) -> None:
        self.last, self.now = self.now, {}

    def get(self, key: Hashable, given: object, make: Callable[[], str]) -> str:
        known = self.last.get(key)
        self.now[key] = known if known and (known[0] is given or known[0] == given) else (given, make())
        return self.now[key][1]


@contextmanager
def storing_work() -> Iterator[None]:
    """Wraps a page. The work is stored before the page, which may be slow, and the choices made on it afterwards."""
    work = workspace.current()
    cache: PackCache = st.session_state.setdefault("pack-cache", PackCache())
    cache.start_run()
    current = stored_work(work)
    own = {
        stored.WORK: cache.get(stored.WORK, current, partial(stored.pack, current)),
        stored.UNDO: " ".join(_undo_steps(work, cache)),
    }
    if work.revision != work.restored_revision:
        own[stored.LATEST] = cache.get(stored.LATEST, (work, work.revision), lambda: own[stored.WORK])
    shared = shared_entries(work, list(model_store().fitted.values())[-MAX_MODELS:], cache)
    address = cache.get("address", current.view, partial(_address, current.view))
    # A component for each group, so that Streamlit need not send the larger ones again at every edit.
    with (place := st.container(key="storage")):
        _store("own", own)
        _store("shared", shared)
    with st.container(key="storage-failure"):
        if any(st.session_state.get(f"storage-{group}", {}).get("failed") for group in GROUPS):
            markup.notice("This browser's storage is full or blocked, so a reload would lose work. Save it to a file.")
    yield
    address = share.add_parameters(address, share.parameters(work))
    if st.session_state.page == "lessons":
        address = f"?lesson={quote(work.lesson)}" if work.lesson else ""
    with place:
        choices = _choice_entries()  # first, because it collects the answers of searches that have ended
        _store("answers", _answer_entries())
        _store("choices", choices, address=address, page=st.session_state.page)


def _store(group: str, entries: dict[str, str], **more: str) -> None:
    data = {"group": group, "entries": entries} | more
    mount("storage", f"storage-{group}", data, styles=(), on_failed_change=lambda: None)


def shared_entries(work: Workspace, fitted: Iterable[Model], cache: PackCache) -> dict[str, str]:
    """Returns the entries that all of a browser's tabs share."""
    parts: dict[str, BaseModel] = {stored.KEPT + key: each for key, each in work.kept.entries.items()}
    parts |= {f"{stored.MODEL}{model.fingerprint}-{model.form}": model for model in fitted}
    parts |= {stored.ANSWER + lesson: answer for lesson, answer in work.answers.items()}
    packed = {key: cache.get(key, each, partial(stored.pack, each)) for key, each in parts.items()}
    return packed | {stored.PINNED: work.kept.pinned or ""}


def stored_work(work: Workspace) -> stored.Work:
    state, unfinished = work.state, None
    if state.mistakes:
        unfinished = stored.Tables.of(state.draft, state.valid)
    return stored.Work(
        view=work.view,
        opening=workspace.initial_digest(),
        edited=state.edited,
        unfinished=unfinished,
        hidden=frozenset(work.kept.hidden),
    )


def _undo_steps(work: Workspace, cache: PackCache) -> Iterator[str]:
    """Yields the packed undo steps, the latest first."""
    length = 0
    for state in islice(reversed(work.earlier), MAX_UNDONE):
        step = state.view or state.scenario
        entry = cache.get(id(step), step, partial(stored.pack, step))
        if (length := length + len(entry)) > LONGEST_UNDO:
            return
        yield entry


def _address(view: View) -> str:
    """Returns a link to the current work for the address bar, or nothing if the bare address shows the same."""
    with suppress(InputError):  # Share says why there is no link
        if view != View(scenario=workspace.initial_scenario()):
            return link_suffix(view)
    return ""


def _choice_entries() -> dict[str, str]:
    """Returns the small entries that change often: the running searches, and the options typed for searches."""
    running = (f"{name}:{token}" for name in stored.KINDS if (token := search_manager().token(name)))
    entries = {stored.RUNNING: " ".join(running)}
    if values := fields.stored_values():
        entries[stored.FIELDS] = stored.pack(_FieldsEntry.model_construct(version=1, values=values))
    return entries


def _answer_entries() -> dict[str, str]:
    """Returns the entries that hold the answers of the searches."""
    answers = {stored.FOUND + name: search_manager().answer(name, StoredAnswer) for name in stored.KINDS}
    # An entry that could not be read is emptied, so that it is reported only once.
    unreadable = dict.fromkeys(st.session_state.get("unreadable-answers", ()), "")
    return unreadable | {key: answer.entry for key, answer in answers.items() if answer}


def restore(entries: Mapping[str, str]) -> list[str]:
    """Restores the searches' answers, options and running tasks. Returns a message for each unreadable entry."""
    problems = []
    for name, kind in stored.KINDS.items():
        try:
            if entry := entries.get(stored.FOUND + name):
                search_manager().answers[name] = stored.unpack(kind, entry)
        except InputError as error:
            problems.append(f"The last answer on the {_PAGES[name]} page could not be read, so search again. {error}")
            st.session_state.setdefault("unreadable-answers", []).append(stored.FOUND + name)
    try:
        if entry := entries.get(stored.FIELDS):
            fields.restore_values(stored.unpack(_FieldsEntry, entry).values)
    except InputError as error:
        problems.append(f"The choices on the Compare, Optimise, Lead time and Control pages could not be read. {error}")
    for name, _, token in (each.partition(":") for each in entries.get(stored.RUNNING, "").split()):
        if name in stored.KINDS:
            search_manager().resume(name, token)
    return problems
