"""Changes the values that paths name: sets them, multiplies them, or does either for a time only.

The functions return a document, which is not validated yet. Parts that do not change stay as they are, so a change to
a large factory is quick.
"""

import math
import re
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np

from transient._util.diagnostics import Location
from transient.scenario import times
from transient.scenario.definition import Definition
from transient.scenario.distributions import ESTIMATES, FIXED_CV, OBSERVED, Distribution, defining_fields
from transient.scenario.fields import Part, keys_of
from transient.scenario.paths import PROFILES, Match, PathError, find, has_wildcard
from transient.scenario.profiles import EXTRA_HORIZONS, Points, drop_repeats, value_at
from transient.scenario.repeating import UNLIMITED, Repeating, Shifts, as_count, unroll, values_in

_FACTOR = re.compile(r"[x\N{MULTIPLICATION SIGN}]\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)", re.IGNORECASE)
_ADDITION = re.compile(r"\+\s*(\d{1,6})")
_COUNTS = ("machines", "people")
_DATED_AMOUNTS = ("orders", "receipts")
Edit = tuple[Location, Any]


class Factor(float):
    """A multiplier, as opposed to a new value. Users write it as text, such as "x1.15"."""


def as_factor(value: Any) -> Factor | None:
    if isinstance(value, Factor):
        return value
    match = _FACTOR.fullmatch(value.strip()) if isinstance(value, str) else None
    return Factor(match[1]) if match else None


def as_addition(value: Any) -> int | None:
    """Returns the further machines or people that a value such as "+1" stands for."""
    match = _ADDITION.fullmatch(value.strip()) if isinstance(value, str) else None
    return int(match[1]) if match else None


def is_relative(value: Any) -> bool:
    """Returns whether the value multiplies the present one or adds to it, rather than replacing it."""
    return as_factor(value) is not None or as_addition(value) is not None


def edits_for(scenario: Definition, path: str, value: Any) -> list[Edit]:
    """Returns the new value for each place that the path names. Raises `PathError` if there is none."""
    matches = find(scenario, path)
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    factor = as_factor(value)
    if factor is None or all(isinstance(each.value, str) and each.value != UNLIMITED for each in matches):
        return [_set(each, value) for each in matches]
    if not (edits := [_multiply(each, factor) for each in matches if can_multiply(each)]):
        what = "none of them is a number" if has_wildcard(path) else "it is not a number"
        what = "the scenario gives it no value" if all(each.value is None for each in matches) else what
        raise PathError(f"{path} cannot be multiplied, because {what}. Give the new value itself.")
    return edits


def edited(scenario: Definition, edits: Iterable[Edit]) -> dict[str, Any]:
    """Returns the scenario's fields with new values at some places."""
    document: dict[str, Any] = _opened(scenario)
    distributions: dict[Location, tuple[Distribution, dict[str, Any], set[str]]] = {}
    for place, value in edits:
        node: Any = document
        for key in place[:-1]:
            old = node.get(key) if isinstance(node, dict) else node[key]
            node[key] = inner = _opened(old)
            if isinstance(old, Distribution):
                distributions[place[:-1]] = old, inner, set()
            node = inner
        node[place[-1]] = value
        if place[:-1] in distributions:
            distributions[place[:-1]][2].add(str(place[-1]))
    for old, fields, changed in distributions.values():
        _reconcile(scenario, old, fields, changed)
    return document


def _opened(node: Any) -> Any:
    """Returns a copy of a part or a list that can be changed. What is inside it stays as it is."""
    if isinstance(node, Distribution):
        return node.model_dump(exclude_defaults=True)  # without a mean that follows from its other values
    if isinstance(node, Part):
        return {key: getattr(node, field) for key, field in keys_of(type(node)).items()}
    if isinstance(node, dict | list):
        return node
    return list(node) if isinstance(node, tuple) else dict(node or {})


def _set(match: Match, value: Any) -> Edit:
    """A count holds wherever the old count was above 0, so that it keeps the shifts."""
    is_count = match.place[-1] in _COUNTS and _is_plain(value)
    if is_count and (more := as_addition(value)) is not None:
        # The further ones work whenever the present ones do, or always if there are none.
        return match.place, _moved(match.value, more, exceptions=True) if max(values_in(match.value)) else more
    if is_count and not _is_plain(match.value) and max(values_in(match.value)):
        return match.place, _mapped(match.value, lambda count: value if count else 0, exceptions=False)
    return match.place, value


def _moved(counts: Any, by: int, exceptions: bool) -> Any:
    """Moves each count that is above 0 and limited, but never below 1."""
    return _mapped(counts, lambda count: max(count + by, 1) if count and count != UNLIMITED else count, exceptions)


def moved_count(counts: Any, by: int) -> Any:
    """Returns machines or people with each shift's count moved, but never below 1. Gives None if none can move."""
    new = _moved(counts, by, exceptions=False)
    return None if new == _moved(counts, 0, exceptions=False) else new


def _is_plain(value: Any) -> bool:
    return isinstance(value, Real | str)


