"""An XES log (IEEE 1849) as a sheet: a row for each event, and a column for each attribute of events and traces.

The file is read twice, a piece at a time: first for its columns and its faults, and then for its rows.
"""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO, NamedTuple, NoReturn
from xml.parsers import expat

from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.logs.options import MOST_ROWS
from transient.io.tables.notes import Unclear, quoted
from transient.io.tables.sheet import Row, Sheet

CHUNK = 1 << 16
MOST_DEPTH = 50
MOST_NAMES = 1000  # of attributes, and of XML's own elements and attributes, all of which the parser remembers
MOST_IN_A_TRACE = 1_000_000  # events and their attributes, which wait in memory until the trace ends
LONGEST_TAG = 1_000_000  # letters; the parser holds an unfinished tag, and reads it again with each piece
LONGEST_NAME = 500
OF_TRACES = "case:"  # before the key of a trace's attribute, as in other programs' tables
_AGAIN = "Export the log again, as XES or CSV."
_ENCODING = "Give its code page, such as --encoding cp1250, or save it as UTF-8."
Stream = Callable[[], BinaryIO]


class Event(NamedTuple):
    line: int
    attributes: dict[str, str]
    of_trace: dict[str, str]


def open_xes(stream: Stream, source: str, encoding: str | None) -> Sheet:
    encoding, notes = _encoding(stream, source, encoding)
    keys: dict[str, str] = {}
    count, line, by_lines = 0, 0, True
    for count, event in enumerate(_XesReader(source).events(stream, encoding), 1):
        keys |= event.of_trace
        keys |= event.attributes
        line, by_lines = event.line, by_lines and event.line > line
        if count > MOST_ROWS:
            raise InputError(f"{source}: has over {MOST_ROWS:,} events. Export a shorter period.")
    if not count or not keys:
        raise InputError(f"{source}: this XES log has no events. Export a period in which work was done.")
    headings = list(keys)

    def rows() -> Iterator[Row]:
        yield 0, list(headings)
        for number, event in enumerate(_XesReader(source).events(stream, encoding), 1):
            if values := event.of_trace | event.attributes:
                yield event.line if by_lines else number, [values.get(key, "") for key in headings]

    numbered = "the line on which it starts" if by_lines else "its place among the events"
    # XES writes decimal points, as a file with commas between its cells does.
    return Sheet(
        source, rows, ",", (*notes, Diagnostic.note("TODO", f"Each XES event is a row, whose number is {numbered}."))
    )


def _encoding(stream: Stream, source: str, given: str | None) -> tuple[str, tuple[Diagnostic, ...]]:
    head = stream().read(CHUNK)
    encoding = files.encoding_of(head)
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})["']""", head)
    # A declaration that can be read as single bytes is wrong if it says UTF-16.
    named = given or (declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None)
    try:
        if named is not None and codecs.lookup(named).name != "utf-8":
            encoding = named
        if _decodes(stream, encoding):
            return encoding, ()
    except LookupError:
        raise Unclear(f"{source}: {quoted(named or '')} is not a known encoding.", "encoding", _ENCODING) from None
    if named is None and encoding == "utf-8-sig" and _decodes(stream, "cp1252"):
        return "cp1252", (
            Diagnostic.note("TODO", "The file is not UTF-8, so it is read as Western European (cp1252).", _ENCODING),
        )
    raise Unclear(f"{source}: this is not {named or 'UTF-8'} text.", "encoding", _ENCODING)


def _decodes(stream: Stream, encoding: str) -> bool:
    try:
        for piece in _pieces(stream, encoding):
            piece.encode()  # some encodings can spell half a character
    except UnicodeError:
        return False
    return True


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
        self.of_trace: dict[str, str] = {}
        self.waiting: list[Event] = []  # a trace's own attributes may come after its events
        self.ready: list[Event] = []
        self.held = self.since_a_tag = 0

    def events(self, stream: Stream, encoding: str) -> Iterator[Event]:
        try:
            for piece in _pieces(stream, encoding):
                self.since_a_tag += len(piece)
                self.parser.Parse(piece, False)
                if self.since_a_tag > LONGEST_TAG:
                    self._refuse(f"has a value or a text of over {LONGEST_TAG:,} letters. Remove it.")
                yield from self.ready
                self.ready.clear()
            self.parser.Parse("", True)
            yield from self.ready
        except expat.ExpatError as error:
            self._refuse(f"the XML is damaged or cut short ({expat.ErrorString(error.code)}). {_AGAIN}")

    def _refuse(self, why: str) -> NoReturn:
        raise InputError(f"{self.source}, line {self.parser.CurrentLineNumber}: {why}") from None

    def _doctype(self, *_: object) -> None:
        self._refuse(
            "has a DOCTYPE, which XES does not use. Its entities could fill the memory or read other files. Remove "
            "it, and write out the text of any entities."
        )

    def _start(self, name: str, fields: dict[str, str]) -> None:
        path, self.since_a_tag = self.path, 0
        if name not in self.names or not self.names.issuperset(fields):
            self._remember(name, *fields)
        kind = name.rpartition(":")[2]  # whatever its namespace
        if not path and kind != "log":
            self._refuse(f"this is XML, but not an XES log: it starts with {quoted(name)}. {_AGAIN}")
        if len(path) >= MOST_DEPTH:
            self._refuse(f"has elements nested over {MOST_DEPTH} deep. Export the log without nested attributes.")
        above = path[-1] if path else ""
        if kind == "trace" and above == "log":
            self.of_trace = {}
        elif kind == "event" and above in ("log", "trace"):
            self.waiting.append(Event(self.parser.CurrentLineNumber, {}, self.of_trace if above == "trace" else {}))
            self.held += 1
        elif path:
            kind = "other"  # so that nothing inside it passes for a trace, an event or an attribute of theirs
            if above in ("trace", "event") and "key" in fields and "value" in fields:
                key = fields["key"] if above == "event" else OF_TRACES + fields["key"]
                if key not in self.names:
                    self._remember(key)
                (self.waiting[-1].attributes if above == "event" else self.of_trace)[key] = fields["value"]
                self.held += 1
        if self.held > MOST_IN_A_TRACE:
            self._refuse(f"a trace has over {MOST_IN_A_TRACE:,} events and attributes. Export one trace for each job.")
        path.append(kind)

    def _end(self, _: str) -> None:
        self.path.pop()
        if len(self.path) == 1:
            self.ready += self.waiting
            self.waiting, self.held = [], 0

    def _remember(self, *names: str) -> None:
        self.names.update(names)
        if max(map(len, names)) > LONGEST_NAME:
            self._refuse(f"has a name of over {LONGEST_NAME} letters. Shorten it.")
        if len(self.names) > MOST_NAMES:
            self._refuse(f"has over {MOST_NAMES:,} different attributes. Export the log with fewer.")
