"""The public functions that analyse one factory under its plan, over time or in the steady state."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from transient._util.errors import warn_caller
from transient._util.options import Option, Options, as_option_error
from transient.api.docstrings import document_options
from transient.decisions.sizing import SizingOptions, search_machines
from transient.methods import registry
from transient.methods.options import RunOptions, progress_bar
from transient.methods.plan_warnings import overtime_warnings
from transient.methods.steady.registry import STEADY_METHODS, run_steady_method
from transient.methods.steady.shapes import SHAPES
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.storage import load_model
from transient.results.forecast import Forecast
from transient.results.model import Model
from transient.results.sizing import Sizing
from transient.results.steady_state import DEFAULT_SERVICE_LEVEL, SteadyState
from transient.scenario import capacity
from transient.scenario.capacity import Capacity
from transient.scenario.schema import Scenario, require_scenario

_METHOD_HELP = " ".join(f"'{name}' is {method.about}." for name, method in registry.METHODS.items())
_STEADY_METHOD_HELP = " ".join(f"'{name}': {about}." for name, about in STEADY_METHODS.items())
_SHAPE_LABELS = ("Each station's quantiles", "A gamma for each station", "One gamma")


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


@dataclass(frozen=True, kw_only=True)
class SteadyOptions(Options):
    """Which method finds the steady state, and how closely."""

    method: Annotated[str, Option(f"Method that finds the steady state. {_STEADY_METHOD_HELP}")] = "simulation"
    shape: Annotated[
        str | None,
        Option(
            "How an instant method combines the stations' times into the distribution of the cycle time. This moves "
            "its quotes a little, and not its means. The first choice is the default.",
            choices=dict(zip(SHAPES, _SHAPE_LABELS, strict=True)),
            label="Shape of their distribution",
        ),
    ] = None
    precision: Annotated[
        float | None,
        Option(
            "Simulate until the 95% intervals of the mean cycle time and lead time are within this share of them. By "
            "default a simulation stops at 0.005 or after about ten seconds of work."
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


def check(scenario: Scenario) -> Capacity:
    """Analyse a plan's load on each station, allowing for shifts, rework, scrap, batches, setups and breakdowns.

    It gives a `ForecastWarning` where much of a station's work is likely to be overtime.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.

    Returns
    -------
    Capacity
        Each station's load over time, the bottleneck and the overloaded periods.

    Examples
    --------
    >>> transient.check(transient.example("bike-frames")).bottleneck
    'Weld'
    """
    loads = capacity.check(scenario)
    warn_caller(overtime_warnings(scenario))
    return loads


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
        The factory. Its plan only sets the default product mix.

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
    warn_caller((*cache_warnings, *model.notes))
    return model


@document_options(SteadyOptions, RunOptions)
def steady_state(
    scenario: Scenario,
    method: str = "simulation",
    *,
    shape: str | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> SteadyState:
    """Find where the factory settles with each product at its plan's mean rate, and what lead time it can promise.

    A quote runs from a job's release, so it includes any wait outside. The cycle time runs from entering the factory.
    Whatever is approximated gives a `ForecastWarning`, and is kept in the result's `warnings`.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.

    Returns
    -------
    SteadyState
        The long-run means, and the distributions of the cycle time and the lead time.

    Raises
    ------
    InputError
        If there is no steady state, or the method cannot take the factory.

    Examples
    --------
    >>> state = transient.steady_state(transient.example("lead-time-study"), "qna")
    >>> state.quote(0.95).value > state.figure("cycle_time").value
    True
    """
    require_scenario(scenario, "steady_state")
    with progress_bar(progress) as report:
        state = run_steady_method(scenario, method, RunOptions.from_arguments(locals(), report=report), shape)
    warn_caller(state.warnings)
    return state


@document_options(SizingOptions, RunOptions)
def fewest_machines(
    scenario: Scenario,
    lead_time: float,
    *,
    service_level: float = DEFAULT_SERVICE_LEVEL,
    product: str = "",
    stations: Sequence[str] | None = None,
    keep_disciplines: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Sizing:
    """Find the fewest machines with which a share of the jobs is done within a lead time.

    Formulas guide the search, and simulation confirms its result.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.

    Returns
    -------
    Sizing
        The factory that was found, its simulated quote, and the other designs that were tried.

    Raises
    ------
    InputError
        If no number of machines could meet the lead time.

    Examples
    --------
    >>> transient.fewest_machines(transient.example("three-station-line"), 60, progress=False).met
    True
    """
    require_scenario(scenario, "fewest_machines")
    options = SizingOptions.from_arguments(locals())
    with progress_bar(progress) as report:
        found = search_machines(scenario, options, RunOptions(seed=seed, workers=workers, report=report))
    warn_caller(found.warnings)
    return found
