"""What text files and workbooks are both read into."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from transient.importing.notes import Note

Row = tuple[int, list[str]]  # its number as a spreadsheet shows it, and its cells


class Sheet(NamedTuple):
    source: str
    rows: Callable[[], Iterator[Row]]  # from the top at each call, without the empty ones
    delimiter: str = ""
    notes: tuple[Note, ...] = ()
    names: tuple[str, ...] = ()  # of all the sheets in its workbook
