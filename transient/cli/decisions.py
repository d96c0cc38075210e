"""The compare command: several scenarios against a baseline."""

import sys
from collections import Counter
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

import transient
from transient._util import files
from transient._util.errors import InputError
from transient.cli import printing
from transient.cli.common import (
    Precision,
    Replications,
    ScenarioArgument,
    Seed,
    Workers,
    numbers_by_name,
    open_any,
    open_scenario,
    require_apart,
    require_usable,
    stoppable,
    warn,
    write_each,
    write_workbook,
)
from transient.decisions.compare import run as comparing
from transient.decisions.control.options import (
    OBJECTIVES,
    SURROGATES,
    USUAL_MARKINGS,
    USUAL_SENSORS,
    USUAL_SURROGATE,
    ControlOptions,
)
from transient.decisions.optimize.options import ByProduct, OptimizeOptions
from transient.io import workbook
from transient.io.scenario_sets import ScenarioSet, unused_name
from transient.methods.options import RunOptions, progress_bar
from transient.report.text import comparison as findings
from transient.scenario.schema import Scenario

# MERGED comparing
# (the main part)


def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Two or more files or examples, or a saved set.")
    ],
    baseline: Annotated[
        str | None, typer.Option(help="A name or a file. By default a set's own baseline, or else the first.")
    ] = None,
    replications: Replications = None,
    precision: Precision = None,
    seed: Seed = None,
    workers: Workers = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the table (.csv), a workbook (.xlsx) or a report (.html).")
    ] = None,
) -> None:
    """Compare scenarios on common random numbers, and say which differences are more than noise."""
    scenarios, pinned = _named(sources, baseline)
    for source in sources:
        require_usable(out, source, "CSV", "XLSX", "HTML")
    if len(scenarios) < 2:
        raise InputError(f"{sources[0]}: a comparison takes two scenarios or more. Add another file.")
    with stoppable(", ".join(sources)), progress_bar() as report:
        options = RunOptions(replications=replications, precision=precision, seed=seed, workers=workers)
        comparison = comparing.run(comparing.baseline_first(scenarios, pinned), options, lambda now, _: report(now))
    warn(comparison.warnings)
    if out is None:
        printing.print_comparison(comparison)
        return
    from transient.io.html import comparison_report
    from transient.io.workbook import comparison_workbook

    if out.suffix.lower() == ".html":
        files.write_text(out, comparison_report(comparison))
    elif out.suffix.lower() == ".xlsx":
        write_workbook(
            out, lambda: comparison_workbook(comparison), lambda path: workbook.write_csv(comparison.to_frame(), path)
        )
    else:
        warn(workbook.write_csv(comparison.to_frame(), out))
    print(f"Wrote {out}. {findings.trust(comparison)}", file=sys.stderr)


def _named(sources: list[str], baseline: str | None) -> tuple[dict[str, Scenario], str | None]:
    """A scenario goes by its own name, or by its file's where copies of one file all have the same."""
    opened = [(source, open_any(source)) for source in sources]
    uses = Counter(each.name for _, each in opened if isinstance(each, Scenario))
    named: dict[str, Scenario] = {}
    firsts: dict[Path, str] = {}  # each file's own baseline
    pinned = None
    for source, each in opened:
        if isinstance(each, ScenarioSet):
            entries = [(kept.name, kept.scenario, kept.name == each.baseline) for kept in each.scenarios]
        else:
            entries = [(each.name if uses[each.name] == 1 else source, each, False)]
        for wanted, scenario, is_baseline in entries:
            named[name := unused_name(wanted, named)] = scenario
            firsts.setdefault(Path(source), name)
            if is_baseline:
                firsts[Path(source)], pinned = name, pinned or name
    if baseline is None or baseline in named:
        return named, baseline or pinned
    return named, firsts.get(Path(baseline), baseline)


# MERGED optimising
# The optimize command: the release plan of the least expected cost.

_RATE = "RATE|PRODUCT=RATE"


