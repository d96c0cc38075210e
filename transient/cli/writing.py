"""Writes results so that none is lost."""

import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from transient._util import files
from transient._util.errors import InputError

if TYPE_CHECKING:
    from transient.results.orders import OrderForecast, Promise


def write_each(*writers: Callable[[], object]) -> None:
    """Calls every writer, even if one fails. A result that cannot be written to its file is saved elsewhere."""
    problems = []
    for write in writers:
        try:
            write()
        except files.WriteError as error:
            problems.append(f"{error} {_save_elsewhere(error.path.name, error.parts)}")
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))


def _save_elsewhere(name: str, parts: files.Parts) -> str:
    """Returns a sentence that says where the result went."""
    for place in (None, "."):  # the system's folder for temporary files, and then the working folder
        folder = None
        try:
            folder = Path(tempfile.mkdtemp(prefix="transient-result-", dir=place)).absolute()
            files.write_parts(folder / name, parts)
            return f"The result is not lost: it is in {folder / name}."
        except (OSError, InputError):
            if folder is not None:
                shutil.rmtree(folder, ignore_errors=True)
    try:
        if not (name.lower().endswith(".xlsx") and sys.stdout.isatty()):
            sys.stdout.flush()
            sys.stdout.buffer.writelines(parts())
            sys.stdout.flush()
            return "No other folder could take the result, so it went to standard output."
    except OSError:
        pass
    return "No other folder could take the result."


def write_workbook(path: Path, build: Callable[[], bytes], write_csv: Callable[[Path], object]) -> None:
    """A result that turns out to be too large for a workbook is saved as CSV, under an unused name."""
    try:
        content = build()
    except InputError as error:
        other, numbers = path.with_suffix(".csv"), itertools.count(2)
        while other.exists():
            other = path.with_name(f"{path.stem}-{next(numbers)}.csv")
        write_csv(other)
        raise InputError(f"{path}: {error} The result is not lost: it is in {other}.") from None
    files.write_bytes(path, content)


def write_orders(result: "OrderForecast | Promise", path: Path) -> list[str]:
    """Writes the table of orders as a workbook or as CSV, by the file's ending. Returns warnings."""
    from transient.io import spreadsheets  # every command imports this module, and most need no spreadsheet

    write_csv = partial(spreadsheets.write_csv, result.to_frame())
    if path.suffix.lower() != ".xlsx":
        return write_csv(path)
    write_workbook(path, partial(spreadsheets.orders_workbook, result), write_csv)
    return []