def _reconcile(scenario: Definition, old: Distribution, fields: dict[str, Any], changed: set[str]) -> None:
    """Makes the fields of a distribution that were not changed agree with those that were."""
    family, cv = str(fields["dist"]).strip().lower(), _number(fields.get("cv"))
    if family != old.dist:
        kept = {"mean": old.mean, "cv": math.sqrt(old.scv) or None}
        for name in {"mean", "cv", "values", *ESTIMATES} - changed:
            fields.pop(name, None)
            fields |= {name: kept[name]} if name in kept and name in defining_fields(family) else {}
    elif "cv" in changed and "dist" not in changed and family not in (*OBSERVED, "triangular"):
        # Gamma covers every cv above 0, and is the same as exponential at 1.
        fields["dist"] = "constant" if cv == 0 else "gamma" if family in FIXED_CV and cv != FIXED_CV[family] else family
    elif changed == {"mean"} and family == "triangular":
        if not 0 < (mean := _number(_as_length(scenario, fields["mean"]))) < math.inf:
            return
        del fields["mean"]
        fields |= {name: _product(fields[name], mean / old.mean) for name in ESTIMATES}


def _as_length(scenario: Definition, value: Any) -> Any:
    try:
        return times.as_time(value, {"time_unit": scenario.time_unit})
    except ValueError:  # validation reports it
        return value


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def can_multiply(match: Match) -> bool:
    field, value = match.place[-1], match.value
    if isinstance(match.owner, Distribution) and field == "cv":
        return value is not None or match.owner.dist in FIXED_CV
    if value is None or isinstance(value, bool):
        return False
    return isinstance(value, Real | Distribution) or field in (*PROFILES, *_DATED_AMOUNTS)


def _product(number: Any, factor: float) -> Any:
    return number if number == UNLIMITED else float(f"{number * factor:.14g}")  # 20 x 1.15 is then exactly 23


def _multiply(match: Match, factor: float) -> Edit:
    place, value = match.place, match.value
    if isinstance(value, Distribution):
        place, value = (*place, "mean"), value.mean
    elif value is None:  # a cv that its family implies
        value = FIXED_CV[match.owner.dist]
    if place[-1] == "orders" and math.isfinite(factor):
        return place, _whole_orders(value, factor)
    return place, _mapped(value, lambda each: _product(each, factor))


def _whole_orders(orders: Iterable[tuple[float, int]], factor: float) -> list[tuple[float, int]]:
    """Rounds the running total, so that many small orders still grow by the factor."""
    dated = sorted(orders)
    totals = np.floor(np.cumsum([0, *(count for _, count in dated)]) * factor + 0.5)
    return [(time, int(count)) for (time, _), count in zip(dated, np.diff(totals), strict=True)]


def _mapped(profile: Any, change: Callable[[Any], Any], exceptions: bool = True) -> Any:
    """Applies a function to a number, or to each value of a profile in any of its forms."""

    def rows(given: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [(*row[:-1], change(row[-1])) for row in given]

    if _is_plain(profile):
        return change(profile)
    if isinstance(profile, tuple):
        return rows(profile)
    fields = _opened(profile) | ({"exceptions": rows(profile.exceptions)} if exceptions else {})
    if isinstance(profile, Shifts):
        return fields | {"shifts": dict(rows(profile.shifts.items()))}
    return fields | {"pattern": rows(profile.pattern)}


def require_profiles(scenario: Definition, path: str) -> list[Match]:
    """Returns what the path names, if all of it can change over time."""
    matches = find(scenario, path)
    if any(each.place[-1] not in PROFILES or each.value is None for each in matches):
        raise PathError(f"{path} cannot change for a time only. Machines, people and existing rates can.")
    return matches


def for_a_time(scenario: Definition, old: Match, new: Any, start: float, end: float | None) -> Edit:
    """Returns a profile that follows `new` from `start` until `end`, and is otherwise as it was. `new` is valid."""
    until = max(scenario.horizon * (1 + EXTRA_HORIZONS), start + scenario.horizon) if end is None else end
    inside = _points(scenario, new, until)
    inside = ((start, float(value_at(inside, start))), *(each for each in inside if start < each[0] < until))
    convert = float if old.place[-1] == "rate" else as_count
    if not isinstance(old.value, Shifts | Repeating):
        before = _points(scenario, old.value, until)
        after = [] if end is None else [(end, float(value_at(before, end))), *(x for x in before if x[0] > end)]
        points = drop_repeats([*(each for each in before if each[0] < start), *inside, *after])
        return old.place, [(time, convert(value)) for time, value in points]
    ends = [*(time for time, _ in inside[1:]), until]
    spans = [(time, after, convert(value)) for (time, value), after in zip(inside, ends, strict=True)]
    for first, last, value in old.value.exceptions:
        outside = (first, min(last, start), value), (max(first, until), last, value)
        spans += [each for each in outside if each[0] < each[1]]
    return old.place, _opened(old.value) | {"exceptions": sorted(spans)}


def _points(scenario: Definition, profile: Any, until: float) -> Points:
    return unroll(profile.as_pattern(scenario) if isinstance(profile, Shifts) else profile, until)


def without_shifts(scenario: Definition, path: str, value: Any) -> list[Edit]:
    """Returns the edits of a change whose count, if it is one, holds at all hours."""
    if _is_plain(value) and not is_relative(value):
        return [(each.place, value) for each in find(scenario, path)]
    return edits_for(scenario, path, value)
