"""Holds a visitor's searches and their answers. A search goes on through a reload and a visit to another page."""

import secrets
from collections.abc import Callable
from threading import Event
from typing import NamedTuple, TypeVar
from weakref import WeakValueDictionary

from dashboard.tasks.background import LONG_WAIT, BackgroundTask, per_visitor
from transient.methods import RunOptions

Answer = TypeVar("Answer")
_BY_TOKEN: WeakValueDictionary[str, "_Search"] = WeakValueDictionary()


class _Search:
    """A task that a reloaded tab can find again by its token, which only that tab knows."""

    def __init__(self, task: BackgroundTask[object]) -> None:
        self.task, self.token, self.followers = task, secrets.token_urlsafe(16), set[object]()
        _BY_TOKEN[self.token] = self


class SearchEnd(NamedTuple):
    """How a search ended without an answer. If it neither failed nor was stopped on request, it was interrupted."""

    question: object = None
    failure: str = ""
    requested: bool = False


class SearchManager:
    """Holds one search for each name. An answer stays until the next search of the same name has one."""

    def __init__(self) -> None:
        self.answers: dict[str, object] = {}
        self.endings: dict[str, SearchEnd] = {}
        self._searches: dict[str, _Search] = {}
        self._ended: dict[str, _Search] = {}  # kept because a reload can come before the browser has stored the answer
        self._identity = object()

    def start(self, name: str, question: object, search: Callable[[RunOptions, Event], object], seed: int) -> None:
        """The event that `search` gets asks it to end early, with the best answer so far."""
        self.cancel(name)
        self._follow(name, _Search(BackgroundTask(lambda task: search(task.options(seed), task.stop), question)))

    def resume(self, name: str, token: str) -> None:
        """Follows the search that this tab had before it was reloaded."""
        if search := _BY_TOKEN.get(token):
            self._follow(name, search)
        else:
            self.endings[name] = SearchEnd()

    def _follow(self, name: str, search: _Search) -> None:
        search.followers.add(self._identity)
        self._searches[name] = search
        self.endings.pop(name, None)

    def running(self, name: str) -> BackgroundTask[object] | None:
        """Returns the search that is under way. Call this before `answer`: it collects a search that has ended."""
        if name not in self._searches:
            return None
        if (task := self._searches[name].task).running:
            return task
        self._ended[name] = self._searches.pop(name)
        if task.result is None:
            self.endings[name] = SearchEnd(task.question, task.failure)
        else:
            self.answers[name] = task.result
        return None

    def token(self, name: str) -> str:
        """Returns what `resume` needs to find the running search, or an empty string if none is running."""
        return self._searches[name].token if self.running(name) else ""

    def answer(self, name: str, kind: type[Answer]) -> Answer | None:
        return answer if isinstance(answer := self.answers.get(name), kind) else None

    def cancel(self, name: str) -> None:
        if task := self.running(name):
            task.cancel()
            del self._searches[name]
            self.endings[name] = SearchEnd(task.question, requested=True)

    def leave(self) -> None:
        """Cancels each search that no reloaded tab follows."""
        for search in list(self._searches.values()):
            search.followers.discard(self._identity)
            if not search.followers:
                search.task.cancel()

    def clear(self) -> None:
        for search in self._searches.values():
            search.task.cancel()
        self._searches, self.answers, self.endings, self._ended = {}, {}, {}, {}


search_manager = per_visitor(SearchManager, SearchManager.leave, LONG_WAIT)
