"""Has the browser keep a visitor's work, so that a reload loses none, and the server stores none."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from urllib.parse import quote

import streamlit as st
from pydantic import BaseModel

from dashboard.components import markup
from dashboard.components.mounting import mount
from dashboard.jobs.models import models
from dashboard.sharing import stored
from dashboard.work import workspace
from dashboard.work.workspace import Workspace
from transient.errors import InputError
from transient.sharing import links
from transient.sharing.links import View
from transient.tfm.model import Model

MOST_UNDONE, LONGEST_UNDO = 20, 40_000  # steps and characters, which go to the browser again at every stroke
MOST_MODELS = 8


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


def remember() -> None:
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
    if st.session_state.page == "lessons":
        address = f"?lesson={quote(work.lesson)}" if work.lesson else ""
    # Two components, so that Streamlit need not send the larger one again at every stroke.
    with st.container(key="memory"):
        for key, data in (
            ("own", {"entries": own, "address": address, "page": st.session_state.page}),
            ("shelf", {"entries": shelf}),
        ):
            mount("memory", f"memory-{key}", data | {"group": key}, styles=(), on_failed_change=lambda: None)
    with st.container(key="memory-failure"):
        if any(st.session_state.get(f"memory-{key}", {}).get("failed") for key in ("own", "shelf")):
            markup.notice("This browser's storage is full or blocked, so a reload would lose work. Save it to a file.")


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
