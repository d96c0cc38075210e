"""A page's work in the background, kept for as long as its question stays the same."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from dashboard.jobs.background import Job
from dashboard.jobs.visitors import per_visitor
from transient.running.options import Options, Progress

Answer = TypeVar("Answer")
FIRST_WAIT = 0.25  # seconds: long enough for an instant method to need no progress bar


class Errand(Job, Generic[Answer]):
    def __init__(self, question: Any, task: Callable[[Options], Answer], seed: int | None) -> None:
        self.question, self._task, self.seed = question, task, seed
        self.progress, self.failure = Progress("Starting", 0, ""), ""
        self.answer: Answer | None = None
        super().__init__()
        self.thread.join(FIRST_WAIT)

    @property
    def running(self) -> bool:
        return self.answer is None and not self.failure and not self.cancelled.is_set()

    def work(self) -> None:
        options = self.options(lambda now: setattr(self, "progress", now), self.seed)
        self.failure = self.failure_of(lambda: setattr(self, "answer", self._task(options)))


class Errands:
    def __init__(self) -> None:
        self.latest: dict[str, Errand[Any]] = {}

    def of(self, name: str, question: object, task: Callable[[Options], Answer], seed: int | None) -> Errand[Answer]:
        """Another question under the same name cancels the last."""
        if (errand := self.latest.get(name)) is None or (errand.question, errand.seed) != (question, seed):
            self.drop(name)
            errand = self.latest[name] = Errand(question, task, seed)
        return errand

    def drop(self, name: str) -> None:
        if errand := self.latest.pop(name, None):
            errand.cancel()

    def stop(self) -> None:
        for name in list(self.latest):
            self.drop(name)


@per_visitor(Errands.stop)
def errands() -> Errands:
    return Errands()
