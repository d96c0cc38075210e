"""One run, filmed in the background."""

from typing import TYPE_CHECKING

from dashboard.jobs.background import Job
from dashboard.jobs.visitors import per_visitor
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.simulation.compiled.engine import CompiledEngine
    from transient.simulation.film import Film


class Filming(Job):
    def __init__(self, scenario: Scenario, seed: int, replication: int) -> None:
        self.scenario, self.seed, self.replication = scenario, seed, replication
        self.film: Film | None = None
        self.failure = ""
        self._engine: CompiledEngine | None = None
        super().__init__()

    def work(self) -> None:
        self.failure = self.failure_of(self._shoot)

    def _shoot(self) -> None:
        from transient.simulation.film import camera, shoot  # numba would slow the dashboard's start

        self._engine = camera(self.scenario, self.seed)
        if not self.cancelled.is_set():
            self.film = shoot(self._engine, self.replication)

    def cancel(self) -> None:
        super().cancel()
        if self._engine is not None:
            self._engine.stop()


class Studio:
    def __init__(self) -> None:
        self.latest: Filming | None = None

    def filming(self, scenario: Scenario, seed: int, replication: int) -> Filming:
        """Asking for another run cancels the last."""
        last = self.latest
        if last is None or (last.scenario, last.seed, last.replication) != (scenario, seed, replication):
            self.stop()
            last = self.latest = Filming(scenario, seed, replication)
            last.thread.join(0.5)
        return last

    def stop(self) -> None:
        if self.latest is not None:
            self.latest.cancel()
        self.latest = None


@per_visitor(Studio.stop)
def studio() -> Studio:
    return Studio()
