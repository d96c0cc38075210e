"""Values at times, as a rate for each period or as dated orders."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import SECONDS
from transient.io.plans.grid import Grid
from transient.io.plans.labels import is_date
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.periods import Timeline, usual_gap
from transient.io.plans.roles import Roles
from transient.io.plans.series import Series
from transient.io.plans.vocabulary import DONE_WORDS, FINISH_WORDS, OPEN_WORDS, QUANTITY_WORDS, says, unit_in
from transient.io.tables.notes import Unclear, quoted
from transient.io.tables.numerals import number_in
from transient.scenario.profiles import Points, changes_only
from transient.scenario.schema import Scenario
from transient.scenario.times import written

# MERGED schedules
# (the main part)

_OF_ORDERS = FINISH_WORDS | {"order", "due", "delivery", "ship"}


class Periods(NamedTuple):
    starts: Floats
    ends: Floats
    notes: list[Diagnostic]


def holds_orders(
    grid: Grid, roles: Roles, line: Timeline, series: Sequence[Series], choices: PlanImportOptions, scenario: Scenario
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


def find_periods(line: Timeline, choices: PlanImportOptions, scenario: Scenario, source: str) -> Periods:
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
            notes.append(Diagnostic.warning("TODO", text, "If some are missing instead, give --period."))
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


def _about_gaps(starts: Floats, ends: Floats, line: Timeline, scenario: Scenario) -> Diagnostic:
    """Nights and weekends are usual. A longer gap may be a row that was forgotten, so it is a warning."""
    days = (ends - starts) * SECONDS[scenario.time_unit] / SECONDS["day"]
    at = int(days.round(6).argmax())
    longest = wording.span(starts[at], ends[at], scenario.model_copy(update={"start": line.origin or scenario.start}))
    which = (
        f"1 gap between its periods, {longest}"
        if len(days) == 1
        else f"{len(days):,} gaps between its periods, the longest {longest}"
    )
    return Diagnostic(
        "TODO", "warning" if bool(days[at] > 3) else "note", f"The table has {which}. Nothing falls in a gap."
    )


def repeats(grid: Grid, roles: Roles, line: Timeline, series: Series, choices: PlanImportOptions) -> list[Diagnostic]:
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
            return [Diagnostic.warning("TODO", text, "If they are orders, give --layout orders.")]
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


# MERGED order_notes
# What an import says of a list of orders: which date it used, and which orders are past or partly done.


def the_start(scenario: Scenario) -> str:
    return f"the scenario's start, {scenario.start and written(scenario.start)}"


def past_orders(grid: Grid, line: Timeline, series: list[Series], scenario: Scenario, demand: bool) -> list[Diagnostic]:
    past = [
        (grid.rows[record][0].row, jobs)
        for each in series
        for record, jobs in zip(each.records.tolist(), each.values.tolist(), strict=True)
        if jobs and line.starts[record] < 0
    ]
    if not past:
        return []
    rows = [str(row) for row in sorted({row for row, _ in past})]
    jobs = wording.counted(sum(jobs for _, jobs in past), "job", 5)
    which = f"{jobs} before {the_start(scenario)}, in row{'s' * (len(rows) > 1)} {wording.listed(rows, 5)}"
    if demand:
        return [
            Diagnostic.warning("TODO", f"Overdue, and so due at once: {which}. Remove any that have been delivered.")
        ]
    return [Diagnostic.warning("TODO", f"Left out: {which}. If any are still to be released, give them that date.")]


def about_orders(grid: Grid, roles: Roles, choices: PlanImportOptions, mark: str) -> Iterator[Diagnostic]:
    if roles.time is not None and sum(is_date(cell.text) for cell in grid.rows[0]) > 1:
        what = "is due" if choices.demand else "is released"
        yield Diagnostic.note(
            "TODO", f"Each order {what} on its {quoted(grid.headings[roles.time])}.", "--time-column chooses another."
        )
    used = grid.headings[roles.values[0]]
    for index, heading in enumerate(grid.headings if not says(used, OPEN_WORDS) else ()):
        done = index not in roles.values and says(heading, DONE_WORDS) and says(heading, QUANTITY_WORDS)
        if done and (jobs := sum(number_in(cell.text, mark) or 0 for cell in grid.column(index))):
            text = f"{quoted(heading)} adds up to {wording.number(jobs, 5)}, and is not taken off {quoted(used)}."
            yield Diagnostic.warning("TODO", text)
