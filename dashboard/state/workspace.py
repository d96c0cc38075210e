"""One visitor's work: the scenario, the Factory page's tables, the way back through their changes, and the rest."""

import hashlib
from collections import deque
from collections.abc import Iterable
from typing import ClassVar, Literal, NamedTuple

import streamlit as st
from pydantic import Field

from dashboard.state import drafts, edits, unfinished
from dashboard.state.drafts import Draft, RowIds
from dashboard.state.kept import KeptScenarios
from dashboard.state.unfinished import applied, between, carried_over, overwritten
from dashboard.state.validation import Mistake, to_scenario
from transient._util.errors import InputError
from transient.examples import example
from transient.io.links import View
from transient.io.scenario_sets import Kept
from transient.methods import scoring
from transient.methods.options import DEFAULT_SEED
from transient.scenario.control import Control
from transient.scenario.fields import Part
from transient.scenario.schema import GivenProfile, Scenario

# MERGED answers
# How far a visitor has got with a lesson.


class Answer(Part):
    settings: dict[str, str] = Field(default_factory=dict)  # each control's option, where it has been moved
    choice: str | None = None  # the prediction
    revealed_at: dict[str, str] | None = None  # the settings that it was made for, once the answer has been shown


# MERGED workspace
# (the main part)

MOST_UNDONE = 200


class Revision(NamedTuple):
    scenario: Scenario  # with every edit that can be used
    valid: Draft  # that gives the scenario
    draft: Draft  # as it was typed, with the same row ids
    mistakes: tuple[Mistake, ...] = ()
    document: int = 0  # differs between scenarios that were opened separately
    edited: bool = False  # since it was opened, so that it exists nowhere else
    view: View | None = None  # of a state in the history whose methods and seed were replaced with it

    @property
    def product_ids(self) -> tuple[str, ...]:
        """The draft's row for each of the scenario's products, which survives a change of name."""
        return self.valid.product_ids

    @property
    def station_ids(self) -> tuple[str, ...]:
        return self.valid.station_ids

    @property
    def unfinished(self) -> str:
        """The edits that the scenario does not have yet, in words."""
        return unfinished.named(between(self.valid, self.draft), self.draft, self.valid) if self.mistakes else ""


