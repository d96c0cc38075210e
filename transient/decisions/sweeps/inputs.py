"""Lists the inputs of a scenario that a planner may want to vary, each with its path and a name for a reader."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from transient._util import wording
from transient.scenario import paths
from transient.scenario.changes import can_multiply
from transient.scenario.distributions import FIXED_CV, Distribution
from transient.scenario.paths import Match
from transient.scenario.repeating import UNLIMITED, largest_shift, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import DISCIPLINE_NAMES, SIMPLE_DISCIPLINES

# The last kind is for a sweep only, since such an input has no natural step down and up.
Kind = Literal["count", "rate", "demand", "time", "cv", "other"]
_TIMES = {
    "time": "Time",
    "time_per_piece": "Time per piece",
    "setup": "Setup time",
    "uptime": "Time between breakdowns",
    "repair": "Repair time",
    "interval": "Interval",
    "interval_per_piece": "Interval per piece",
    "every": "Time between maintenance",
    "every_pieces": "Pieces between maintenance",
}
_TIME_OF = {"changeovers": "Setup time", "maintenance": "Maintenance time", "moves": "Move time"}
_FLOWS = {
    ("releases", "rate"): "Release rate",
    ("releases", "orders"): "Dated releases",
    ("releases", "cv"): "Variability of releases",
    ("demand", "rate"): "Demand rate",
    ("demand", "orders"): "Dated demand",
}
_SETTINGS = {"buffer": "Buffer", "discipline": "Discipline", "min": "Smallest batch", "max": "Largest batch"}
_KIND_ORDER = ("rate", "count", "time", "demand", "other", "cv")


class Input(NamedTuple):
    path: str
    label: str
    kind: Kind
    place: tuple[Any, ...]  # as in a `Match`. If the path has a *, so has this
    value: Any = None


def inputs_of(scenario: Scenario) -> list[Input]:
    """Returns the rates first, then the counts, and then the times. A value of 0 cannot be moved, and is left out."""
    found = [each for match in paths.all_values(scenario) if (each := _as_input(scenario, match))]
    return sorted([*_together(scenario, found), *found], key=lambda each: _KIND_ORDER.index(each.kind))


def label_of(scenario: Scenario, path: str) -> str:
    """Returns a reader's name for any path, or else the path. Raises `PathError` if it names nothing."""
    first, *others = paths.find(scenario, path)
    if others:
        return next((each.label for each in inputs_of(scenario) if each.path == path), path)
    if isinstance(first.value, Distribution):
        (first,) = paths.find(scenario, f"{path}.mean")
    return found.label if (found := _as_input(scenario, first)) else path


def suggested_values(each: Input) -> str:
    """Returns a few values around the present one, as they are typed."""
    field = each.place[-1]
    if each.kind not in ("count", "other"):
        return "x0.8, x0.9, x1, x1.1, x1.2"
    if field == "discipline":
        return ", ".join(SIMPLE_DISCIPLINES)
    now = largest_shift(each.value) if field in ("machines", "people") else each.value
    if not isinstance(now, int | float) or math.isinf(now):  # it has no limit now
        return "10, 20, 50, 100" + f", {UNLIMITED}" * (field in ("machines", "buffer"))
    step = max(round(now / 5), 1) if field in ("wip_cap", "buffer") else 1
    values = (int(now) + step * at for at in {"min": (-2, -1, 0), "max": (0, 1, 2)}.get(field, (-1, 0, 1, 2)))
    return ", ".join(str(value) for value in values if value >= (field != "buffer"))


def values_help(each: Input) -> str:
    if each.place[-1] == "discipline":
        return " ".join(["Put commas between them.", *(f"{key} is {name}." for key, name in DISCIPLINE_NAMES.items())])
    return "Put commas between them. x1.1 multiplies the present value by 1.1. A time may have a unit, such as 20 min."


