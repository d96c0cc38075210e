"""One visitor's work: the scenario, its draft, the undo history, the kept scenarios and the notifications."""

import hashlib
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar, Literal, NamedTuple

import streamlit as st
from pydantic import Field

from dashboard.state import edits, groups, routes, unfinished, what_if, work_orders
from dashboard.state.conversion import from_scenario, to_scenario, with_held_parts
from dashboard.state.drafts import Draft, RowIds
from dashboard.state.kept import KeptScenarios
from transient import InputError, Scenario
from transient._util import Diagnostic
from transient.examples import example
from transient.io import NamedScenario, View
from transient.methods import DEFAULT_METHODS, DEFAULT_SEED
from transient.scenario import Control, GivenProfile, Part, carry_what_if, without_what_if

_MAX_UNDONE = 200
_NOTIFICATIONS = "notifications"  # the key in the session state
NotificationKind = Literal["news", "warning", "mistake"]


class Answer(Part):
    """A visitor's progress in one lesson."""

    settings: dict[str, str] = Field(default_factory=dict)  # the option of each control that has been changed
    choice: str | None = None  # the prediction
    revealed_at: dict[str, str] | None = None  # the settings at the time when the answer was shown


class Revision(NamedTuple):
    """One state in the undo history."""

    scenario: Scenario  # with every edit that can be used
    valid: Draft  # the draft that gives the scenario
    draft: Draft  # as it was typed, with the same row ids
    mistakes: tuple[Diagnostic, ...] = ()  # of the typed draft, each placed at a `Cell`
    document: int = 0  # differs between scenarios that were opened separately
    edited: bool = False  # whether it has changed since it was opened, and so exists nowhere else
    view: View | None = None  # the methods and seed to restore with this state, if a link replaced them

    @property
    def product_ids(self) -> tuple[str, ...]:
        """The row id of each of the scenario's products. It stays the same when the product is renamed."""
        return self.valid.product_ids

    @property
    def station_ids(self) -> tuple[str, ...]:
        return self.valid.station_ids

    @property
    def unfinished(self) -> str:
        """The edits that the scenario does not have yet, in words."""
        pending = unfinished.compare(self.valid, self.draft) if self.mistakes else []
        return unfinished.describe(pending, self.draft, self.valid)


