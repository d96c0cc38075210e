"""OpenDocument's .ods, as LibreOffice saves it.

One element can stand for a million equal rows or cells, so the XML is streamed, and only filled cells are repeated.
"""

import re
import zipfile
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from transient.io.tables.worksheet import MOST_COLUMNS, Merge, SheetLayout, TooLarge, Values, Worksheet, xml_parser

_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_CELLS = ("table-cell", "covered-table-cell")
_GROUPS = ("table-row-group", "table-column-group")


@dataclass
class _Table:
    visible: bool
    rows: list[tuple[int, list[object]]] = field(default_factory=list)
    found: SheetLayout = field(default_factory=SheetLayout)

    def values(self) -> Values:
        return iter(self.rows)

    def layout(self) -> SheetLayout:
        return self.found


def worksheets(archive: zipfile.ZipFile, most_cells: int) -> dict[str, Worksheet]:
    reader, parser = _OdsReader(most_cells), xml_parser()
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.text
    with archive.open("content.xml") as part:
        parser.ParseFile(part)
    return {name: Worksheet(table.visible, table.values, table.layout) for name, table in reader.tables.items()}


class _OdsReader:
    def __init__(self, most_cells: int) -> None:
        self.most_cells, self.cells_read = most_cells, 0
        self.tables: dict[str, _Table] = {}
        self.table = _Table(False)
        self.style, self.hiding_styles = "", set[str]()
        self.groups: list[bool] = []  # whether each of the open groups is collapsed
        self.row = self.column = 0
        self.of_row: dict[str, str] = {}
        self.of_cell: dict[str, str] = {}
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
        elif name in _CELLS:
            self.inside, self.of_cell, self.pieces = [name], given, []
        elif name == "table-row":
            self.of_row, self.cells, self.formulas, self.column = given, [], [], 0
        elif name == "table-column":
            first, self.column = self.column, self.column + _repeats(given, "columns")
            if self._is_hidden(given):
                self.table.found.hidden_columns.update(range(first, min(self.column, MOST_COLUMNS)))
        elif name in _GROUPS:
            self.groups.append(given.get("display") == "false")
        elif name == "table":
            self.table, self.row, self.column = _Table(given.get("style-name") not in self.hiding_styles), 0, 0
            if "name" in given:
                self.tables[given["name"]] = self.table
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
        elif name in _GROUPS:
            self.groups.pop()

    def _is_hidden(self, given: dict[str, str]) -> bool:
        return given.get("visibility") in ("collapse", "filter") or any(self.groups)

    def _end_cell(self) -> None:
        given, first, text = self.of_cell, self.column, "".join(self.pieces).strip()
        self.column += _repeats(given, "columns")
        if not (text or "value-type" in given or "formula" in given):
            return
        if self.column > MOST_COLUMNS:
            raise TooLarge(f"{MOST_COLUMNS:,} columns")
        self.cells += [None] * (first - len(self.cells)) + [_value(given, text)] * (self.column - first)
        if "formula" in given:
            result = given.get("value", text or ("" if "value-type" in given else None))
            self.formulas += [(column, result) for column in range(first, self.column)]
        rows, columns = (int(given.get(f"number-{each}-spanned", 1)) for each in ("rows", "columns"))
        if rows * columns > 1:
            self.table.found.merges.append(Merge(self.row + 1, first, self.row + rows, first + columns - 1))

    def _end_row(self) -> None:
        first, self.row = self.row + 1, self.row + _repeats(self.of_row, "rows")
        self.cells_read += len(self.cells) * (self.row + 1 - first)
        if self.cells_read > self.most_cells:
            raise TooLarge(f"{self.most_cells:,} cells")
        for number in range(first, self.row + 1) if self.cells else ():
            self.table.rows.append((number, self.cells))
            if self._is_hidden(self.of_row):
                self.table.found.hidden_rows.add(number)
            for column, result in self.formulas:
                self.table.found.add_formula((number, column), result)


def _repeats(given: dict[str, str], what: str) -> int:
    return max(int(given.get(f"number-{what}-repeated", 1)), 1)


def _value(given: dict[str, str], text: str) -> object:
    if text.startswith("Err:") and "formula" in given:
        return "#VALUE!"  # LibreOffice numbers the errors that Excel has no name for
    if given.get("value-type") == "error":
        return text
    if "date-value" in given:
        return datetime.fromisoformat(given["date-value"])
    if length := _DURATION.fullmatch(given.get("time-value", "")):
        days, hours, minutes, seconds = (float(each or 0) for each in length.groups()[1:])
        return timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if length[1] else 1)
    if given.get("value-type") in ("float", "percentage", "currency") and "value" in given:
        return float(given["value"])
    return given.get("string-value") or text
