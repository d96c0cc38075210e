"""How large a scenario may be. Each limit is far above real use, and keeps a slip from using up time or memory."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from transient._util.diagnostics import Location
from transient._util.wording import SECONDS
from transient.scenario.fields import Problems, refuse
from transient.scenario.profiles import FOLLOWED_HORIZONS
from transient.scenario.repeating import MachineProfile, Rate, Repeating, point_count

if TYPE_CHECKING:
    from transient.scenario.schema import Scenario

MAX_STATIONS = MAX_PRODUCTS = 5000
MAX_STEPS = 20_000  # of all routes together
MAX_HORIZON = 1e12
LONGEST_DATED = 50 * 366 * SECONDS["day"]
# Results take memory per reported point, and cycle-time histograms make a product dearer than a station.
MAX_POINTS = 20_001
MAX_PRODUCT_POINTS = 100_000
MAX_STATION_POINTS = 2_000_000
MAX_LISTED_POINTS = 100_000  # of all profiles and orders together
MAX_REPEATED_POINTS = 500_000  # of all patterns together, as far as a run may go on
MAX_LOADS = 10_000_000  # periods times stations and products, since each has a load or a rate in each


def require_few_steps(products: object) -> None:
    """As they are given: explaining a mistake in each of too many would take long."""
    listed = products if isinstance(products, list | tuple) else ()
    routes = (each.get("route") if isinstance(each, Mapping) else getattr(each, "route", None) for each in listed)
    if (steps := sum(len(route) for route in routes if isinstance(route, list | tuple))) > MAX_STEPS:
        refuse({("products",): f"have {steps:,} steps in all; the limit is {MAX_STEPS:,}. Merge some."})


def excesses(scenario: Scenario) -> Problems:
    if scenario.horizon > MAX_HORIZON:
        yield ("horizon",), f"is {scenario.horizon:g}; the limit is {MAX_HORIZON:g}. Check it against the time unit."
    elif scenario.start is not None and scenario.horizon * SECONDS[scenario.time_unit] > LONGEST_DATED:
        yield ("start",), "cannot date a horizon of over 50 years. Remove it, or check the horizon and the time unit."
    else:
        yield from _too_many_profile_points(scenario)
    if scenario.step is not None and (points := scenario.horizon / scenario.step + 1) > (most := most_points(scenario)):
        yield ("step",), f"gives {points:,.0f} reported points; the limit here is {most:,}. Use a longer step."


def most_points(scenario: Scenario) -> int:
    return min(
        MAX_POINTS,
        MAX_PRODUCT_POINTS // max(len(scenario.products), 1),
        MAX_STATION_POINTS // max(len(scenario.stations), 1),
    )


def _profiles(scenario: Scenario) -> Iterator[tuple[Location, Rate | MachineProfile]]:
    """With the orders and the downtime, which are lists of times too."""
    for at, station in enumerate(scenario.stations):
        yield ("stations", at, "machines"), station.profile(scenario)
        yield ("stations", at, "downtime"), tuple((time, 0) for each in station.downtime for time in each[:2])
    for at, product in enumerate(scenario.products):
        for field, schedule in (("releases", product.releases), ("demand", product.demand)):
            if schedule:
                yield ("products", at, field, "rate"), schedule.rate
                yield ("products", at, field, "orders"), schedule.orders


def _too_many_profile_points(scenario: Scenario) -> Problems:
    profiles, until = dict(_profiles(scenario)), scenario.horizon * (1 + FOLLOWED_HORIZONS)
    lists = {where: each for where, each in profiles.items() if isinstance(each, tuple)}
    patterns = {where: each for where, each in profiles.items() if isinstance(each, Repeating)}
    listed = {where: len(each) for where, each in lists.items()}
    listed |= {where: len(each.pattern) + len(each.exceptions) for where, each in patterns.items()}
    repeated = {where: point_count(each, until) for where, each in patterns.items()}
    if sum(listed.values()) > MAX_LISTED_POINTS:
        total = f"{sum(listed.values()):,} profile points and orders in all; the limit is {MAX_LISTED_POINTS:,}"
        yield max(listed, key=listed.__getitem__), f"makes {total}. Use longer periods, or a pattern that repeats."
    elif sum(repeated.values()) > MAX_REPEATED_POINTS:
        total = f"{sum(repeated.values()):,.0f} points in all; the limit is {MAX_REPEATED_POINTS:,}"
        yield (
            max(repeated, key=repeated.__getitem__),
            f"repeats to {total}. Check the pattern's length against the time unit.",
        )
    else:
        # Profiles that change at the same times share their periods.
        times = {time for each in lists.values() for time, _ in each}
        times |= {time for each in patterns.values() for span in each.exceptions for time in span[:2]}
        beats = {(each.repeat_every, time) for each in patterns.values() for time, _ in each.pattern}
        periods = len(times) + sum(scenario.horizon / every + 1 for every, _ in beats)
        if periods > (most := MAX_LOADS // max(len(scenario.stations) + len(scenario.products), 1)):
            total = f"{periods:,.0f} periods; the limit for so many stations and products is {most:,}"
            yield (
                ("horizon",),
                f"is cut by the profiles into {total}. Have them change together, or less often.",
            )
