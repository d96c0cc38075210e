"""Limits on the size of a scenario, and the default time between its reported points, which must stay within them.

Each limit is far above real use, and keeps a typo from using up time or memory.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from transient._util.arrays import Floats
from transient._util.diagnostics import Location
from transient._util.wording import DAY, SECONDS, WEEK
from transient.scenario.crews import Crew
from transient.scenario.definition import Definition
from transient.scenario.fields import Problems, invalid, refuse
from transient.scenario.products import MAX_STEPS, Product
from transient.scenario.profiles import EXTRA_HORIZONS
from transient.scenario.repeating import MachineProfile, Rate, Repeating
from transient.scenario.stations import Station

MAX_HORIZON = 1e12
LONGEST_DATED = 50 * 366 * SECONDS["day"]
# Results take memory per reported point, and cycle-time histograms make a product take more than a station.
MAX_POINTS = 20_001
MAX_PRODUCT_POINTS = 100_000
MAX_STATION_POINTS = 2_000_000
MAX_LISTED_POINTS = 100_000  # of all profiles and orders together
MAX_REPEATED_POINTS = 500_000  # of all patterns together, as far as a run may go on
MAX_LOADS = 10_000_000  # periods times stations and products, since each has a load or a rate in each

_DEFAULT_POINTS = 200
_POINTS_PER_ORDER = 20  # in the time that the smallest order takes, since lateness is counted in whole steps
# A forecast stays quick up to this many points, points times products, and points times stations.
_QUICK_POINTS = 5000, 10_000, 200_000
_DUE_DATE_FACTOR = 4  # this many times more points are allowed, if that puts every due date on a point
_DIGITS = (1, 2, 2.5, 5)
_CLOCK_SECONDS = (
    *(count * SECONDS[unit] for unit in ("s", "min") for count in (1, 2, 5, 10, 15, 30)),
    *(count * SECONDS["h"] for count in (1, 2, 3, 4, 6, 8, 12)),
    DAY,
    WEEK,
)


def require_few_steps(products: object) -> None:
    """Counts the steps before they are validated, since explaining a mistake in each of too many would be slow."""
    listed = products if isinstance(products, list | tuple) else ()
    routes = (each.get("route") if isinstance(each, Mapping) else getattr(each, "route", None) for each in listed)
    if (steps := sum(len(route) for route in routes if isinstance(route, list | tuple))) > MAX_STEPS:
        message = f"have {steps:,} steps in all; the limit is {MAX_STEPS:,}. Merge some."
        refuse(invalid("too-many-steps", message, "products"))


def size_problems(scenario: Definition) -> Problems:
    if scenario.horizon > MAX_HORIZON:
        message = f"is {scenario.horizon:g}; the limit is {MAX_HORIZON:g}. Check it against the time unit."
        yield invalid("horizon-too-long", message, "horizon")
    elif scenario.start is not None and scenario.horizon * SECONDS[scenario.time_unit] > LONGEST_DATED:
        message = "cannot date a horizon of over 50 years. Remove it, or check the horizon and the time unit."
        yield invalid("horizon-too-long", message, "start")
    else:
        yield from _profile_size_problems(scenario)
    if scenario.step is not None and (points := scenario.horizon / scenario.step + 1) > (most := most_points(scenario)):
        message = f"gives {points:,.0f} reported points; the limit here is {most:,}. Use a longer step."
        yield invalid("too-many-reported-points", message, "step")


def most_points(scenario: Definition) -> int:
    """Returns the largest number of reported points that a scenario of this size may have."""
    return _point_limit(scenario, MAX_POINTS, MAX_PRODUCT_POINTS, MAX_STATION_POINTS)


def _point_limit(scenario: Definition, points: int, by_product: int, by_station: int) -> int:
    others = len(scenario.stations) + len(scenario.crews) + len(scenario.parts)
    return min(points, by_product // max(len(scenario.products), 1), by_station // max(others, 1))


def _profiles(scenario: Definition) -> Iterator[tuple[Location, Rate | MachineProfile]]:
    """Yields every profile with its place. Orders and downtime count too, since they are lists of times."""
    lists: dict[Location, Sequence[Station | Crew]] = {("stations", "machines"): scenario.stations}
    for (name, field), listed in (lists | {("crews", "people"): scenario.crews}).items():
        for at, part in enumerate(listed):
            yield (name, at, field), part.profile(scenario)
            yield (name, at, "downtime"), tuple((time, 0) for each in part.downtime for time in each[:2])
    for at, bought in enumerate(scenario.parts):
        yield ("parts", at, "receipts"), bought.receipts
    for at, product in enumerate(scenario.products):
        for field, schedule in (("releases", product.releases), ("demand", product.demand)):
            if schedule:
                yield ("products", at, field, "rate"), schedule.rate
                yield ("products", at, field, "orders"), schedule.orders


def _profile_size_problems(scenario: Definition) -> Problems:
    profiles, until = dict(_profiles(scenario)), scenario.horizon * (1 + EXTRA_HORIZONS)
    lists = {where: each for where, each in profiles.items() if isinstance(each, tuple)}
    patterns = {where: each for where, each in profiles.items() if isinstance(each, Repeating)}
    listed = {where: len(each) for where, each in lists.items()}
    listed |= {where: len(each.pattern) + len(each.exceptions) for where, each in patterns.items()}
    repeated = {
        where: (until / each.repeat_every + 1) * len(each.pattern) + 2 * len(each.exceptions)
        for where, each in patterns.items()
    }
    if sum(listed.values()) > MAX_LISTED_POINTS:
        total = f"{sum(listed.values()):,} profile points and orders in all; the limit is {MAX_LISTED_POINTS:,}"
        message = f"makes {total}. Use longer periods, or a pattern that repeats."
        yield invalid("too-many-profile-points", message, *max(listed, key=listed.__getitem__))
    elif sum(repeated.values()) > MAX_REPEATED_POINTS:
        total = f"{sum(repeated.values()):,.0f} points in all; the limit is {MAX_REPEATED_POINTS:,}"
        message = f"repeats to {total}. Check the pattern's length against the time unit."
        yield invalid("too-many-repeats", message, *max(repeated, key=repeated.__getitem__))
    else:
        # Profiles that change at the same times share their periods.
        times = {time for each in lists.values() for time, _ in each}
        times |= {time for each in patterns.values() for span in each.exceptions for time in span[:2]}
        recurring = {(each.repeat_every, time) for each in patterns.values() for time, _ in each.pattern}
        periods = len(times) + sum(scenario.horizon / every + 1 for every, _ in recurring)
        if periods > (most := MAX_LOADS // max(len(scenario.stations) + len(scenario.products), 1)):
            total = f"{periods:,.0f} periods; the limit for so many stations and products is {most:,}"
            message = f"is cut by the profiles into {total}. Have them change together, or less often."
            yield invalid("too-many-periods", message, "horizon")


def shared_step(scenarios: Sequence[Definition]) -> float:
    """Returns one step for all, up to the shortest horizon: the finest that any asks for and all limits allow."""
    horizon = min(each.horizon for each in scenarios)
    steps = [each.step for each in scenarios if each.step is not None]
    if automatic := [each for each in scenarios if each.step is None]:
        steps.append(default_step(automatic, horizon))
    return _coarsen_to_limits(min(steps), scenarios, horizon)


def default_step(scenarios: Sequence[Definition], horizon: float | None = None) -> float:
    """Returns a round value near a 200th of the horizon, or a finer one where that could miss lateness.

    It does not depend on the releases, so that every plan for a factory has the same points.
    """
    horizon = horizon or scenarios[0].horizon
    target = min(each.horizon for each in scenarios) / _DEFAULT_POINTS
    usual = min(_round_values(target, 10 * target), key=lambda value: abs(math.log(value / target)))
    usual = _coarsen_to_limits(usual, scenarios, horizon)
    if not (products := [product for each in scenarios for product in each.products if product.demand]):
        return usual
    with_demand = (each for each in scenarios if any(product.demand for product in each.products))
    needed = min(min(_needed_steps(each, horizon), default=usual) for each in with_demand)
    due = due_dates(products, horizon)
    if needed >= usual and on_points(due, usual, horizon):
        return usual

    quick = horizon / max(min(_point_limit(each, *_QUICK_POINTS) for each in scenarios) - 1, 1)
    finest = max(quick / _DUE_DATE_FACTOR, horizon / max(min(map(most_points, scenarios)) - 1, 1))
    on_the_clock = (seconds / SECONDS[scenarios[0].time_unit] for seconds in _CLOCK_SECONDS)
    candidates = (*_round_values(finest, usual), *on_the_clock)
    steps = sorted({usual} | {each for each in candidates if finest <= each < usual})
    fitting = [each for each in steps if on_points(due, each, horizon)] or steps
    if not (quick_ones := [each for each in fitting if each >= quick]):
        return fitting[-1]
    return max((each for each in quick_ones if each <= needed), default=quick_ones[0])


def due_dates(products: Iterable[Product], horizon: float) -> Floats:
    orders = (order for each in products if each.demand for order in each.demand.orders)
    return np.array([time for time, count in orders if count and time <= horizon])


def on_points(times: Floats, step: float, horizon: float) -> bool:
    """Returns whether each of the times is a reported point."""
    gaps = np.minimum(np.abs(times - np.round(times / step) * step), horizon - times)
    return bool((gaps <= 1e-13 * horizon).all())


def _round_values(low: float, high: float) -> list[float]:
    """Returns round numbers from the power of ten at or below `low` to the first at or above `high`."""
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [float(f"{digits}e{exponent}") for exponent in exponents for digits in _DIGITS]


def _coarsen_to_limits(step: float, scenarios: Sequence[Definition], horizon: float) -> float:
    most = min(map(most_points, scenarios))
    if horizon / step + 1 <= most:
        return step
    shortest = horizon / max(most - 1, 1)
    return next(each for each in _round_values(shortest, 2 * shortest) if horizon / each + 1 <= max(most, 2))


def _needed_steps(scenario: Definition, horizon: float) -> Iterator[float]:
    """Yields steps that are short enough to show lateness, which changes with each order, demand rate and shift."""
    resources: list[Station | Crew] = [*scenario.stations, *scenario.crews]
    profiles: list[Rate | MachineProfile] = [each.profile(scenario) for each in resources]
    yield from ((end - start) / 2 for each in resources for start, end, _ in each.downtime if start < horizon)
    for product in scenario.products:
        if demand := product.demand:
            profiles.append(demand.rate)
            if counts := [count for time, count in demand.orders if count and time <= horizon]:
                yield (
                    min(counts) * sum(step.time_for(product.pieces).mean for step in product.route) / _POINTS_PER_ORDER
                )
    for profile in profiles:
        times = [time for time, _ in profile if time < horizon] if isinstance(profile, tuple) else []
        if isinstance(profile, Repeating) and len(profile.pattern) > 1:
            times = [*(time for time, _ in profile.pattern), profile.repeat_every]
        yield from ((later - earlier) / 2 for earlier, later in pairwise(times))
