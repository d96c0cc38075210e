"""The schema of a control policy: its sources, conditions and decisions. See docs/reference/policy.md."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, TypeAdapter

from transient._util.errors import suggest
from transient.scenario.fields import DEFERRED, FROZEN, Count, FrozenMapping, Name, Part, Text, Whole

STATION_KINDS = ("queue", "jobs", "state")
KINDS = (*STATION_KINDS, "wip", "stock", "position")  # the last three are of a product
STATES = ("working", "idle", "blocked", "down", "off")  # a state is read as its index here
LOWEST = "lowest"
RELEASES, STARTS, DISPATCH = HOLDS = ("releases", "starts", "dispatch")
MAX_SOURCES, MAX_MARKINGS = 20, 1000
_NUMBER = r"(-?[0-9]{1,9})"


class Source(NamedTuple):
    """Something that a policy watches, such as 'Weld queue', or holds, such as 'Weld starts'.

    One without a name, such as 'wip', refers to the whole factory.
    """

    name: str
    kind: str

    @classmethod
    def of(cls, text: str) -> Self:
        name, _, kind = text.rpartition(" ")
        return cls(name.strip(), kind.lower())

    def __str__(self) -> str:
        return f"{self.name} {self.kind}".lstrip()

    @property
    def is_at_station(self) -> bool:
        return self.kind in (*STATION_KINDS, STARTS, DISPATCH)

    @property
    def needs_demand(self) -> bool:
        return self.kind in ("stock", "position")

    @property
    def changes_at_a_start(self) -> bool:
        return self.kind in ("queue", "state")


TOTAL_WIP, ALL_RELEASES = Source("", "wip"), Source("", RELEASES)


def _check_source(text: str) -> str:
    source = Source.of(text)
    if source.kind not in KINDS or not (source.name or source == TOTAL_WIP):
        raise ValueError(
            f"'{text[:60]}' is not something to watch. Write a station's name and then queue, jobs or state, as in "
            f"'Weld queue'; a product's name and then wip, stock or position; or wip alone, for the whole factory."
        )
    return str(source)


SourceText = Annotated[Text, AfterValidator(_check_source)]


class Condition(NamedTuple):
    """A test of a source's reading, written as '3', '2..5', '4..', '..0', 'down or blocked', or 'lowest'."""

    low: float = -math.inf
    high: float = math.inf
    states: tuple[str, ...] = ()
    lowest: bool = False  # true of the lowest among the sources of its kind; the first wins a tie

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

    def accepts(self, reading: float) -> bool:
        return STATES[int(reading)] in self.states if self.states else self.low <= reading <= self.high

    @property
    def cuts(self) -> set[int]:
        """The readings at which the result may differ from the result for one less."""
        if self.states:
            return set(range(1, len(STATES)))
        return {int(end) for end in (self.low, self.high + 1) if math.isfinite(end)}


def _check_condition(given: Any) -> str:
    if given is None or given in ("", []):
        raise ValueError("is empty. Give it a number of jobs, such as 4.., or a state, such as down.")
    if isinstance(given, list | tuple) and any(str(each).isdigit() for each in given):
        raise ValueError("is a list of numbers. Write a range as 2..5, or give each number a case of its own.")
    return str(Condition.of(" or ".join(map(str, given)) if isinstance(given, list | tuple) else str(given)))


ConditionText = Annotated[str, BeforeValidator(_check_condition)]


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | Mapping) else given or ()


def _require_pairs(example: str) -> BeforeValidator:
    def check(given: Any) -> Any:
        if given is not None and not isinstance(given, Mapping):
            raise ValueError(f"must hold pairs, such as {example}.")
        if len({Source.of(str(key).strip()) for key in given or ()}) < len(given or ()):
            raise ValueError("names one source twice. Keep one.")
        return given or {}

    return BeforeValidator(check)


