"""Long names made to fit a chart, so that they can still be told apart."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest

_WORD = re.compile(r"\d+|[A-Z]?[a-z]+|[^\W\d_]+")


def short_names(names: Iterable[str], letters: int) -> dict[str, str]:
    """By full name. No two are the same: where that cannot be done in so few letters, they stay whole."""
    names = list(dict.fromkeys(names))
    uses = Counter(word for name in names for word in set(_WORD.findall(name)))
    short = {name: _without_common_words(name, letters, uses) for name in names}
    for alike in _alike(short):
        short |= _differing_parts(alike, letters)
    while groups := _alike(short):
        short |= {name: name for alike in groups for name in alike}
    return short


def shortened(name: str, letters: int, among: Iterable[str]) -> str:
    return name if len(name) <= letters else short_names([name, *among], letters)[name]


def in_two_lines(names: Iterable[str], letters: int) -> dict[str, list[str]]:
    """By full name: one line of so many letters if that is enough, and otherwise two."""
    return {name: _split(short, letters) for name, short in short_names(names, 2 * letters).items()}


def _split(name: str, letters: int) -> list[str]:
    lines = textwrap.wrap(name, letters) if len(name) > letters else [name]
    if 0 < len(lines) <= 2:
        return lines
    # Between words a line may run a little over, which reads better than a broken word.
    breaks = [word.start() for word in _WORD.finditer(name)]
    at = min(breaks, key=lambda at: abs(2 * at - len(name)), default=0)
    at = at if max(at, len(name) - at) <= letters + 3 else len(name) // 2
    return [name[:at].rstrip(), name[at:]]


def _without_common_words(name: str, letters: int, uses: Counter[str]) -> str:
    """The words that most other names have go first, and numbers last, since they often tell machines apart."""
    words = list(_WORD.finditer(name))
    marks, text = list(name), name
    for word in sorted(words, key=lambda word: (word[0].isdigit(), -uses[word[0]], -word.start()))[:-1]:
        if len(text) <= letters:
            break
        marks[word.start() : word.end()] = "…" * len(word[0])
        text = re.sub(r"[\W_]*…[\W_]*", "…", "".join(marks))
    return _without_middle(text, letters)


def _without_middle(name: str, letters: int) -> str:
    return name if len(name) <= letters else f"{name[: letters // 2]}…{name[-((letters - 1) // 2) :]}"


def _differing_parts(names: list[str], letters: int) -> dict[str, str]:
    """Their common beginning in brief, and then each from the word at which they part."""
    same = next(at for at, column in enumerate(zip_longest(*names)) if len(set(column)) > 1)
    starts = [word.start() for word in _WORD.finditer(names[0]) if same - letters // 4 <= word.start() <= same]
    start = max(starts, default=same)
    head = names[0][:start] if start <= letters // 3 else f"{names[0][: letters // 3]}…"
    return {name: head + _without_middle(name[start:], letters - len(head)) for name in names}


def _alike(short: dict[str, str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for name, text in short.items():
        groups.setdefault(text, []).append(name)
    return [names for names in groups.values() if len(names) > 1]
