"""The commands that choose a plan, a policy or a number of machines: compare, optimize, control and steady."""

from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient._util import files
from transient._util.errors import InputError
from transient.api import SteadyOptions
from transient.cli import common, printing, writing
from transient.cli.common import ScenarioArgument, Settings
from transient.cli.flags import RUN_LENGTH, SCHEDULER, SEED, WORKERS, flag_of, with_flags
from transient.decisions.control.options import ControlOptions
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.sizing import SizingOptions
from transient.io import spreadsheets
from transient.io.scenario_sets import ScenarioSet, read_scenario_or_set, unused_name
from transient.methods.options import RunOptions, progress_bar
from transient.methods.parallel import connected
from transient.methods.steady import registry
from transient.report.text import steady_state
from transient.report.text.comparison import comparison_accuracy
from transient.results.steady_state import SteadyState, require_service_level
from transient.scenario.schema import Scenario


@with_flags(*RUN_LENGTH, SEED, WORKERS, SCHEDULER)
def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Two or more files or examples, or a saved set.")
    ],
    baseline: Annotated[
        str | None,
        typer.Option(help="Name or file of the baseline. By default it is a set's own, or else the first scenario."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Write a table (.csv), workbook (.xlsx) or report (.html).")] = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    scenarios, baseline = _open_all(sources, baseline)
    scenarios = {name: common.with_settings(each, settings, name) for name, each in scenarios.items()}
    for source in sources:
        common.check_output(out, source, "CSV", "XLSX", "HTML")
    if len(scenarios) < 2:
        raise InputError(f"{sources[0]}: a comparison takes two scenarios or more. Add another file.")
    with common.running(", ".join(sources)):
        comparison = api.compare(scenarios, baseline=baseline, **options)
    if out is None:
        printing.print_comparison(comparison)
        return
    write_csv = partial(spreadsheets.write_csv, comparison.to_frame())
    if out.suffix.lower() == ".html":
        from transient.io.html import comparison_report

        files.write_text(out, comparison_report(comparison))
    elif out.suffix.lower() == ".xlsx":
        writing.write_workbook(out, partial(spreadsheets.comparison_workbook, comparison), write_csv)
    else:
        common.warn(write_csv(out))
    common.inform(f"Wrote {out}. {comparison_accuracy(comparison)}")


def _open_scenario_or_set(source: str) -> Scenario | ScenarioSet:
    if common.means_example(source):
        return common.open_scenario(source)
    return read_scenario_or_set(files.read_bytes(Path(source)), source)


def _open_all(sources: list[str], baseline: str | None) -> tuple[dict[str, Scenario], str | None]:
    """Returns the scenarios by name, and the baseline's name. Scenarios that share a name go by their files' names."""
    opened = [(source, _open_scenario_or_set(source)) for source in sources]
    uses = Counter(each.name for _, each in opened if isinstance(each, Scenario))
    named: dict[str, Scenario] = {}
    baseline_of: dict[Path, str] = {}  # a set's own baseline, or else the file's first scenario
    set_baseline = None
    for source, each in opened:
        if isinstance(each, ScenarioSet):
            entries = [(kept.name, kept.scenario, kept.name == each.baseline) for kept in each.scenarios]
        else:
            entries = [(each.name if uses[each.name] == 1 else source, each, False)]
        for wanted, scenario, is_baseline in entries:
            named[name := unused_name(wanted, named)] = scenario
            baseline_of.setdefault(Path(source), name)
            if is_baseline:
                baseline_of[Path(source)], set_baseline = name, set_baseline or name
    if baseline is None or baseline in named:
        return named, baseline or set_baseline
    return named, baseline_of.get(Path(baseline), baseline)


@with_flags(*OptimizeOptions.declarations(), SEED, WORKERS, SCHEDULER)
def optimize(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the scenario, with the releases and options found.")] = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "YAML", "JSON")
    with common.running(scenario):
        best = api.optimize(opened, **options)
    printing.print_best_plan(best)
    common.save_scenario(best.scenario, out, "the plan")
    if best.stopped:
        raise KeyboardInterrupt  # the search caught it, and the exit code must still show it


@with_flags(*ControlOptions.declarations(), SEED, WORKERS, SCHEDULER)
def control(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the scenario, with the policy that was found.")] = None,
    experience: Annotated[Path | None, typer.Option(help="Learn from this JSON file, if any, and add to it.")] = None,
    convergence: Annotated[Path | None, typer.Option(help="Write the best score after each candidate, as CSV.")] = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "YAML", "JSON")
    common.check_output(experience, scenario, "JSON", flag="--experience")
    common.check_output(convergence, scenario, "CSV", flag="--convergence")
    common.require_distinct({"--out": out, "--experience": experience, "--convergence": convergence})
    with common.running(scenario):
        best = api.find_policy(opened, learn_from=experience if experience and experience.exists() else (), **options)
    printing.print_policy(best)

    def save_policy() -> None:
        if out is None:
            common.inform("--out FILE.yaml saves the scenario with this policy.")
        elif best.met:
            common.save_scenario(best.scenario, out, "the policy")
        else:
            raise InputError(f"{scenario}: no policy does what was asked, so {out} was not written.")

    writing.write_each(
        lambda: best.save_experience(experience) if experience else None,
        lambda: common.warn(spreadsheets.write_csv(best.convergence(), convergence)) if convergence else None,
        save_policy,
    )


@with_flags(*SteadyOptions.declarations(), *SizingOptions.declarations(), SEED, WORKERS, SCHEDULER)
def steady(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the results as CSV, or the factory that is found.")] = None,
    distributions: Annotated[
        Path | None, typer.Option(help="Write the distributions of times and queue lengths as CSV.")
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show every method beside simulation.")] = False,
    against_load: Annotated[bool, typer.Option("--against-load", help="Show the quote at other loads.")] = False,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    service_level = require_service_level(options.get("service_level", SizingOptions.service_level))
    if "lead_time" in options:
        given = {flag_of(each): each.name in options for each in SteadyOptions.declarations()}
        given |= {"--compare": compare, "--against-load": against_load, "--distributions": distributions is not None}
        _refuse_flags(given, "has no use with --lead-time")
        _find_machines(scenario, opened, options, out)
        return
    for_search = SizingOptions.declarations("stations", "crews", "keep_disciplines")
    _refuse_flags({flag_of(each): each.name in options for each in for_search}, "needs --lead-time")
    common.check_output(out, scenario, "CSV")
    common.check_output(distributions, scenario, "CSV", flag="--distributions")
    common.require_distinct({"--out": out, "--distributions": distributions})
    method, shape, product = options.get("method"), options.get("shape"), options.get("product", "")
    with common.running(scenario), progress_bar() as report:
        run = RunOptions.from_arguments(options, report=report)
        simulates = compare or (method or SteadyOptions.method) == "simulation"
        # One connection serves every load and method, so that none takes a missing cluster for its own refusal.
        with connected(run) if simulates else nullcontext(run) as run:
            first_shape = None if compare and not method else shape
            state = registry.run_steady_method(opened, method or SteadyOptions.method, run, first_shape)
            sentence = steady_state.steady_summary(state, service_level, product)
            answers = registry.run_all(state, run, shape) if compare else {state.method: state}
            curve = list(registry.load_curve(opened, state.method, run, shape)) if against_load else []
    states = [each for each in answers.values() if isinstance(each, SteadyState)]
    common.warn(dict.fromkeys(text for each in states for text in each.warnings))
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
            common.warn(spreadsheets.write_csv(steady_state.combined_frame(states, to_frame), path))
            common.inform(f"Wrote {path}. {steady_state.accuracy_sentence(state)}")

    writing.write_each(
        lambda: write(out, SteadyState.to_frame), lambda: write(distributions, steady_state.distribution_frame)
    )


def _refuse_flags(given: dict[str, bool], problem: str) -> None:
    for flag, is_given in given.items():
        if is_given:
            raise InputError(f"{flag} {problem}. Leave it out.")


def _find_machines(source: str, scenario: Scenario, options: dict[str, Any], out: Path | None) -> None:
    common.check_output(out, source, "YAML", "JSON")
    with common.running(source):
        found = api.fewest_machines(scenario, **options)
    printing.print_with_notes(steady_state.design_table(found), [found.summary()], text_columns=(1, 4))
    if out is not None and not found.met:
        raise InputError(f"{source}: no design meets the lead time, so {out} was not written. Allow longer.")
    if out is not None or (found.met and found.scenario != scenario):
        common.save_scenario(found.scenario, out, "the factory")
