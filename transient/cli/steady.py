"""The steady command: where a factory settles, and what lead time it can promise there."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient._util.errors import InputError
from transient.api.steady import SteadyOptions
from transient.cli import printing
from transient.cli.common import (
    SEED,
    WORKERS,
    ScenarioArgument,
    check_output,
    inform,
    open_scenario,
    require_distinct,
    running,
    save_scenario,
    warn,
    write_each,
)
from transient.cli.flags import flag_of, with_flags
from transient.decisions.sizing import SizingOptions
from transient.io import spreadsheets
from transient.methods.options import RunOptions, progress_bar
from transient.methods.steady import registry
from transient.report.text import steady_state
from transient.results.steady_state import SteadyState, require_service_level
from transient.scenario.schema import Scenario


@with_flags(*SteadyOptions.declarations(), *SizingOptions.declarations(), SEED, WORKERS)
def steady(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the results as CSV, or the factory that is found.")] = None,
    distributions: Annotated[
        Path | None, typer.Option(help="Write the distributions of times and queue lengths as CSV.")
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show every method beside simulation.")] = False,
    against_load: Annotated[bool, typer.Option("--against-load", help="Show the quote at other loads.")] = False,
    **options: Any,
) -> None:
    """Find where a factory settles at its plan's mean rate, and quote a lead time.

    With --lead-time, find the fewest machines that meet it. --station and --keep-disciplines are for that search.
    """
    opened = open_scenario(scenario)
    service_level = require_service_level(options.get("service_level", SizingOptions.service_level))
    if "lead_time" in options:
        given = {flag_of(each): each.name in options for each in SteadyOptions.declarations()}
        given |= {"--compare": compare, "--against-load": against_load, "--distributions": distributions is not None}
        _refuse_flags(given, "has no use with --lead-time")
        _find_machines(scenario, opened, options, out)
        return
    for_search = SizingOptions.declarations("stations", "keep_disciplines")
    _refuse_flags({flag_of(each): each.name in options for each in for_search}, "needs --lead-time")
    check_output(out, scenario, "CSV")
    check_output(distributions, scenario, "CSV", flag="--distributions")
    require_distinct({"--out": out, "--distributions": distributions})
    method, shape, product = options.get("method"), options.get("shape"), options.get("product", "")
    with running(scenario), progress_bar() as report:
        run = RunOptions.from_arguments(options, report=report)
        state = registry.run_steady_method(
            opened, method or SteadyOptions.method, run, None if compare and not method else shape
        )
        sentence = steady_state.steady_summary(state, service_level, product)
        answers = registry.run_all(state, run, shape) if compare else {state.method: state}
        curve = list(registry.load_curve(opened, state.method, run, shape)) if against_load else []
    states = [each for each in answers.values() if isinstance(each, SteadyState)]
    warn(dict.fromkeys(text for each in states for text in each.warnings))
    if out is None:
        printing.print_steady(state, sentence, service_level)
    if compare:
        refusals = [each for each in answers.values() if isinstance(each, str)]
        printing.print_with_notes(steady_state.method_table(states, service_level, product), refusals)
    if against_load:
        table = steady_state.load_table(opened, curve, service_level, product)
        printing.print_with_notes(table, registry.missing_loads_note(curve, state.method))

    def write(path: Path | None, to_frame: Callable[[SteadyState], Any]) -> None:
        if path is not None:
            warn(spreadsheets.write_csv(steady_state.combined_frame(states, to_frame), path))
            inform(f"Wrote {path}. {steady_state.accuracy_sentence(state)}")

    write_each(lambda: write(out, SteadyState.to_frame), lambda: write(distributions, steady_state.distribution_frame))


def _refuse_flags(given: dict[str, bool], problem: str) -> None:
    for flag, is_given in given.items():
        if is_given:
            raise InputError(f"{flag} {problem}. Leave it out.")


def _find_machines(source: str, scenario: Scenario, options: dict[str, Any], out: Path | None) -> None:
    check_output(out, source, "YAML", "JSON")
    with running(source):
        found = api.fewest_machines(scenario, **options)
    printing.print_with_notes(steady_state.design_table(found), [found.summary()], text_columns=(1, 4))
    if out is not None and not found.met:
        raise InputError(f"{source}: no design meets the lead time, so {out} was not written. Allow longer.")
    if out is not None or (found.met and found.scenario != scenario):
        save_scenario(found.scenario, out, "the factory")
