"""Limits how many visitors' pages the server draws at once.

Python runs one thread at a time. When many pages run together, each takes as long as all of them, and the server's
own thread gets too little time to send what they draw. So pages wait for their turn.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic


class RunLimit:
    """Gives a turn to `most` threads at once. A turn ends after `longest` seconds, so a slow page holds nobody up."""

    def __init__(self, most: int, longest: float) -> None:
        self._most, self._longest = most, longest
        self._ends: dict[int, float] = {}  # by thread
        self._first_in_line, self._changed = threading.Lock(), threading.Condition()

    @property
    def busy(self) -> bool:
        """Whether any page is being drawn."""
        return bool(self._ends)

    @contextmanager
    def turn(self) -> Iterator[None]:
        self._begin()
        try:
            yield
        finally:
            self._end()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Lets others have this thread's turn, if it has one, while it waits for work in the background."""
        had_turn = self._end()
        yield
        if had_turn:
            self._begin()

    def _begin(self) -> None:
        with self._first_in_line, self._changed:
            while len(ends := [end for end in self._ends.values() if end > monotonic()]) >= self._most:
                self._changed.wait(min(ends) - monotonic())
            self._ends[threading.get_ident()] = monotonic() + self._longest

    def _end(self) -> bool:
        with self._changed:
            self._changed.notify()
            return self._ends.pop(threading.get_ident(), None) is not None


PAGE_RUNS = RunLimit(2, 0.5)
