"""A visitor's search for the best plan, which goes on while they use the other pages."""

from threading import Event

import streamlit as st

from dashboard.jobs.background import Job
from transient.planning.optimiser.choices import Choices
from transient.planning.optimiser.result import BestPlan
from transient.running.options import Progress
from transient.scenario.schema import Scenario


class Searching(Job):
    def __init__(self, scenario: Scenario, choices: Choices, seed: int) -> None:
        self.scenario, self.choices, self.seed = scenario, choices, seed
        self.progress, self.stop = Progress("Starting", 0, ""), Event()
        self.best: BestPlan | None = None
        self.failure = ""
        super().__init__()

    @property
    def running(self) -> bool:
        return self.thread.is_alive()

    def work(self) -> None:
        self.failure = self.failure_of(self._search)

    def _search(self) -> None:
        from transient.planning.optimiser.course import optimise  # scipy would slow the dashboard's start

        options = self.options(lambda now: setattr(self, "progress", now), self.seed)
        self.best = optimise(self.scenario, self.choices, options, self.stop)

    def cancel(self) -> None:
        super().cancel()
        self.stop.set()


class Searcher:
    def __init__(self) -> None:
        self.job: Searching | None = None

    def start(self, scenario: Scenario, choices: Choices, seed: int) -> None:
        self.clear()
        self.job = Searching(scenario, choices, seed)

    def clear(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job = None


@st.cache_resource(scope="session", on_release=Searcher.clear, show_spinner=False)
def searcher() -> Searcher:
    """This visitor's. Streamlit releases it when the tab closes."""
    return Searcher()
