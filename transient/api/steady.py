"""`steady_state` and `fewest_machines`: the library's ways to ask where a factory settles."""

from collections.abc import Sequence

from transient._util.errors import warn_caller
from transient.decisions import sizing
from transient.methods.options import RunOptions, progress_bar
from transient.methods.steady import registry
from transient.results.sizing import Sizing
from transient.results.steady_state import USUAL_SERVICE_LEVEL, SteadyState
from transient.scenario.schema import Scenario, require_scenario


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
    """Where the factory settles with each product at its plan's mean rate, and what lead time can be promised there.

    A quote runs from a job's release, so it includes any wait outside. `cycle_time` runs from entering the factory.

    method: "simulation" (any factory), "slqna" (instant, with no loops), "neural" (instant, for one line of single
        machines), or "qna" (instant and rough, for any network).
    shape: how the instant methods put the distribution of the cycle time together: "quantile-convolution" (the
        default), "gamma-convolution" or "gamma-fit".
    precision: simulate until the 95% intervals of the mean cycle time and lead time are within this share of them.
        Without it, stop at 0.005 or after some ten seconds' work.
    seed, workers, progress: as in `predict`.

    Raises `InputError` where there is no steady state, or the method cannot take the factory. Whatever is
    approximated is a `ForecastWarning`, and is kept in the result's `warnings`.
    """
    require_scenario(scenario, "steady_state")
    with progress_bar(progress) as report:
        options = RunOptions(precision=precision, seed=seed, workers=workers, report=report)
        state = registry.run(scenario, method, options, shape)
    warn_caller(state.warnings)
    return state


def fewest_machines(
    scenario: Scenario,
    lead_time: float,
    *,
    service_level: float = USUAL_SERVICE_LEVEL,
    product: str = "",
    stations: Sequence[str] | None = None,
    keep_disciplines: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Sizing:
    """The fewest machines with which this share of the jobs is done within a lead time of its release.

    service_level: the share of jobs within the quote.
    product: whose jobs count; by default all.
    stations: that may change; by default the twelve busiest that have no shifts and no unlimited machines.
    keep_disciplines: change only the machines. Otherwise a discipline changes where that saves a machine.

    Formulas guide the search, and simulation confirms it. Raises `InputError` if no number of machines could do it.
    """
    require_scenario(scenario, "fewest_machines")
    goal = sizing.SizingOptions(
        lead_time=lead_time,
        service_level=service_level,
        product=product,
        stations=stations,
        keep_disciplines=keep_disciplines,
    )
    with progress_bar(progress) as report:
        found = sizing.search(scenario, goal, RunOptions(seed=seed, workers=workers, report=report))
    warn_caller(found.warnings)
    return found
