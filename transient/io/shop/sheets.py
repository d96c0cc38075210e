"""Opens a shop's files as sheets, and cleans their cells."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import PurePath
from typing import NamedTuple

from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient.io.tables.reader import is_workbook, open_sheet
from transient.io.tables.sheet import (
    MergedCell,
    Row,
    StoredNumber,
    quoted,
)

MAX_BYTES = 5 * files.MAX_FILE_BYTES
_EMPTY = {"null", "n/a", "-", "none", "nan", "nat", "\N{EN DASH}", "\N{EM DASH}"}


class ShopSheet(NamedTuple):
    """A text file, or one sheet of a workbook."""

    label: str  # its name in a message
    name: str  # of the sheet, or of the text file without its folder
    rows: list[Row]
    delimiter: str
    notes: Sequence[Diagnostic]
    in_workbook: bool


def read_sheets(sources: Sequence[tuple[bytes, str]], encoding: str | None) -> list[ShopSheet]:
    """Returns every text file, and every visible sheet of every workbook, from their contents and names."""
    found, any_text = [], not all(is_workbook(content) for content, _ in sources)
    for content, source in sources:
        sheet = open_sheet(content, source, MAX_BYTES, None, None if any_text and is_workbook(content) else encoding)
        if not sheet.names:
            found.append(
                ShopSheet(source, PurePath(source).name, _tidy(sheet.rows()), sheet.delimiter, sheet.notes, False)
            )
        for name in sheet.names:
            label = f"{source}, sheet {quoted(name)}"
            if name in sheet.hidden_names:
                hidden = Diagnostic.warning("hidden-sheet", "It is hidden, and is left out. To read it, unhide it.")
                found.append(ShopSheet(label, name, [], "", [hidden], True))
            else:
                one = open_sheet(content, source, MAX_BYTES, name, None)
                found.append(ShopSheet(label, name, _tidy(one.rows()), "", one.notes, True))
    return found


def _tidy(rows: Iterable[Row]) -> list[Row]:
    """Cleans each cell, and leaves out the lines of dashes that a printed list has."""
    tidied = ((number, [_tidy_cell(cell) for cell in cells]) for number, cells in rows)
    return [(number, cells) for number, cells in tidied if "".join(cells).strip("-=_+|` ")]


def _tidy_cell(cell: str) -> str:
    cell = cell.shown if isinstance(cell, MergedCell) else cell
    if isinstance(cell, StoredNumber):
        return cell
    text = " ".join(cell.split())
    if not text.isprintable():
        text = "".join(filter(str.isprintable, text)).strip()
    text = unicodedata.normalize("NFC", text)  # as a scenario stores its names
    if text[:1] in ("=", "'") and (kept := re.fullmatch(r'="(.*)"|\'([0-9].*)', text)):  # these keep leading zeros
        text = kept[1] or kept[2] or ""
    return "" if len(text) < 5 and text.lower() in _EMPTY else text