def _together(scenario: Scenario, found: list[Input]) -> Iterator[Input]:
    for (part, field), title in _FLOWS.items():
        alike = [each for each in found if each.place[2:] == (part, field)]
        if len(alike) > 1 and field == "rate":
            place = "products", paths.ANY, part, field
            yield Input(".".join(place), f"{title} of all products", alike[0].kind, place)
    if scenario.work_orders:
        yield Input("work_orders.*.quantity", "Quantity of all work orders", "rate", ("work_orders", paths.ANY))


def _as_input(scenario: Scenario, match: Match) -> Input | None:
    place, value = match.place, match.value

    def named(title: str, kind: Kind) -> Input:
        return Input(match.path, f"{title} {_where(scenario, place)}", kind, place, value)

    if place[0] not in ("stations", "crews", "moves", "products"):
        return Input(match.path, "WIP cap", "other", place, value) if place == ("control", "wip_cap") else None
    if place[2:] in (("machines",), ("people",)):
        is_count = 0 < max(values_in(value)) < math.inf
        return named(str(place[2]).capitalize(), "count" if is_count else "other")
    if title := _FLOWS.get(place[2:]):  # type: ignore[arg-type]
        return _flow(scenario, match, title)
    if isinstance(match.owner, Distribution) and place[-2] in _TIMES:
        title = _TIME_OF.get(str(place[-4])) or _TIMES[str(place[-2])]
        if place[-1] == "cv" and can_multiply(match) and (value or FIXED_CV.get(match.owner.dist)):
            return named(f"Variability of {title.lower()}", "cv")._replace(value=value or 1.0)
        return named(title, "time") if place[-1] == "mean" else None
    if place[-1] in _TIMES and isinstance(value, float):
        return named(_TIMES[str(place[-1])], "time")
    is_setting = place[0] == "stations" and place[-1] in _SETTINGS and match.owner is not None
    return named(_SETTINGS[str(place[-1])], "other") if is_setting else None


def _flow(scenario: Scenario, match: Match, title: str) -> Input | None:
    _, index, part, field = match.place
    product = scenario.products[int(index)]
    if (schedule := getattr(product, str(part))) is None:
        return None
    if not (any(count for _, count in schedule.orders) if field == "orders" else max(values_in(schedule.rate))):
        return None
    if field == "cv" and not match.value:
        return None
    kind: Kind = "cv" if field == "cv" else "rate" if part == "releases" else "demand"
    label = f"{title} of {product.name}" if len(scenario.products) > 1 else title
    return Input(match.path, label, kind, match.place, match.value)


def _where(scenario: Scenario, place: tuple[Any, ...]) -> str:
    if place[0] == "crews":
        return f"in {scenario.crews[place[1]].name}"
    if place[0] == "moves":
        move = scenario.moves[place[1]]
        return f"from {move.origin or 'any station'} to {move.destination or 'any station'}"
    if place[0] == "products":
        product = scenario.products[place[1]]
        step = product.route[place[3]]
        details = [product.name] * (len(scenario.products) > 1)
        if any(each is not step and each.station == step.station for each in product.route):
            details.append(step.name or f"step {place[3] + 1}")
        return f"at {step.station}" + f" ({', '.join(details)})" * bool(details)
    station, detail = scenario.stations[place[1]], ""
    if place[2] == "changeovers":
        row = station.changeovers[place[3]]
        detail = f" ({f'{row.after} ' if row.after else ''}to {row.family})"
    elif place[2] == "maintenance" and len(station.maintenance) > 1:
        detail = f" ({station.maintenance[place[3]].name or place[3] + 1})"
    return f"at {station.name}{detail}"


def fixed_variability(scenario: Scenario) -> str:
    """Returns the families of the scenario's times that vary, but have no cv to move."""
    families = (each.value for each in paths.all_values(scenario) if each.place[-1] == "dist")
    return wording.listed(sorted({"triangular", "empirical", "trace"}.intersection(families)))
