"""Warnings about lateness that the reported points do not show as it is."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from transient import wording
from transient.arrays import Flags
from transient.scenario import limits, steps
from transient.scenario.schema import Scenario


def miscounted(scenario: Scenario, products: Flags, counted: float, exact: float) -> str:
    """Both amounts are in jobs times time."""
    names = wording.listed([each.name for each in compress(scenario.products, products)])
    does, looks = ("hides", "better") if counted < exact else ("overstates", "worse")
    unit = f"job-{wording.UNIT_NAMES[scenario.time_unit]}"
    return (
        f"The step of {_step(scenario)} {does} lateness of {names}: the reported points count "
        f"{wording.counted(counted, unit)}, and there are {wording.number(exact)}. So the share of time with nothing "
        f"late, and any cost of lateness, look {looks} than they are. The share of the demand met is right. "
        f"{_remedy(scenario)}"
    )


def due_between_points(scenario: Scenario, products: Flags | None = None) -> Iterator[str]:
    """For where it is not known how late the jobs are."""
    chosen = scenario.products if products is None else compress(scenario.products, products)
    step, horizon = scenario.report_step, scenario.horizon
    if names := [each.name for each in chosen if not steps.on_points(steps.due_dates([each], horizon), step, horizon)]:
        yield (
            f"Some orders for {wording.listed(names)} fall due between reported points, so the step of "
            f"{_step(scenario)} may hide their lateness. {_remedy(scenario)}"
        )


def _step(scenario: Scenario) -> str:
    return wording.duration(scenario.report_step, scenario.time_unit)


def _remedy(scenario: Scenario) -> str:
    step, automatic = scenario.report_step, steps.default_step([scenario])
    if automatic < step:
        return f"Use a shorter step, or leave it out to get {wording.duration(automatic, scenario.time_unit)}."
    if 2 * np.ceil(scenario.horizon / step) + 1 <= limits.most_points(scenario):
        return "Use a shorter step."
    return "The limit on reported points allows no much shorter step, so shorten the horizon."