def _check_hold(text: str) -> str:
    held = Source.of(text)
    if held.kind not in HOLDS or not (held.name or held == ALL_RELEASES):
        raise ValueError(
            f"'{text[:60]}' is not something to hold. Write releases; a product's name and then releases; or a "
            f"station's name and then starts or dispatch, as in 'Weld starts'."
        )
    return str(held)


Level = Annotated[Whole, Field(ge=-(10**7), le=10**7)]
HoldText = Annotated[Text, AfterValidator(_check_hold)]
Case = Annotated[Mapping[SourceText, ConditionText], _require_pairs("{Weld queue: 4.., Cut state: down}"), *FROZEN]


class Marking(Part):
    """A group of the sources' joint states, and what is decided in them."""

    name: Name | None = None
    when: Annotated[tuple[Case, ...], BeforeValidator(_as_list)] = ()  # any one case; no case means always
    hold: Annotated[tuple[HoldText, ...], BeforeValidator(_as_list)] = ()
    send_to: Annotated[tuple[Name, ...], BeforeValidator(_as_list)] = ()


_Thresholds = Annotated[Mapping[SourceText, Level], _require_pairs("{Weld queue: 4}"), *FROZEN]
_ByProduct = Annotated[Mapping[Name, Count], *FROZEN]
_LEVELS: dict[bool, TypeAdapter[Any]] = {
    True: TypeAdapter(_ByProduct, config=DEFERRED),
    False: TypeAdapter(Count | None, config=DEFERRED),
}


def _check_base_stock(given: Any) -> Any:
    """Chooses the form first, because a plain union would report a mistake once for each of its members."""
    return None if given == {} else _LEVELS[isinstance(given, Mapping)].validate_python(given)


class Control(Part):
    wip_cap: Annotated[Whole, Field(ge=1, le=10**7)] | None = None
    base_stock: Annotated[
        int | Annotated[Mapping[str, int], AfterValidator(FrozenMapping)] | None,
        BeforeValidator(_check_base_stock),
        PlainSerializer(lambda given: dict(given) if isinstance(given, Mapping) else given),
    ] = None
    thresholds: _Thresholds = FrozenMapping[str, int]({})
    shortest_queue: bool = False
    sources: Annotated[tuple[SourceText, ...], BeforeValidator(_as_list), Field(max_length=MAX_SOURCES)] = ()
    markings: Annotated[tuple[Marking, ...], BeforeValidator(_as_list), Field(max_length=MAX_MARKINGS)] = ()

    @property
    def in_force(self) -> list[str]:
        """The names of the fields that affect the factory."""
        given = [field for field in ("wip_cap", "base_stock") if getattr(self, field) is not None]
        return given + [field for field in ("thresholds", "shortest_queue", "markings") if getattr(self, field)]

    def with_names(self, station: Callable[[str], str], product: Callable[[str], str]) -> Self:
        """Returns a copy with these functions applied to the names of stations and of products."""

        def rename_source(text: str) -> str:
            source = Source.of(text)
            rename = station if source.is_at_station else product
            return str(Source(source.name and rename(source.name), source.kind))

        def rename_keys(items: Mapping[str, Any], rename: Callable[[str], str]) -> Mapping[str, Any]:
            return FrozenMapping({rename(key): value for key, value in items.items()})

        def rename_marking(marking: Marking) -> Marking:
            when = tuple(rename_keys(case, rename_source) for case in marking.when)
            hold, send_to = tuple(map(rename_source, marking.hold)), tuple(map(station, marking.send_to))
            return marking.model_copy(update={"when": when, "hold": hold, "send_to": send_to})

        stock = rename_keys(self.base_stock, product) if isinstance(self.base_stock, Mapping) else self.base_stock
        fields = {
            "base_stock": stock,
            "thresholds": rename_keys(self.thresholds, rename_source),
            "sources": tuple(map(rename_source, self.sources)),
            "markings": tuple(map(rename_marking, self.markings)),
        }
        return self.model_copy(update=fields)


NO_CONTROL = Control.model_construct()  # validating it would build a validator at every start
