"""What the commands share: their flags, opening a scenario, guarding an output file, and reporting trouble."""

import itertools
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

import typer

import transient
from transient import examples
from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.cli import INTERRUPTED
from transient.io import scenario_sets
from transient.io import workbook as export
from transient.methods import registry
from transient.methods.options import RunOptions, progress_bar
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario

# MERGED common
# (the main part)

_SUFFIXES = {".csv", ".xlsx", ".xls", ".json", ".yaml", ".yml", ".html", ".htm", ".parquet", ".pdf", ".png"}
_ENDINGS = {"YAML": [".yaml", ".yml"]}  # of the kinds that have more than their name
_SCENARIO_HELP = f"A YAML or JSON file, or an example: {', '.join(examples.NAMES)}."
ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)]
_METHOD_HELP = "; ".join(f"{name}: {method.about}" for name, method in registry.METHODS.items()) + "."
MethodName = Annotated[str, typer.Option(help=_METHOD_HELP)]
Replications = Annotated[int | None, typer.Option(help="Stop simulating after this many replications.")]
Precision = Annotated[
    float | None, typer.Option(help="Stop simulating when mean WIP is known to within this share, such as 0.005.")
]
Seed = Annotated[int | None, typer.Option(help="1 by default.")]
Workers = Annotated[int | None, typer.Option(help="Threads; by default one for each core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Simulate on this Dask cluster, such as tcp://127.0.0.1:8786.")
]
ModelFile = Annotated[
    Path | None, typer.Option(help="For tfm. Without it, the factory's cached model is used, or one is fitted.")
]


def _means_example(source: str) -> bool:
    meant = get_close_matches(source, examples.NAMES, cutoff=0.85)
    return bool(meant) and not Path(source).suffix and not Path(source).is_file()


def open_scenario(source: str) -> Scenario:
    return transient.example(source) if _means_example(source) else transient.load(source)


def open_any(source: str) -> Scenario | scenario_sets.ScenarioSet:
    if _means_example(source):
        return transient.example(source)
    return scenario_sets.from_bytes(files.read_bytes(Path(source)), source)


def require_usable(out: Path | None, scenario: str, *kinds: str, source: str = "scenario", flag: str = "--out") -> None:
    if out is None:
        return
    files.require_writable(out)
    if out.exists() and Path(scenario).exists() and out.samefile(scenario):
        raise InputError(f"{out}: {flag} would overwrite the {source}. Choose another name.")
    wanted = [ending for kind in kinds for ending in _ENDINGS.get(kind, [f".{kind.lower()}"])]
    if out.suffix.lower() in _SUFFIXES - set(wanted):
        written, endings = " or ".join(kinds), " or ".join(wanted)
        raise InputError(f"{out}: {flag} writes {written}, not {out.suffix}. End the name in {endings}.")


def require_apart(paths: Mapping[str, Path | None]) -> None:
    """Of a command's outputs, by flag."""
    flags: dict[Path, str] = {}
    for flag, path in paths.items():
        if path is not None and (first := flags.setdefault(path.resolve(), flag)) != flag:
            raise InputError(f"{path}: {first} and {flag} would write the same file. Give each its own.")


def forecast_for(source: str, scenario: Scenario, method: str, options: RunOptions, model: Path | None) -> Forecast:
    """With a progress bar, and its warnings printed."""
    fitted = None if model is None else transient.load_model(model)
    with stoppable(source), progress_bar() as report:
        forecast = registry.run(scenario, method, replace(options, model=fitted, report=report))
    warn(forecast.warnings)
    return forecast


@contextmanager
def stoppable(scenario: str) -> Iterator[None]:
    """Name the file, if one is given, in a method's refusal, and end quietly on Ctrl-C."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{scenario}: {error}" if scenario else str(error)) from None
    except KeyboardInterrupt:
        print("Stopped. Nothing was written.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None


def warn(warnings: Iterable[Diagnostic | str]) -> None:
    for text in warnings:
        print(f"Warning: {text}", file=sys.stderr)


def numbers_by_name(flag: str, pairs: list[str], wanted: str) -> dict[str, float]:
    """From NAME=NUMBER. A bare number has an empty name."""
    numbers = {}
    for pair in pairs:
        name, _, number = (part.strip() for part in pair.rpartition("="))
        if name in numbers:
            raise InputError(f"{flag} gives {name or 'a number'} twice. Keep one.")
        try:
            numbers[name] = float(number)
        except ValueError:
            raise InputError(f"{flag} takes {wanted}, not '{pair}'.") from None
    return numbers


# MERGED writing
# Writing a command's results so that none is lost, however large it is and whatever goes wrong.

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
