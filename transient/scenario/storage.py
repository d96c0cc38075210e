"""Scenarios from and to files."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from transient import files
from transient.errors import InputError
from transient.scenario.fields import Location
from transient.scenario.parsing import parse_document
from transient.scenario.problems import ScenarioError
from transient.scenario.schema import Scenario, require_scenario

MOST_INLINE_POINTS = 6
Valid = TypeVar("Valid", bound=BaseModel)


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Read a scenario from a YAML or JSON file, or from a dict of the same shape. Raises `InputError`."""
    if isinstance(source, Mapping):
        return validated(Scenario, source, "Scenario")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes a path or a dict, not a {type(source).__name__}.")
    return from_bytes(files.read_bytes(Path(source)), os.fspath(source))


def from_bytes(content: bytes, source: str) -> Scenario:
    document, lines = read_document(content, source)
    if is_set(document):
        raise InputError(
            f"{source}: holds a set of scenarios, not one. Compare them, or open it with Open file on the dashboard."
        )
    return validated(Scenario, document, source, lines)


def read_document(content: bytes, source: str) -> tuple[Any, dict[Location, int]]:
    document, lines = parse_document(files.decode(content, source), source)
    if document is None:
        raise InputError(f"{source}: the file is empty. A scenario starts with 'version: 1'.")
    return document, lines


def is_set(document: Any) -> bool:
    return isinstance(document, Mapping) and "scenarios" in document


def validated(kind: type[Valid], document: Any, source: str, lines: Mapping[Location, int] | None = None) -> Valid:
    try:
        return kind.model_validate(document)
    except ValidationError as failure:
        raise ScenarioError.from_validation(failure, document, source, lines) from None


def save(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario: as JSON if the name ends in .json, and as YAML otherwise."""
    require_scenario(scenario, "save")
    path = Path(path)
    as_json = path.suffix.lower() == ".json"
    text = json.dumps(scenario.to_dict(), indent=1, ensure_ascii=False) + "\n" if as_json else to_yaml(scenario)
    files.write_text(path, text)


def to_yaml(scenario: Scenario) -> str:
    return dump(laid_out(scenario))


def laid_out(scenario: Scenario) -> dict[str, Any]:
    """As a person would type it: a step to a line, and a short profile run together."""
    document = scenario.to_dict()
    for product in document["products"]:
        product["route"] = [_InlineFields(step) for step in product["route"]]
        _run_together(product.get("releases", {}))
        _run_together(product.get("demand", {}))
    for station in document["stations"]:
        _run_together(station)
    return document


def _run_together(part: dict[str, Any]) -> None:
    for field, value in part.items():
        if field == "shifts":
            part[field] = _InlineFields(value) if len(value) <= MOST_INLINE_POINTS else value
        elif isinstance(value, dict):
            _run_together(value)
        elif isinstance(value, list) and len(value) <= (2 if field == "pattern" else 1) * MOST_INLINE_POINTS:
            part[field] = _InlineList(value)


def dump(document: Mapping[str, Any]) -> str:
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)


class _InlineFields(dict[str, Any]):
    pass


class _InlineList(list[Any]):
    pass


class _Dumper(yaml.SafeDumper):
    def represent_number(self, value: float) -> yaml.Node:
        return self.represent_int(int(value)) if value.is_integer() else self.represent_float(value)


_Dumper.add_representer(float, _Dumper.represent_number)
_Dumper.add_representer(_InlineFields, lambda to, fields: to.represent_mapping("tag:yaml.org,2002:map", fields, True))
_Dumper.add_representer(_InlineList, lambda to, items: to.represent_sequence("tag:yaml.org,2002:seq", items, True))
