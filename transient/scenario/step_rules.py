"""Checks that the families, batches, intervals, machines and time limits of steps suit their stations and routes."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from transient._util.errors import suggest
from transient.scenario import routing
from transient.scenario.fields import Problems, invalid, placed_under
from transient.scenario.products import Product, Step
from transient.scenario.repeating import UNLIMITED
from transient.scenario.stations import Station
from transient.scenario.validation import MAX_SHOWN

MAX_LINKS = 500  # time limits and returns to a machine on one route, since each job keeps a value for each


def step_problems(stations: Sequence[Station], products: Sequence[Product]) -> Problems:
    """Yields the problems, placed relative to the scenario. The routes and their stations must be valid."""
    by_name, families = {each.name: each for each in stations}, defaultdict[str, dict[str, None]](dict)
    for index, product in enumerate(products):
        if product.route_of is None and any(step.has_station_rules for step in product.route):
            yield from placed_under(_route_problems(product.route, by_name), "products", index, "route")
            for step in product.route:
                families[step.station] |= {step.family: None} if step.family else {}
    for index, station in enumerate(stations):
        if station.changeovers:
            yield from placed_under(_unknown_families(station, families[station.name]), "stations", index)


def _unknown_families(station: Station, families: Mapping[str, None]) -> Problems:
    ends = ((at, field, getattr(row, field)) for at, row in enumerate(station.changeovers) for field in _FAMILY_FIELDS)
    for count, (index, field, name) in enumerate(each for each in ends if each[2] and each[2] not in families):
        remedy = suggest(name, families) if families and count < MAX_SHOWN else "Give a step there that family."
        message = f"'{name}' is not the family of a step at {station.name}. {remedy}"
        yield invalid("unknown-name", message, "changeovers", index, field)


_FAMILY_FIELDS = "family", "after"


def _route_problems(route: Sequence[Step], stations: Mapping[str, Station]) -> Problems:
    places, links = {step.name: at for at, step in enumerate(route) if step.name}, 0
    for position, (step, options) in enumerate(zip(route, routing.branches(route), strict=True)):
        station = stations[step.station]
        following = [stations[route[each.target].station] for each in options if each.target >= 0]
        yield from placed_under(_station_problems(step, station, following), position)
        links += bool(step.same_machine_as) + bool(step.time_limit)
        if links > MAX_LINKS:
            message = f"is past the limit of {MAX_LINKS} time limits and returns to a machine on a route. Remove some."
            yield invalid("too-many-links", message, position, "time_limit" if step.time_limit else "same_machine_as")
            return
        if step.same_machine_as:
            yield from placed_under(_return_problems(route, position, places, station), position, "same_machine_as")
        if step.time_limit and places.get(until := step.time_limit.until, -1) <= position:
            later = [name for name, at in places.items() if at > position]
            remedy = suggest(until, later) if later else "Give a later step that name."
            message = f"'{until}' is not the name of a later step. {remedy}"
            yield invalid("unknown-name", message, position, "time_limit", "until")


def _station_problems(step: Step, station: Station, following: Sequence[Station]) -> Problems:
    for field in ("family", "same_machine_as") if math.isinf(station.most_machines) else ():
        if getattr(step, field):
            message = f"cannot be at {station.name}, whose {UNLIMITED} machines are a pure delay. Give it a count."
            yield invalid("needs-machine-count", message, field)
    if step.batch and not station.smallest_batch <= step.batch.min <= step.batch.max <= station.largest_batch:
        takes = f"{station.name} takes from {station.smallest_batch} to {station.largest_batch}"
        message = f"is from {step.batch.min} to {step.batch.max} jobs, but {takes}. Widen the station's batch."
        yield invalid("out-of-order", message, "batch", "max" if step.batch.max > station.largest_batch else "min")
    if step.overlaps:
        field, cause = "interval" if step.interval else "interval_per_piece", "frees the machine before the job leaves"
        if step.dispatches:
            message = f"{cause}, so the job has no machine on which to wait for dispatch. Remove one of the two."
            yield invalid("conflicting-fields", message, field)
        elif full := next((each for each in following if each.buffer is not None and each is not station), None):
            message = f"{cause}, so the buffer at {full.name} cannot block it. Remove that buffer, or the interval."
            yield invalid("conflicting-fields", message, field)


def _return_problems(route: Sequence[Step], position: int, places: Mapping[str, int], station: Station) -> Problems:
    name = route[position].same_machine_as or ""
    earlier = [each for each, at in places.items() if at < position and route[at].station == station.name]
    if name not in earlier:
        remedy = suggest(name, earlier) if earlier else "Give an earlier step there that name."
        yield invalid("unknown-name", f"'{name}' is not the name of an earlier step at {station.name}. {remedy}")
    elif station.largest_batch > 1:
        yield invalid("conflicting-fields", f"cannot be at {station.name}, which works in batches. Remove it.")
    elif station.buffer is not None:
        cause = f"could fill the buffer at {station.name} with jobs that its free machines may not take"
        yield invalid("conflicting-fields", f"{cause}. Remove that buffer, or this.")
