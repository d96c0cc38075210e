"""`check`: the load that a plan puts on each station and crew."""

from transient._util.errors import warn_caller
from transient.methods.fab_warnings import fab_warnings
from transient.methods.plan_warnings import crew_and_part_warnings, overtime_warnings
from transient.scenario import capacity
from transient.scenario.capacity import Capacity
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import left_out


def check(scenario: Scenario) -> Capacity:
    """Analyse a plan's load on each station and crew, and find the parts that run out.

    It allows for shifts, rework, scrap, batches, setups, breakdowns, maintenance and pulled components. It gives a
    `ForecastWarning` for a setting that strands jobs or has no effect, and where much overtime is likely.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.

    Returns
    -------
    Capacity
        The loads over time, the bottleneck, the overloaded periods and the parts that run out.

    Examples
    --------
    >>> transient.check(transient.example("bike-frames")).bottleneck
    'Weld'
    """
    loads = capacity.check(scenario)
    warn_caller([*crew_and_part_warnings(scenario), *fab_warnings(scenario), *overtime_warnings(scenario)])
    warn_caller(left_out(scenario.uncertain, "The load", "A forecast allows for it."))
    return loads
