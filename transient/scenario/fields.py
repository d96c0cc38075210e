"""What every part of the schema shares: strictness, field types, and how a problem is raised."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Annotated, Any, ClassVar, NoReturn, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from transient._util.diagnostics import Location
from transient._util.errors import suggest

Problems = Iterator[tuple[Location, str]]
Key = TypeVar("Key")
Value = TypeVar("Value")


def refuse(problems: Mapping[Location, str]) -> NoReturn:
    """Fail validation, with each message placed at a field below the part being validated."""
    details = [
        InitErrorDetails(type=PydanticCustomError("scenario", "{text}", {"text": text}), loc=location, input=None)
        for location, text in problems.items()
    ]
    raise ValidationError.from_exception_data("Scenario", details)


def require_version(given: Mapping[str, Any], readable: int) -> None:
    """Check this ahead of all else, because a later version's fields would only show up as unknown ones."""
    if str(version := given.get("version", readable)).strip() not in (str(readable), f"{readable}.0"):
        remedy = "Upgrade Transient to open a later one."
        refuse({("version",): f"is {version}, but this Transient reads version {readable}. {remedy}"})


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}.")
    return value


def _whole_however_written(value: Any) -> Any:
    """Such as 1e3, which pydantic takes only for a float."""
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?\d+\.?\d*[eE][+-]?\d{1,2}\s*", value):
        return float(value)
    return _not_a_switch(value)


def _composed(value: Any) -> Any:
    """An accent can be stored in two ways that look alike, and names must match however they were typed."""
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _printable(text: str) -> str:
    if any(unicodedata.category(letter) in ("Cc", "Cs") and letter not in "\n\t" for letter in text):
        raise ValueError("holds a control character. Remove it.")
    return text


def _one_line(text: str) -> str:
    if "\n" in text:
        raise ValueError("must fit on one line.")
    return text


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


# The bounds keep sums and squares of any accepted values far from overflow.
LARGEST = 1e15
Number = Annotated[float, Field(allow_inf_nan=False, le=LARGEST), BeforeValidator(_not_a_switch)]
NotNegative = Annotated[float, Field(allow_inf_nan=False, ge=0, le=LARGEST), BeforeValidator(_not_a_switch)]
Count = Annotated[int, Field(ge=0, le=10**7), BeforeValidator(_whole_however_written)]
PositiveCount = Annotated[int, Field(ge=1, le=10**5), BeforeValidator(_whole_however_written)]
Whole = Annotated[int, BeforeValidator(_whole_however_written)]
LONGEST_NAME = 200
MOST_FIELDS = 50  # that are looked at, which is more than any part has; each unknown one costs a search
_TIDY = BeforeValidator(_composed), AfterValidator(_printable)
Text = Annotated[str, Field(max_length=2000), *_TIDY]
Name = Annotated[str, Field(min_length=1, max_length=LONGEST_NAME), *_TIDY, AfterValidator(_one_line)]
FAIL_FAST = Field(fail_fast=True)  # for long lists, in which one mistake tends to recur at every item
AnyCase = BeforeValidator(_lower_case)


def _positive(value: float) -> float:
    if value < 1 / LARGEST:
        raise ValueError(f"must be {'above 0' if value <= 0 else f'at least {1 / LARGEST:g}'}, not {value:g}.")
    return value


Positive = Annotated[Number, AfterValidator(_positive)]


def _autocorrelation(value: float) -> float | None:
    if abs(value) > 0.99:
        raise ValueError(f"must be from -0.99 to 0.99, not {value:g}. 0 means no memory of the one before.")
    return value or None  # so that a scenario is the same whether or not it spells out 0


Autocorrelation = Annotated[Number, AfterValidator(_autocorrelation)] | None


class FrozenMapping(Mapping[Key, Value]):
    """For a field of an immutable part, which a dict would leave open to change and unfit for hashing."""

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


class Part(BaseModel):
    """A part of a scenario: immutable, and closed to fields that it does not act on."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields_only(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        problems: dict[Location, str] = {}
        for field in islice(given, MOST_FIELDS):
            if str(field).isdigit():
                problems[str(field),] = "is not a field. If it is part of a number, write a decimal point, not a comma."
            elif field not in cls.model_fields:
                problems[str(field),] = f"is not a known field. {suggest(str(field), cls.model_fields)}"
        if problems:
            refuse(problems)
        return dict(given)


class Versioned(Part):
    """The top of a stored document."""

    version: int
    readable: ClassVar[int] = 1

    @model_validator(mode="before")
    @classmethod
    def _readable_version(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            require_version(given, cls.readable)
        return given
