"""What the commands share: opening a scenario, reporting errors, and writing results so that none is lost."""

import itertools
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api, examples
from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import ForecastWarning, InputError
from transient._util.options import OptionError
from transient.io import scenario_sets, spreadsheets
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario

ROWS_AT_ONCE = 50_000  # of the results table, while it is written as CSV
SEED, WORKERS, SCHEDULER = RunOptions.declarations("seed", "workers", "scheduler")
RUN_LENGTH = RunOptions.declarations("replications", "precision")
_KNOWN_SUFFIXES = {".csv", ".xlsx", ".xls", ".json", ".yaml", ".yml", ".html", ".htm", ".parquet", ".pdf", ".png"}
_FORMAT_SUFFIXES = {"YAML": [".yaml", ".yml"]}  # any other format has only its own name as a suffix
_SCENARIO_HELP = f"A YAML or JSON file, or the name of an example: {', '.join(examples.NAMES)}."
ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)]


def _means_example(source: str) -> bool:
    """A slightly misspelt name counts too, so that its refusal can suggest the example."""
    meant = get_close_matches(source, examples.NAMES, cutoff=0.85)
    return bool(meant) and not Path(source).suffix and not Path(source).is_file()


def open_scenario(source: str) -> Scenario:
    return api.example(source) if _means_example(source) else api.load(source)


def open_scenario_or_set(source: str) -> Scenario | scenario_sets.ScenarioSet:
    if _means_example(source):
        return api.example(source)
    return scenario_sets.read_scenario_or_set(files.read_bytes(Path(source)), source)


@contextmanager
def running(source: str = "") -> Iterator[None]:
    """Surrounds a command's work. It prints the warnings, names the source in a refusal, and reports Ctrl-C."""
    show_other_warning = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *details: Any, **named: Any) -> None:
        if issubclass(category, ForecastWarning):
            warn([str(message)])
        else:
            show_other_warning(message, category, *details, **named)

    try:
        with warnings.catch_warnings(action="always", category=ForecastWarning):
            warnings.showwarning = show_warning
            yield
    except InputError as error:
        if source and not isinstance(error, OptionError):
            raise InputError(f"{source}: {error}") from None
        raise
    except KeyboardInterrupt:
        inform("Stopped. Nothing was written.")
        raise  # Typer ends quietly, with the exit code of an interrupt


def inform(text: str) -> None:
    """Prints on standard error, so that standard output holds only the result."""
    print(text, file=sys.stderr)


def warn(diagnostics: Iterable[Diagnostic | str]) -> None:
    for each in diagnostics:
        inform(f"Warning: {each}")


def check_output(out: Path | None, source: str, *formats: str, noun: str = "scenario", flag: str = "--out") -> None:
    """Refuses an output file that cannot be written, is the input, or has the suffix of another format."""
    if out is None:
        return
    files.require_writable(out)
    if out.exists() and Path(source).exists() and out.samefile(source):
        raise InputError(f"{out}: {flag} would overwrite the {noun}. Choose another name.")
    wanted = [suffix for name in formats for suffix in _FORMAT_SUFFIXES.get(name, [f".{name.lower()}"])]
    if out.suffix.lower() in _KNOWN_SUFFIXES - set(wanted):
        written, suffixes = " or ".join(formats), " or ".join(wanted)
        raise InputError(f"{out}: {flag} writes {written}, not {out.suffix}. End the name in {suffixes}.")


def require_distinct(outputs: Mapping[str, Path | None]) -> None:
    """Refuses two flags that name the same output file."""
    flags: dict[Path, str] = {}
    for flag, path in outputs.items():
        if path is not None and (first := flags.setdefault(path.resolve(), flag)) != flag:
            raise InputError(f"{path}: {first} and {flag} would write the same file. Give each its own.")


def save_scenario(scenario: Scenario, out: Path | None, what: str) -> None:
    """Without a file to write, it says how to save `what`."""
    if out is not None:
        api.save(scenario, out)
    inform(f"Wrote {out}." if out else f"Nothing was written. --out FILE.yaml saves {what}.")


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


def write_results(forecast: Forecast, path: Path) -> list[str]:
    """Writes the results table as CSV, and returns warnings. It goes in parts, since all could take gigabytes."""
    curves, count = list(forecast.curves.items()), max(ROWS_AT_ONCE // len(forecast.times), 1)
    escaped: dict[str, None] = {}

    def parts() -> Iterator[bytes]:
        for first in range(0, len(curves), count):
            text, names = spreadsheets.to_csv(replace(forecast, curves=dict(curves[first : first + count])).to_frame())
            escaped.update(dict.fromkeys(names))
            yield (text.partition("\n")[2] if first else text).encode()

    files.write_parts(path, parts)
    return spreadsheets.apostrophe_warning(str(path), list(escaped))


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
