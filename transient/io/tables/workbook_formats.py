"""Reads the values and the layout of the sheets in .xlsx, .xls and .ods workbooks.

- .xlsx: openpyxl streams the values. Hidden, merged and uncalculated cells come from the XML, as it omits them.
- .xls: xlrd reads everything but which cells are formulas.
- .ods: one element can stand for a million equal rows or cells, so it is streamed, and blanks are not repeated.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache, partial
from typing import IO, Any, NamedTuple
from xml.parsers import expat

import openpyxl
import xlrd
from openpyxl.styles.numbers import BUILTIN_FORMATS, is_timedelta_format
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from xlrd.compdoc import CompDoc

from transient._util.errors import InputError

MAX_COLUMNS = 5000
Values = Iterator[tuple[int, Sequence[object]]]  # each row's number from 1, and its cells
_HAS_LAYOUT = re.compile(rb"""hidden=["'][1t]|(?:ht|width)=["']0(?:\.0*)?["']|mergeCell|[<:]f[\s/>]""")
_NEEDS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'][1t]|calc(?:OnSave|Completed)=["'][0f]""")
_PADDED = re.compile("0{3,40}")
_PERCENT = re.compile(r"[0#?] ?%")  # a sign in quotes or after a backslash is only text
_FORMULA, _END, _START, _UNCALCULATED = 0x06, 0x0A, 0x809, 0x5E  # types of record in an .xls file
_EMPTY_TEXT = b"\3\0\0\0\0\0\xff\xff"
_CALCULATE_ON_LOAD = 0x02
_ODS_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_ODS_CELLS = ("table-cell", "covered-table-cell")
_ODS_GROUPS = ("table-row-group", "table-column-group")


class TooLarge(Exception):
    """A sheet is over a limit. The message is that limit, such as '5,000 columns'."""


class Percentage(float):
    """A share that its cell shows as a percentage."""


class Merge(NamedTuple):
    """A range of merged cells, with both ends included. Rows count from 1, and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class SheetLayout:
    """What a sheet stores apart from its values. A cell is given as a row from 1 and a column from 0."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merges: list[Merge] = field(default_factory=list)
    no_result: set[tuple[int, int]] = field(default_factory=set)  # cells whose formula has no stored result
    zero_result: set[tuple[int, int]] = field(default_factory=set)
    other_results: bool = False  # some formula has a result other than 0
    needs_calculation: bool = False  # the program that wrote it says that its results are not up to date

    def add_formula(self, cell: tuple[int, int], result: str | float | None) -> None:
        if result is None:
            self.no_result.add(cell)
        elif result in ("0", 0):
            self.zero_result.add(cell)
        else:
            self.other_results = True


class Worksheet(NamedTuple):
    visible: bool
    values: Callable[[], Values]  # starts at the top at each call
    layout: Callable[[], SheetLayout]


