"""Adds the declared options to the Parameters section of a public function's docstring."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from transient._util.options import Declaration, Options

_Function = TypeVar("_Function", bound=Callable[..., Any])
_HEADING = "Parameters\n----------\n"
_PROGRESS = "Show a progress bar on standard error once the work has taken a second or two."


def document_options(*classes: type[Options]) -> Callable[[_Function], _Function]:
    """Describes each parameter that the docstring leaves out, by the first of the classes that declares it."""
    texts = {each.name: _describe(each) for options in reversed(classes) for each in options.declarations()}
    texts["progress"] = _PROGRESS

    def decorate(function: _Function) -> _Function:
        if function.__doc__ is None:  # python -OO removes docstrings
            return function
        before, _, rest = inspect.cleandoc(function.__doc__).partition(_HEADING)
        section, _, after = rest.partition("\n\n")
        written = {entry.partition(" ")[0]: entry for entry in re.split(r"\n(?=\w)", section)}
        entries = [
            written.get(name) or _entry(parameter, texts[name])
            for name, parameter in inspect.signature(function).parameters.items()
        ]
        function.__doc__ = before + _HEADING + "\n".join(entries) + "\n\n" + after
        return function

    return decorate


def _describe(declaration: Declaration) -> str:
    option = declaration.option
    choices = f"The choices are {', '.join(map(repr, option.choices))}." if option.choices else ""
    return " ".join(filter(None, [declaration.description, choices, option.in_python]))


def _entry(parameter: inspect.Parameter, text: str) -> str:
    kind = re.sub(r"\b(\w+\.)+", "", inspect.formatannotation(parameter.annotation))  # without the modules' names
    kind = kind.removesuffix(" | None").replace(" | ", " or ")
    if parameter.default is not parameter.empty:
        kind += ", optional" if parameter.default is None else f", default {parameter.default!r}"
    lines = textwrap.fill(text, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)
    return f"{parameter.name} : {kind}\n{lines}"
