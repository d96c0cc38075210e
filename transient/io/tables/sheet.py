"""What text files and workbooks are both read into."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Self

from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient.io.tables.notes import quoted

# MERGED headings
# Names and headings, however they were typed.

NO_COLUMN = "none"  # in place of a heading, for a role that no column has
TOTALS = {"total", "totals", "subtotal", "sum", "summe", "gesamt", "totaal", "totale", "average", "mean", "avg", "ytd"}


def folded(name: str) -> str:
    """The same for two spellings that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words(heading: str) -> list[str]:
    """Of 'StartTime', 'start_time' and 'Start time:' alike."""
    return re.findall(r"[^\W\d_]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def is_total(label: str) -> bool:
    """Such as 'Grand total' or 'Total 2027', but not 'Target (total orders)'."""
    found = words(label.partition("(")[0])
    return bool(found) and len(found) <= 3 and bool({found[0], found[-1]} & TOTALS)


def letters(index: int) -> str:
    """A column as a spreadsheet calls it."""
    return (letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def distinct(headings: Sequence[str]) -> list[str]:
    taken: dict[str, str] = {}
    for heading in headings:
        name, number = heading, 1
        while folded(name) in taken:
            number += 1
            name = f"{heading} ({number})"
        taken[folded(name)] = name
    return list(taken.values())


def position_of(name: str, headings: Sequence[str], source: str) -> int:
    """By its heading, its number from 1, or the start of its heading if no other starts so."""
    known, wanted = [folded(each) for each in headings], folded(name)
    if wanted in known:
        return known.index(wanted)
    if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(headings):
        return int(wanted) - 1
    if wanted and len(starting := [index for index, each in enumerate(known) if each.startswith(wanted)]) == 1:
        return starting[0]
    raise InputError(f"{source}: there is no column {quoted(name)}. {suggest(name, headings)}")


# MERGED rows
# (the main part)

Row = tuple[int, list[str]]  # its number as a spreadsheet shows it, and its cells
RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) "
    "and save it, or replace the formulas with their values."
)


class Uncalculated(str):
    """Stands for a formula that has no stored result."""


class NoResult(InputError):
    """Refuses such a formula."""

    def __init__(self, source: str, row: int, column: int) -> None:
        place = f"{source}, row {row}, column {letters(column)}"
        super().__init__(f"{place}: its formula has no stored result. {RECALCULATE}")


class Covered(str):
    """An empty cell that is merged with another. `shown` is the text that they show together."""

    shown: str

    def __new__(cls, shown: str) -> Self:
        cell = super().__new__(cls)
        cell.shown = shown
        return cell


class Sheet(NamedTuple):
    source: str
    rows: Callable[[], Iterator[Row]]  # from the top at each call, without the empty ones
    delimiter: str = ""
    notes: tuple[Diagnostic, ...] = ()
    names: tuple[str, ...] = ()  # of all the sheets in its workbook
    hidden: str = ""  # such as '2 hidden rows', whether they are read or not


class Reading(NamedTuple):
    """How to read a workbook. The defaults suit a log, whose columns are chosen by their headings."""

    hidden_rows: bool = False
    hidden_columns: bool = True
    hidden_advice: str = "To read them too, unhide them and save the workbook."
    checks_formulas: bool = False  # the caller refuses the `Uncalculated` cells that it uses
