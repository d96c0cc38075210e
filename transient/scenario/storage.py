"""Reads and writes scenario files, in YAML or JSON.

YAML scalars are read as text, and the schema converts them. YAML's own rules would turn a station named `No` into
False, and leave `1e3` a string.
"""

import json
import os
import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from transient._util import files
from transient._util.diagnostics import Location
from transient._util.errors import InputError
from transient.scenario.schema import Scenario, require_scenario
from transient.scenario.validation import ScenarioError

MAX_DEPTH = 30
MAX_VALUES = 500_000  # after aliases are expanded
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels. Check the brackets."
_TOO_LARGE = f"over the limit of {MAX_VALUES:,} values, aliases expanded. Make it smaller."
_NULLS = ("", "~", "null", "Null", "NULL")
_MAX_INLINE_POINTS = 6  # a longer profile is written with one point on each line
Valid = TypeVar("Valid", bound=BaseModel)


def load(source: str | os.PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Read a scenario from a file or a dict.

    Parameters
    ----------
    source : str, path or dict
        Path of a YAML or JSON file, or a dict with the fields of such a file.

    Returns
    -------
    Scenario

    Raises
    ------
    InputError
        If the file cannot be read or the scenario is invalid. The message names each wrong field.

    Examples
    --------
    >>> pin = {"name": "Pin", "route": [{"station": "Mill", "time": "30 min"}], "releases": {"rate": 1.5}}
    >>> fields = {"version": 1, "time_unit": "h", "horizon": 40, "stations": [{"name": "Mill"}], "products": [pin]}
    >>> transient.load(fields).products[0].route[0].time.mean
    0.5
    """
    if isinstance(source, Mapping):
        return validate_document(Scenario, source, "Scenario")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"load takes a path or a dict, not a {type(source).__name__}.")
    return from_bytes(files.read_bytes(Path(source)), os.fspath(source))


def from_bytes(content: bytes, source: str) -> Scenario:
    document, lines = read_document(content, source)
    if is_set(document):
        raise InputError(
            f"{source}: holds a set of scenarios, not one. Compare them, or open it with Open file on the dashboard."
        )
    return validate_document(Scenario, document, source, lines)


def read_document(content: bytes, source: str) -> tuple[Any, dict[Location, int]]:
    document, lines = parse_document(files.decode(content, source), source)
    if document is None:
        raise InputError(f"{source}: the file is empty. A scenario starts with 'version: 1'.")
    return document, lines


def is_set(document: Any) -> bool:
    """Returns whether the document holds a set of scenarios."""
    return isinstance(document, Mapping) and "scenarios" in document


def validate_document(
    kind: type[Valid], document: Any, source: str, lines: Mapping[Location, int] | None = None
) -> Valid:
    """Returns the document as a model of this kind. Raises `ScenarioError`, with messages that start with `source`."""
    try:
        return kind.model_validate(document)
    except ValidationError as failure:
        raise ScenarioError.from_validation(failure, document, source, lines) from None


def save(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario to a file.

    Parameters
    ----------
    scenario : Scenario
        The scenario to write.
    path : str or path
        The file, which is replaced if it exists. It is JSON if its name ends in ``.json``, and YAML otherwise.

    Examples
    --------
    >>> transient.save(transient.example("job-shop"), "shop.yaml")
    >>> transient.load("shop.yaml") == transient.example("job-shop")
    True
    """
    require_scenario(scenario, "save")
    path = Path(path)
    as_json = path.suffix.lower() == ".json"
    text = json.dumps(scenario.to_dict(), indent=1, ensure_ascii=False) + "\n" if as_json else to_yaml(scenario)
    files.write_text(path, text)


def to_yaml(scenario: Scenario) -> str:
    return dump(yaml_document(scenario))


def yaml_document(scenario: Scenario) -> dict[str, Any]:
    """Returns the document for `dump`, which then writes each step and each short profile on one line."""
    document = scenario.to_dict()
    for product in document["products"]:
        _inline_rows(product, "route")
        if product.get("releases") == {"rate": [[0, 0]], "pulled": True}:
            del product["releases"]["rate"]
        _inline_short_lists(product.get("releases", {}))
        _inline_short_lists(product.get("demand", {}))
    for part in (*document.get("crews", ()), *document["stations"], *document.get("parts", ())):
        _inline_short_lists(part)
        _inline_rows(part, "changeovers", "maintenance")
    _inline_rows(document, "moves", "work_orders", "options")
    return document


def _inline_rows(part: dict[str, Any], *fields: str) -> None:
    part |= {field: [_InlineFields(row) for row in part[field]] for field in fields if field in part}


def _inline_short_lists(part: dict[str, Any]) -> None:
    for field, value in part.items():
        if field == "shifts":
            part[field] = _InlineFields(value) if len(value) <= _MAX_INLINE_POINTS else value
        elif isinstance(value, dict):
            _inline_short_lists(value)
        elif isinstance(value, list) and len(value) <= (2 if field == "pattern" else 1) * _MAX_INLINE_POINTS:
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

    def represent_text(self, text: str) -> yaml.Node:
        """Quotes all digits. PyYAML would not quote 0081, which other programs read as the number 81."""
        return self.represent_scalar("tag:yaml.org,2002:str", text, "'" if text.isdigit() else None)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(float, _Dumper.represent_number)
_Dumper.add_representer(_InlineFields, lambda to, fields: to.represent_mapping("tag:yaml.org,2002:map", fields, True))
_Dumper.add_representer(_InlineList, lambda to, items: to.represent_sequence("tag:yaml.org,2002:seq", items, True))


def parse_document(text: str, source: str) -> tuple[Any, dict[Location, int]]:
    """Returns plain lists, dicts and strings (None for an empty text), and for YAML the line of each field."""
    if text.lstrip().startswith("{"):
        try:
            document = json.loads(text, object_pairs_hook=lambda pairs: _json_object(pairs, source))
            _require_within_limits(document, source)
            json.dumps(document, ensure_ascii=False).encode()  # fails on a lone surrogate, which nothing can show
            return document, {}
        except InputError:
            raise
        except (ValueError, RecursionError):
            pass  # YAML allows more than JSON does, and its errors say where
    try:
        reader = _YamlReader(text, source)
        return reader.document(), reader.lines
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "nesting depth" in str(error.problem):  # the parser reads ahead, and so can meet its own limit first
            raise InputError(f"{source}, line {line}: {_TOO_DEEP}") from None
        remedy = "Check the indentation (spaces, not tabs), brackets and quotes there."
        raise InputError(f"{source}, line {line}: not valid YAML or JSON ({error.problem}). {remedy}") from None
    except yaml.YAMLError:
        raise InputError(f"{source}: holds characters that are not text. Give a YAML or JSON file.") from None


def parse_value(text: str, source: str) -> Any:
    """Returns one value, written as in a scenario file. Only a list or a set of fields is read as YAML."""
    if (text := text.strip()).startswith(("[", "{", "'", '"')):
        return parse_document(text, source)[0]
    return None if text in _NULLS else text


def _require_within_limits(document: Any, source: str) -> None:
    level, size = [document], 1
    for _ in range(MAX_DEPTH + 1):
        nested = [each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list)]
        if (size := size + sum(map(len, nested))) > MAX_VALUES:
            raise InputError(f"{source}: {_TOO_LARGE}")
        if not (level := list(chain.from_iterable(nested))):
            return
    raise InputError(f"{source}: {_TOO_DEEP}")


