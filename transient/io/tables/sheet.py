"""The rows of text that every kind of file is read into, and the names of their columns."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient.io.tables.notes import quoted

Row = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells
NO_COLUMN = "none"  # given in place of a heading, for a role that no column has
RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) "
    "and save it, or replace the formulas with their values."
)


class Uncalculated(str):
    """Stands for a formula that has no stored result."""


class UncalculatedError(InputError):
    """The import needs the value of a formula that has no stored result."""

    def __init__(self, source: str, row: int, column: int) -> None:
        place = f"{source}, row {row}, column {column_letters(column)}"
        super().__init__(f"{place}: its formula has no stored result. {RECALCULATE}")


class MergedCell(str):
    """An empty cell that is merged with another. `shown` is the text that they show together."""

    shown: str

    def __new__(cls, shown: str) -> Self:
        cell = super().__new__(cls)
        cell.shown = shown
        return cell


class Sheet(NamedTuple):
    source: str
    rows: Callable[[], Iterator[Row]]  # starts at the top at each call, and skips empty rows
    delimiter: str = ""
    notes: Sequence[Diagnostic] = ()
    names: tuple[str, ...] = ()  # of all the sheets in its workbook
    hidden: str = ""  # describes its hidden rows and columns, such as '2 hidden rows'


class ReadOptions(NamedTuple):
    """How to read a workbook. The defaults suit a log, whose columns are chosen by their headings."""

    hidden_rows: bool = False
    hidden_columns: bool = True
    hidden_advice: str = "To read them too, unhide them and save the workbook."
    checks_formulas: bool = False  # the caller refuses the `Uncalculated` cells that it uses


def fold(name: str) -> str:
    """Returns the same text for spellings that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def column_letters(index: int) -> str:
    """Returns A for 0, and AA for 26. openpyxl has this too, but is too slow to import for a text file."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def make_unique(headings: Sequence[str]) -> list[str]:
    """Adds a number to each repeated name, as in 'Saw (2)'."""
    taken: dict[str, str] = {}
    for heading in headings:
        name, number = heading, 1
        while fold(name) in taken:
            number += 1
            name = f"{heading} ({number})"
        taken[fold(name)] = name
    return list(taken.values())


def column_index(name: str, headings: Sequence[str], source: str) -> int:
    """Finds a column by its heading, its number from 1, or a prefix that only one heading has."""
    known, wanted = [fold(each) for each in headings], fold(name)
    if wanted in known:
        return known.index(wanted)
    if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(headings):
        return int(wanted) - 1
    if wanted and len(starting := [index for index, each in enumerate(known) if each.startswith(wanted)]) == 1:
        return starting[0]
    raise InputError(f"{source}: there is no column {quoted(name)}. {suggest(name, headings)}")
