"""The commands and their flags."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated

import typer

import transient
from transient import examples, export, files, methods
from transient.cli import reports
from transient.errors import InputError
from transient.options import Options
from transient.progress import progress_bar
from transient.scenario.schema import Scenario

app = typer.Typer(
    help="Forecast WIP, output and cycle time under a release plan.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_SCENARIO_HELP = f"A YAML or JSON file, or an example: {', '.join(examples.NAMES)}."
_METHOD_HELP = "; ".join(f"{name}: {method.about}" for name, method in methods.METHODS.items()) + "."
ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"transient {transient.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Holds the flags that come before a command."""


@app.command()
def dashboard(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)] = examples.NAMES[0],
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="By default the first free from 8501.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on. There is no login.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
) -> None:
    """Draw a release plan in the browser."""
    opening = _open(scenario)
    from dashboard.server import serve  # Streamlit is slow to import, and the other commands do without it

    serve(opening, host, port, open_browser=not no_browser)


@app.command()
def check(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write each station's load in each period as CSV.")] = None,
) -> None:
    """Check a scenario, and show its load on each station."""
    opened = _open(scenario)
    _require_usable(out, scenario)
    capacity = transient.check(opened)
    if out is None:
        reports.print_capacity(capacity)
    else:
        _warn(export.write_csv(capacity.to_frame(), out))


@app.command()
def run(
    scenario: ScenarioArgument,
    method: Annotated[str, typer.Option(help=_METHOD_HELP)] = "simulation",
    replications: Annotated[int | None, typer.Option(help="Stop after this many runs.")] = None,
    precision: Annotated[
        float | None, typer.Option(help="Stop when mean WIP is known to within this share, such as 0.005.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="1 by default.")] = None,
    workers: Annotated[int | None, typer.Option(help="Threads; by default one for each core.")] = None,
    no_follow: Annotated[bool, typer.Option("--no-follow", help="Do not run past the horizon.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write the results table as CSV.")] = None,
) -> None:
    """Forecast a scenario.

    With neither --replications nor --precision, a simulation stops at 1% or after some ten seconds' work.
    """
    opened = _open(scenario)
    _require_usable(out, scenario)
    with _stoppable(scenario), progress_bar() as report:
        options = Options(
            replications=replications,
            precision=precision,
            seed=seed,
            workers=workers,
            follow=not no_follow,
            report=report,
        )
        forecast = methods.run(opened, method, options)
    _warn(list(forecast.warnings))
    if out is None:
        reports.print_forecast(forecast)
    else:
        _warn(export.write_csv(forecast.to_frame(), out))
        print(f"Wrote {out}. {methods.trust(forecast)}", file=sys.stderr)


def _open(scenario: str) -> Scenario:
    meant_example = get_close_matches(scenario, examples.NAMES, cutoff=0.85)
    if meant_example and not Path(scenario).suffix and not Path(scenario).is_file():
        return transient.example(scenario)
    return transient.load(scenario)


def _require_usable(out: Path | None, scenario: str) -> None:
    if out is None:
        return
    files.require_writable(out)
    if out.exists() and Path(scenario).exists() and out.samefile(scenario):
        raise InputError(f"{out}: --out would overwrite the scenario. Choose another name.")
    if out.suffix.lower() in (".xlsx", ".xls", ".json", ".yaml", ".yml", ".html", ".parquet"):
        raise InputError(f"{out}: --out writes CSV, not {out.suffix}. End the name in .csv.")


@contextmanager
def _stoppable(scenario: str) -> Iterator[None]:
    """Name the file in a method's refusal, and end quietly on Ctrl-C."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{scenario}: {error}") from None
    except KeyboardInterrupt:
        print("Stopped. Nothing was written.", file=sys.stderr)
        raise typer.Exit(130) from None


def _warn(warnings: list[str]) -> None:
    for text in warnings:
        print(f"Warning: {text}", file=sys.stderr)
