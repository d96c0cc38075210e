"""Writing a command's results so that none is lost, however large it is and whatever goes wrong."""

import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from transient import files
from transient.errors import InputError
from transient.forecast import Forecast
from transient.sharing import export

ROWS_AT_ONCE = 50_000


def write_each(*writers: Callable[[], object]) -> None:
    """Call them all, even if one fails. What cannot be written where it was wanted is kept in another place."""
    problems = []
    for write in writers:
        try:
            write()
        except files.WriteError as error:
            problems.append(f"{error} {_keep(error.path.name, error.parts)}")
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))


def _keep(name: str, parts: files.Parts) -> str:
    """Returns where the result now is, in words."""
    for place in (None, "."):  # the system's folder for temporary files, and then the present one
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


def write_results(forecast: Forecast, path: Path) -> list[str]:
    """The results table as CSV, a few curves at a time: all of a large one would take gigabytes. Returns warnings."""
    curves, count = list(forecast.curves.items()), max(ROWS_AT_ONCE // len(forecast.times), 1)
    guarded: dict[str, None] = {}

    def parts() -> Iterator[bytes]:
        for first in range(0, len(curves), count):
            text, names = export.to_csv(replace(forecast, curves=dict(curves[first : first + count])).to_frame())
            guarded.update(dict.fromkeys(names))
            yield (text.partition("\n")[2] if first else text).encode()

    files.write_parts(path, parts)
    return export.guard_warning(str(path), list(guarded))


def write_workbook(path: Path, workbook: Callable[[], bytes], write_csv: Callable[[Path], object]) -> None:
    """Only the result shows whether it is too large for a workbook. It is then kept as CSV, under an unused name."""
    try:
        content = workbook()
    except InputError as error:
        other, numbers = path.with_suffix(".csv"), itertools.count(2)
        while other.exists():
            other = path.with_name(f"{path.stem}-{next(numbers)}.csv")
        write_csv(other)
        raise InputError(f"{path}: {error} The result is not lost: it is in {other}.") from None
    files.write_bytes(path, content)
