"""`sweep` and `sensitivity`: many what-ifs at once."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from transient._util.errors import warn_caller
from transient._util.options import OptionError, as_option_error
from transient.api.docstrings import document_options
from transient.api.forecasts import MethodOptions
from transient.decisions.sweeps.grid import SweepGrid, run_sweep
from transient.decisions.sweeps.tornado import SensitivityOptions, run_sensitivity
from transient.methods.options import RunOptions, progress_bar
from transient.methods.tfm.storage import load_model
from transient.results.model import Model
from transient.results.sensitivity import Sensitivity
from transient.results.sweep import Sweep
from transient.scenario.schema import Scenario, require_scenario


@document_options(MethodOptions, RunOptions)
def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]],
    method: str = "simulation",
    *,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    model: Model | str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> Sweep:
    """Forecast a scenario for every combination of the values of one to three inputs.

    Each point is what `predict` gives for the changed scenario with the same options, so all have common random
    numbers. A point that deadlocks, or that the method cannot take, is marked, and the others go on.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.
    vary : dict
        The values for each path, as `Scenario.with_changes` takes them: numbers, factors such as ``"x1.1"``, times
        such as ``"20 min"``, or words. There may be 2,500 combinations at most.

    Returns
    -------
    Sweep
        The measures of a comparison at each point. A method that does not simulate gives only those of flow.

    Raises
    ------
    InputError
        Before any work, if a path names nothing, the scenario cannot take a value, or the grid is too large.

    Examples
    --------
    >>> vary = {"stations.Weld.machines": [3, 4], "products.*.releases.rate": ["x0.9", "x1", "x1.1"]}
    >>> table = transient.sweep(transient.example("bike-frames"), vary, replications=20, progress=False).to_frame()
    >>> len(table[table["measure"] == "mean_wip"])
    6
    """
    require_scenario(scenario, "sweep")
    with as_option_error():
        model = model if model is None or isinstance(model, Model) else load_model(model)
    with progress_bar(progress) as report:
        run = RunOptions.from_arguments(locals(), model=model, report=report)
        grid = SweepGrid(scenario, vary, method, run)
        if model is not None and method != "tfm":
            raise OptionError(f"{method} has no use for a model. Only tfm does.")
        result = run_sweep(grid, run)
    warn_caller(result.warnings)
    return result


@document_options(SensitivityOptions, RunOptions)
def sensitivity(
    scenario: Scenario,
    measure: str = "mean_wip",
    change: float = 0.1,
    *,
    method: str = "simulation",
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> Sensitivity:
    """Find what matters most: move every time, count, rate and variability down and up, one at a time.

    A count moves by one, never below one, and keeps its shifts. In a large factory a queue formula screens the inputs,
    and only its leaders are forecast.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.
    replications : int, optional
        Number of replications of every forecast. By default it is 1,000, or fewer if that would take over a minute.
    precision : float, optional
        Use as many replications as the unchanged plan needs for this precision of its mean WIP.

    Returns
    -------
    Sensitivity
        The measure with each input lowered and raised, the largest effect first.

    Examples
    --------
    >>> result = transient.sensitivity(transient.example("bike-frames"), "peak_wip", replications=20, progress=False)
    >>> list(result.to_frame().columns[:4])
    ['path', 'down', 'up', 'base']
    """
    require_scenario(scenario, "sensitivity")
    asked = SensitivityOptions.from_arguments(locals())
    with progress_bar(progress) as report:
        result = run_sensitivity(scenario, asked, RunOptions.from_arguments(locals(), report=report))
    warn_caller(result.warnings)
    return result
