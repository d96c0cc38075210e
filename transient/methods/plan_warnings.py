"""Warnings that several methods share, about what a forecast's curves do not show."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats
from transient._util.diagnostics import Diagnostic
from transient.scenario import limits
from transient.scenario.capacity import MUCH_OVERTIME, check
from transient.scenario.profiles import EXTRA_HORIZONS
from transient.scenario.schema import Scenario

MAX_UNFINISHED_SHARE = 0.01  # with more of a step's jobs still on the floor, its cycle time is left empty


def unfinished_warning(points: int, follow: bool) -> Diagnostic:
    when = (
        f"{EXTRA_HORIZONS} horizons later, in a long queue, an unfilled batch or a closed station"
        if follow
        else "at the horizon"
    )
    return Diagnostic.warning(
        "unfinished",
        f"Cycle time is left empty at {wording.counted(points, 'reported point')}: over "
        f"{MAX_UNFINISHED_SHARE:.0%} of the jobs that entered there were still on the floor {when}.",
    )


def overtime_warnings(scenario: Scenario, simulated: Floats | None = None) -> Iterator[Diagnostic]:
    """`simulated` has each station's share of its work that was done off shift. Without it, that is estimated."""
    shares = check(scenario).overtime if simulated is None else simulated
    if much := [at for at in np.argsort(-shares.round(9), kind="stable") if shares[at] >= MUCH_OVERTIME]:
        parts = [f"{wording.percent(round(shares[at], 2))} of the work at {scenario.stations[at].name}" for at in much]
        yield Diagnostic.warning(
            "overtime",
            f"Overtime {'may be as much as' if simulated is None else 'is'} {wording.listed(parts)}, because a machine "
            f"finishes its current job when its shift ends. If work really stops then, jobs will be done later than "
            f"forecast, so let the station pause its jobs instead.",
            "In a scenario file, that is 'at_shift_end: pause'.",
        )


def miscounted(scenario: Scenario, products: Flags, counted: float, exact: float) -> Diagnostic:
    """Both amounts are in jobs times time."""
    names = wording.listed([each.name for each in compress(scenario.products, products)])
    does, looks = ("hides", "better") if counted < exact else ("overstates", "worse")
    unit = f"job-{wording.UNIT_NAMES[scenario.time_unit]}"
    return Diagnostic.warning(
        "miscounted-lateness",
        f"The step of {_step(scenario)} {does} lateness of {names}: the reported points count "
        f"{wording.counted(counted, unit)}, and there are {wording.number(exact)}. So the share of time with nothing "
        f"late, and any cost of lateness, look {looks} than they are. The share of the demand met is right. "
        f"{_remedy(scenario)}",
    )


def due_between_points(scenario: Scenario, products: Flags | None = None) -> Iterator[Diagnostic]:
    """For a method that cannot tell how late the jobs are."""
    chosen = scenario.products if products is None else compress(scenario.products, products)
    step, horizon = scenario.report_step, scenario.horizon
    if names := [
        each.name for each in chosen if not limits.on_points(limits.due_dates([each], horizon), step, horizon)
    ]:
        yield Diagnostic.warning(
            "due-between-points",
            f"Some orders for {wording.listed(names)} fall due between reported points, so the step of "
            f"{_step(scenario)} may hide their lateness. {_remedy(scenario)}",
        )


def _step(scenario: Scenario) -> str:
    return wording.duration(scenario.report_step, scenario.time_unit)


def _remedy(scenario: Scenario) -> str:
    step, automatic = scenario.report_step, limits.default_step([scenario])
    if automatic < step:
        return f"Use a shorter step, or leave it out to get {wording.duration(automatic, scenario.time_unit)}."
    if 2 * np.ceil(scenario.horizon / step) + 1 <= limits.most_points(scenario):
        return "Use a shorter step."
    return "The limit on reported points does not allow a much shorter step, so shorten the horizon."
