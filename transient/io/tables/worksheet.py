"""A sheet of a workbook, whatever its format."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

MOST_COLUMNS = 5000
Values = Iterator[tuple[int, Sequence[object]]]  # each row's number from 1, and its cells


class TooLarge(Exception):
    """Says what a sheet has too much of."""


class Merge(NamedTuple):
    """Rows count from 1, and columns from 0. Both ends are included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class SheetLayout:
    """What a sheet stores beside its values. A cell is a row from 1 and a column from 0."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merges: list[Merge] = field(default_factory=list)
    no_result: set[tuple[int, int]] = field(default_factory=set)  # formulas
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
    values: Callable[[], Values]  # from the top at each call
    layout: Callable[[], SheetLayout]


def xml_parser() -> expat.XMLParserType:
    """Names come as 'namespace name'. It refuses a document type, and with it all entities."""

    def refuse(*_: object) -> None:
        raise ValueError("A workbook has no document type.")

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartDoctypeDeclHandler = refuse
    parser.buffer_text = True
    return parser
