"""Makes the capacity options of the Optimise page's form, and says what an option does to the present scenario."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dashboard.state.drafts import CREW, STATION, Resource, count_of, resource_of
from dashboard.state.shifts import with_shift
from transient import InputError, Scenario
from transient._util import listed
from transient.scenario import (
    CapacityOption,
    Crew,
    Shift,
    Station,
    as_addition,
    as_count,
    largest_shift,
    machines_of,
    name_in_path,
    validate_document,
    values_in,
    with_options,
    without_what_if,
)

Span = tuple[float, float]


class Offer(NamedTuple):
    """An option without its price."""

    name: str  # used if the planner gives none
    changes: dict[str, Any]
    dates: Span | None


def overtime(scenario: Scenario, stations: Sequence[str], dates: Span) -> Offer:
    """The stations and their crews work at all hours between the dates, with as many as their largest shift."""
    counts = {_path(each): as_count(_usual_count(each)) for each in _on_shifts(scenario, stations)}
    return Offer(f"Overtime{_at(stations)}", counts, dates)


def another_shift(scenario: Scenario, stations: Sequence[str], shift: Shift, dates: Span | None) -> Offer:
    found: dict[str, Any] = {}
    for each in _on_shifts(scenario, stations):
        of, plain = resource_of(each), without_what_if(scenario)
        try:
            new = of.named(with_shift(plain, [each.name], shift, of=of), each.name)
        except InputError:  # its hours do not repeat every week
            new = None
        if new is None or (dates and new.downtime != each.downtime):  # a dated option cannot change downtime
            new = of.named(with_shift(plain, [each.name], shift, span=dates or (0, scenario.horizon), of=of), each.name)
        assert new is not None
        found[_path(each)] = count_of(new)
        found |= (
            {f"{of.listing}.{name_in_path(each.name)}.downtime": new.downtime} if new.downtime != each.downtime else {}
        )
    return Offer(f"Shift {shift}{_at(stations)}", found, dates)


def more(resource: Station | Crew, count: int, dates: Span | None) -> Offer:
    """The further machines or people work whenever the present ones do."""
    if math.inf in values_in(count_of(resource)):
        raise InputError(f"{resource.name} has unlimited machines already.")
    nouns = ("person in", "people in") if isinstance(resource, Crew) else ("machine at", "machines at")
    return Offer(f"{count} more {nouns[count > 1]} {resource.name}", {_path(resource): f"+{count}"}, dates)


def _path(resource: Station | Crew) -> str:
    of = resource_of(resource)
    return f"{of.listing}.{name_in_path(resource.name)}.{of.counted}"


def _at(stations: Sequence[str]) -> str:
    return f" at {listed(stations, 2)}" if stations else ""


def _usual_count(resource: Station | Crew) -> float:
    return largest_shift(count_of(resource)) or max(values_in(count_of(resource)))


def _on_shifts(scenario: Scenario, names: Sequence[str]) -> list[Station | Crew]:
    """Returns those of the stations, and of the crews for their work and setups, that are not always there."""
    stations = [each for each in scenario.stations if not names or each.name in names]
    needed = {name for each in stations if each.crew for name in (each.crew.work, each.crew.setup)}
    resources: list[Station | Crew] = [*stations, *(each for each in scenario.crews if each.name in needed)]
    if found := [each for each in resources if len(values_in(count_of(each))) > 1]:
        return found
    subject = f"{listed(names)} work{'s' * (len(names) == 1)}" if names else "The factory works"
    raise InputError(f"{subject} round the clock already. Offer a machine instead, or first give it shifts.")


def with_offer(scenario: Scenario, offer: Offer, name: str, price: float) -> Scenario:
    taken = {each.name for each in scenario.options}
    if name in taken:
        raise InputError(f"There is an option named {name} already. Give this one another name.")
    names = (offer.name, *(f"{offer.name} ({at})" for at in range(2, len(taken) + 3)))
    fields = {"name": name or next(x for x in names if x not in taken), "cost": price, "changes": offer.changes}
    fields |= dict(zip(("from", "to"), offer.dates, strict=True)) if offer.dates else {}
    # Options apply in order. New hours replace the counts, so they go before the counts that should hold in them.
    own = _rank(offer.changes, bool(offer.dates))
    place = next((at for at, x in enumerate(scenario.options) if _rank(x.changes, x.is_dated) > own), len(taken))
    options = [*scenario.options[:place], fields, *scenario.options[place:]]
    changed = validate_document(Scenario, {**dict(scenario), "options": options}, "The option")
    bought = with_options(changed, [changed.options[place]])
    if all(_counts(scenario, of) == _counts(bought, of) for of in (STATION, CREW)):
        raise InputError("That would change nothing: they work at those times already, or are out of service.")
    return changed


def _counts(scenario: Scenario, of: Resource) -> list[Any]:
    return [machines_of(each, scenario) for each in of.listed_in(scenario)]


def _rank(changes: Mapping[str, Any], is_dated: bool) -> int:
    return 2 if _is_addition(changes) else int(_is_count(changes) or is_dated)


def _is_addition(given: Mapping[str, Any]) -> bool:
    return all(as_addition(each) is not None for each in given.values())


def _is_count(given: Mapping[str, Any]) -> bool:
    return all(isinstance(each, int | str) for each in given.values())


def without_option(scenario: Scenario, name: str) -> Scenario:
    return scenario.model_copy(update={"options": tuple(each for each in scenario.options if each.name != name)})


def alternatives(scenario: Scenario, option: CapacityOption) -> Iterator[str]:
    """Yields the other options that set the same value in the same way at the same time, so that they do not add up."""
    for other in scenario.options:
        starts, ends = (x.start or 0 for x in (option, other)), (x.end or math.inf for x in (option, other))
        is_count = _is_count(option.changes)
        alike = is_count == _is_count(other.changes) and (option.is_dated == other.is_dated or not is_count)
        alike = alike and not _is_addition(option.changes) and not _is_addition(other.changes)
        if other is not option and alike and max(starts) < min(ends) and option.changes.keys() & other.changes.keys():
            yield other.name
