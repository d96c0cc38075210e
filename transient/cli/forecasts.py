"""The fit command and its flags."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, TypeVar

import typer

import transient
from transient._util import wording
from transient._util.errors import InputError, suggest
from transient.cli import printing
from transient.cli.common import (
    Precision,
    Replications,
    ScenarioArgument,
    Scheduler,
    Seed,
    Workers,
    numbers_by_name,
    open_scenario,
    require_usable,
    stoppable,
    warn,
)
from transient.io import workbook
from transient.methods import registry, scoring
from transient.methods.options import RunOptions, progress_bar
from transient.methods.scoring import Attempt, Scope
from transient.methods.tfm import storage
from transient.methods.tfm.options import FitOptions
from transient.report.text import methods as verdict
from transient.scenario.schema import Scenario

# MERGED fitting
# (the main part)

Value = TypeVar("Value")


def fit(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write the model as JSON.")] = None,
    form: Annotated[str, typer.Option(help="conserving, or polynomial for Yang and Liu's.")] = "conserving",
    engine: Annotated[str, typer.Option(help="simulation or simpy, for the training data.")] = "simulation",
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    by_station: Annotated[
        bool | None, typer.Option("--by-station/--whole", help="A model for each station of a line, or one for all.")
    ] = None,
    mix: Annotated[
        list[str] | None, typer.Option(metavar="PRODUCT=SHARE", help="Once for each product. By default the plan's.")
    ] = None,
    capacity: Annotated[float | None, typer.Option(help="Jobs per time unit, in place of the bottleneck's.")] = None,
    loads: Annotated[
        str | None, typer.Option(metavar="LOW,HIGH", help="Shares of capacity to train on; or a polynomial's levels.")
    ] = None,
    transient_period: Annotated[float | None, typer.Option(help="The length that scales the training plans.")] = None,
    interval: Annotated[float | None, typer.Option(help="The equations' time step.")] = None,
    effort: Annotated[float | None, typer.Option(help="A multiple of the usual amount of simulation.")] = None,
    replications: Annotated[int | None, typer.Option(help="Replications of each training plan.")] = None,
    precision: Annotated[float | None, typer.Option(help="A relative standard error of mean WIP to reach.")] = None,
    degree: Annotated[int | None, typer.Option(help="The terms' highest degree, from 1 to 3.")] = None,
    lags: Annotated[int | None, typer.Option(help="How far back a polynomial looks, from 1 to 3.")] = None,
    arma: Annotated[str | None, typer.Option(metavar="AR,MA", help="The orders of a polynomial's noise.")] = None,
    significance: Annotated[float | None, typer.Option(help="Terms with a larger p-value are dropped.")] = None,
) -> None:
    """Fit a model that forecasts any plan for this factory at once.

    Whatever is left out is chosen automatically. A model with nothing chosen but its seed is cached, so that
    'run --method tfm' finds it without --model.
    """
    opened = open_scenario(scenario)
    require_usable(out, scenario, "JSON")
    choices = FitOptions(
        form=form,
        engine=engine,
        by_station=by_station,
        mix=None if mix is None else numbers_by_name("--mix", mix, "a product and its share, such as Shaft=0.6"),
        capacity=capacity,
        loads=_numbers("--loads", loads, float, "0.3,1.2"),
        transient_period=transient_period,
        interval=interval,
        effort=effort,
        replications=replications,
        precision=precision,
        degree=degree,
        lags=lags,
        arma=_numbers("--arma", arma, int, "1,1"),
        significance=significance,
    )
    with stoppable(scenario), progress_bar() as report:
        from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import

        options = RunOptions(seed=seed, workers=workers, scheduler=scheduler, report=report)
        model, uncached = fit_and_cache(opened, choices, options)
    warn([*uncached, *model.notes])
    printing.print_model(model, opened)
    if out is not None:
        model.save(out)
        print(f"Wrote {out}.", file=sys.stderr)
    elif not (choices.automatic and choices.conserving):
        warn(["'run --method tfm' will not use this model. To keep it, fit with --out; then run with --model."])


def _numbers(flag: str, text: str | None, kind: Callable[[str], Value], example: str) -> list[Value] | None:
    try:
        return None if text is None else [kind(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them, such as {example}, not '{text}'.") from None


# MERGED scoring
# The methods command: each method's error and run time on one scenario.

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
            registry.require_known(name)
        simulating = RunOptions(
            replications=replications, precision=precision, seed=seed, workers=workers, report=report
        )
        simulation = scoring.timed(opened, "simulation", simulating)
        options = {"simpy": simulating, "tfm": RunOptions(model=fitted, report=report)}
        attempts = [
            Attempt(name, refusal=NO_MODEL)
            if name == "tfm" and fitted is None and not method
            else scoring.attempt(opened, name, options.get(name, RunOptions()))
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
    warn(workbook.write_csv(pd.DataFrame(records), out))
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
