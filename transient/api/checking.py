"""`check`: a plan's load on each station."""

from transient.errors import warn_caller
from transient.scenario import capacity
from transient.scenario.capacity import Capacity
from transient.scenario.schema import Scenario
from transient.summaries.capacity_words import overtime_warnings


def check(scenario: Scenario) -> Capacity:
    """Analyse a plan's load on each station, allowing for shifts, rework, scrap, batches, setups and breakdowns.

    It gives a `ForecastWarning` where much of a station's work is likely to be overtime.
    """
    found = capacity.check(scenario)
    warn_caller(overtime_warnings(scenario))
    return found
