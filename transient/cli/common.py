"""What the commands share: opening a scenario, guarding an output file, and reporting trouble."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

import typer

import transient
from transient import examples, files
from transient.errors import InputError
from transient.scenario.schema import Scenario

_SUFFIXES = {".csv", ".xlsx", ".xls", ".json", ".yaml", ".yml", ".html", ".parquet"}
_SCENARIO_HELP = f"A YAML or JSON file, or an example: {', '.join(examples.NAMES)}."
ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)]


def open_scenario(scenario: str) -> Scenario:
    meant_example = get_close_matches(scenario, examples.NAMES, cutoff=0.85)
    if meant_example and not Path(scenario).suffix and not Path(scenario).is_file():
        return transient.example(scenario)
    return transient.load(scenario)


def require_usable(out: Path | None, scenario: str, kind: str) -> None:
    if out is None:
        return
    files.require_writable(out)
    if out.exists() and Path(scenario).exists() and out.samefile(scenario):
        raise InputError(f"{out}: --out would overwrite the scenario. Choose another name.")
    if out.suffix.lower() in _SUFFIXES - {wanted := f".{kind.lower()}"}:
        raise InputError(f"{out}: --out writes {kind}, not {out.suffix}. End the name in {wanted}.")


@contextmanager
def stoppable(scenario: str) -> Iterator[None]:
    """Name the file in a method's refusal, and end quietly on Ctrl-C."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{scenario}: {error}") from None
    except KeyboardInterrupt:
        print("Stopped. Nothing was written.", file=sys.stderr)
        raise typer.Exit(130) from None


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        print(f"Warning: {text}", file=sys.stderr)
