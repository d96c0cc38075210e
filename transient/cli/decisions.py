"""The commands that choose a plan or a policy: compare, optimize and control."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient._util import files
from transient._util.errors import InputError
from transient.cli import printing
from transient.cli.common import (
    RUN_LENGTH,
    SEED,
    WORKERS,
    ScenarioArgument,
    check_output,
    inform,
    open_scenario,
    open_scenario_or_set,
    require_distinct,
    running,
    save_scenario,
    warn,
    write_each,
    write_workbook,
)
from transient.cli.flags import with_flags
from transient.decisions.control.options import ControlOptions
from transient.decisions.optimize.options import OptimizeOptions
from transient.io import spreadsheets
from transient.io.scenario_sets import ScenarioSet, unused_name
from transient.report.text.comparison import comparison_accuracy
from transient.scenario.schema import Scenario


@with_flags(*RUN_LENGTH, SEED, WORKERS)
def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Two or more files or examples, or a saved set.")
    ],
    baseline: Annotated[
        str | None,
        typer.Option(help="Name or file of the baseline. By default it is a set's own, or else the first scenario."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the table (.csv), a spreadsheets (.xlsx) or a report (.html).")
    ] = None,
    **options: Any,
) -> None:
    """Compare scenarios on common random numbers, and say which differences are more than noise."""
    scenarios, baseline = _open_all(sources, baseline)
    for source in sources:
        check_output(out, source, "CSV", "XLSX", "HTML")
    if len(scenarios) < 2:
        raise InputError(f"{sources[0]}: a comparison takes two scenarios or more. Add another file.")
    with running(", ".join(sources)):
        comparison = api.compare(scenarios, baseline=baseline, **options)
    if out is None:
        printing.print_comparison(comparison)
        return
    write_csv = partial(spreadsheets.write_csv, comparison.to_frame())
    if out.suffix.lower() == ".html":
        from transient.io.html import comparison_report

        files.write_text(out, comparison_report(comparison))
    elif out.suffix.lower() == ".xlsx":
        write_workbook(out, partial(spreadsheets.comparison_workbook, comparison), write_csv)
    else:
        warn(write_csv(out))
    inform(f"Wrote {out}. {comparison_accuracy(comparison)}")


def _open_all(sources: list[str], baseline: str | None) -> tuple[dict[str, Scenario], str | None]:
    """Returns the scenarios by name, and the baseline's name. Scenarios that share a name go by their files' names."""
    opened = [(source, open_scenario_or_set(source)) for source in sources]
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


@with_flags(*OptimizeOptions.declarations(), SEED, WORKERS)
def optimize(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the scenario, with its releases replaced.")] = None,
    **options: Any,
) -> None:
    """Find the release plan of the least expected cost, for the scenario's demand and costs.

    It takes under a minute for most factories. Ctrl-C ends the search, and keeps the best plan so far.
    """
    opened = open_scenario(scenario)
    check_output(out, scenario, "YAML", "JSON")
    with running(scenario):
        best = api.optimize(opened, **options)
    printing.print_best_plan(best)
    save_scenario(best.scenario, out, "the plan")
    if best.stopped:
        raise KeyboardInterrupt  # the search caught it, and the exit code must still show it


@with_flags(*ControlOptions.declarations(), SEED, WORKERS)
def control(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the scenario, with the policy that was found.")] = None,
    experience: Annotated[
        Path | None, typer.Option(help="Learn from this JSON file if it exists, and add to it.")
    ] = None,
    convergence: Annotated[Path | None, typer.Option(help="Write the best score after each candidate, as CSV.")] = None,
    **options: Any,
) -> None:
    """Search for a control policy: what to watch, and when to hold releases or where to send jobs.

    It takes about a minute on two cores.
    """
    opened = open_scenario(scenario)
    check_output(out, scenario, "YAML", "JSON")
    check_output(experience, scenario, "JSON", flag="--experience")
    check_output(convergence, scenario, "CSV", flag="--convergence")
    require_distinct({"--out": out, "--experience": experience, "--convergence": convergence})
    with running(scenario):
        best = api.find_policy(opened, learn_from=experience if experience and experience.exists() else (), **options)
    printing.print_policy(best)

    def save_policy() -> None:
        if out is None:
            inform("--out FILE.yaml saves the scenario with this policy.")
        elif best.met:
            save_scenario(best.scenario, out, "the policy")
        else:
            raise InputError(f"{scenario}: no policy does what was asked, so {out} was not written.")

    write_each(
        lambda: best.save_experience(experience) if experience else None,
        lambda: warn(spreadsheets.write_csv(best.convergence(), convergence)) if convergence else None,
        save_policy,
    )