def _json_object(pairs: list[tuple[str, Any]], source: str) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise InputError(f"{source}: '{name}' is given twice. Keep one.")
        fields[name] = value
    return fields


def _unquoted(text: str, location: Location) -> str | int | None:
    """A work order's `at_step` is the one field in which a number and the same digits in quotes differ."""
    if location[-1:] == ("at_step",) and re.fullmatch(r"[1-9]\d{0,17}", text):
        return int(text)
    return None if text in _NULLS else text


class _YamlReader:
    """Builds a document from the parser's events, so that the limits apply before any memory or stack is spent."""

    def __init__(self, text: str, source: str) -> None:
        self.events: Iterator[Any] = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.source = source
        self.lines: dict[Location, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                content = self.value(next(self.events), ())
                if content is not None:
                    documents.append(content)
                if len(documents) > 1:
                    raise self.error(event, "a second document starts here. Keep one to a file.")
        return documents[0] if documents else None

    def value(self, event: Any, location: Location) -> Any:
        if len(location) > MAX_DEPTH:
            raise self.error(event, _TOO_DEEP)
        self.lines.setdefault(location, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} refers to no finished anchor above. If it is text, quote it.")
            value, size = self.anchors[event.anchor]
            self.grow(event, size)
            return value
        if event.tag not in (None, "tag:yaml.org,2002:str", "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"):
            raise self.error(event, f"the YAML tag '{event.tag}' is not allowed. If it is text, quote it.")
        size_before = self.size
        self.grow(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _unquoted(event.value, location)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, (*location, index)) for index, item in enumerate(self.members())]
        else:
            value = self.mapping(location)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.size - size_before)
        return value

    def members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, location: Location) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        merge = None
        for key in self.members():
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarEvent):
                raise self.error(key, "a field's name must be plain text. Check the brackets.")
            if key.value in fields:
                raise self.error(key, f"'{key.value}' is given twice. Keep one.")
            self.lines[*location, key.value] = line
            fields[key.value] = self.value(next(self.events), (*location, key.value))
            if key.value == "<<" and not key.style:  # in quotes it is a name like any other
                merge = key
        merged = fields.pop("<<") if merge else []
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self.error(merge, "'<<' must refer to a set of fields, as in '<<: *anchor'.")
            fields = defaults | fields
        return fields

    def grow(self, event: Any, size: int) -> None:
        self.size += size
        if self.size > MAX_VALUES:
            raise self.error(event, _TOO_LARGE)

    def error(self, event: Any, text: str) -> InputError:
        return InputError(f"{self.source}, line {event.start_mark.line + 1}: {text}")
