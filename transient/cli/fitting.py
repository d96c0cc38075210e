"""The fit command and its flags."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from transient.cli import printing
from transient.cli.common import (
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
from transient.errors import InputError
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.tfm.choices import Choices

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
    choices = Choices(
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
        from transient.tfm.fitting import fit_and_cache  # statsmodels is slow to import

        options = Options(seed=seed, workers=workers, scheduler=scheduler, report=report)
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
