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
from transient.scenario.repeating import MachineProfile, Rate, Repeating
from transient.scenario.schema import Scenario

MAX_UNFINISHED_SHARE = 0.01  # with more of a step's jobs still on the floor, its cycle time is left empty
ONLY_CYCLE_TIMES = "That is not shown, and affects only the last cycle times."


def changes_after(profile: Rate | MachineProfile, horizon: float) -> bool:
    """A repeating pattern always goes on after the horizon, so only its exceptions count."""
    if isinstance(profile, Repeating):
        return any(start > horizon for start, _, _ in profile.exceptions)
    return isinstance(profile, tuple) and profile[-1][0] > horizon


def crew_and_part_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    """Warns of the parts and crews that strand jobs, and of those that have no effect."""
    steps = (step for product in scenario.products for step in product.route)
    if not (
        scenario.crews
        or scenario.parts
        or any(each.initial_stock or each.releases.pulled for each in scenario.products)
        or any(step.needs or step.attended != 1 or step.people != 1 for step in steps)
    ):
        return
    from transient.methods.shortage_warnings import crew_warnings, part_warnings, unused_warnings

    yield from (*crew_warnings(scenario), *part_warnings(scenario), *unused_warnings(scenario))
    if late := [
        f"crew {each.name}"
        for each in scenario.crews
        if changes_after(each.profile(scenario), scenario.horizon)
        or any(start >= scenario.horizon for start, _, _ in each.downtime)
    ]:
        message = f"The people of {wording.listed(late)} change after the horizon. {ONLY_CYCLE_TIMES}"
        yield Diagnostic.warning("after-horizon", message)


def unfinished_warning(scenario: Scenario, points: int, follow: bool) -> Diagnostic:
    lacks = ["people"] * bool(scenario.crews) + ["parts"] * any(each.is_assembly for each in scenario.products)
    when = f"{EXTRA_HORIZONS} horizons later, in a long queue, an unfilled batch or a closed station"
    when = f"{when}, or waiting for {' or '.join(lacks)}" if lacks else when
    return Diagnostic.warning(
        "unfinished",
        f"Cycle time is left empty at {wording.counted(points, 'reported point')}: over "
        f"{MAX_UNFINISHED_SHARE:.0%} of the jobs that entered there were still on the floor "
        f"{when if follow else 'at the horizon'}.",
    )


def overtime_warnings(scenario: Scenario, simulated: Floats | None = None) -> Iterator[Diagnostic]:
    """`simulated` has the share of its work that was done off shift for each station, and then perhaps each crew.

    Without it, those are estimated.
    """
    shares = check(scenario).overtime if simulated is None else simulated
    if much := [at for at in np.argsort(-shares.round(9), kind="stable") if shares[at] >= MUCH_OVERTIME]:
        places = [f"at {each.name}" for each in scenario.stations] + [f"of crew {each.name}" for each in scenario.crews]
        parts = [f"{wording.percent(round(shares[at], 2))} of the work {places[at]}" for at in much]
        machines, people = min(much) < len(scenario.stations), max(much) >= len(scenario.stations)
        who = " or ".join(["a machine"] * int(machines) + ["a person"] * int(people))
        whose = "the" if people else "its"
        yield Diagnostic.warning(
            "overtime",
            f"Overtime {'may be as much as' if simulated is None else 'is'} {wording.listed(parts)}, because {who} "
            f"finishes {whose} current job when {whose} shift ends. If work really stops then, jobs will be done "
            f"later than forecast, so let the {'station' if machines else 'crew'} pause its jobs instead.",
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
