"""The commands and their flags."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import transient
from transient import examples
from transient.cli import printing
from transient.cli.common import (
    MethodName,
    ModelFile,
    Precision,
    Replications,
    ScenarioArgument,
    Scheduler,
    Seed,
    Workers,
    forecast_for,
    open_scenario,
    require_usable,
    warn,
    write_results,
    write_workbook,
)
from transient.cli.decisions import compare, control, optimize
from transient.cli.forecasts import compare_methods, fit
from transient.cli.imports import export_log, import_log, import_plan
from transient.cli.share import report, share
from transient.cli.steady import steady
from transient.io import workbook
from transient.methods.options import RunOptions
from transient.methods.plan_warnings import overtime_warnings
from transient.report.text import forecast as summary
from transient.scenario.capacity import check as check_capacity

app = typer.Typer(
    help="Forecast WIP, output and cycle time under a release plan.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    scenario: ScenarioArgument = examples.NAMES[0],
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="By default the first free from 8501.")] = None,
    host: Annotated[str, typer.Option(help="The address to listen on. There is no login.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    lessons: Annotated[Path | None, typer.Option(help="A folder of your own lessons, for the Lessons page.")] = None,
) -> None:
    """Draw a release plan in the browser."""
    opening = open_scenario(scenario)
    from dashboard.server import serve  # Streamlit is slow to import, and the other commands do without it

    serve(opening, host, port, open_browser=not no_browser, lessons=lessons)


@app.command()
def check(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write each station's load in each period as CSV.")] = None,
) -> None:
    """Check a scenario, and show its load on each station."""
    opened = open_scenario(scenario)
    require_usable(out, scenario, "CSV")
    capacity = check_capacity(opened)
    warn(overtime_warnings(opened))
    if out is None:
        printing.print_capacity(capacity)
    else:
        warn(workbook.write_csv(capacity.to_frame(), out))


@app.command()
def run(
    scenario: ScenarioArgument,
    method: MethodName = "simulation",
    replications: Replications = None,
    precision: Precision = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_follow: Annotated[bool, typer.Option("--no-follow", help="Do not run past the horizon.")] = False,
    settled: Annotated[bool, typer.Option("--settled", help="Start from the steady state at the mean rate.")] = False,
    model: ModelFile = None,
    out: Annotated[Path | None, typer.Option(help="Write the results table (.csv), or a workbook (.xlsx).")] = None,
) -> None:
    """Forecast a scenario.

    With neither --replications nor --precision, a simulation stops at 1% or after some ten seconds' work.
    """
    opened = open_scenario(scenario)
    require_usable(out, scenario, "CSV", "XLSX")
    options = RunOptions(
        replications=replications,
        precision=precision,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        follow=not no_follow,
        settled=settled,
    )
    forecast = forecast_for(scenario, opened, method, options, model)
    if out is None:
        printing.print_forecast(forecast)
        return
    if out.suffix.lower() == ".xlsx":
        from transient.io.workbook import forecast_workbook

        write_workbook(out, partial(forecast_workbook, [forecast]), partial(write_results, forecast))
    else:
        warn(write_results(forecast, out))
    print(f"Wrote {out}. {summary.trust(forecast)}", file=sys.stderr)


app.command()(import_plan)
app.command()(import_log)
app.command()(export_log)
app.command()(compare)
app.command()(optimize)
app.command()(steady)
app.command()(control)
app.command()(share)
app.command()(report)
app.command("methods")(compare_methods)
app.command()(fit)
