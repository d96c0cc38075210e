"""What the library raises and warns with."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher, get_close_matches
from heapq import nlargest
from numbers import Integral, Real
from typing import Any

from transient._util.diagnostics import Diagnostic

MAX_COMPARED = 30


class InputError(ValueError):
    """A scenario, file or option cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     transient.example("bike-frame")
    ... except transient.InputError as error:
    ...     print("Did you mean 'bike-frames'?" in str(error))
    True
    """


class OutOfMemory(InputError, MemoryError):
    """The work is within the limits, but too large for this machine."""


class ForecastWarning(UserWarning):
    """A forecast rests on an approximation, or leaves something out. The result's `warnings` has the same text.

    Examples
    --------
    >>> import warnings
    >>> warnings.simplefilter("ignore", transient.ForecastWarning)
    """


class Cancelled(Exception):
    """The caller stopped a run before it ended."""


@contextmanager
def explain_memory_errors() -> Iterator[None]:
    """Turns a MemoryError into an error that says what to reduce."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError:
        raise OutOfMemory(
            "There is not enough memory for this. Use a longer step or fewer workers. If millions of jobs are on the "
            "floor at once, count them in larger lots."
        ) from None


def is_number(value: object) -> bool:
    """Whether an option is a finite number. True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def is_within(value: Any, least: float, most: float, whole: bool = False) -> bool:
    """Whether an option is a number in this range, with its ends."""
    of_kind = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    return of_kind and bool(least <= value <= most)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or else the list of choices."""
    names = list(choices)
    known = {name.casefold(): name for name in names}
    # A full comparison of long, repetitive names is slow, so only the likeliest few get one.
    matcher = SequenceMatcher(b=word[:200].casefold())

    def shared_letters(name: str) -> float:
        matcher.set_seq1(name)
        return matcher.quick_ratio()

    likeliest = nlargest(MAX_COMPARED, known, shared_letters) if len(known) > MAX_COMPARED else known
    if nearest := get_close_matches(word[:200].casefold(), likeliest, n=1):
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."


def warn_caller(diagnostics: Iterable[Diagnostic | str]) -> None:
    """Call this from a public function, so that each warning points at the user's own line."""
    for each in diagnostics:
        warnings.warn(str(each), ForecastWarning, stacklevel=3)
