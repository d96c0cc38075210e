"""`check`: the load that a plan puts on each station."""

from transient._util.errors import warn_caller
from transient.methods.plan_warnings import overtime_warnings
from transient.scenario import capacity
from transient.scenario.capacity import Capacity
from transient.scenario.schema import Scenario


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
