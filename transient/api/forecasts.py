"""`predict` and `fit`: forecasts of one factory over time."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from transient._util.errors import warn_caller
from transient._util.options import Option, Options, as_option_error
from transient.api.docstrings import document_options
from transient.methods import registry
from transient.methods.options import RunOptions, progress_bar
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.storage import load_model
from transient.results.forecast import Forecast
from transient.results.model import Model
from transient.scenario.schema import Scenario, require_scenario
from transient.scenario.uncertainty import left_out, uncertainty_of

_METHOD_HELP = " ".join(f"'{name}' is {method.about}." for name, method in registry.METHODS.items())


@dataclass(frozen=True, kw_only=True)
class MethodOptions(Options):
    """Which method makes a forecast. `RunOptions` has the options for running it."""

    method: Annotated[str, Option(f"Method that makes the forecast. {_METHOD_HELP}")] = "simulation"
    model: Annotated[
        Model | str | os.PathLike[str] | None,
        Option(
            "File of the fitted model for tfm. By default the factory's cached model is used, or else one is fitted "
            "and cached. A cached model is fitted again if another seed is given.",
            in_python="It may also be a `Model`.",
            metavar="FILE",
        ),
    ] = None


@document_options(MethodOptions, RunOptions)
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

    Whatever is approximated or left out gives a `ForecastWarning`, and is kept in the result's `warnings`.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.

    Returns
    -------
    Forecast
        The curves over time, in total and for each product and station.

    Raises
    ------
    InputError
        If an option cannot be used, or the method cannot take the scenario.

    Examples
    --------
    >>> forecast = transient.predict(transient.example("bike-frames"), replications=20, progress=False)
    >>> forecast.method, forecast.replications
    ('simulation', 20)
    >>> peak_wip = forecast.curve("wip").value.max()
    """
    require_scenario(scenario, "predict")
    with as_option_error():
        model = model if model is None or isinstance(model, Model) else load_model(model)
    follow, settled = bool(follow), bool(settled)
    with progress_bar(progress) as report:
        run = RunOptions.from_arguments(locals(), model=model, report=report)
        forecast = registry.run_method(scenario, method, run)
    warn_caller(forecast.warnings)
    return forecast


@document_options(FitOptions, RunOptions)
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

    Whatever is left out is chosen automatically. A model with nothing chosen but its form and seed is cached, so
    `predict` finds it without `model`. A reason to distrust the model gives a `ForecastWarning`, and is kept in the
    model's `notes`.

    Parameters
    ----------
    scenario : Scenario
        The factory. Its plan only sets the default product mix, and each station's usual and largest count of machines.

    Returns
    -------
    Model
        The fitted model, for `predict` with the method "tfm".

    Raises
    ------
    InputError
        If an option cannot be used, or the factory cannot have a model.

    Examples
    --------
    >>> line = transient.example("three-station-line")
    >>> model = transient.fit(line, form="polynomial", degree=1, effort=0.02, progress=False)
    >>> transient.predict(line, "tfm", model=model).method
    'tfm'
    """
    require_scenario(scenario, "fit")
    options = FitOptions.from_arguments(locals())
    from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import

    with progress_bar(progress) as report:
        run = RunOptions(seed=seed, workers=workers, scheduler=scheduler, report=report)
        model, cache_warnings = fit_and_cache(scenario, options, run)
    of_factory = uncertainty_of(scenario).paths_of("time", "other") if scenario.uncertain else ()
    warn_caller((*cache_warnings, *left_out(of_factory, "A fitted model"), *model.notes))
    return model
