"""A control policy, as the scenario file gives it. docs/reference/policy.md is its reference."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, TypeAdapter

from transient.scenario.fields import Count, FrozenMapping, Name, Part, Text, Whole
from transient.scenario.sources import STATION_KINDS, ConditionText, Source, SourceText

RELEASES, STARTS, DISPATCH = HOLDS = ("releases", "starts", "dispatch")
ALL_RELEASES = Source("", RELEASES)  # what is held is spelt as a source is
MOST_SOURCES, MOST_MARKINGS = 20, 1000
_FROZEN = AfterValidator(FrozenMapping), PlainSerializer(lambda items: dict(items))
Level = Annotated[Whole, Field(ge=-(10**7), le=10**7)]


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | Mapping) else given or ()


def _pairs(example: str) -> BeforeValidator:
    def check(given: Any) -> Any:
        if given is not None and not isinstance(given, Mapping):
            raise ValueError(f"must hold pairs, such as {example}.")
        if len({Source.of(str(key).strip()) for key in given or ()}) < len(given or ()):
            raise ValueError("names one source twice. Keep one.")
        return given or {}

    return BeforeValidator(check)


def _hold(text: str) -> str:
    held = Source.of(text)
    if held.kind not in HOLDS or not (held.name or held == ALL_RELEASES):
        raise ValueError(
            f"'{text[:60]}' is not something to hold. Write releases; a product's name and then releases; or a "
            f"station's name and then starts or dispatch, as in 'Weld starts'."
        )
    return str(held)


HoldText = Annotated[Text, AfterValidator(_hold)]
Case = Annotated[Mapping[SourceText, ConditionText], _pairs("{Weld queue: 4.., Cut state: down}"), *_FROZEN]


class Marking(Part):
    """A group of the sources' joint states, and what is decided in them."""

    name: Name | None = None
    when: Annotated[tuple[Case, ...], BeforeValidator(_as_list)] = ()  # any one will do; with none, it always holds
    hold: Annotated[tuple[HoldText, ...], BeforeValidator(_as_list)] = ()
    send_to: Annotated[tuple[Name, ...], BeforeValidator(_as_list)] = ()


_ByProduct = Annotated[Mapping[Name, Count], *_FROZEN]
_LEVELS: dict[bool, TypeAdapter[Any]] = {True: TypeAdapter(_ByProduct), False: TypeAdapter(Count | None)}


def _base_stock(given: Any) -> Any:
    """A plain union would report a mistake once for each of its members."""
    return None if given == {} else _LEVELS[isinstance(given, Mapping)].validate_python(given)


class Control(Part):
    wip_cap: Annotated[Whole, Field(ge=1, le=10**7)] | None = None
    base_stock: Annotated[
        int | Annotated[Mapping[str, int], AfterValidator(FrozenMapping)] | None,
        BeforeValidator(_base_stock),
        PlainSerializer(lambda given: dict(given) if isinstance(given, Mapping) else given),
    ] = None
    thresholds: Annotated[Mapping[SourceText, Level], _pairs("{Weld queue: 4}"), *_FROZEN] = FrozenMapping[str, int]({})
    shortest_queue: bool = False
    sources: Annotated[tuple[SourceText, ...], BeforeValidator(_as_list), Field(max_length=MOST_SOURCES)] = ()
    markings: Annotated[tuple[Marking, ...], BeforeValidator(_as_list), Field(max_length=MOST_MARKINGS)] = ()

    @property
    def in_force(self) -> list[str]:
        """The fields that decide anything."""
        given = [field for field in ("wip_cap", "base_stock") if getattr(self, field) is not None]
        return given + [field for field in ("thresholds", "shortest_queue", "markings") if getattr(self, field)]

    def renamed(self, station: Callable[[str], str], product: Callable[[str], str]) -> Self:
        def spelt(text: str) -> str:
            name, kind = Source.of(text)
            rename = station if kind in (*STATION_KINDS, STARTS, DISPATCH) else product
            return str(Source(name and rename(name), kind))

        def keyed(items: Mapping[str, Any], rename: Callable[[str], str]) -> Mapping[str, Any]:
            return FrozenMapping({rename(key): value for key, value in items.items()})

        def moved(marking: Marking) -> Marking:
            when = tuple(keyed(case, spelt) for case in marking.when)
            decisions = {"hold": tuple(map(spelt, marking.hold)), "send_to": tuple(map(station, marking.send_to))}
            return marking.model_copy(update={"when": when, **decisions})

        stock = keyed(self.base_stock, product) if isinstance(self.base_stock, Mapping) else self.base_stock
        lists = {"sources": tuple(map(spelt, self.sources)), "markings": tuple(map(moved, self.markings))}
        return self.model_copy(update={"base_stock": stock, "thresholds": keyed(self.thresholds, spelt), **lists})


NO_CONTROL = Control()
