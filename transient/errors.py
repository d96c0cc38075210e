"""What the library raises and warns with."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A scenario, file or option cannot be used. The message names the cause and the remedy."""


class ForecastWarning(UserWarning):
    """A forecast rests on an approximation, or leaves something out."""


class Cancelled(Exception):
    """The caller stopped a run before it ended."""


def suggest(word: str, choices: Iterable[str], unlisted: Iterable[str] = ()) -> str:
    """The remedy for an unknown name: the nearest known one, or else the list of choices."""
    names = list(choices)
    known = {name.casefold(): name for name in [*names, *unlisted]}
    if nearest := get_close_matches(word.casefold(), known, n=1):
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}."
