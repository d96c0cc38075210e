"""`predict`: the library's way to run any method."""

import os

from transient import methods
from transient.errors import warn_caller
from transient.forecast import Forecast
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.scenario.schema import Scenario, require_scenario
from transient.tfm.model import Model
from transient.tfm.storage import load_model


def predict(
    scenario: Scenario,
    method: str = "simulation",
    *,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    follow: bool = True,
    settled: bool = False,
    model: Model | str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Forecast:
    """Forecast WIP, output and cycle time under a scenario's release plan.

    method: "simulation" (compiled), "simpy" (the same model, readable and slow), "tfm" (instant, from a fitted
        model), "markov" (instant, with no training), "onbtm", "rwbtm" and "mva" (Askin and Hanumantha's, rougher in
        that order), or "psa" (steady-state formulas, as a baseline).
    replications, precision: stop after so many replications, or when mean WIP's 95% interval is within this share
        of it. With neither, stop at 0.01 or after some ten seconds' work.
    seed: 1 by default. A seed gives the same numbers on any number of workers, and gives two plans common random
        numbers.
    workers: threads; by default one for each core.
    scheduler: simulate on a Dask cluster instead: its address, or a `distributed.Client`. The numbers are the same.
    follow: run on past the horizon to finish the last cycle times.
    settled: start each replication from the steady state at the plan's mean rate, in place of the initial WIP.
    model: for "tfm", a model or its file. Without one, the factory's cached model is used, or else one is fitted
        and cached. With a seed, that must be the cached model's, or it is fitted again.
    progress: show a bar on standard error once a run has taken a second or two.

    Raises `InputError` for bad input. Whatever is approximated or left out is a `ForecastWarning`, and is kept in
    the result's `warnings`.
    """
    require_scenario(scenario, "predict")
    with progress_bar(progress) as report:
        options = Options(
            replications=replications,
            precision=precision,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            follow=bool(follow),
            settled=bool(settled),
            model=model if model is None or isinstance(model, Model) else load_model(model),
            report=report,
        )
        forecast = methods.run(scenario, method, options)
    warn_caller(forecast.warnings)
    return forecast
