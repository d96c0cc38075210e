"""Excel's older .xls, through xlrd."""

import io
import struct
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel
from xlrd.compdoc import CompDoc

from transient.importing.spreadsheets.worksheet import Layout, Merge, Values, Worksheet

_FORMULA, _END, _START, _UNCALCULATED = 0x06, 0x0A, 0x809, 0x5E  # types of record
_EMPTY_TEXT = b"\3\0\0\0\0\0\xff\xff"
_CALCULATE_ON_LOAD = 0x02


def worksheets(content: bytes) -> dict[str, Worksheet]:
    stream = _stream(content)
    book = xlrd.open_workbook(file_contents=stream, logfile=io.StringIO(), formatting_info=True, ragged_rows=True)
    return {
        sheet.name: Worksheet(
            not sheet.visibility,
            partial(_values, sheet),
            cache(partial(_layout, sheet, stream, book._sh_abs_posn[sheet.number])),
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


def _values(sheet: Any) -> Values:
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


def _layout(sheet: Any, stream: bytes, start: int) -> Layout:
    layout = Layout(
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
