"""A small factory's stations are listed as in its file, and a large one's busiest first."""

from transient.scenario.capacity import check
from transient.scenario.schema import Scenario

LONG_LIST = 16


def positions(scenario: Scenario) -> list[int]:
    count = len(scenario.stations)
    return check(scenario).busiest_first.tolist() if count > LONG_LIST else list(range(count))


def names(scenario: Scenario) -> list[str]:
    return [scenario.stations[position].name for position in positions(scenario)]
