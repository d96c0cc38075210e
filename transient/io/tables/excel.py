"""Excel's .xlsx. openpyxl streams the values, but then says nothing of hidden, merged or uncalculated cells."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from typing import IO, Any

import openpyxl
import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from xlrd.compdoc import CompDoc

from transient.io.tables.worksheet import MOST_COLUMNS, Merge, SheetLayout, Values, Worksheet, xml_parser

# MERGED xlsx
# (the main part)

_TRUE = ("1", "true")
_HAS_LAYOUT = re.compile(rb"""hidden=["'][1t]|(?:ht|width)=["']0(?:\.0*)?["']|mergeCell|[<:]f[\s/>]""")
_NEEDS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'][1t]|calc(?:OnSave|Completed)=["'][0f]""")


def worksheets(content: bytes) -> dict[str, Worksheet]:
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    archive = zipfile.ZipFile(io.BytesIO(content))
    # openpyxl takes a missing fullCalcOnLoad for true.
    stale = any(
        _NEEDS_CALCULATION.search(archive.read(name)) for name in archive.namelist() if name.endswith("workbook.xml")
    )
    return {
        sheet.title: Worksheet(
            sheet.sheet_state == "visible",
            partial(_values, sheet),
            cache(partial(_layout, archive, sheet._worksheet_path, stale)),
        )
        for sheet in book.worksheets
    }


def _values(sheet: Any) -> Values:
    sheet.reset_dimensions()  # some programs store wrong ones
    return enumerate(sheet.iter_rows(values_only=True), 1)


def _layout(archive: zipfile.ZipFile, path: str, needs_calculation: bool) -> SheetLayout:
    reader = _LayoutReader(SheetLayout(needs_calculation=needs_calculation))
    with archive.open(path) as part:
        if _has_layout(part):
            part.seek(0)
            parser = xml_parser()
            parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
            parser.CharacterDataHandler = reader.text
            parser.ParseFile(part)
    return reader.layout


def _has_layout(part: IO[bytes]) -> bool:
    """A search is much faster than parsing, and most large exports have nothing to find."""
    block = b""
    while more := part.read(2**20):
        if _HAS_LAYOUT.search(block := block[-40:] + more):
            return True
    return False


class _LayoutReader:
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
                self.layout.hidden_columns.update(range(max(first - 1, 0), min(last, MOST_COLUMNS)))
            case "mergeCell":
                left, top, right, bottom = range_boundaries(given["ref"])
                self.layout.merges.append(Merge(int(top), left - 1, int(bottom), right - 1))

    def text(self, text: str) -> None:
        if self.in_value:
            self.result += text

    def end(self, name: str) -> None:
        self.in_value = False
        # A formula may well give an empty text.
        if self.is_formula and name.rpartition(" ")[2] == "c" and (self.result or not self.is_text):
            self.layout.add_formula((self.row, self.column - 1), self.result or None)


def _is_hidden(given: dict[str, str], size: str) -> bool:
    return given.get("hidden") in _TRUE or float(given.get(size, 1)) == 0


# MERGED xls
# Excel's older .xls, through xlrd.

_FORMULA, _END, _START, _UNCALCULATED = 0x06, 0x0A, 0x809, 0x5E  # types of record
_EMPTY_TEXT = b"\3\0\0\0\0\0\xff\xff"
_CALCULATE_ON_LOAD = 0x02


def worksheets_xls(content: bytes) -> dict[str, Worksheet]:
    stream = _stream(content)
    book = xlrd.open_workbook(file_contents=stream, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    return {
        sheet.name: Worksheet(
            not sheet.visibility,
            partial(_values_xls, sheet),
            cache(partial(_layout_xls, sheet, stream, book._sh_abs_posn[sheet.number])),
        )
        for sheet in book.sheets()
    }


def _stream(content: bytes) -> bytes:
    """The workbook's records, out of the container that holds them."""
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


def _values_xls(sheet: Any) -> Values:
    for index in range(sheet.nrows):
        yield index + 1, [_value(cell, sheet.book) for cell in sheet.row(index)]


def _value(cell: Any, book: Any) -> object:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    shown_as = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
    try:
        return from_excel(cell.value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH, is_timedelta_format(shown_as))
    except (OverflowError, ValueError):
        return "#VALUE!"


def _layout_xls(sheet: Any, stream: bytes, start: int) -> SheetLayout:
    layout = SheetLayout(
        hidden_rows={index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden},
        hidden_columns={index for index, column in sheet.colinfo_map.items() if column.hidden or not column.width},
        merges=[Merge(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells],
    )
    # xlrd gives a formula's result, but does not say that the cell is a formula.
    empty = set()
    for kind, record in _records(stream, start):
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


def _records(stream: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    """Those of the sheet that starts there. A chart inside it has a start and an end of its own."""
    depth = 0
    while True:
        kind, length = struct.unpack_from("<HH", stream, position)
        if not (depth := depth + (kind == _START) - (kind == _END)):
            return
        yield kind, stream[position + 4 : position + 4 + length]
        position += 4 + length
