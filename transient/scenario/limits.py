"""Limits on the size of a scenario. Each is far above real use, and keeps a typo from using up time or memory."""

from collections.abc import Iterator, Mapping

from transient._util.diagnostics import Location
from transient._util.wording import SECONDS
from transient.scenario.definition import Definition
from transient.scenario.fields import Problems, invalid, refuse
from transient.scenario.profiles import EXTRA_HORIZONS
from transient.scenario.repeating import MachineProfile, Rate, Repeating

MAX_STEPS = 20_000  # of all routes together
MAX_HORIZON = 1e12
LONGEST_DATED = 50 * 366 * SECONDS["day"]
# Results take memory per reported point, and cycle-time histograms make a product take more than a station.
MAX_POINTS = 20_001
MAX_PRODUCT_POINTS = 100_000
MAX_STATION_POINTS = 2_000_000
MAX_LISTED_POINTS = 100_000  # of all profiles and orders together
MAX_REPEATED_POINTS = 500_000  # of all patterns together, as far as a run may go on
MAX_LOADS = 10_000_000  # periods times stations and products, since each has a load or a rate in each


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
    return min(
        MAX_POINTS,
        MAX_PRODUCT_POINTS // max(len(scenario.products), 1),
        MAX_STATION_POINTS // max(len(scenario.stations), 1),
    )


def _profiles(scenario: Definition) -> Iterator[tuple[Location, Rate | MachineProfile]]:
    """Yields every profile with its place. Orders and downtime count too, since they are lists of times."""
    for at, station in enumerate(scenario.stations):
        yield ("stations", at, "machines"), station.profile(scenario)
        yield ("stations", at, "downtime"), tuple((time, 0) for each in station.downtime for time in each[:2])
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
