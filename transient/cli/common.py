"""What the commands share: their flags, opening a scenario, guarding an output file, and reporting trouble."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

import typer

import transient
from transient import examples, files, methods
from transient.cli import INTERRUPTED
from transient.errors import InputError
from transient.forecast import Forecast
from transient.planning import sets
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.scenario.schema import Scenario

_SUFFIXES = {".csv", ".xlsx", ".xls", ".json", ".yaml", ".yml", ".html", ".htm", ".parquet", ".pdf", ".png"}
_ENDINGS = {"YAML": [".yaml", ".yml"]}  # of the kinds that have more than their name
_SCENARIO_HELP = f"A YAML or JSON file, or an example: {', '.join(examples.NAMES)}."
ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)]
_METHOD_HELP = "; ".join(f"{name}: {method.about}" for name, method in methods.METHODS.items()) + "."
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


def open_any(source: str) -> Scenario | sets.ScenarioSet:
    if _means_example(source):
        return transient.example(source)
    return sets.from_bytes(files.read_bytes(Path(source)), source)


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


def forecast_for(source: str, scenario: Scenario, method: str, options: Options, model: Path | None) -> Forecast:
    """With a progress bar, and its warnings printed."""
    fitted = None if model is None else transient.load_model(model)
    with stoppable(source), progress_bar() as report:
        forecast = methods.run(scenario, method, replace(options, model=fitted, report=report))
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


def warn(warnings: Iterable[str]) -> None:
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
