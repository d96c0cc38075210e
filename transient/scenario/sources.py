"""What a control policy can watch, and the conditions that it can put on a reading."""

import math
import re
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator

from transient.errors import suggest
from transient.scenario.fields import Text

STATION_KINDS = ("queue", "jobs", "state")
PRODUCT_KINDS = ("wip", "stock", "position")
KINDS = (*STATION_KINDS, *PRODUCT_KINDS)
STATES = ("working", "idle", "blocked", "down", "off")  # a state's reading is its place here
LOWEST = "lowest"
_NUMBER = r"(-?[0-9]{1,9})"


class Source(NamedTuple):
    """Written as 'Weld queue'. A bare 'wip' has no name, and is the whole factory's."""

    name: str
    kind: str

    @classmethod
    def of(cls, text: str) -> Self:
        name, _, kind = text.rpartition(" ")
        return cls(name.strip(), kind.lower())

    def __str__(self) -> str:
        return f"{self.name} {self.kind}".lstrip()

    @property
    def needs_demand(self) -> bool:
        return self.kind in ("stock", "position")

    @property
    def changes_at_a_start(self) -> bool:
        return self.kind in ("queue", "state")


TOTAL_WIP = Source("", "wip")


def _source(text: str) -> str:
    source = Source.of(text)
    if source.kind not in KINDS or not (source.name or source == TOTAL_WIP):
        raise ValueError(
            f"'{text[:60]}' is not something to watch. Write a station's name and then queue, jobs or state, as in "
            f"'Weld queue'; a product's name and then wip, stock or position; or wip alone, for the whole factory."
        )
    return str(source)


SourceText = Annotated[Text, AfterValidator(_source)]


class Condition(NamedTuple):
    """Written as '3', '2..5', '4..', '..0', 'down or blocked', or 'lowest'."""

    low: float = -math.inf
    high: float = math.inf
    states: tuple[str, ...] = ()
    lowest: bool = False  # the first of the lowest, among the sources of its kind

    @classmethod
    def of(cls, text: str) -> Self:
        text = text.strip().lower()
        if text == LOWEST:
            return cls(lowest=True)
        if match := re.fullmatch(rf"{_NUMBER}\s*(\+?)", text):
            return cls(int(match[1]), math.inf if match[2] else int(match[1]))
        if (match := re.fullmatch(rf"{_NUMBER}?\s*\.\.\s*{_NUMBER}?", text)) and any(match.groups()):
            found = cls(int(match[1]) if match[1] else -math.inf, int(match[2]) if match[2] else math.inf)
            if found.low > found.high:
                raise ValueError(f"is {text}, which no number is. Put the lower end first.")
            return found
        words = [word.strip() for word in text.split(" or ")]
        for word in words:
            if word not in STATES:
                remedy = suggest(word, [*STATES, LOWEST]) if word.isalpha() else "Write 3, 2..5, 4.. or ..3."
                raise ValueError(f"cannot be '{word[:60]}'. {remedy}")
        return cls(states=tuple(state for state in STATES if state in words))

    def __str__(self) -> str:
        if self.lowest or self.states:
            return " or ".join(self.states) or LOWEST
        low, high = (f"{end:.0f}" if math.isfinite(end) else "" for end in (self.low, self.high))
        return low if low == high else f"{low}..{high}"

    def takes(self, reading: float) -> bool:
        return STATES[int(reading)] in self.states if self.states else self.low <= reading <= self.high

    @property
    def cuts(self) -> set[int]:
        """The readings at which its answer may differ from that for the one below."""
        if self.states:
            return set(range(1, len(STATES)))
        return {int(end) for end in (self.low, self.high + 1) if math.isfinite(end)}


def _condition(given: Any) -> str:
    if given is None or given in ("", []):
        raise ValueError("is empty. Give it a number of jobs, such as 4.., or a state, such as down.")
    if isinstance(given, list | tuple) and any(str(each).isdigit() for each in given):
        raise ValueError("is a list of numbers. Write a range as 2..5, or give each number a case of its own.")
    return str(Condition.of(" or ".join(map(str, given)) if isinstance(given, list | tuple) else str(given)))


ConditionText = Annotated[str, BeforeValidator(_condition)]
