"""The share and report commands."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from transient._util import files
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
    stoppable,
)
from transient.io import links
from transient.methods.options import RunOptions
from transient.report.text import forecast as summary
from transient.scenario.storage import validated


def share(
    scenario: ScenarioArgument,
    base_url: Annotated[str, typer.Option(help="The dashboard's address.")] = "http://localhost:8501",
    method: Annotated[
        list[str] | None, typer.Option(help="Once for each method to tick. The link then opens the Methods page.")
    ] = None,
    seed: Seed = None,
) -> None:
    """Print a link that opens a scenario in a dashboard. The link holds it all, so the server stores nothing."""
    fields = {"scenario": open_scenario(scenario), "methods": method or None, "seed": seed}
    view = validated(links.View, {name: each for name, each in fields.items() if each is not None}, scenario)
    with stoppable(scenario):
        print(links.link(view, base_url, "methods" if method else ""))


def report(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
    method: MethodName = "simulation",
    replications: Replications = None,
    precision: Precision = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    model: ModelFile = None,
) -> None:
    """Write a report: one HTML file with interactive charts, which opens offline in any browser."""
    from transient.io.html import forecast_report

    opened = open_scenario(scenario)
    require_usable(out, scenario, "HTML")
    options = RunOptions(
        replications=replications, precision=precision, seed=seed, workers=workers, scheduler=scheduler
    )
    forecast = forecast_for(scenario, opened, method, options, model)
    files.write_text(out, forecast_report(forecast))
    print(f"Wrote {out}. {summary.trust(forecast)}", file=sys.stderr)
