"""Comparisons in the background: one at a time for each visitor."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from dashboard.tasks.background import BackgroundTask, Snapshots
from dashboard.tasks.visitors import per_visitor
from transient.decisions.compare import run
from transient.methods.options import Progress
from transient.results.comparison import Comparison
from transient.scenario.schema import Scenario

MOST_REMEMBERED = 6


class ComparisonStatus(NamedTuple):
    comparison: Comparison | None = None  # from the replications so far
    share: float = 0.0
    progress: str = ""
    finished: bool = False
    failure: str = ""


class Comparing(BackgroundTask):
    def __init__(self, scenarios: Mapping[str, Scenario], seed: int, precision: float | None) -> None:
        self.scenarios, self.seed, self.precision = scenarios, seed, precision
        self.status, self._snapshots = ComparisonStatus(), Snapshots()
        super().__init__()

    def is_of(self, scenarios: Mapping[str, Scenario], seed: int, precision: float | None) -> bool:
        """Names do not count, so that renaming a scenario does not simulate it again."""
        return (list(self.scenarios.values()), self.seed, self.precision) == (list(scenarios.values()), seed, precision)

    def work(self) -> None:
        if failure := self.failure_of(self._compare):
            self.status = ComparisonStatus(finished=True, failure=failure)

    def _compare(self) -> None:
        options = replace(self.options(lambda _: None, self.seed), precision=self.precision)
        self.status = ComparisonStatus(run.run(self.scenarios, options, self._publish), share=1.0, finished=True)

    def _publish(self, progress: Progress, so_far: Callable[[], Comparison]) -> None:
        if comparison := self._snapshots.take(so_far):
            self.status = ComparisonStatus(comparison, max(progress.share, self.status.share), progress.detail)


class Comparer:
    def __init__(self) -> None:
        self.jobs: list[Comparing] = []  # the latest last; all the others have finished

    def status_of(
        self, scenarios: Mapping[str, Scenario], seed: int, precision: float | None = None
    ) -> ComparisonStatus:
        """Asking for another comparison cancels the one under way."""
        job = next((each for each in self.jobs if each.is_of(scenarios, seed, precision)), None)
        self.jobs = [each for each in self.jobs if each is not job]
        self.stop()
        self.jobs = [*self.jobs[-MOST_REMEMBERED:], job or Comparing(scenarios, seed, precision)]
        status = self.jobs[-1].status
        if status.comparison is None:
            return status
        renamed = dict(zip(scenarios, status.comparison.outcomes.values(), strict=True))
        return status._replace(comparison=Comparison(outcomes=renamed))

    def stop(self) -> None:
        for job in self.jobs:
            job.cancel()
        self.jobs = [job for job in self.jobs if job.status.finished and not job.status.failure]


@per_visitor(Comparer.stop)
def comparer() -> Comparer:
    return Comparer()
