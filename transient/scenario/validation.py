"""Turns pydantic's validation errors into messages that say where a mistake is, what it is, and what to do."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, Self

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from transient._util.diagnostics import Diagnostic, Location
from transient._util.errors import InputError, suggest

MAX_SHOWN = 8  # problems in one error message
_EXAMPLES = {
    "version": "'version: 1'",
    "time_unit": "'time_unit:' with s, min, h, day or week",
    "horizon": "'horizon:' with the length of the plan",
    "time": "something like 'time: 20 min' or 'time: {dist: exponential, mean: 5}'",
    "releases": "something like 'releases: {rate: 0.5}'",
    "demand": "something like 'demand: {rate: 0.5}'",
    "costs": "something like 'costs: {wip: 1, stock: 1.5, late: 10}'",
    "control": "something like 'control: {wip_cap: 30}'",
    "setup": "something like 'setup: {dist: constant, mean: 4}'",
    "repeat_every": "'repeat_every:' with the pattern's length, such as 168 for a week in hours",
    "shifts": "something like 'shifts: {Mon-Fri 06:00-22:00: 2}', or repeat_every and pattern",
    "pattern": "something like 'pattern: [[0, 0], [6, 2], [22, 0]]'",
    "batch": "something like 'batch: {min: 2, max: 4}'",
}


class ScenarioError(InputError):
    """A scenario is invalid. `problems` lets a form put each message beside its field."""

    problems: Sequence[Diagnostic] = ()

    @classmethod
    def from_validation(
        cls, failure: ValidationError, document: Any, source: str, lines: Mapping[Location, int] | None = None
    ) -> Self:
        problems = [Diagnostic.error(_code(x), _explain(x), x["loc"]) for x in failure.errors(include_url=False)]
        messages = [
            f"{source}{_line(problem.place, lines or {})}: {_path(problem.place, document)}: {problem.message}"
            for problem in problems[:MAX_SHOWN]
        ]
        if len(problems) > MAX_SHOWN:
            messages.append(f"... and {len(problems) - MAX_SHOWN} more.")
        error = cls("\n".join(messages))
        error.problems = problems
        return error


def _code(detail: ErrorDetails) -> str:
    """Returns the code given to `refuse`, or else pydantic's type of error, such as "missing" or "int-parsing"."""
    return "invalid-value" if detail["type"] == "value_error" else detail["type"].replace("_", "-")


def _line(location: Location, lines: Mapping[Location, int]) -> str:
    """A missing field has no line of its own, so it gets the line of the nearest enclosing part."""
    known = (location[:length] for length in range(len(location), 0, -1))
    return next((f", line {lines[place]}" for place in known if place in lines), "")


def _path(location: Location, document: Any) -> str:
    """Returns a path such as products[Frame].route[2].time.mean. An item without a name is numbered from 1."""
    path, node = "", document
    for key in location:
        if isinstance(node, str | int | float) or key == "[key]":  # a bare value that the schema has made into a list
            break
        if isinstance(node, Mapping) and isinstance(key, int):  # a single item that the schema has made into a list
            continue
        try:
            node = node[key]
        except (LookupError, TypeError):
            node = None
        if isinstance(key, int):
            name = node.get("name", node.get("id")) if isinstance(node, Mapping) else None
            path += f"[{name[:40] if name and isinstance(name, str) else key + 1}]"
        else:
            path += f".{key[:60]}"
    return path.removeprefix(".") or "the scenario"


def _explain(detail: ErrorDetails) -> str:
    given, context = detail["input"], detail.get("ctx", {})
    shown = _quote(given)
    match detail["type"]:
        case _ if "text" in context:  # from `refuse`
            return detail["msg"]
        case "value_error":
            return str(context["error"])
        case "missing":
            return f"is missing. Add {_EXAMPLES.get(str(detail['loc'][-1]), 'it')}."
        case _ if given is None or (isinstance(given, str) and not given.strip()):
            return "is empty. Give it a value."
        case "literal_error":
            choices = re.findall("'(.*?)'", context["expected"])
            return f"cannot be {shown}. {suggest(str(given)[:60], choices)}"
        case "float_parsing" | "float_type":
            return f"must be a plain number such as 1200 or 0.5, not {shown}."
        case "int_parsing" | "int_type" | "int_from_float" | "int_parsing_size":
            return f"must be a whole number, not {shown}."
        case "bool_parsing" | "bool_type":
            return f"must be true or false, not {shown}."
        case "finite_number":
            return f"must be a finite number, not {shown}."
        case "greater_than_equal":
            return f"must be {context['ge']:g} or more, not {given}."
        case "less_than_equal":
            return f"must be at most {context['le']:g}, not {shown}."
        case "too_long" | "string_too_long":
            return f"is longer than the limit of {context['max_length']:,}. Shorten it."
        case "tuple_type":
            return f"must be a list, with '- ' before each item, not {shown}."
        case "model_type":
            example = _EXAMPLES.get(str(detail["loc"][-1])) if detail["loc"] else None
            return f"must hold 'field: value' pairs, not {shown}." + (f" Write {example}." if example else "")
        case "string_type":
            return f"must be text, not {shown}. Put it in quotes."
    return f"{detail['msg']}."


def _quote(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a set of fields"
    if isinstance(value, list | tuple):
        return "a list"
    return f"'{str(value)[:60]}'"
