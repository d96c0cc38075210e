"""What web/clock.js needs to know to name a scenario's times."""

from typing import Any

from transient.scenario.schema import Scenario
from transient.wording import SECONDS, UNIT_NAMES


def clock_data(scenario: Scenario) -> dict[str, Any]:
    return {
        "unit": UNIT_NAMES[scenario.time_unit],
        "seconds": SECONDS[scenario.time_unit],
        "start": scenario.start and scenario.start.isoformat(),
        "horizon": scenario.horizon,
    }
