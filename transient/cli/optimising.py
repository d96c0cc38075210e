"""The optimize command: the release plan of the least expected cost."""

import sys
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

import transient
from transient.cli import printing
from transient.cli.common import (
    ScenarioArgument,
    Seed,
    Workers,
    numbers_by_name,
    open_scenario,
    require_usable,
    stoppable,
    warn,
)
from transient.errors import InputError
from transient.planning.optimiser.choices import ByProduct, Choices
from transient.running.options import Options
from transient.running.progress import progress_bar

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
    choices = Choices(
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
        from transient.planning.optimiser.course import optimise  # scipy and numba are slow to import

        best = optimise(opened, choices, Options(seed=seed, workers=workers, report=report), Event())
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
