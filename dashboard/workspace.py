"""One visitor's work: the scenario, the Factory page's tables, and the way back through their changes."""

from collections import deque
from typing import ClassVar, NamedTuple

import streamlit as st

from dashboard.factory import drafts
from dashboard.factory.drafts import Draft, Mistake
from transient.examples import example
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario

MOST_UNDONE = 200


class State(NamedTuple):
    scenario: Scenario  # the last valid one
    product_ids: tuple[str, ...]  # the draft's row for each of its products, which survives a change of name
    draft: Draft
    mistakes: tuple[Mistake, ...] = ()
    document: int = 0  # differs between scenarios that were opened separately


class Workspace:
    opening: ClassVar[Scenario | None] = None

    def __init__(self, scenario: Scenario) -> None:
        self.state = _opened(scenario, 0)
        self.revision = 0
        self.earlier: deque[State] = deque(maxlen=MOST_UNDONE)
        self.later: list[State] = []

    @property
    def scenario(self) -> Scenario:
        return self.state.scenario

    def open(self, scenario: Scenario) -> None:
        """Replace everything. Undo brings the earlier work back."""
        self._advance(_opened(scenario, self.revision + 1))

    def set_releases(self, product: str, rate: Points) -> None:
        scenario = self.scenario.with_releases(rate, product)
        if scenario != self.scenario:
            row = self.state.product_ids[[each.name for each in scenario.products].index(product)]
            self._adopt(self.state.draft.with_rate(row, scenario.product(product).releases.rate), scenario)

    def set_draft(self, draft: Draft) -> None:
        if draft != self.state.draft:
            self._adopt(draft, self.scenario)

    def _adopt(self, draft: Draft, fallback: Scenario) -> None:
        """The draft is kept even with mistakes in it, and `fallback` stands in until they are gone."""
        scenario, mistakes = drafts.to_scenario(draft)
        if scenario is None:
            self._advance(self.state._replace(scenario=fallback, draft=draft, mistakes=mistakes))
        else:
            self._advance(State(scenario, draft.product_ids, draft, document=self.state.document))

    def _advance(self, state: State) -> None:
        self.earlier.append(self.state)
        self.later.clear()
        self._show(state)

    def undo(self) -> None:
        if self.earlier:
            self.later.append(self.state)
            self._show(self.earlier.pop())

    def redo(self) -> None:
        if self.later:
            self.earlier.append(self.state)
            self._show(self.later.pop())

    def _show(self, state: State) -> None:
        self.state = state
        self.revision += 1


def _opened(scenario: Scenario, document: int) -> State:
    draft = drafts.from_scenario(scenario)
    return State(scenario, draft.product_ids, draft, document=document)


def current() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state.workspace = Workspace(Workspace.opening or example())
    workspace: Workspace = st.session_state.workspace
    return workspace
