"""One visitor's work: the scenario, the Factory page's tables, the way back through their changes, and the rest."""

import hashlib
from collections import deque
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import streamlit as st

from dashboard.work import drafts
from dashboard.work.answers import Answer
from dashboard.work.drafts import Draft
from dashboard.work.kept import KeptScenarios
from dashboard.work.reading import Mistake, to_scenario
from transient import scoring
from transient.errors import InputError
from transient.examples import example
from transient.planning.sets import Kept
from transient.running.options import DEFAULT_SEED
from transient.scenario.control import Control
from transient.scenario.schema import GivenProfile, Scenario
from transient.sharing.links import View

MOST_UNDONE = 200


class State(NamedTuple):
    scenario: Scenario  # the last valid one
    product_ids: tuple[str, ...]  # the draft's row for each of its products, which survives a change of name
    station_ids: tuple[str, ...]
    draft: Draft
    mistakes: tuple[Mistake, ...] = ()
    document: int = 0  # differs between scenarios that were opened separately
    edited: bool = False  # since it was opened, so that it exists nowhere else


class Workspace:
    opening: ClassVar[Scenario | None] = None

    def __init__(self, scenario: Scenario) -> None:
        self.state = _opened(scenario, 0)
        self.revision = 0
        self.restored_revision: int | None = None  # at which it was as the browser had kept it
        self.earlier: deque[State] = deque(maxlen=MOST_UNDONE)
        self.later: list[State] = []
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
        if not displaced.edited or self.kept.holds(displaced.scenario):
            return []
        try:
            key = self.kept.add(Kept(name="Earlier work", scenario=displaced.scenario))
        except InputError:
            return ["Undo brings back what you were working on."]
        self.kept.hidden.add(key)
        return [f"What you were working on is under Keep, as “{self.kept.entries[key].name}”."]

    def resume(self, scenario: Scenario, edited: bool) -> None:
        """Go on from work that the browser kept."""
        if self.earlier or scenario != self.scenario:
            self.open(scenario)
        self.state = self.state._replace(edited=edited)

    def resume_draft(self, draft: Draft, product_ids: tuple[str, ...], station_ids: tuple[str, ...]) -> None:
        if (len(product_ids), len(station_ids)) == (len(self.scenario.products), len(self.scenario.stations)):
            mistakes = to_scenario(draft)[1]
            self.state = self.state._replace(
                draft=draft, product_ids=product_ids, station_ids=station_ids, mistakes=mistakes
            )

    def set_releases(self, product: str, rate: GivenProfile) -> None:
        scenario = self.scenario.with_releases(rate, product)
        if scenario != self.scenario:
            self._adopt(
                self.state.draft.with_rate(self.row_of(product), scenario.product(product).releases.rate), scenario
            )

    def set_demand(self, product: str, rate: GivenProfile) -> None:
        scenario = self.scenario.with_demand(rate, product)
        if scenario != self.scenario and (demand := scenario.product(product).demand):
            self._adopt(self.state.draft.with_demand(self.row_of(product), demand.rate), scenario)

    def row_of(self, product: str) -> str:
        return self.state.product_ids[[each.name for each in self.scenario.products].index(product)]

    def set_machines(self, machines: Mapping[str, GivenProfile]) -> None:
        """By station, as one step to undo."""
        scenario, draft = self.scenario, self.state.draft
        for index, station in enumerate(scenario.stations):
            if station.name in machines:
                scenario = scenario.with_machines(machines[station.name], station.name)
                draft = draft.with_machines(self.state.station_ids[index], scenario.stations[index].machines)
        if scenario != self.scenario:
            self._adopt(draft, scenario)

    def set_control(self, control: Control | None) -> None:
        state, scenario = self.state, self.scenario.with_control(control)
        if scenario != self.scenario:
            self._adopt(state.draft.with_control(scenario, state.station_ids, state.product_ids), scenario)

    def set_draft(self, draft: Draft) -> None:
        if draft != self.state.draft:
            self._adopt(draft, self.scenario)

    def _adopt(self, draft: Draft, fallback: Scenario) -> None:
        """The draft is kept even with mistakes in it, and `fallback` stands in until they are gone."""
        scenario, mistakes = to_scenario(draft)
        if scenario is None:
            self._advance(self.state._replace(scenario=fallback, draft=draft, mistakes=mistakes, edited=True))
        else:
            self._advance(State(scenario, draft.product_ids, draft.station_ids, draft, (), self.state.document, True))

    def _advance(self, state: State) -> None:
        self.earlier.append(self.state)
        self.later.clear()
        self._show(state)

    @property
    def time_axis(self) -> str:
        """A chart keeps its zoom for as long as this stays the same."""
        return f"{self.state.document}-{self.scenario.horizon}-{self.scenario.start}-{self.scenario.time_unit}"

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
    return State(scenario, draft.product_ids, draft.station_ids, draft, document=document)


def opening() -> Scenario:
    """What a new visitor starts from."""
    return Workspace.opening or example()


def opening_digest() -> str:
    return hashlib.sha256(opening().model_dump_json(exclude_defaults=True).encode()).hexdigest()[:16]


def current() -> Workspace:
    workspace: Workspace = st.session_state.workspace
    return workspace