class Workspace:
    initial: ClassVar[Scenario | None] = None
    digested: ClassVar[tuple[Scenario, str] | None] = None  # every run of a page needs it, and a fab's is slow to make

    def __init__(self, scenario: Scenario) -> None:
        self.state = _first_revision(scenario, 0)
        self.revision = 0
        self.notifications: list[str] = []  # about the last change; any further change or undo clears them
        self.restored_revision: int | None = None  # the revision that was restored from the browser's storage
        self.earlier: deque[Revision] = deque(maxlen=_MAX_UNDONE)
        self.later: list[Revision] = []
        self.kept = KeptScenarios()
        self.methods: tuple[str, ...] = DEFAULT_METHODS
        self.seed = DEFAULT_SEED
        self.lesson = ""
        self.answers: dict[str, Answer] = {}  # by lesson

    @property
    def scenario(self) -> Scenario:
        return self.state.scenario

    @property
    def view(self) -> View:
        # Validation would check the whole scenario again, several times in each run of a page.
        return View.model_construct(scenario=self.scenario, methods=self.methods, seed=self.seed)

    @property
    def time_axis(self) -> str:
        """A chart keeps its zoom for as long as this stays the same."""
        return f"{self.state.document}-{self.scenario.horizon}-{self.scenario.start}-{self.scenario.time_unit}"

    def open(self, scenario: Scenario, edited: bool = False) -> None:
        """Replaces everything. Undo brings the earlier work back."""
        self._advance(_first_revision(scenario, self.revision + 1)._replace(edited=edited))

    def open_keeping(self, scenario: Scenario) -> list[str]:
        """Opens a scenario from elsewhere, and keeps the edited one that it replaces. Returns notifications."""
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
            key = self.kept.add(NamedScenario(name="Earlier work", scenario=displaced.scenario))
        except InputError:
            return ["Undo brings back what you were working on."]
        self.kept.hidden.add(key)
        return [f"What you were working on is under Keep, as “{self.kept.entries[key].name}”.", *left_out]

    def open_view(self, view: View) -> list[str]:
        """Does the same for a link. One Undo also restores the methods and the seed that the link replaced."""
        own, revision = self.view, self.revision
        notifications = self.open_keeping(view.scenario)
        if (view.methods, view.seed) != (own.methods, own.seed):
            if self.revision == revision:
                self._advance(self.state)
            self.earlier[-1] = self.earlier[-1]._replace(view=own)
            self.methods, self.seed = view.methods, view.seed
        return notifications

    def resume(self, scenario: Scenario, edited: bool) -> None:
        """Continues from work that the browser stored."""
        if self.earlier or self.state.view or scenario != self.scenario:
            self.open(scenario)
        self.state = self.state._replace(edited=edited)

    def resume_draft(self, draft: Draft, valid: Draft) -> None:
        """Continues from stored tables. The scenario holds the work orders, the uncertain inputs and the options."""
        if to_scenario(valid)[0] == _of_tables(self.scenario):
            valid = with_held_parts(self.scenario, valid)
        else:  # so that damaged tables cannot change it
            valid = self.state.valid
        draft = replace(draft, work_orders=valid.work_orders, what_if=valid.what_if)
        resumed = self._revision(draft, unfinished.usable_part(draft, valid, self.scenario))
        self.state = resumed._replace(edited=self.state.edited, view=self.state.view)

    def _revision(self, draft: Draft, found: unfinished.Usable) -> Revision:
        """Both drafts take the held parts of the new scenario, so that the next edit starts from those."""
        valid = with_held_parts(found.scenario, found.valid)
        draft = replace(draft, work_orders=valid.work_orders, what_if=valid.what_if)
        return Revision(found.scenario, valid, draft, found.mistakes, self.state.document, True)

    def notify(self, text: str) -> None:
        """Adds a notification about the change that was just made."""
        self.notifications += [text] * (text not in self.notifications)

    def row_of(self, product: str) -> str:
        return self.state.product_ids[[each.name for each in self.scenario.products].index(product)]

    def set_releases(self, product: str, rate: GivenProfile) -> None:
        self.change(self.scenario.with_releases(rate, product))

    def set_demand(self, product: str, rate: GivenProfile) -> None:
        self.change(self.scenario.with_demand(rate, product))

    def set_control(self, control: Control | None) -> None:
        scenario, removed = carry_what_if(self.scenario, without_what_if(self.scenario).with_control(control))
        self.change(scenario)
        self.notifications += map(str, removed)

    def change(self, scenario: Scenario) -> None:
        """Continues with a changed copy of the scenario. Unfinished edits stay, unless the change is to their cells."""
        state = self.state
        if scenario == state.scenario:
            return
        if not state.mistakes and _of_tables(scenario) == _of_tables(state.scenario):  # the tables stay
            self._advance(self._revision(state.draft, unfinished.Usable(scenario, state.valid, ())))
            return
        ids = RowIds.of(state.scenario, state.valid)
        old, new = (from_scenario(each, ids) for each in (state.scenario, scenario))
        valid = unfinished.carry_over(state.valid, old, new)
        if to_scenario(valid)[0] != scenario:  # a typed cell can change its meaning when other cells change
            valid = new
        pending = unfinished.compare(state.valid, state.draft)
        replaced = unfinished.overwritten_edits(pending, state.valid, valid)
        if len(replaced) < len(pending):
            draft = unfinished.apply(valid, (each for each in pending if each not in replaced), state.draft)
            self._apply_draft(draft, valid, scenario)
        else:
            self._advance(Revision(scenario, valid, valid, (), state.document, True))
        if replaced:
            names = unfinished.describe([each for each in pending if each in replaced], state.draft, state.valid)
            self.notifications.append(f"This took the place of what was unfinished: {names}. Undo brings that back.")

    def set_draft(self, draft: Draft) -> None:
        """Keeps the draft even if it has mistakes, and applies all its other edits to the scenario."""
        if draft != self.state.draft:
            self._apply_draft(draft, self.state.valid, self.scenario)

    def _apply_draft(self, draft: Draft, valid: Draft, before: Scenario) -> None:
        found = unfinished.usable_part(draft, valid, before)
        news = [
            *groups.describe_new_names(valid, found.valid),
            *routes.describe_sharing(valid, found.valid, found.scenario),
        ]
        was, now = edits.counts_by_table(valid, before), edits.counts_by_table(found.valid, found.scenario)
        typed, valid = (
            edits.with_dated_shifts_resized(edits.with_weekdays_kept(each, before, found.scenario), was, now)
            for each in (draft, found.valid)
        )
        if valid != found.valid and (scenario := to_scenario(valid)[0]) is not None:
            draft, found = typed, unfinished.usable_part(typed, valid, scenario)
        self._advance(self._revision(draft, found))
        self.notifications += [*news, *edits.describe_side_effects(before, found.scenario)]
        self.notifications += work_orders.describe_new_clock(before, found.scenario)
        self.notifications += what_if.describe_effects(found.valid, found.scenario)

    def _advance(self, state: Revision) -> None:
        self.earlier.append(self.state)
        self.later.clear()
        self._show(state)

    def undo(self) -> None:
        if self.earlier:
            self.later.append(self._swap(self.earlier.pop()))

    def redo(self) -> None:
        if self.later:
            self.earlier.append(self._swap(self.later.pop()))

    def _swap(self, state: Revision) -> Revision:
        """Goes to a state of the history, and returns the present state to take its place there."""
        present = self.state._replace(view=self.view if state.view else None)
        if state.view:
            self.methods, self.seed = state.view.methods, state.view.seed
        self._show(state._replace(view=None))
        return present

    def _show(self, state: Revision) -> None:
        self.state, self.notifications = state, []
        self.revision += 1


def _of_tables(scenario: Scenario) -> Scenario:
    """Returns the part of a scenario that a draft's tables describe."""
    return without_what_if(scenario).model_copy(update={"work_orders": ()})


def _first_revision(scenario: Scenario, document: int) -> Revision:
    draft = from_scenario(scenario)
    return Revision(scenario, draft, draft, document=document)


def initial_scenario() -> Scenario:
    """Returns the scenario that a new visitor starts with."""
    return Workspace.initial or example()


def initial_digest() -> str:
    scenario, known = initial_scenario(), Workspace.digested
    if known is None or known[0] is not scenario:
        digest = hashlib.sha256(scenario.model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]
        known = Workspace.digested = scenario, digest
    return known[1]


def current() -> Workspace:
    workspace: Workspace = st.session_state.workspace
    return workspace


def notify(messages: Iterable[Diagnostic | str], kind: NotificationKind = "news") -> None:
    """Shows notifications at the top of every page, until the visitor dismisses them."""
    st.session_state.setdefault(_NOTIFICATIONS, []).extend((str(each), kind) for each in messages)


def dismiss_notifications() -> None:
    if "workspace" in st.session_state:
        current().notifications.clear()
    st.session_state.pop(_NOTIFICATIONS, None)
