"""Values at times, as a rate for each period or as dated orders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transient import wording
from transient.arrays import Floats
from transient.errors import InputError
from transient.importing.notes import Note, Unclear, quoted
from transient.importing.plans.choices import PlanChoices
from transient.importing.plans.grid import Grid
from transient.importing.plans.lengths import Timeline, usual_gap
from transient.importing.plans.roles import Roles
from transient.importing.plans.series import Series
from transient.importing.plans.vocabulary import FINISH_WORDS, says, unit_in
from transient.scenario.profiles import Points, changes_only
from transient.scenario.schema import Scenario
from transient.wording import SECONDS

_OF_ORDERS = FINISH_WORDS | {"order", "due", "delivery", "ship"}


class Periods(NamedTuple):
    starts: Floats
    ends: Floats
    notes: list[Note]


def holds_orders(
    grid: Grid, roles: Roles, line: Timeline, series: Sequence[Series], choices: PlanChoices, scenario: Scenario
) -> bool:
    if choices.layout is not None:
        return choices.layout == "orders"
    if choices.values == "rate" or choices.period or choices.pacing or grid.across or roles.time is None:
        return False
    if roles.order is not None or roles.one_each:
        return True
    if not line.by_date or len(roles.values) > 1:
        return False
    if says(grid.headings[roles.time], _OF_ORDERS) or (roles.until is not None and line.ends is None):
        return True
    if unit_in(grid.headings[roles.time]) in ("week", "month", "period"):
        return False
    if any(len(set(line.starts[each.records])) < len(each.records) for each in series):
        return not _is_even(line.starts) or len(set(line.starts)) < 3
    gaps = _gaps_in_seconds(line.starts, scenario)
    if line.ends is not None or not len(gaps):
        return False
    usual = gaps.min()
    sparse = np.mean(gaps == usual) < 0.6 or any(says(heading, FINISH_WORDS) for heading in grid.headings)
    return bool((gaps % usual).any() or (usual < SECONDS["week"] and sparse))


def _is_even(starts: Floats) -> bool:
    gaps = np.diff(np.unique(starts))
    return bool(np.allclose(gaps, gaps[:1]))


def _gaps_in_seconds(starts: Floats, scenario: Scenario) -> Floats:
    return np.round(np.diff(np.unique(starts)) * SECONDS[scenario.time_unit], 6)


def find_periods(line: Timeline, choices: PlanChoices, scenario: Scenario, source: str) -> Periods:
    starts, firsts = np.unique(line.starts, return_index=True)
    gaps, notes = _gaps_in_seconds(starts, scenario), []
    if line.ends is not None:
        ends = line.ends[firsts]
    elif not len(gaps):
        raise Unclear(
            f"{source}: there is only one period, so nothing shows how long it is.",
            "period",
            "Give --period, such as week.",
        )
    elif line.by_date and gaps.min() == SECONDS["day"]:
        ends = starts + SECONDS["day"] / SECONDS[scenario.time_unit]
    elif line.by_date and choices.values == "quantity" and np.ptp(gaps) and (usual := usual_gap(gaps)):
        ends = starts + usual / SECONDS[scenario.time_unit]
    else:
        ends = np.append(starts[1:], 2 * starts[-1] - starts[-2])
        if np.ptp(gaps) and choices.values == "quantity":
            text = "The periods differ in length. Each lasts until the next, and the last is as long as the one before."
            notes.append(Note(text, "If some are missing instead, give --period.", warning=True))
    slack = 1e-9 * (ends - starts).min()
    if (ends[:-1] > starts[1:] + slack).any():
        raise Unclear(
            f"{source}: the times are closer together than one period is long.",
            "shorter period",
            "Shorten --period, or leave it out.",
        )
    apart = ends[:-1] < starts[1:] - slack
    ends[:-1] = np.where(apart, ends[:-1], starts[1:])
    if apart.any():
        notes.append(_about_gaps(ends[:-1][apart], starts[1:][apart], line, scenario))
    return Periods(starts, ends, notes)


def _about_gaps(starts: Floats, ends: Floats, line: Timeline, scenario: Scenario) -> Note:
    """Nights and weekends are usual. A longer gap may be a row that was forgotten, so it is a warning."""
    days = (ends - starts) * SECONDS[scenario.time_unit] / SECONDS["day"]
    at = int(days.round(6).argmax())
    longest = wording.span(starts[at], ends[at], scenario.model_copy(update={"start": line.origin or scenario.start}))
    which = (
        f"1 gap between its periods, {longest}"
        if len(days) == 1
        else f"{len(days):,} gaps between its periods, the longest {longest}"
    )
    return Note(f"The table has {which}. Nothing falls in a gap.", warning=bool(days[at] > 3))


def repeats(grid: Grid, roles: Roles, line: Timeline, series: Series, choices: PlanChoices) -> list[Note]:
    """Two quantities for one period add up, if it is named beyond doubt."""
    seen: set[float] = set()
    for record in series.records.tolist():
        if line.starts[record] in seen:
            cell = grid.rows[record][roles.time or 0]
            if choices.values == "rate":
                raise InputError(
                    f"{grid.place(cell)}: {quoted(cell.text)} has a second rate of {series.name}. Keep one."
                )
            if line.origin is None and roles.product is None and choices.layout is None:
                cause = f"{quoted(cell.text)} comes twice. If each row is one period, say how long that is."
                raise Unclear(
                    f"{grid.place(cell)}: {cause}",
                    "repeats",
                    "Give --period, such as day; or --layout periods to add them up; or --layout orders.",
                )
            text = (
                f"{series.name} has several quantities for one period, first for {quoted(cell.text)}. They are added "
                f"up."
            )
            return [Note(text, "If they are orders, give --layout orders.", warning=True)]
        seen.add(line.starts[record])
    return []


def by_period(periods: Periods, line: Timeline, series: Sequence[Series], rates: bool) -> Floats:
    """The rate in each."""
    total = np.zeros(len(periods.starts))
    for each in series:
        np.add.at(total, np.searchsorted(periods.starts, line.starts[each.records]), each.values)
    return total if rates else total / (periods.ends - periods.starts)


def as_profile(periods: Periods, rates: Floats, horizon: float) -> Points:
    points = {0.0: 0.0}
    for start, end, rate in zip(periods.starts.tolist(), periods.ends.tolist(), rates.tolist(), strict=True):
        if end > 0:
            points[tidy(max(start, 0))] = tidy(rate)
            if end < periods.ends[-1] or tidy(end) < horizon:
                points[tidy(end)] = 0.0
    return changes_only(sorted(points.items()))


def as_orders(grid: Grid, line: Timeline, series: Sequence[Series], demand: bool) -> list[tuple[float, int]]:
    """Demand from before time 0 is still owed. A release from before then is left out."""
    orders = []
    for each in series:
        for record, value in zip(each.records.tolist(), each.values.tolist(), strict=True):
            if value % 1:
                cause = f"an order is of whole jobs, not {value:g}."
                raise Unclear(
                    f"{grid.source}, row {grid.rows[record][0].row}: {cause}",
                    "layout",
                    "For quantities per period, give --layout periods.",
                )
            if value and (demand or line.starts[record] >= 0):
                orders.append((max(float(line.starts[record]), 0.0), int(value)))
    return sorted(orders)


def tidy(value: float) -> float:
    """Without the last bits, which would make 0.3 read as 0.30000000000000004."""
    return float(f"{value:.14g}")
