"""The commands that forecast one scenario: run, report, share, methods and fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient._util import files, wording
from transient._util.errors import InputError, suggest
from transient.api.forecasts import MethodOptions
from transient.api.reports import make_report
from transient.cli import common, printing, writing
from transient.cli.common import ScenarioArgument, Settings
from transient.cli.flags import RUN_LENGTH, SCHEDULER, SEED, WORKERS, with_flags
from transient.io import links, spreadsheets
from transient.methods import registry, scoring, support
from transient.methods.options import RunOptions, progress_bar
from transient.methods.parallel import connected
from transient.methods.scoring import Attempt, Scope
from transient.methods.tfm import storage
from transient.methods.tfm.options import FitOptions
from transient.report.text.forecast import forecast_accuracy
from transient.report.text.methods import methods_verdict
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario
from transient.scenario.storage import validate_document

ROWS_AT_ONCE = 50_000  # of the results table, while it is written as CSV
_NO_MODEL = "This factory has no model. --method tfm fits one."
_LIVE_HELP = (
    "Write a live file, in which the reader can redraw the plan with no server. It holds the factory's fitted model, "
    "which is fitted first if there is none."
)


@with_flags(*MethodOptions.declarations(), *RunOptions.declarations())
def run(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the results table (.csv), or a workbook (.xlsx).")] = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "CSV", "XLSX")
    with common.running(scenario):
        forecast = api.predict(opened, **options)
    if out is None:
        printing.print_forecast(forecast)
        return
    if out.suffix.lower() == ".xlsx":
        writing.write_workbook(
            out, partial(spreadsheets.forecast_workbook, [forecast]), partial(write_results, forecast)
        )
    else:
        common.warn(write_results(forecast, out))
    common.inform(f"Wrote {out}. {forecast_accuracy(forecast)}")


@with_flags(*MethodOptions.declarations(), *RUN_LENGTH, SEED, WORKERS, SCHEDULER)
def report(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="Write this HTML file.")],
    live: Annotated[bool, typer.Option("--live", help=_LIVE_HELP)] = False,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "HTML")
    with common.running(scenario):
        text, trust = make_report(opened, live, **options)
    files.write_text(out, text)
    common.inform(f"Wrote {out}. {trust}")


@with_flags(SEED)
def share(
    scenario: ScenarioArgument,
    base_url: Annotated[str, typer.Option(help="Address of the dashboard.")] = "http://localhost:8501",
    method: Annotated[
        list[str] | None, typer.Option(help="Open the Methods page with this method ticked. It may be repeated.")
    ] = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    fields = {"scenario": common.open_scenario(scenario, settings), **options} | ({"methods": method} if method else {})
    view = validate_document(links.View, fields, scenario)
    with common.running(scenario):
        print(links.link(view, base_url, "methods" if method else ""))


@with_flags(*FitOptions.declarations(), SEED, WORKERS, SCHEDULER)
def fit(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the model as JSON.")] = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "JSON")
    with common.running(scenario):
        model = api.fit(opened, **options)
    printing.print_model(model, opened)
    if out is not None:
        model.save(out)
        common.inform(f"Wrote {out}.")
    elif FitOptions.from_arguments(options) != FitOptions():
        common.warn(["'run --method tfm' will not use this model. To keep it, fit with --out; then run with --model."])


@with_flags(*RUN_LENGTH, SEED, WORKERS, SCHEDULER)
def methods(
    scenario: ScenarioArgument,
    method: Annotated[
        list[str] | None,
        typer.Option(help="Compare this method. It may be repeated. By default all the instant methods are compared."),
    ] = None,
    product: Annotated[str, typer.Option(help="Compare this product's curves, not the total.")] = "",
    station: Annotated[str, typer.Option(help="Compare this station's curves, not the total.")] = "",
    model: Annotated[Path | None, typer.Option(help="Use this model for tfm, in place of the cached one.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the table as CSV.")] = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "CSV")
    names = [name for name in dict.fromkeys(method or scoring.APPROXIMATIONS) if name != "simulation"]
    if model is not None and "tfm" not in names:
        raise InputError("--model is for tfm. Add --method tfm, or leave it out.")
    fitted = storage.find_model(opened) if model is None else storage.load_model(model)
    with common.running(scenario), progress_bar() as progress:
        scope = _scope(opened, product, station)
        for name in names:
            registry.require_known(name)
        with connected(RunOptions(**options, report=progress)) as simulating:
            simulation = scoring.run_timed(opened, "simulation", simulating)
            fitting = RunOptions(workers=simulating.workers, scheduler=simulating.scheduler, report=progress)
            by_method = {"simpy": simulating, "tfm": fitting if fitted is None else RunOptions(model=fitted)}
            attempts = [
                Attempt(name, refusal=support.refusal(opened, name) or _NO_MODEL)
                if name == "tfm" and fitted is None and not method
                else scoring.try_method(opened, name, by_method.get(name, RunOptions()))
                for name in names
            ]
    rows = scoring.score_methods(simulation, attempts, scope)
    common.warn(_merged_warnings([simulation, *attempts]))
    if out is None:
        printing.print_scores(opened, scope, rows)
        return
    import pandas as pd

    records = []
    for row in rows:
        errors = {f"{name}_error": each for name, each in row.errors.items()}
        records.append({"method": row.method, **errors, "seconds": row.seconds, "note": row.note})
    common.warn(spreadsheets.write_csv(pd.DataFrame(records), out))
    common.inform(f"Wrote {out}. {methods_verdict(rows)}")


def _scope(scenario: Scenario, product: str, station: str) -> Scope:
    if product and station:
        raise InputError("--product and --station each choose the curves. Give one of them, not both.")
    if product:
        scenario.product(product)
    if station and station not in (names := [each.name for each in scenario.stations]):
        raise InputError(f"'{station}' is not a station. {suggest(station, names)}")
    return Scope(product, station)


def _merged_warnings(attempts: list[Attempt]) -> Iterator[str]:
    """Yields each warning once, with the methods that gave it. An assumption has its method as the subject."""
    assumed_by: dict[str, list[str]] = {}
    given_by: dict[str, list[str]] = {}
    for forecast in (each.forecast for each in attempts if each.forecast):
        # The command chose each method's options, so one that went unused is not the user's mistake.
        unused = {str(each) for each in forecast.diagnostics if each.code == "unused-option"}
        for text in (each for each in forecast.warnings if each not in unused):
            if text in forecast.assumptions:
                assumed_by.setdefault(text.removeprefix(forecast.method), []).append(forecast.method)
            else:
                given_by.setdefault(text, []).append(forecast.method)
    for predicate, names in assumed_by.items():
        yield f"{wording.listed(names, most=len(names))}{': each' if len(names) > 1 else ''}{predicate}"
    for text, names in given_by.items():
        yield f"{text} (From {wording.listed(names, most=len(names))}.)"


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
