"""The steady command: where a factory settles, and what lead time can be promised there."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import transient
from transient._util.errors import InputError
from transient.cli import printing
from transient.cli.common import (
    ScenarioArgument,
    Seed,
    Workers,
    open_scenario,
    require_apart,
    require_usable,
    stoppable,
    warn,
    write_each,
)
from transient.decisions import sizing
from transient.io import workbook
from transient.methods.options import RunOptions, progress_bar
from transient.methods.steady import registry
from transient.report.text import steady_state
from transient.results.steady_state import USUAL_SERVICE_LEVEL, SteadyState, require_service_level
from transient.scenario.schema import Scenario

_METHOD_HELP = "; ".join(f"{name}: {about}" for name, about in registry.METHODS.items()) + "."


def steady(
    scenario: ScenarioArgument,
    method: Annotated[str | None, typer.Option(help=f"{_METHOD_HELP} By default simulation.")] = None,
    service_level: Annotated[
        float, typer.Option(help="The share of jobs within the quote, such as 0.95.")
    ] = USUAL_SERVICE_LEVEL,
    shape: Annotated[str | None, typer.Option(help="For the instant registry: ")] = None,
    precision: Annotated[float | None, typer.Option(help="Simulate until the mean is known to this share.")] = None,
    seed: Seed = None,
    workers: Workers = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show every method beside simulation.")] = False,
    against_load: Annotated[bool, typer.Option("--against-load", help="Show the quote at other loads.")] = False,
    distributions: Annotated[Path | None, typer.Option(help="Write those of times and queues as CSV.")] = None,
    lead_time: Annotated[float | None, typer.Option(help="Find the fewest machines that meet this.")] = None,
    station: Annotated[list[str] | None, typer.Option(help="With --lead-time: one that may change.")] = None,
    product: Annotated[str, typer.Option(help="The one whose quote is wanted; by default all together.")] = "",
    keep_disciplines: Annotated[bool, typer.Option("--keep-disciplines", help="With --lead-time.")] = False,
    out: Annotated[Path | None, typer.Option(help="Write the results (.csv); with --lead-time, the scenario.")] = None,
) -> None:
    """Find where a factory settles at its plan's mean rate, and quote a lead time."""
    opened = open_scenario(scenario)
    require_service_level(service_level)
    options = RunOptions(precision=precision, seed=seed, workers=workers)
    if lead_time is not None:
        _refuse("has no use with --lead-time", method=method, shape=shape, precision=precision)
        _refuse("has no use with --lead-time", compare=compare, against_load=against_load, distributions=distributions)
        require_usable(out, scenario, "YAML", "JSON")
        goal = sizing.SizingOptions(
            lead_time=lead_time,
            service_level=service_level,
            product=product,
            stations=station,
            keep_disciplines=keep_disciplines,
        )
        _search(scenario, opened, goal, options, out)
        return
    _refuse("needs --lead-time", station=station, keep_disciplines=keep_disciplines)
    require_usable(out, scenario, "CSV")
    require_usable(distributions, scenario, "CSV", flag="--distributions")
    require_apart({"--out": out, "--distributions": distributions})
    with stoppable(scenario), progress_bar() as report:
        options = replace(options, report=report)
        state = registry.run(opened, method or "simulation", options, None if compare and not method else shape)
        sentence = steady_state.sentence(state, service_level, product)
        answers = registry.beside(state, options, shape) if compare else {state.method: state}
        curve = list(registry.against_load(opened, state.method, options, shape)) if against_load else []
    states = [each for each in answers.values() if isinstance(each, SteadyState)]
    warn(dict.fromkeys(text for each in states for text in each.warnings))
    if out is None:
        printing.print_steady(state, sentence, service_level)
    if compare:
        refusals = [each for each in answers.values() if isinstance(each, str)]
        printing.print_with_notes(steady_state.beside(states, service_level, product), refusals)
    if against_load:
        printing.print_with_notes(
            steady_state.by_load(opened, curve, service_level, product), registry.left_out(curve, state.method)
        )

    def write(path: Path | None, table: Callable[[SteadyState], Any]) -> None:
        if path is not None:
            warn(workbook.write_csv(steady_state.joined(states, table), path))
            print(f"Wrote {path}. {steady_state.trust(state)}", file=sys.stderr)

    write_each(lambda: write(out, SteadyState.to_frame), lambda: write(distributions, steady_state.distributions))


def _refuse(problem: str, **flags: object) -> None:
    for name, value in flags.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} {problem}. Leave it out.")


def _search(source: str, scenario: Scenario, goal: sizing.SizingOptions, options: RunOptions, out: Path | None) -> None:
    with stoppable(source), progress_bar() as report:
        found = sizing.search(scenario, goal, replace(options, report=report))
    warn(found.warnings)
    printing.print_with_notes(steady_state.tried(found), [found.summary()], words=(1, 4))
    if out is not None and not found.met:
        raise InputError(f"{source}: no design meets the lead time, so {out} was not written. Allow longer.")
    if out is not None:
        transient.save(found.scenario, out)
        print(f"Wrote {out}.", file=sys.stderr)
    elif found.met and found.scenario != scenario:
        print("Nothing was written. --out FILE.yaml saves the factory.", file=sys.stderr)
