"""A table's headings and rows, with time running down them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from transient._util.diagnostics import Diagnostic
from transient.io.tables.sheet import letters


class Cell(NamedTuple):
    text: str
    row: int
    column: int


class Grid(NamedTuple):
    source: str
    headings: list[str]
    rows: list[list[Cell]]
    across: bool  # the file has time across its columns, so each of these rows is one of those
    notes: list[Diagnostic]

    def column(self, index: int) -> list[Cell]:
        return [row[index] for row in self.rows]

    def place(self, cell: Cell) -> str:
        return f"{self.source}, row {cell.row}, column {letters(cell.column)}"

    def finder(self, cells: Sequence[Cell]) -> Callable[[str], str]:
        return lambda text: self.place(next(cell for cell in cells if cell.text == text))


def filled_down(cells: Sequence[Cell]) -> list[Cell]:
    """Each empty one with the text above it."""
    filled: list[Cell] = []
    for cell in cells:
        filled.append(cell if cell.text or not filled else cell._replace(text=filled[-1].text))
    return filled