def optimize(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the scenario, with its releases replaced.")] = None,
    period: Annotated[float | None, typer.Option(help="Their length. By default the periods are the demand's.")] = None,
    max_rate: Annotated[list[str] | None, typer.Option(metavar=_RATE, help="Of each product, or of one.")] = None,
    max_change: Annotated[list[str] | None, typer.Option(metavar=_RATE, help="From one period to the next.")] = None,
    max_wip: Annotated[float | None, typer.Option(help="A ceiling on mean WIP, at every date.")] = None,
    frozen: Annotated[int, typer.Option(help="So many first periods keep their releases.")] = 0,
    service_level: Annotated[
        float | None,
        typer.Option(
            help="The on-time chance: each product's least chance of nothing late, at any date, such as 0.95."
        ),
    ] = None,
    keep_closing_wip: Annotated[
        bool, typer.Option("--keep-closing-wip", help="End with the WIP that the last period's demand needs.")
    ] = False,
    method: Annotated[str | None, typer.Option(metavar="markov|tfm", help="By default the one that suits.")] = None,
    effort: Annotated[float, typer.Option(help="A multiple of the usual amount of simulation.")] = 1,
    seed: Seed = None,
    workers: Workers = None,
) -> None:
    """Find the release plan of the least expected cost, for the scenario's demand and costs.

    It takes under a minute for most factories. Ctrl-C ends the search, and keeps the best plan so far.
    """
    opened = open_scenario(scenario)
    require_usable(out, scenario, "YAML", "JSON")
    choices = OptimizeOptions(
        period=period,
        max_rate=_by_product("--max-rate", max_rate),
        max_change=_by_product("--max-change", max_change),
        max_wip=max_wip,
        frozen=frozen,
        service_level=service_level,
        keep_closing_wip=keep_closing_wip,
        method=method,
        effort=effort,
    )
    with stoppable(scenario), progress_bar() as report:
        from transient.decisions.optimize.run import optimize_plan  # scipy and numba are slow to import

        best = optimize_plan(opened, choices, RunOptions(seed=seed, workers=workers, report=report), Event())
    warn(best.warnings)
    printing.print_best_plan(best)
    if out is not None:
        transient.save(best.scenario, out)
    print(f"Wrote {out}." if out else "Nothing was written. --out FILE.yaml saves the plan.", file=sys.stderr)
    if best.stopped:
        raise typer.Exit(130)


def _by_product(flag: str, given: list[str] | None) -> ByProduct:
    if not given:
        return None
    rates = numbers_by_name(flag, given, "a rate, or a product and its rate such as Shaft=20")
    if "" in rates and len(rates) > 1:
        raise InputError(f"{flag} takes one rate for every product, or one for each by name, but not both.")
    return rates.get("", rates)


# MERGED control
# The control command: what to watch on the shop floor, and how to react to it.


def control(
    scenario: ScenarioArgument,
    objective: Annotated[
        str | None, typer.Option(metavar="|".join(OBJECTIVES), help="By default cost, if lateness has one.")
    ] = None,
    min_throughput: Annotated[
        float | None, typer.Option(help="Jobs per time unit. For cycle time, by default 98% of that with no control.")
    ] = None,
    sensors: Annotated[int, typer.Option(help="How many sources the policy may watch.")] = USUAL_SENSORS,
    source: Annotated[list[str] | None, typer.Option(help="One to choose from, such as 'Weld queue'.")] = None,
    lever: Annotated[list[str] | None, typer.Option(help="One to control, such as releases or 'Weld starts'.")] = None,
    markings: Annotated[int, typer.Option(help="The most that the policy may have.")] = USUAL_MARKINGS,
    surrogate: Annotated[str, typer.Option(help=f"One of {', '.join(SURROGATES)}.")] = USUAL_SURROGATE,
    experience: Annotated[
        Path | None, typer.Option(help="Learn from this JSON file if it exists, and add to it.")
    ] = None,
    effort: Annotated[float, typer.Option(help="A multiple of the usual amount of simulation.")] = 1,
    seed: Seed = None,
    workers: Workers = None,
    convergence: Annotated[Path | None, typer.Option(help="Write the best score after each candidate, as CSV.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the scenario, with the policy that was found.")] = None,
) -> None:
    """Search for a control policy: what to watch, and when to hold releases or where to send jobs.

    It takes about a minute on two cores.
    """
    opened = open_scenario(scenario)
    require_usable(out, scenario, "YAML", "JSON")
    require_usable(experience, scenario, "JSON", flag="--experience")
    require_usable(convergence, scenario, "CSV", flag="--convergence")
    require_apart({"--out": out, "--experience": experience, "--convergence": convergence})
    choices = ControlOptions(
        objective=objective,
        min_throughput=min_throughput,
        sensors=sensors,
        sources=source,
        levers=lever,
        markings=markings,
        surrogate=surrogate,
        effort=effort,
    )
    with stoppable(""):
        from transient.decisions.control import run as course  # scikit-learn and numba are slow to import
        from transient.decisions.control.experience import read

        past = read(experience) if experience and experience.exists() else ()
    with stoppable(scenario), progress_bar() as report:
        found = course.search(opened, choices, RunOptions(seed=seed, workers=workers, report=report), past)
    warn(found.warnings)
    printing.print_policy(found)

    def save_policy() -> None:
        if out is not None and not found.met:
            raise InputError(f"{scenario}: no policy does what was asked, so {out} was not written.")
        if out is not None:
            transient.save(found.scenario, out)
        print(f"Wrote {out}." if out else "--out FILE.yaml saves the scenario with this policy.", file=sys.stderr)

    write_each(
        lambda: found.save_experience(experience) if experience else None,
        lambda: warn(workbook.write_csv(found.convergence(), convergence)) if convergence else None,
        save_policy,
    )