class Workspace:
    opening: ClassVar[Scenario | None] = None

    def __init__(self, scenario: Scenario) -> None:
        self.state = _opened(scenario, 0)
        self.revision = 0
        self.notices: list[str] = []  # of the last change; they go at the next, which may be an undo
        self.restored_revision: int | None = None  # at which it was as the browser had kept it
        self.earlier: deque[Revision] = deque(maxlen=MOST_UNDONE)
        self.later: list[Revision] = []
        self.kept = KeptScenarios()
        self.methods: tuple[str, ...] = scoring.USUAL
        self.seed = DEFAULT_SEED
        self.lesson = ""
        self.answers: dict[str, Answer] = {}  # by lesson

    @property
    def scenario(self) -> Scenario:
        return self.state.scenario

    @property
    def view(self) -> View:
        return View(scenario=self.scenario, methods=self.methods, seed=self.seed)

    def open(self, scenario: Scenario, edited: bool = False) -> None:
        """Replace everything. Undo brings the earlier work back."""
        self._advance(_opened(scenario, self.revision + 1)._replace(edited=edited))

    def open_keeping(self, scenario: Scenario) -> list[str]:
        """Open a scenario that came from elsewhere, and keep the edits that it displaces. Returns what to say."""
        displaced = self.state
        if scenario == displaced.scenario:
            return []
        self.open(scenario)
        if not displaced.edited:
            return []
        left_out = [f"Only Undo brings back what was unfinished: {displaced.unfinished}."] * bool(displaced.mistakes)
        if self.kept.holds(displaced.scenario):
            return left_out
        try:
            key = self.kept.add(Kept(name="Earlier work", scenario=displaced.scenario))
        except InputError:
            return ["Undo brings back what you were working on."]
        self.kept.hidden.add(key)
        return [f"What you were working on is under Keep, as “{self.kept.entries[key].name}”.", *left_out]

    def open_view(self, view: View) -> list[str]:
        """The same for a link, whose methods and seed are part of the one step that Undo takes back."""
        own, revision = self.view, self.revision
        news = self.open_keeping(view.scenario)
        if (view.methods, view.seed) != (own.methods, own.seed):
            if self.revision == revision:
                self._advance(self.state)
            self.earlier[-1] = self.earlier[-1]._replace(view=own)
            self.methods, self.seed = view.methods, view.seed
        return news

    def resume(self, scenario: Scenario, edited: bool) -> None:
        """Go on from work that the browser kept."""
        if self.earlier or self.state.view or scenario != self.scenario:
            self.open(scenario)
        self.state = self.state._replace(edited=edited)

    def resume_draft(self, draft: Draft, valid: Draft) -> None:
        if to_scenario(valid)[0] != self.scenario:  # so that damaged tables cannot change it
            valid = self.state.valid
        scenario, valid, mistakes = unfinished.usable_part(draft, valid, self.scenario)
        self.state = self.state._replace(scenario=scenario, valid=valid, draft=draft, mistakes=mistakes)

    def tell(self, text: str) -> None:
        """Of the change just made."""
        self.notices += [text] * (text not in self.notices)

    def row_of(self, product: str) -> str:
        return self.state.product_ids[[each.name for each in self.scenario.products].index(product)]

    def set_releases(self, product: str, rate: GivenProfile) -> None:
        self.change(self.scenario.with_releases(rate, product))

    def set_demand(self, product: str, rate: GivenProfile) -> None:
        self.change(self.scenario.with_demand(rate, product))

    def set_control(self, control: Control | None) -> None:
        self.change(self.scenario.with_control(control))

    def change(self, scenario: Scenario) -> None:
        """Go on with a changed copy of the scenario. Unfinished edits stay, unless the change is to their cells."""
        state = self.state
        if scenario == state.scenario:
            return
        ids = RowIds.of(state.scenario, state.valid)
        old, new = (drafts.from_scenario(each, ids) for each in (state.scenario, scenario))
        valid = carried_over(state.valid, old, new)
        if to_scenario(valid)[0] != scenario:  # a typed cell can mean something else beside the changed ones
            valid = new
        waiting = between(state.valid, state.draft)
        replaced = overwritten(waiting, state.valid, valid)
        if len(replaced) < len(waiting):
            draft = applied(valid, (each for each in waiting if each not in replaced), state.draft)
            self._take(draft, valid, scenario)
        else:
            self._advance(Revision(scenario, valid, valid, (), state.document, True))
        if replaced:
            names = unfinished.named([each for each in waiting if each in replaced], state.draft, state.valid)
            self.notices.append(f"This took the place of what was unfinished: {names}. Undo brings that back.")

    def set_draft(self, draft: Draft) -> None:
        """The draft is kept even with mistakes in it, and the scenario gets all of its other edits."""
        if draft != self.state.draft:
            self._take(draft, self.state.valid, self.scenario)

    def _take(self, draft: Draft, valid: Draft, before: Scenario) -> None:
        found = unfinished.usable_part(draft, valid, before)
        was = dict(zip(valid.station_ids, before.stations, strict=True))
        now = dict(zip(found.valid.station_ids, found.scenario.stations, strict=True))
        typed, valid = (
            edits.with_dated_shifts_resized(edits.with_weekdays_kept(each, before, found.scenario), was, now)
            for each in (draft, found.valid)
        )
        if valid != found.valid and (scenario := to_scenario(valid)[0]) is not None:
            draft, found = typed, unfinished.usable_part(typed, valid, scenario)
        self._advance(Revision(found.scenario, found.valid, draft, found.mistakes, self.state.document, True))
        self.notices += edits.notices(before, found.scenario)

    def _advance(self, state: Revision) -> None:
        self.earlier.append(self.state)
        self.later.clear()
        self._show(state)

    @property
    def time_axis(self) -> str:
        """A chart keeps its zoom for as long as this stays the same."""
        return f"{self.state.document}-{self.scenario.horizon}-{self.scenario.start}-{self.scenario.time_unit}"

    def undo(self) -> None:
        if self.earlier:
            self.later.append(self._swap(self.earlier.pop()))

    def redo(self) -> None:
        if self.later:
            self.earlier.append(self._swap(self.later.pop()))

    def _swap(self, state: Revision) -> Revision:
        """Go to a state of the history. Returns the present one, to take its place there."""
        present = self.state._replace(view=self.view if state.view else None)
        if state.view:
            self.methods, self.seed = state.view.methods, state.view.seed
        self._show(state._replace(view=None))
        return present

    def _show(self, state: Revision) -> None:
        self.state, self.notices = state, []
        self.revision += 1


def _opened(scenario: Scenario, document: int) -> Revision:
    draft = drafts.from_scenario(scenario)
    return Revision(scenario, draft, draft, document=document)


def opening() -> Scenario:
    """What a new visitor starts from."""
    return Workspace.opening or example()


def opening_digest() -> str:
    return hashlib.sha256(opening().model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]


def current() -> Workspace:
    workspace: Workspace = st.session_state.workspace
    return workspace


# MERGED tidings
# News for the visitor, at the top of every page until it is dismissed.


def tell(texts: Iterable[str], kind: Literal["news", "warning", "mistake"] = "news") -> None:
    st.session_state.tidings = [*st.session_state.get("tidings", ()), *((text, kind) for text in texts)]


def dismiss() -> None:
    if "workspace" in st.session_state:
        current().notices.clear()
    st.session_state.pop("tidings", None)
