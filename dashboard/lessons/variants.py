"""A scenario with some of its fields changed, each named by a path such as stations.Press.machines."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from transient.errors import InputError, suggest
from transient.scenario.schema import Scenario
from transient.scenario.storage import validated

Changes = Mapping[str, Any]


def changed(scenario: Scenario, changes: Iterable[Changes], source: str) -> Scenario:
    """A value replaces the field's, and {times: K} scales a number or a profile's rates."""
    document = scenario.model_dump(mode="json", exclude_none=True)
    for path, value in (item for each in changes for item in each.items()):
        try:
            *parents, last = path.split(".")
            node = document
            for part in parents:
                node = node[_key(node, part)]
            scaling = isinstance(value, Mapping) and set(value) == {"times"}
            key = _key(node, last, existing=scaling)
            node[key] = _scaled(node[key], value["times"]) if scaling else deepcopy(value)
        except InputError as error:
            raise InputError(f"{source}: {path}: {error}") from None
    return validated(Scenario, document, source)


def _key(node: Any, part: str, existing: bool = True) -> Any:
    """A list's item goes by its name, or by its position from 1."""
    if isinstance(node, dict):
        if existing and part not in node:
            raise InputError(f"'{part}' is not a field there. {suggest(part, node)}")
        return part
    if not isinstance(node, list):
        raise InputError(f"'{part}' follows a field that has no parts. Remove it.")
    known = {str(index + 1): index for index in range(len(node))}
    named = {each["name"]: index for index, each in enumerate(node) if isinstance(each, dict) and "name" in each}
    if part not in known | named:
        raise InputError(f"'{part}' is not in that list. {suggest(part, named | known)}")
    return (known | named)[part]


def _scaled(value: Any, factor: Any) -> Any:
    try:
        if isinstance(value, dict) and "pattern" in value:
            return value | {part: _scaled(value[part], factor) for part in ("pattern", "exceptions")}
        if isinstance(value, list):
            return [[*times, float(rate) * float(factor)] for *times, rate in value]
        return float(value) * float(factor)
    except (TypeError, ValueError):
        raise InputError("'times' takes a plain number, and scales only a number or a profile.") from None
