"""What all parts of the schema share: base classes, field types, field labels, and how a problem is raised."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Annotated, Any, ClassVar, NoReturn, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError, ValidationError

from transient._util.diagnostics import Diagnostic
from transient._util.errors import suggest

LARGEST = 1e15  # keeps sums and squares of accepted values far from overflow
LONGEST_NAME = 200
_MAX_FIELDS = 50  # only this many of a part's keys are checked, because each unknown one costs a search

Problems = Iterator[Diagnostic]
Key = TypeVar("Key")
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Label:
    """How a field is presented in a table. Put it in the field's outermost `Annotated`.

    The dashboard makes its columns from these. A field without one gets a title from its name. In a title or a help
    text, "{unit}" stands for the scenario's time unit. The title of a nested part is a heading over its columns.
    """

    title: str
    help: str = ""
    placeholder: str = ""  # what an empty cell means, where that is not a default number
    width: float = 1  # relative to the other columns
    choices: Mapping[str, str] | None = None  # names for the values of a Literal, where the values are not plain words
    refers_to: str = ""  # the list in which the value is a name, such as "stations"
    group: str | None = None  # replaces the heading of the enclosing part


def invalid(code: str, message: str, *place: str | int) -> Diagnostic:
    """Returns an error at a field. The message continues the field's name, as in "is empty"."""
    return Diagnostic.error(code, message, place)


def placed_under(problems: Iterable[Diagnostic], *parent: str | int) -> Problems:
    """Yields the problems of a part, with the path to that part in front of their places."""
    return (each._replace(place=(*parent, *each.place)) for each in problems)


def refuse(*problems: Diagnostic) -> NoReturn:
    """Fails validation. Places are relative to the part being validated, and each keeps only its last problem."""
    by_place = {each.place: each for each in problems}
    details = [
        InitErrorDetails(type=PydanticCustomError(each.code, "{text}", {"text": each.message}), loc=place, input=None)
        for place, each in by_place.items()
    ]
    raise ValidationError.from_exception_data("Scenario", details)


def refuse_any(problems: Iterable[Diagnostic]) -> None:
    """Fails validation if there is any problem."""
    if found := list(problems):
        refuse(*found)


def require_version(given: Mapping[str, Any], readable: int) -> None:
    """Call this before other checks, which would report a later version's fields as unknown."""
    if str(version := given.get("version", readable)).strip() not in (str(readable), f"{readable}.0"):
        message = f"is {version}, but this Transient reads version {readable}. Upgrade Transient to open a later one."
        refuse(invalid("unsupported-version", message, "version"))


def _refuse_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def _parse_whole(value: Any) -> Any:
    """Accepts scientific notation such as 1e3, which pydantic accepts only for a float."""
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d+\.?\d*[eE][+-]?\d{1,2}\s*", value):
        return float(value)
    return _refuse_bool(value)


def _normalize_accents(value: Any) -> Any:
    """An accent can be stored in two ways that look alike, and names must match however they were typed."""
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _require_printable(text: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs") and letter not in "\n\t" for letter in text):
        raise ValueError("holds a control character. Remove it.")
    return text


def _require_one_line(text: str) -> str:
    if "\n" in text:
        raise ValueError("must fit on one line.")
    return text


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _require_positive(value: float) -> float:
    if value < 1 / LARGEST:
        raise ValueError(f"must be {'above 0' if value <= 0 else f'at least {1 / LARGEST:g}'}, not {value:g}.")
    return value


def _check_autocorrelation(value: float) -> float | None:
    if abs(value) > 0.99:
        raise ValueError(f"must be from -0.99 to 0.99, not {value:g}. 0 means no memory of the one before.")
    return value or None  # so that a scenario is the same whether or not it spells out 0


Number = Annotated[float, Field(allow_inf_nan=False, le=LARGEST), BeforeValidator(_refuse_bool)]
Signed = Annotated[Number, Field(ge=-LARGEST)]
NotNegative = Annotated[float, Field(allow_inf_nan=False, ge=0, le=LARGEST), BeforeValidator(_refuse_bool)]
Count = Annotated[int, Field(ge=0, le=10**7), BeforeValidator(_parse_whole)]
PositiveCount = Annotated[int, Field(ge=1, le=10**5), BeforeValidator(_parse_whole)]
Whole = Annotated[int, BeforeValidator(_parse_whole)]
Positive = Annotated[Number, AfterValidator(_require_positive)]
Autocorrelation = Annotated[Number, AfterValidator(_check_autocorrelation)] | None
_CLEAN_TEXT = BeforeValidator(_normalize_accents), AfterValidator(_require_printable)
Text = Annotated[str, Field(max_length=2000), *_CLEAN_TEXT]
Name = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME), *_CLEAN_TEXT, AfterValidator(_require_one_line)]
FAIL_FAST = Field(fail_fast=True)  # for long lists, in which one mistake tends to recur at every item
OPTIONAL_LIST = BeforeValidator(lambda given: () if given is None else given)
AnyCase = BeforeValidator(_lower_case)
DEFERRED = ConfigDict(defer_build=True)  # for a `TypeAdapter` that most scenarios never use


class FrozenMapping(Mapping[Key, Value]):
    """An immutable, hashable mapping, for the fields of immutable parts."""

    def __init__(self, items: Mapping[Key, Value]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Key) -> Value:
        return self._items[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


FROZEN = AfterValidator(FrozenMapping), PlainSerializer(lambda items: dict(items))  # for a Mapping field


class Part(BaseModel):
    """A part of a scenario. It is immutable, and refuses unknown fields."""

    # Most parts are only validated inside a whole scenario, so building a validator for each would slow every start.
    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, str_strip_whitespace=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_fields_only(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        if not given.keys() <= keys_of(cls).keys():
            refuse_any(cls._unknown_fields(given))
        return dict(given)

    @classmethod
    def _unknown_fields(cls, given: Mapping[Any, Any]) -> Problems:
        for field in map(str, islice(given, _MAX_FIELDS)):
            if field.isdigit():
                message = "is not a field. If it is part of a number, write a decimal point, not a comma."
                yield invalid("decimal-comma", message, field)
            elif field not in keys_of(cls):
                yield invalid("unknown-field", f"is not a known field. {suggest(field, keys_of(cls))}", field)


@cache
def keys_of(part: type[Part]) -> Mapping[str, str]:
    """Returns the field for each key of a file. They differ only where Python reserves the key, as it does "from"."""
    return {field.alias or name: name for name, field in part.model_fields.items()}


class Versioned(Part):
    """The top level of a stored document, which states its format version."""

    version: int
    readable: ClassVar[int] = 1

    @model_validator(mode="before")
    @classmethod
    def _readable_version(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            require_version(given, cls.readable)
        return given
