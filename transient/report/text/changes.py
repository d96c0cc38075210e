"""The differences between the inputs of two scenarios, in words."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from difflib import SequenceMatcher
from functools import partial
from itertools import groupby, pairwise
from typing import Any

from transient._util import wording
from transient.report.text import policy
from transient.report.text.capacity import hours_of, weekly_shifts
from transient.report.text.order_changes import order_changes
from transient.report.text.provenance import crew_text, discipline_text
from transient.report.text.uncertainty import input_names
from transient.scenario.crews import Crew
from transient.scenario.distributions import Distribution
from transient.scenario.fields import Part
from transient.scenario.moves import Move
from transient.scenario.parts import BoughtPart
from transient.scenario.products import Product, Schedule, Step
from transient.scenario.profiles import Points, integral, period_edges, value_at
from transient.scenario.repeating import UNLIMITED, RepeatingMachines, Shifts
from transient.scenario.resources import as_station
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.times import format_date
from transient.scenario.timetable import machines_of, merge_orders, points_of
from transient.scenario.what_if import plain

_MAX_LISTED = 4  # periods, or like changes, that are listed one by one
_MAX_LINES = 20  # about one route, or one kind of row
_TIMES = "horizon", "step", "due_after", "interval", "interval_per_piece", "within", "every", "first"
_LABELS = {
    "initial_wip": "initial WIP",
    "step": "reporting step",
    "start": "start date",
    "cv": "cv of the gaps",
    "next": "branches",
    "next_by": "branch taken by",
    "next_autocorrelation": "autocorrelation of branches",
    "min": "smallest",
    "max": "largest",
    "at_shift_end": "at the end of a shift",
    "wip": "of WIP",
    "stock": "of stock",
    "late": "of lateness",
    "late_order": "of a late order",
    "attended": "attended share",
    "share": "share of jobs",
    "family": "setup family",
    "every_pieces": "every (pieces)",
    "first_pieces": "first (pieces)",
}


def changes(before: Scenario, after: Scenario) -> list[str]:
    """Returns a line for each difference that can change a result. Whatever has a name is matched by it."""
    apart: tuple[str, ...] = (
        "name",
        "description",
        "crews",
        "stations",
        "products",
        "parts",
        "control",
        "work_orders",
        "moves",
    )
    apart += ("uncertain", "options")
    unit = after.time_unit if before.time_unit == after.time_unit else ""
    found = list(_fields("", before, after, unit, skip=apart))
    for kind, field in (("Crew", "crews"), ("Station", "stations")):
        found += _membership(kind, getattr(before, field), getattr(after, field))
        pairs = _by_name(getattr(before, field), getattr(after, field))
        lines = _merged(field, pairs, unit, skip=("machines", "people", "downtime", "changeovers", "maintenance"))
        for old, new in pairs:
            found += [*_counts(old, new, before, after), *lines[new.name]]
    found += _station_rows(_by_name(before.stations, after.stations), unit)
    found += _few("Moves", list(_rows(_moves_by_name(before.moves), _moves_by_name(after.moves), unit)))
    found += _membership("Product", before.products, after.products)
    products = _by_name(before.products, after.products)
    product_lines = _merged("products", products, unit, skip=("route", "releases", "demand"))
    for old, new in products:
        found += _rates(f"Releases of {new.name}", old.releases, new.releases, before, after)
        found += _fields(f"Releases of {new.name}, ", old.releases, new.releases, unit, skip=("rate", "orders"))
        found += _orders(f"of {new.name}", old.releases, new.releases, after)
        found += _demand(old, new, before, after)
        found += product_lines[new.name]
        if not new.route_of or new.route_of != old.route_of:  # otherwise the changes stand under the route's owner
            found += _few(f"Route of {new.name}", list(_route(new.name, old.route, new.route, unit)))
    found += _membership("Part", before.parts, after.parts)
    parts = _by_name(before.parts, after.parts)
    part_lines = _merged("parts", parts, unit, skip=("receipts",))
    for old, new in parts:
        found += [*part_lines[new.name], *_receipts(old, new, after)]
    found += order_changes(before, after)
    found += [*_uncertain(before, after), *_few("Options", list(_options(before, after)))]
    was, now = (" ".join(policy.policy_sentences(each)) or "none" for each in (before, after))
    return found + [f"Control: {was} → {now}"] * (was != now)


def _uncertain(before: Scenario, after: Scenario) -> Iterator[str]:
    paths = [x for x in {**before.uncertain, **after.uncertain} if before.uncertain.get(x) != after.uncertain.get(x)]
    for path, name in zip(paths, input_names(after, paths) if paths else (), strict=True):
        was, now = (_format(each.uncertain[path]) if path in each.uncertain else "exact" for each in (before, after))
        yield f"Factor on the {name}: {was} → {now}"


def _options(before: Scenario, after: Scenario) -> Iterator[str]:
    """An option that was chosen is off the list, and what it changed has lines of its own."""
    old, new = ({each.name: each for each in scenario.options} for scenario in (before, after))
    yield from (f"Option {name}: no longer on offer" for name in old if name not in new)
    yield from (f"Option {name}: now on offer" for name in new if name not in old)
    for was, now in _by_name(before.options, after.options):
        for label, field in (("cost", "cost"), ("from", "start"), ("to", "end")):
            if (first := getattr(was, field)) != (second := getattr(now, field)):
                yield f"Option {now.name}, {label}: {_format(first)} → {_format(second)}"
        for path in (x for x in {**was.changes, **now.changes} if was.changes.get(x) != now.changes.get(x)):
            first, second = (f"{plain(x.changes[path])!s:.60}" if path in x.changes else "as it is" for x in (was, now))
            yield f"Option {now.name}, {path}: {first} → {second}"


def _by_name(before: Sequence[Any], after: Sequence[Any]) -> list[tuple[Any, Any]]:
    old = {each.name: each for each in before}
    return [(old[each.name], each) for each in after if each.name in old]


def _merged(kind: str, pairs: Sequence[tuple[Any, Any]], unit: str, skip: Sequence[str]) -> dict[str, list[str]]:
    """Returns the changed fields of each station or product. A change that many share is one line, under the first."""
    owners: dict[str, list[str]] = {}
    changed = {new.name: list(_fields(", ", old, new, unit, skip)) for old, new in pairs}
    for name, lines in changed.items():
        for line in lines:
            owners.setdefault(line, []).append(name)
    return {
        name: [
            name + line if len(names) <= _MAX_LISTED else f"{len(names):,} {kind} ({wording.listed(names)}){line}"
            for line in lines
            if len(names := owners[line]) <= _MAX_LISTED or name == names[0]
        ]
        for name, lines in changed.items()
    }


def _few(subject: str, lines: list[str]) -> list[str]:
    """Returns the lines, or the first of them and a count if they are too many to read."""
    if len(lines) <= _MAX_LINES:
        return lines
    return [*lines[:_MAX_LISTED], f"{subject}: {len(lines) - _MAX_LISTED:,} more changes"]


def _rows(before: Mapping[str, Part], after: Mapping[str, Part], unit: str) -> Iterator[str]:
    """Compares two lists of rows, each under the words that tell it from the others."""
    yield from (f"{name}: removed" for name in before if name not in after)
    for name, row in after.items():
        yield from _fields(f"{name}, ", before[name], row, unit) if name in before else [f"{name}: added"]


def _moves_by_name(moves: Sequence[Move]) -> dict[str, Part]:
    return {f"Move from {x.origin or 'any station'} to {x.destination or 'any station'}": x for x in moves}


def _station_rows(pairs: Sequence[tuple[Station, Station]], unit: str) -> Iterator[str]:
    def changeovers(at: Station) -> dict[str, Part]:
        return {f"{at.name}, changeover from {x.after or 'any family'} to {x.family}": x for x in at.changeovers}

    def maintenance(at: Station) -> dict[str, Part]:
        names = [each.name for each in at.maintenance]
        labels = (name if name and names.count(name) == 1 else row for row, name in enumerate(names, start=1))
        return {f"{at.name}, maintenance {label}": each for label, each in zip(labels, at.maintenance, strict=True)}

    for subject, rows_of in (("Changeovers", changeovers), ("Maintenance", maintenance)):
        yield from _few(subject, [line for old, new in pairs for line in _rows(rows_of(old), rows_of(new), unit)])


def _membership(kind: str, before: Sequence[Any], after: Sequence[Any]) -> Iterator[str]:
    """Lists the crews, stations, products or parts that were added, removed or reordered."""
    old, new = (dict.fromkeys(each.name for each in parts) for parts in (before, after))
    yield from (f"{kind} {name}: removed" for name in old if name not in new)
    yield from (f"{kind} {name}: added" for name in new if name not in old)
    if kind != "Part" and [name for name in old if name in new] != [name for name in new if name in old]:
        yield f"{kind}s: in another order, which settles ties"


def _fields(where: str, before: Part, after: Part, unit: str = "", skip: Sequence[str] = ()) -> Iterator[str]:
    """Compares every field of the schema, so that a new one is not missed."""
    for field in type(after).model_fields:
        old, new = getattr(before, field), getattr(after, field)
        label = where + _LABELS.get(field, field.replace("_", " "))
        if field in skip or old == new:
            continue
        if field == "discipline":
            old, new = discipline_text(old), discipline_text(new)
        if field == "crew":
            old, new = crew_text(old), crew_text(new)
        if isinstance(old, Part) and isinstance(new, Part) and not isinstance(new, Distribution):
            yield from _fields(f"{label} ", old, new, unit)
        else:
            was, now = _in_round_unit(field, old, new, unit) or (_format(old), _format(new))
            yield f"{label if where else label.capitalize()}: {was} → {now}"


def _times_in(field: str, value: object) -> list[float]:
    if isinstance(value, Distribution):
        return list(value.parameters()) if value.dist == "triangular" else [value.mean]
    if isinstance(value, Part):
        return [time for name, each in value for time in _times_in(name, each)]
    return [value] if field in _TIMES and isinstance(value, float) else []


def _in_round_unit(field: str, old: object, new: object, unit: str) -> tuple[str, str] | None:
    """Gives both values in a smaller unit if their times are round only there, as 10 min is in a plan of hours."""
    times = _times_in(field, old) + _times_in(field, new)
    for name, seconds in wording.SECONDS.items() if unit else ():
        factor = wording.SECONDS[unit] / seconds
        # An import keeps seven digits of a time.
        if factor >= 1 and all(math.isclose(x * factor, float(f"{x * factor:.5g}"), rel_tol=5e-7) for x in times):
            was, now = (_format(each, field, partial(_scaled, factor, name)) for each in (old, new))
            return (was, now) if factor > 1 and was != now else None
    return None


def _scaled(factor: float, unit: str, time: float) -> str:
    return wording.counted(time * factor, wording.UNIT_NAMES[unit], 5)


def _format(value: object, field: str = "", time: Callable[[float], str] = "{:,.12g}".format) -> str:
    if isinstance(value, Distribution) and value.autocorrelation:
        independent = value.model_copy(update={"autocorrelation": None})
        return f"{_format(independent, field, time)} with autocorrelation {value.autocorrelation:g}"
    if isinstance(value, Distribution) and value.values:
        return f"{value.dist} {time(value.mean)} ({len(value.values):,} values, cv {wording.number(value.scv**0.5)})"
    if isinstance(value, Distribution) and value.dist == "triangular":
        return f"triangular {', '.join(map(time, value.parameters()))}"
    if isinstance(value, Distribution):
        return f"{value.dist} {time(value.mean)}" + ("" if value.cv is None else f" (cv {_format(value.cv)})")
    if isinstance(value, Part):
        return ", ".join(f"{_LABELS.get(name, name)} {_format(each, name, time)}" for name, each in value)
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_format(chance)}" for name, chance in value.items()) or "none"
    if isinstance(value, datetime):
        return format_date(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value == math.inf:
        return UNLIMITED
    if field in _TIMES and isinstance(value, float):
        return time(value)
    return "none" if value is None else f"{value:,.12g}" if isinstance(value, float) else str(value)


def _periods(subject: str, profiles: Sequence[Points], horizon: float, clock: Scenario, unit: str) -> list[str]:
    """Lists the periods before the horizon in which two profiles differ."""
    edges = period_edges(profiles, horizon)
    periods = zip(pairwise(edges.tolist()), *(value_at(each, edges[:-1]).tolist() for each in profiles), strict=True)
    lines, spans = [], []
    for (was, now), group in groupby(periods, key=lambda period: period[1:]):
        if was != now:
            joined = [span for span, _, _ in group]
            spans.append((joined[0][0], joined[-1][1]))
            lines.append(f"{subject} {wording.span(*spans[-1], clock)}: {_format(was)} → {_format(now)}{unit}")
    if len(lines) > _MAX_LISTED:
        return [f"{subject}: {len(lines)} periods differ, {wording.span(spans[0][0], spans[-1][1], clock)}"]
    return lines


def _summary(subject: str, was: str, now: str) -> str:
    return f"{subject}: {was} → {now}" if was != now else f"{subject}: {now} in both"


def _later(subject: str, profiles: Sequence[Points], horizon: float, clock: Scenario) -> list[str]:
    later = [{time: value for time, value in each if time >= horizon} for each in profiles]
    return [f"{subject} also differ after {wording.instant(horizon, clock)}"] if later[0] != later[1] else []


def _rates(subject: str, old: Schedule, new: Schedule, before: Scenario, after: Scenario) -> Iterator[str]:
    shorter = min(before, after, key=lambda each: each.horizon)
    profiles, horizon = [points_of(each.rate, shorter) for each in (old, new)], shorter.horizon
    if lines := _periods(subject, profiles, horizon, after, f" per {wording.UNIT_NAMES[after.time_unit]}"):
        yield from lines
        yield _summary(f"{subject} in all", *(wording.number(float(integral(each, horizon)), 5) for each in profiles))
    yield from _later(subject, profiles, horizon, after)


def _orders(whose: str, old: Schedule, new: Schedule, clock: Scenario) -> Iterator[str]:
    return _dated("Order", whose, "jobs", old.orders, new.orders, clock)


def _receipts(old: BoughtPart, new: BoughtPart, clock: Scenario) -> Iterator[str]:
    return _dated("Receipt", f"of {new.name}", "pieces", old.receipts, new.receipts, clock)


def _dated(kind: str, whose: str, unit: str, old: Sequence[Any], new: Sequence[Any], clock: Scenario) -> Iterator[str]:
    """Compares two lists of times and amounts."""
    was, now = (Counter(dict(merge_orders(each))) for each in (old, new))
    times = sorted(time for time in was | now if was[time] != now[time])
    if len(times) > _MAX_LISTED:
        when, totals = wording.span(times[0], times[-1], clock), f"{was.total():,.12g} → {now.total():,.12g}"
        yield f"{kind}s {whose}: {len(times)} differ, {when}; {totals} {unit} in all"
    else:
        yield from (f"{kind} {whose} {wording.moment(t, clock)}: {was[t]:,.12g} → {now[t]:,.12g} {unit}" for t in times)


def _demand(old: Product, new: Product, before: Scenario, after: Scenario) -> Iterator[str]:
    if old.demand and new.demand:
        yield from _rates(f"Jobs due of {new.name}", old.demand, new.demand, before, after)
        yield from _fields(f"Demand for {new.name}, ", old.demand, new.demand, skip=("rate", "orders"))
        yield from _orders(f"due for {new.name}", old.demand, new.demand, after)
    elif old.demand or new.demand:
        yield f"Demand for {new.name}: {'added' if new.demand else 'removed'}"


def _counts(was: Station | Crew, now: Station | Crew, before: Scenario, after: Scenario) -> Iterator[str]:
    """Compares a station's machines, or a crew's people."""
    old, new = as_station(was), as_station(now)
    noun, place = ("people", f"of {new.name}") if isinstance(now, Crew) else ("machines", f"at {new.name}")
    if not (old.has_shifts or new.has_shifts):
        if old.most_machines != new.most_machines:
            yield f"{new.name}, {noun}: {_format(old.most_machines)} → {_format(new.most_machines)}"
        return
    horizon = min(before.horizon, after.horizon)
    profiles = [machines_of(x, its.model_copy(update={"horizon": horizon})) for x, its in ((old, before), (new, after))]
    subject = f"{noun.capitalize()} {place}"
    lines = _periods(subject, profiles, horizon, after, "")
    # Patterns that differ before the horizon also differ after it, which is not worth a line.
    shifts = lines and _shifts(old, new, before, after, noun, place)
    yield from (shifts or lines or _later(subject, profiles, horizon, after))
    if lines and math.isfinite(old.most_machines + new.most_machines):
        means = (wording.number(float(integral(each, horizon)) / horizon) for each in profiles)
        yield _summary(f"{subject} on average", *means)


def _shifts(old: Station, new: Station, before: Scenario, after: Scenario, noun: str, place: str) -> list[str]:
    """Describes a change of weekly shifts, which is shorter than a list of periods. It is empty for any other."""
    if not (_is_regular(old, before) and _is_regular(new, after)):
        return []
    values = {
        f"{new.name}, {noun}": (_format(old.most_machines), _format(new.most_machines)),
        f"Shifts {place}": (hours_of(before, old), hours_of(after, new)),
    }
    return [f"{subject}: {was} → {now}" for subject, (was, now) in values.items() if was != now]


def _is_regular(station: Station, scenario: Scenario) -> bool:
    """Whether the station's hours are the same in every week."""
    if isinstance(machines := station.machines, RepeatingMachines | Shifts):
        return not (machines.exceptions or station.downtime) and bool(weekly_shifts(scenario, machines))
    return not station.has_shifts


def _route(product: str, before: Sequence[Step], after: Sequence[Step], unit: str) -> Iterator[str]:
    matcher = SequenceMatcher(None, [step.station for step in before], [step.station for step in after], autojunk=False)
    for kind, old_first, old_end, first, end in matcher.get_opcodes():
        if kind == "equal":
            for old, index in zip(before[old_first:old_end], range(first, end), strict=True):
                yield from _fields(f"{product}, step {index + 1} at {old.station}, ", old, after[index], unit)
        else:
            yield from (f"{product}, step {i + 1} at {before[i].station}: removed" for i in range(old_first, old_end))
            yield from (f"{product}, step {i + 1} at {after[i].station}: added" for i in range(first, end))
