"""The control command: what to watch on the shop floor, and how to react to it."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import transient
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
)
from transient.cli.writing import write_each
from transient.control.choices import OBJECTIVES, SURROGATES, USUAL_MARKINGS, USUAL_SENSORS, USUAL_SURROGATE, Choices
from transient.errors import InputError
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.sharing import export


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
    choices = Choices(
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
        from transient.control import course  # scikit-learn and numba are slow to import
        from transient.control.experience import read

        past = read(experience) if experience and experience.exists() else ()
    with stoppable(scenario), progress_bar() as report:
        found = course.search(opened, choices, Options(seed=seed, workers=workers, report=report), past)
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
        lambda: warn(export.write_csv(found.convergence(), convergence)) if convergence else None,
        save_policy,
    )
