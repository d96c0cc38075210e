"""Prints lines and tables."""

import shutil
import sys
from collections.abc import Iterator

import typer
from rich.cells import cell_len

from transient._util.wording import counted

MAX_ROWS = 20
_MAX_ROOMY_COLUMNS = 8  # more columns than this stand closer together


def print_lines(*lines: str) -> None:
    print("\n".join(lines), flush=True)


def print_table(headings: list[str], rows: list[list[str]], text_columns: tuple[int, ...] = (0,)) -> None:
    """Text is aligned to the left, and numbers to the right."""
    print_lines("")
    lines = list(_aligned_lines(headings, rows, text_columns))
    width, height = cell_len(lines[0]), len(lines) - len(rows)
    has_rule = (getattr(sys.stdout, "encoding", None) or "").lower().startswith("utf")
    if has_rule and width <= shutil.get_terminal_size().columns and all(map(str.isprintable, lines)):
        typer.secho("\n".join(lines[:height]), bold=True)
        print_lines("─" * width, *lines[height:])
    else:
        _print_wrapped(headings, rows, text_columns)


def fits_terminal(headings: list[str], rows: list[list[str]]) -> bool:
    return cell_len(next(_aligned_lines(headings, rows, ()))) <= shutil.get_terminal_size().columns


def _aligned_lines(headings: list[str], rows: list[list[str]], text_columns: tuple[int, ...]) -> Iterator[str]:
    """A heading may have several lines, and the last lines of all the headings are level."""
    stacks = [each.split("\n") for each in headings]
    height = max(map(len, stacks))
    cells = [*zip(*([""] * (height - len(each)) + each for each in stacks), strict=True), *rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    gap = "  " if len(headings) > _MAX_ROOMY_COLUMNS else "   "
    for row in cells:
        fills = (" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True))
        pairs = enumerate(zip(row, fills, strict=True))
        yield gap.join(cell + fill if at in text_columns else fill + cell for at, (cell, fill) in pairs)


def _print_wrapped(headings: list[str], rows: list[list[str]], text_columns: tuple[int, ...]) -> None:
    """Rich can fit any table into any terminal, but importing it would take a tenth of a quick command's time."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    close = len(headings) > _MAX_ROOMY_COLUMNS
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=close)
    # An order number that is cut in two reads as another one, so one-word columns stay whole if the others can wrap.
    columns = list(zip(headings, *rows, strict=True))
    words = [max(" ".join(column).split(), key=cell_len, default="") for column in columns]
    words_fit = fits_terminal(words, [])
    for index, (heading, *cells) in enumerate(columns):
        whole = words_fit and not any(" " in each for each in (heading, *cells))
        table.add_column(heading, justify="left" if index in text_columns else "right", overflow="fold", no_wrap=whole)
    for row in rows:
        table.add_row(*row)
    # Markup is off, so that brackets and colons in a name stay text.
    Console(markup=False, emoji=False, highlight=False).print(table)


def print_remainder(count: int, noun: str) -> None:
    if count > MAX_ROWS:
        print_lines(f"... and {counted(count - MAX_ROWS, f'more {noun}')}. --out FILE.csv writes them all.")
