"""What text files and workbooks are both read into."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

from transient.errors import InputError
from transient.importing.headings import letters
from transient.importing.notes import Note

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
    notes: tuple[Note, ...] = ()
    names: tuple[str, ...] = ()  # of all the sheets in its workbook
    hidden: str = ""  # such as '2 hidden rows', whether they are read or not


class Reading(NamedTuple):
    """How to read a workbook. The defaults suit a log, whose columns are chosen by their headings."""

    hidden_rows: bool = False
    hidden_columns: bool = True
    hidden_advice: str = "To read them too, unhide them and save the workbook."
    checks_formulas: bool = False  # the caller refuses the `Uncalculated` cells that it uses