def read_worksheets(content: bytes, source: str, max_bytes: int, max_ods_cells: int) -> dict[str, Worksheet]:
    """Returns a workbook's sheets by name. `max_bytes` limits its size once it is unpacked."""
    if not content.startswith(b"PK"):
        return _xls_worksheets(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(part.file_size for part in archive.infolist()) > max_bytes:
        raise InputError(f"{source}: unpacks to over {max_bytes // 10**6} MB. Save the sheet as CSV.")
    if "content.xml" not in archive.namelist():
        return _xlsx_worksheets(content, archive)
    with archive.open("content.xml") as part:
        _parse_xml(part, reader := _OdsReader(max_ods_cells))
    return reader.sheets


def _parse_xml(part: IO[bytes], reader: "_XlsxLayoutReader | _OdsReader") -> None:
    """Names reach the reader as 'namespace name'. A document type is refused, and with it all entities."""

    def refuse(*_: object) -> None:
        raise ValueError("A workbook has no document type.")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = reader.text, refuse
    parser.buffer_text = True
    parser.ParseFile(part)


def _xlsx_worksheets(content: bytes, archive: zipfile.ZipFile) -> dict[str, Worksheet]:
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    # openpyxl takes a missing fullCalcOnLoad for true.
    settings = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    stale = any(map(_NEEDS_CALCULATION.search, settings))
    return {
        sheet.title: Worksheet(
            sheet.sheet_state == "visible",
            partial(_xlsx_values, sheet),
            cache(partial(_xlsx_layout, archive, sheet._worksheet_path, stale)),
        )
        for sheet in book.worksheets
    }


def _xlsx_values(sheet: Any) -> Values:
    sheet.reset_dimensions()  # some programs store wrong ones
    book = sheet.parent
    formats = [*book._number_formats, *(BUILTIN_FORMATS.get(style.numFmtId, "") for style in book._cell_styles)]
    if any(_PADDED.fullmatch(each) or _PERCENT.search(each) for each in formats):  # whole cells are slower to read
        return enumerate(([_as_shown(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows()), 1)
    return enumerate(sheet.iter_rows(values_only=True), 1)


def _as_shown(value: Any, shown_as: str) -> object:
    """Keeps the leading zeros that a format such as 000000 gives to an order number, and marks a percentage."""
    if type(value) not in (int, float):
        return value
    if value >= 0 and not value % 1 and _PADDED.fullmatch(shown_as):
        return str(int(value)).zfill(len(shown_as))
    return Percentage(value) if _PERCENT.search(shown_as) else value


def _xlsx_layout(archive: zipfile.ZipFile, path: str, needs_calculation: bool) -> SheetLayout:
    """Searches before it parses, since that is much faster, and most large exports have nothing to find."""
    layout, block = SheetLayout(needs_calculation=needs_calculation), b""
    with archive.open(path) as part:
        while more := part.read(2**20):
            if _HAS_LAYOUT.search(block := block[-40:] + more):
                part.seek(0)
                _parse_xml(part, _XlsxLayoutReader(layout))
                break
    return layout


class _XlsxLayoutReader:
    def __init__(self, layout: SheetLayout) -> None:
        self.layout, self.row, self.column = layout, 0, 0
        self.is_formula = self.is_text = self.in_value = False
        self.result = ""

    def start(self, name: str, given: dict[str, str]) -> None:
        match name.rpartition(" ")[2]:
            case "c":
                self.column = coordinate_to_tuple(given["r"])[1] if "r" in given else self.column + 1
                self.is_formula, self.is_text, self.result = False, given.get("t") in ("str", "inlineStr"), ""
            case "f":
                self.is_formula = True
            case "v":
                self.in_value = self.is_formula
            case "row":
                self.row, self.column = int(float(given.get("r", self.row + 1))), 0
                if _is_hidden(given, "ht"):
                    self.layout.hidden_rows.add(self.row)
            case "col" if _is_hidden(given, "width"):
                first, last = int(given["min"]), int(given.get("max", given["min"]))
                self.layout.hidden_columns.update(range(max(first - 1, 0), min(last, MAX_COLUMNS)))
            case "mergeCell":
                left, top, right, bottom = range_boundaries(given["ref"])
                self.layout.merges.append(Merge(int(top), left - 1, int(bottom), right - 1))

    def text(self, text: str) -> None:
        if self.in_value:
            self.result += text

    def end(self, name: str) -> None:
        self.in_value = False
        # An empty text is a valid result of a formula.
        if self.is_formula and name.rpartition(" ")[2] == "c" and (self.result or not self.is_text):
            self.layout.add_formula((self.row, self.column - 1), self.result or None)


def _is_hidden(given: dict[str, str], size: str) -> bool:
    return given.get("hidden") in ("1", "true") or float(given.get(size, 1)) == 0


def _xls_worksheets(content: bytes) -> dict[str, Worksheet]:
    stream = _xls_stream(content)
    book = xlrd.open_workbook(file_contents=stream, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    return {
        sheet.name: Worksheet(
            not sheet.visibility,
            partial(_xls_values, sheet),
            cache(partial(_xls_layout, sheet, stream, book._sh_abs_posn[sheet.number])),
        )
        for sheet in book.sheets()
    }


def _xls_stream(content: bytes) -> bytes:
    """Returns the workbook's records, unpacked from the container that holds them."""
    container = CompDoc(content, logfile=io.StringIO())
    # xlrd would follow a damaged file's chain of short sectors round a loop for ever.
    for entry in container.dirlist:
        if entry.name.lower() in ("workbook", "book") and entry.tot_size < container.min_size_std_stream:
            sector, seen = entry.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError("The sectors form a loop.")
                seen.add(sector)
                sector = container.SSAT[sector]
    if not (stream := container.get_named_stream("Workbook") or container.get_named_stream("Book")):
        raise ValueError("There is no workbook in it.")
    return bytes(stream)


def _xls_values(sheet: Any) -> Values:
    for index in range(sheet.nrows):
        yield index + 1, [_xls_value(cell, sheet.book) for cell in sheet.row(index)]


def _xls_value(cell: Any, book: Any) -> object:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype not in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
        return cell.value
    shown_as = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return _as_shown(cell.value, shown_as)
    try:
        return from_excel(cell.value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH, is_timedelta_format(shown_as))
    except (OverflowError, ValueError):
        return "#VALUE!"


def _xls_layout(sheet: Any, stream: bytes, start: int) -> SheetLayout:
    layout = SheetLayout(
        hidden_rows={index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden},
        hidden_columns={index for index, column in sheet.colinfo_map.items() if column.hidden or not column.width},
        merges=[Merge(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells],
    )
    # xlrd gives a formula's result, but does not say that the cell is a formula.
    empty = set()
    for kind, record in _xls_records(stream, start):
        layout.needs_calculation |= kind == _UNCALCULATED
        if kind == _FORMULA:
            row, column, result, flags = struct.unpack_from("<HH2x8sH", record)
            layout.needs_calculation |= bool(flags & _CALCULATE_ON_LOAD)
            if result == _EMPTY_TEXT:
                empty.add((row + 1, column))
            else:
                layout.add_formula((row + 1, column), struct.unpack("<d", result)[0])
    if not layout.other_results and not layout.zero_result:
        layout.no_result = empty  # programs that cannot calculate store an empty text for every formula
    return layout


def _xls_records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Yields the records of the sheet that starts at `position`. A chart in it has its own start and end."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, position)
        if not (depth := depth + (kind == _START) - (kind == _END)):
            return
        yield kind, stream[position + 4 : position + 4 + length]
        position += 4 + length


class _OdsReader:
    def __init__(self, max_cells: int) -> None:
        self.max_cells, self.cells_read = max_cells, 0
        self.sheets: dict[str, Worksheet] = {}
        self.rows: list[tuple[int, list[object]]] = []
        self.layout = SheetLayout()
        self.style, self.hiding_styles = "", set[str]()
        self.groups: list[bool] = []  # whether each of the open groups is collapsed
        self.row = self.column = 0
        self.row_attributes: dict[str, str] = {}
        self.cell_attributes: dict[str, str] = {}
        self.cells: list[object] = []
        self.formulas: list[tuple[int, str | None]] = []  # of this row: the column and the result
        self.inside: list[str] = []  # the cell, and the elements that are open in it
        self.pieces: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        name = name.rpartition(" ")[2]
        given = {key.rpartition(" ")[2]: value for key, value in attributes.items()}
        if self.inside:
            self.inside.append(name)
            self.text({"p": "\n", "line-break": "\n", "s": " ", "tab": " "}.get(name, ""))
        elif name in _ODS_CELLS:
            self.inside, self.cell_attributes, self.pieces = [name], given, []
        elif name == "table-row":
            self.row_attributes, self.cells, self.formulas, self.column = given, [], [], 0
        elif name == "table-column":
            first, self.column = self.column, self.column + _repeat_count(given, "columns")
            if self._is_hidden(given):
                self.layout.hidden_columns.update(range(first, min(self.column, MAX_COLUMNS)))
        elif name in _ODS_GROUPS:
            self.groups.append(given.get("display") == "false")
        elif name == "table":
            layout = SheetLayout()
            self.rows, self.layout, self.row, self.column = [], layout, 0, 0
            if "name" in given:
                visible = given.get("style-name") not in self.hiding_styles
                self.sheets[given["name"]] = Worksheet(visible, self.rows.__iter__, lambda: layout)
        elif name == "style":
            self.style = given.get("name", "")
        elif name == "table-properties" and given.get("display") == "false":
            self.hiding_styles.add(self.style)

    def text(self, text: str) -> None:
        if self.inside[1:2] == ["p"]:  # and not a comment or a drawing
            self.pieces.append(text)

    def end(self, name: str) -> None:
        name = name.rpartition(" ")[2]
        if self.inside:
            self.inside.pop()
            if not self.inside:
                self._end_cell()
        elif name == "table-row":
            self._end_row()
        elif name in _ODS_GROUPS:
            self.groups.pop()

    def _is_hidden(self, given: dict[str, str]) -> bool:
        return given.get("visibility") in ("collapse", "filter") or any(self.groups)

    def _end_cell(self) -> None:
        given, first, text = self.cell_attributes, self.column, "".join(self.pieces).strip()
        self.column += _repeat_count(given, "columns")
        if not (text or "value-type" in given or "formula" in given):
            return
        if self.column > MAX_COLUMNS:
            raise TooLarge(f"{MAX_COLUMNS:,} columns")
        self.cells += [None] * (first - len(self.cells)) + [_ods_value(given, text)] * (self.column - first)
        if "formula" in given:
            result = given.get("value", text or ("" if "value-type" in given else None))
            self.formulas += [(column, result) for column in range(first, self.column)]
        rows, columns = (int(given.get(f"number-{each}-spanned", 1)) for each in ("rows", "columns"))
        if rows * columns > 1:
            self.layout.merges.append(Merge(self.row + 1, first, self.row + rows, first + columns - 1))

    def _end_row(self) -> None:
        first, self.row = self.row + 1, self.row + _repeat_count(self.row_attributes, "rows")
        self.cells_read += len(self.cells) * (self.row + 1 - first)
        if self.cells_read > self.max_cells:
            raise TooLarge(f"{self.max_cells:,} cells")
        for number in range(first, self.row + 1) if self.cells else ():
            self.rows.append((number, self.cells))
            if self._is_hidden(self.row_attributes):
                self.layout.hidden_rows.add(number)
            for column, result in self.formulas:
                self.layout.add_formula((number, column), result)


def _repeat_count(given: dict[str, str], what: str) -> int:
    return max(int(given.get(f"number-{what}-repeated", 1)), 1)


def _ods_value(given: dict[str, str], text: str) -> object:
    if text.startswith("Err:") and "formula" in given:
        return "#VALUE!"  # LibreOffice numbers the errors that Excel has no name for
    if given.get("value-type") == "error":
        return text
    if "date-value" in given:
        return datetime.fromisoformat(given["date-value"])
    if length := _ODS_DURATION.fullmatch(given.get("time-value", "")):
        days, hours, minutes, seconds = (float(each or 0) for each in length.groups()[1:])
        return timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if length[1] else 1)
    if given.get("value-type") in ("float", "percentage", "currency") and "value" in given:
        if given["value-type"] == "percentage":
            return Percentage(given["value"])
        return _as_shown(float(given["value"]), "0" * len(text) * text.startswith("0") * text.isdecimal())
    return given.get("string-value") or text
