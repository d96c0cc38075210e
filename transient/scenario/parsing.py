"""YAML or JSON text to plain lists, dicts and strings, within limits.

YAML scalars stay text, and the schema converts them. YAML's own guesses would turn a station named `No` into
False and leave `1e3` a string.
"""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

import yaml

from transient.errors import InputError
from transient.scenario.fields import Location

MAX_DEPTH = 30
MAX_VALUES = 500_000  # after aliases are expanded
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels. Check the brackets."
_TOO_LARGE = f"over the limit of {MAX_VALUES:,} values, aliases expanded. Make it smaller."
_NULLS = ("", "~", "null", "Null", "NULL")


def parse_document(text: str, source: str) -> tuple[Any, dict[Location, int]]:
    """The document, or None if there is none, and the line of each field where the format gives one."""
    if text.lstrip().startswith("{"):
        try:
            document = json.loads(text, object_pairs_hook=lambda pairs: _json_object(pairs, source))
            _require_within_limits(document, source)
            json.dumps(document, ensure_ascii=False).encode()  # JSON can spell half a character, which nothing can show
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


class _YamlReader:
    """Builds from the parser's events, so that the limits apply before any memory or stack is spent."""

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
            value = None if not event.style and event.value in _NULLS else event.value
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
