"""Reads an XES log (IEEE 1849) as a sheet: a row for each event, and a column for each attribute of events and traces.

The file is read twice, a piece at a time: first to find its columns and any errors, and then for its rows.
"""

import io
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple, NoReturn
from xml.parsers import expat

from transient._util.errors import InputError
from transient.io.logs.options import MAX_ROWS
from transient.io.tables.reader import find_encoding
from transient.io.tables.sheet import Notes, Row, Sheet, quoted

CHUNK = 1 << 16
_MAX_DEPTH = 50
_MAX_NAMES = 1000  # of attributes, and of XML's own elements and attributes, all of which the parser remembers
_MAX_TRACE_SIZE = 1_000_000  # events and their attributes, which wait in memory until the trace ends
_MAX_TAG = 1_000_000  # characters; the parser holds an unfinished tag, and reads it again with each piece
_MAX_NAME = 500
_TRACE_PREFIX = "case:"  # before the key of a trace's attribute, as in other programs' tables
_EXPORT_AGAIN = "Export the log again, as XES or CSV."
Stream = Callable[[], BinaryIO]


class _Event(NamedTuple):
    line: int
    attributes: dict[str, str]
    trace_attributes: dict[str, str]


def open_xes(stream: Stream, source: str, encoding: str | None) -> Sheet:
    notes = Notes()
    encoding = _find_encoding(stream, source, encoding, notes)
    keys: dict[str, str] = {}
    count, line, by_lines = 0, 0, True
    for count, event in enumerate(_XesReader(source).events(stream, encoding), 1):
        keys |= event.trace_attributes
        keys |= event.attributes
        line, by_lines = event.line, by_lines and event.line > line
        if count > MAX_ROWS:
            raise InputError(f"{source}: has over {MAX_ROWS:,} events. Export a shorter period.")
    if not count or not keys:
        raise InputError(f"{source}: this XES log has no events. Export a period in which work was done.")
    headings = list(keys)

    def rows() -> Iterator[Row]:
        yield 0, list(headings)
        for number, event in enumerate(_XesReader(source).events(stream, encoding), 1):
            if values := event.trace_attributes | event.attributes:
                yield event.line if by_lines else number, [values.get(key, "") for key in headings]

    numbered = "the line on which it starts" if by_lines else "its place among the events"
    notes.note("xes-rows", f"Each XES event is a row, whose number is {numbered}.")
    # XES writes decimal points, as a file with commas between its cells does.
    return Sheet(source, rows, ",", notes)


def _find_encoding(stream: Stream, source: str, given: str | None, notes: Notes) -> str:
    def decode(encoding: str) -> None:
        for piece in _pieces(stream, encoding):
            piece.encode()  # fails on half a character, which some encodings can produce

    head = stream().read(CHUNK)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})["']""", head)
    # A declaration that can be read as single bytes is wrong if it says UTF-16.
    named = given or (declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None)
    return find_encoding(head, decode, source, named, notes)


def _pieces(stream: Stream, encoding: str) -> Iterator[str]:
    text = io.TextIOWrapper(stream(), encoding)
    # XML allows nothing before its declaration. Blank lines move behind it, so that lines keep their numbers.
    yield re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", text.read(CHUNK))
    while piece := text.read(CHUNK):
        yield piece


class _XesReader:
    def __init__(self, source: str) -> None:
        self.source = source
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self.parser.StartDoctypeDeclHandler = self._doctype  # entities can be declared nowhere else
        self.path: list[str] = []
        self.names: set[str] = set()
        self.trace_attributes: dict[str, str] = {}
        self.waiting: list[_Event] = []  # a trace's own attributes may come after its events
        self.ready: list[_Event] = []
        self.held = self.since_last_tag = 0

    def events(self, stream: Stream, encoding: str) -> Iterator[_Event]:
        try:
            for piece in _pieces(stream, encoding):
                self.since_last_tag += len(piece)
                self.parser.Parse(piece, False)
                if self.since_last_tag > _MAX_TAG:
                    self._refuse(f"has a value or a text of over {_MAX_TAG:,} letters. Remove it.")
                yield from self.ready
                self.ready.clear()
            self.parser.Parse("", True)
            yield from self.ready
        except expat.ExpatError as error:
            self._refuse(f"the XML is damaged or cut short ({expat.ErrorString(error.code)}). {_EXPORT_AGAIN}")

    def _refuse(self, why: str) -> NoReturn:
        raise InputError(f"{self.source}, line {self.parser.CurrentLineNumber}: {why}") from None

    def _doctype(self, *_: object) -> None:
        self._refuse(
            "has a DOCTYPE, which XES does not use. Its entities could fill the memory or read other files. Remove "
            "it, and write out the text of any entities."
        )

    def _start(self, name: str, fields: dict[str, str]) -> None:
        path, self.since_last_tag = self.path, 0
        if name not in self.names or not self.names.issuperset(fields):
            self._remember(name, *fields)
        kind = name.rpartition(":")[2]  # whatever its namespace
        if not path and kind != "log":
            self._refuse(f"this is XML, but not an XES log: it starts with {quoted(name)}. {_EXPORT_AGAIN}")
        if len(path) >= _MAX_DEPTH:
            self._refuse(f"has elements nested over {_MAX_DEPTH} deep. Export the log without nested attributes.")
        above = path[-1] if path else ""
        if kind == "trace" and above == "log":
            self.trace_attributes = {}
        elif kind == "event" and above in ("log", "trace"):
            of_trace = self.trace_attributes if above == "trace" else {}
            self.waiting.append(_Event(self.parser.CurrentLineNumber, {}, of_trace))
            self.held += 1
        elif path:
            kind = "other"  # so that nothing inside it passes for a trace, an event or an attribute of theirs
            if above in ("trace", "event") and "key" in fields and "value" in fields:
                key = fields["key"] if above == "event" else _TRACE_PREFIX + fields["key"]
                if key not in self.names:
                    self._remember(key)
                (self.waiting[-1].attributes if above == "event" else self.trace_attributes)[key] = fields["value"]
                self.held += 1
        if self.held > _MAX_TRACE_SIZE:
            self._refuse(f"a trace has over {_MAX_TRACE_SIZE:,} events and attributes. Export one trace for each job.")
        path.append(kind)

    def _end(self, _: str) -> None:
        self.path.pop()
        if len(self.path) == 1:
            self.ready += self.waiting
            self.waiting, self.held = [], 0

    def _remember(self, *names: str) -> None:
        self.names.update(names)
        if max(map(len, names)) > _MAX_NAME:
            self._refuse(f"has a name of over {_MAX_NAME} letters. Shorten it.")
        if len(self.names) > _MAX_NAMES:
            self._refuse(f"has over {_MAX_NAMES:,} different attributes. Export the log with fewer.")
