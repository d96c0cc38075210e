"""The methods command: each method's error and run time on one scenario."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

import transient
from transient import methods, scoring, verdict, wording
from transient.cli import printing
from transient.cli.common import (
    Precision,
    Replications,
    ScenarioArgument,
    Seed,
    Workers,
    open_scenario,
    require_usable,
    stoppable,
    warn,
)
from transient.errors import InputError, suggest
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.scenario.schema import Scenario
from transient.scoring import Attempt, Scope
from transient.sharing import export
from transient.tfm import storage

NO_MODEL = "This factory has no model. --method tfm fits one."


def compare_methods(
    scenario: ScenarioArgument,
    method: Annotated[
        list[str] | None, typer.Option(help="Once for each method. By default all that answer at once.")
    ] = None,
    product: Annotated[str, typer.Option(help="Compare this product's curves, not the total.")] = "",
    station: Annotated[str, typer.Option(help="Compare this station's curves, not the total.")] = "",
    replications: Replications = None,
    precision: Precision = None,
    seed: Seed = None,
    workers: Workers = None,
    model: Annotated[Path | None, typer.Option(help="For tfm, in place of the factory's cached model.")] = None,
    out: Annotated[Path | None, typer.Option(help="Write the table as CSV.")] = None,
) -> None:
    """Compare the methods with simulation, and say which to trust."""
    opened = open_scenario(scenario)
    require_usable(out, scenario, "CSV")
    names = [name for name in dict.fromkeys(method or scoring.APPROXIMATIONS) if name != "simulation"]
    if model is not None and "tfm" not in names:
        raise InputError("--model is for tfm. Add --method tfm, or leave it out.")
    fitted = storage.recall(opened) if model is None else transient.load_model(model)
    with stoppable(scenario), progress_bar() as report:
        scope = _scope(opened, product, station)
        for name in names:
            methods.require_known(name)
        simulating = Options(replications=replications, precision=precision, seed=seed, workers=workers, report=report)
        simulation = scoring.timed(opened, "simulation", simulating)
        options = {"simpy": simulating, "tfm": Options(model=fitted, report=report)}
        attempts = [
            Attempt(name, refusal=NO_MODEL)
            if name == "tfm" and fitted is None and not method
            else scoring.attempt(opened, name, options.get(name, Options()))
            for name in names
        ]
    rows = scoring.scores(simulation, attempts, scope)
    warn(_merged_warnings([simulation, *attempts]))
    if out is None:
        printing.print_scores(opened, scope, rows)
        return
    import pandas as pd

    records = [
        {"method": row.method, **{f"{name}_error": each for name, each in row.errors.items()}}
        | {"seconds": row.seconds, "note": row.note}
        for row in rows
    ]
    warn(export.write_csv(pd.DataFrame(records), out))
    print(f"Wrote {out}. {verdict.verdict(rows)}", file=sys.stderr)


def _scope(scenario: Scenario, product: str, station: str) -> Scope:
    if product and station:
        raise InputError("--product and --station each choose the curves. Give one of them, not both.")
    if product:
        scenario.product(product)
    if station and station not in (names := [each.name for each in scenario.stations]):
        raise InputError(f"'{station}' is not a station. {suggest(station, names)}")
    return Scope(product, station)


def _merged_warnings(attempts: list[Attempt]) -> Iterator[str]:
    """Each once, with the methods that gave it."""
    givers: dict[str, list[str]] = {}
    for each in attempts:
        for text in each.forecast.warnings if each.forecast else ():
            givers.setdefault(text.removeprefix(each.method), []).append(each.method)
    for text, names in givers.items():
        named = wording.listed(names, most=len(names))
        yield f"{named}: {text}" if text[0].isupper() else f"{named}{': each' * (len(names) > 1)}{text}"
