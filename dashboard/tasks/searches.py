"""A visitor's searches, one for each page that has one. They go on during a visit to another page, and a reload."""

import secrets
from collections.abc import Callable
from threading import Event
from typing import NamedTuple, TypeVar
from weakref import WeakValueDictionary

from dashboard.tasks.background import BackgroundTask
from dashboard.tasks.visitors import LONG_WAIT, per_visitor
from transient.methods.options import Progress, RunOptions

Answer = TypeVar("Answer")
Task = Callable[[RunOptions, Event], object]  # the event asks it to end early, with its best so far
_BY_TOKEN: WeakValueDictionary[str, "Search"] = WeakValueDictionary()


class Search(BackgroundTask):
    def __init__(self, question: object, task: Task, seed: int) -> None:
        self.question, self._task, self.seed = question, task, seed
        self.progress, self.stop = Progress("Starting", 0, ""), Event()
        self.answer: object = None
        self.failure = ""
        self.followers: set[object] = set()
        self.token = secrets.token_urlsafe(16)  # only its own tab knows this, and finds it by it after a reload
        _BY_TOKEN[self.token] = self
        super().__init__()

    def work(self) -> None:
        options = self.options(lambda now: setattr(self, "progress", now), self.seed)
        self.failure = self.failure_of(lambda: setattr(self, "answer", self._task(options, self.stop)))

    def cancel(self) -> None:
        super().cancel()
        self.stop.set()


class Ending(NamedTuple):
    """How a search ended with no answer. With no failure and no request, it was interrupted."""

    question: object = None
    failure: str = ""
    requested: bool = False


class Searcher:
    """An answer stays until the next search of the same name has one."""

    def __init__(self) -> None:
        self.searches: dict[str, Search] = {}
        self.answers: dict[str, object] = {}
        self.endings: dict[str, Ending] = {}
        self._identity = object()
        self._ended: dict[str, Search] = {}  # a reload can come before the browser has stored the answer

    def start(self, name: str, question: object, task: Task, seed: int) -> None:
        self.cancel(name)
        self._follow(name, Search(question, task, seed))

    def resume(self, name: str, token: str) -> None:
        """Follow the search that this tab had before it was reloaded."""
        if search := _BY_TOKEN.get(token):
            self._follow(name, search)
        else:
            self.endings[name] = Ending()

    def _follow(self, name: str, search: Search) -> None:
        search.followers.add(self._identity)
        self.searches[name] = search
        self.endings.pop(name, None)

    def running(self, name: str) -> Search | None:
        """Also takes the answer of a search that has ended, so ask this first."""
        search = self.searches.get(name)
        if search is None or (search.thread.is_alive() and not search.cancelled.is_set()):
            return search
        self._ended[name] = self.searches.pop(name)
        if search.answer is None:
            self.endings[name] = Ending(search.question, search.failure)
        else:
            self.answers[name] = search.answer
        return None

    def answer(self, name: str, kind: type[Answer]) -> Answer | None:
        return answer if isinstance(answer := self.answers.get(name), kind) else None

    def cancel(self, name: str) -> None:
        if search := self.running(name):
            search.cancel()
            del self.searches[name]
            self.endings[name] = Ending(search.question, requested=True)

    def leave(self) -> None:
        """Stops each search that no reloaded tab follows."""
        for search in list(self.searches.values()):
            search.followers.discard(self._identity)
            if not search.followers:
                search.cancel()

    def clear(self) -> None:
        for search in self.searches.values():
            search.cancel()
        self.searches, self.answers, self.endings, self._ended = {}, {}, {}, {}


@per_visitor(Searcher.leave, LONG_WAIT)
def searcher() -> Searcher:
    return Searcher()
