"""Excel's .xlsx. openpyxl streams the values, but then says nothing of hidden, merged or uncalculated cells."""

import io
import re
import zipfile
from functools import cache, partial
from typing import IO, Any

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from transient.importing.spreadsheets.worksheet import MOST_COLUMNS, Layout, Merge, Values, Worksheet, xml_parser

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


def _layout(archive: zipfile.ZipFile, path: str, needs_calculation: bool) -> Layout:
    reader = _LayoutReader(Layout(needs_calculation=needs_calculation))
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
    def __init__(self, layout: Layout) -> None:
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
