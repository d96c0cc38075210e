"""`steady_state` and `fewest_machines`: where a factory settles, and what it needs to meet a lead time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from transient._util.errors import warn_caller
from transient._util.options import Option, Options
from transient.api.docstrings import document_options
from transient.decisions.sizing import SizingOptions, search_machines
from transient.methods.options import RunOptions, progress_bar
from transient.methods.steady.registry import STEADY_METHODS, run_steady_method
from transient.methods.steady.shapes import SHAPES
from transient.results.sizing import Sizing
from transient.results.steady_state import DEFAULT_SERVICE_LEVEL, SteadyState
from transient.scenario.schema import Scenario, require_scenario

_STEADY_METHOD_HELP = " ".join(f"'{name}': {about}." for name, about in STEADY_METHODS.items())
_SHAPE_LABELS = ("Each station's quantiles", "A gamma for each station", "One gamma")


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


@document_options(SteadyOptions, RunOptions)
def steady_state(
    scenario: Scenario,
    method: str = "simulation",
    *,
    shape: str | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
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
    crews: Sequence[str] | None = None,
    keep_disciplines: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> Sizing:
    """Find the fewest machines and people with which a share of the jobs is done within a lead time.

    Formulas or short simulations guide the search, and simulation confirms its result.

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
        If no number of machines or people could meet the lead time.

    Examples
    --------
    >>> transient.fewest_machines(transient.example("three-station-line"), 60, progress=False).met
    True
    """
    require_scenario(scenario, "fewest_machines")
    options = SizingOptions.from_arguments(locals())
    with progress_bar(progress) as report:
        found = search_machines(scenario, options, RunOptions.from_arguments(locals(), report=report))
    warn_caller(found.warnings)
    return found
