"""`predict`: the library's way to run any method."""

import os
from collections.abc import Mapping, Sequence

from transient._util.errors import warn_caller
from transient.methods import registry
from transient.methods.options import RunOptions, progress_bar
from transient.methods.plan_warnings import overtime_warnings
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.storage import load_model
from transient.results.forecast import Forecast
from transient.results.model import Model
from transient.scenario import capacity
from transient.scenario.capacity import Capacity
from transient.scenario.schema import Scenario, require_scenario

# MERGED predicting
# (the main part)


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
        options = RunOptions(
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
        forecast = registry.run(scenario, method, options)
    warn_caller(forecast.warnings)
    return forecast


# MERGED checking
# `check`: a plan's load on each station.


def check(scenario: Scenario) -> Capacity:
    """Analyse a plan's load on each station, allowing for shifts, rework, scrap, batches, setups and breakdowns.

    It gives a `ForecastWarning` where much of a station's work is likely to be overtime.
    """
    found = capacity.check(scenario)
    warn_caller(overtime_warnings(scenario))
    return found


# MERGED fitting
# `fit`: the library's way to make a transfer-function model.


def fit(
    scenario: Scenario,
    *,
    form: str = "conserving",
    engine: str = "simulation",
    seed: int | None = None,
    by_station: bool | None = None,
    mix: Mapping[str, float] | None = None,
    capacity: float | None = None,
    loads: Sequence[float] | None = None,
    transient_period: float | None = None,
    interval: float | None = None,
    effort: float | None = None,
    replications: int | None = None,
    precision: float | None = None,
    degree: int | None = None,
    lags: int | None = None,
    arma: Sequence[int] | None = None,
    significance: float | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> Model:
    """Simulate a scenario's factory once, and fit equations that forecast any plan for it at once.

    Use the result with `predict(scenario, method="tfm", model=model)`. Whatever is left out is chosen automatically,
    and a model with nothing chosen but its form and seed is cached, so that `predict` finds it without `model`.

    form: "conserving", or "polynomial" for Yang and Liu's.
    engine: "simulation" or "simpy", for the training data.
    by_station: one model for each station of a line. By default, for a line with no single bottleneck.
    mix: each product's share of the releases, by name. By default that of the scenario's plan.
    capacity: jobs per time unit, in place of the bottleneck analysis.
    loads: the lowest and highest release rate to train on, as shares of capacity; or a polynomial's levels.
    transient_period, interval: the length that scales the training plans, and the equations' time step.
    effort, replications, precision: how much to simulate. A multiple of the usual amount, a count for each training
        plan, or a relative standard error of mean WIP. Give one at most.
    degree, lags, arma: the terms' highest degree; and for polynomials their lags, and the noise's (AR, MA) orders.
    significance: terms with a larger p-value are dropped.
    workers, scheduler: where to simulate, as for `predict`.

    Raises `InputError` for bad input. A doubt about the model is a `ForecastWarning`, and is kept in its `notes`.
    """
    require_scenario(scenario, "fit")
    choices = FitOptions(
        form=form,
        engine=engine,
        by_station=by_station,
        mix=mix,
        capacity=capacity,
        loads=loads,
        transient_period=transient_period,
        interval=interval,
        effort=effort,
        replications=replications,
        precision=precision,
        degree=degree,
        lags=lags,
        arma=arma,
        significance=significance,
    )
    from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import

    with progress_bar(progress) as report:
        options = RunOptions(seed=seed, workers=workers, scheduler=scheduler, report=report)
        model, uncached = fit_and_cache(scenario, choices, options)
    warn_caller((*uncached, *model.notes))
    return model
