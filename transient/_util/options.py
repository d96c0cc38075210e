"""Declares an option once, for Python, the command line and the dashboard.

An option is a field of an `Options` dataclass, annotated with an `Option`:

    frozen: Annotated[int, Option("Number of periods that keep their releases.", within=Range(0))] = 0

Its check is made here, its entry in a docstring in `api/docstrings.py`, its flag in `cli/flags.py`, and its field on a
page in the dashboard's `widgets/fields.py`.
"""

import math
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, dataclass, fields
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, NamedTuple, Self, get_args, get_origin

from transient._util.errors import InputError, is_within, suggest

_LONGEST_CODE = 3  # a name as short as "m" or "dym" is close to several choices, so none is suggested
_WIDEST_STATED_RANGE = 1000  # a higher limit only guards against absurd input, so the help leaves it out


class OptionError(InputError):
    """The mistake is in an option, and not in the scenario."""


@contextmanager
def as_option_error() -> Iterator[None]:
    """Marks a failure to read a file that an option names."""
    try:
        yield
    except InputError as error:
        raise OptionError(str(error)) from None


class Range(NamedTuple):
    """The numbers that an option takes, with both ends included."""

    least: float
    most: float = sys.float_info.max
    words: str = ""  # describes the range where its ends would read badly, such as "above 0"
    advice: str = ""  # follows a refusal

    def __str__(self) -> str:
        if self.words:
            return self.words
        return f"of {self.least} or more" if self.most == sys.float_info.max else f"from {self.least} to {self.most:,}"

    def require(self, subject: str, value: object, whole: bool = False) -> None:
        if not is_within(value, self.least, self.most, whole):
            number = "a whole number" if whole else "a number"
            raise OptionError(f"{subject} must be {number} {self}, not {value!r}. {self.advice}".strip())


POSITIVE = Range(math.ulp(0), words="above 0")


def require_choice(subject: str, value: object, choices: Collection[str]) -> None:
    if value not in tuple(choices):
        text = str(value)
        remedy = suggest(text, choices) if len(text) > _LONGEST_CODE else f"Choose from: {', '.join(choices)}."
        raise OptionError(f"{subject} cannot be '{text[:60]}'. {remedy}")


@dataclass(frozen=True)
class Option:
    """What is said about an option, and what it takes. Only `help` is needed."""

    help: str  # complete sentences that suit a docstring, a flag and a tooltip alike
    within: Range | None = None
    choices: Collection[str] = ()  # a mapping also gives each choice's label on a page
    subject: str = ""  # its name in a refusal, such as "The maximum WIP"; by default the field's name
    in_python: str = ""  # further sentences for the docstring alone
    # On the command line:
    flag: str = ""  # by default it follows from the field's name
    metavar: str = ""
    syntax: str = ""  # how a value with several parts is written, such as "a product and its share"
    # On a page:
    label: str = ""  # "{unit}" stands for the scenario's time unit; an option with no label has no field
    placeholder: str = ""  # the field starts empty, and shows this


class Declaration(NamedTuple):
    """An option, with the name, type and default of its field."""

    name: str
    kinds: tuple[Any, ...]  # the types that it takes, apart from None
    default: Any  # None if it has none
    option: Option

    @property
    def description(self) -> str:
        """The help, followed by the range."""
        within = self.option.within
        stated = within is not None and within.most <= _WIDEST_STATED_RANGE
        return f"{self.option.help} It must be {within}." if stated else self.option.help

    def check(self, value: Any) -> None:
        subject = self.option.subject or self.name
        if self.option.within is not None:
            by_name = isinstance(value, Mapping) and any(get_origin(kind) is Mapping for kind in self.kinds)
            for number in value.values() if by_name else [value]:
                self.option.within.require(subject, number, whole=int in self.kinds)
        if self.option.choices and self.kinds == (str,):
            require_choice(subject, value, self.option.choices)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base of an options class. It checks the declared ranges and choices, and a subclass adds other checks."""

    def __post_init__(self) -> None:
        for each in self.declarations():
            if (value := getattr(self, each.name)) is not each.default:
                each.check(value)

    @classmethod
    @cache
    def declarations(cls, *names: str) -> tuple[Declaration, ...]:
        """Returns the options with these names, or else all of them."""
        found = {}
        for field in fields(cls):
            if get_origin(field.type) is Annotated:
                kind, option = get_args(field.type)
                kinds = get_args(kind) if isinstance(kind, UnionType) else (kind,)
                default = None if field.default is MISSING else field.default
                found[field.name] = Declaration(
                    field.name, tuple(each for each in kinds if each is not NoneType), default, option
                )
        return tuple(found[name] for name in names or found)

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any], **others: Any) -> Self:
        """Takes the options of this class from a function's `locals()`. `others` replace or add to them."""
        given = {each.name: arguments[each.name] for each in cls.declarations() if each.name in arguments}
        return cls(**given | others)
