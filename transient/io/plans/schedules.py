"""Turns a table's values and times into a rate for each period, or into dated orders."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient._util.wording import DAY, SECONDS, UNIT_NAMES
from transient.io.plans.dated import Timeline, usual_gap
from transient.io.plans.layout import Grid
from transient.io.plans.options import PACINGS, PlanImportOptions
from transient.io.plans.roles import Roles, Series
from transient.io.plans.timeline import SHORTEN_PERIOD
from transient.io.tables.sheet import NeedsOptionError, Notes, quoted
from transient.io.tables.vocabulary import Words, has_word, heading_unit
from transient.scenario import routing, timetable
from transient.scenario.profiles import Points, drop_repeats
from transient.scenario.pulls import without_pulls
from transient.scenario.schema import Scenario
from transient.scenario.times import format_date

Plans = dict[str, dict[str, Any]]  # by product: the new fields of its releases or its demand
Schedule = tuple[Plans, float, str]  # the plans, the time at which they end, and their size, such as '12 periods'
_ORDER_DATE_WORDS = Words.FINISH | {"order", "due", "delivery", "ship"}


class Scheduler(NamedTuple):
    """A table whose values, times and products have been read."""

    grid: Grid
    roles: Roles
    line: Timeline
    by_product: Mapping[str, list[Series]]
    scenario: Scenario
    options: PlanImportOptions
    notes: Notes

    def holds_orders(self) -> bool:
        """Whether the rows are orders, and not periods."""
        grid, roles, line, options = self.grid, self.roles, self.line, self.options
        if options.layout is not None:
            return options.layout == "orders"
        if options.values == "rate" or options.period or options.pacing or grid.across or roles.time is None:
            return False
        if roles.order is not None or roles.one_job_each:
            return True
        if not line.by_date or len(roles.values) > 1:
            return False
        if has_word(grid.headings[roles.time], _ORDER_DATE_WORDS) or (roles.until is not None and line.ends is None):
            return True
        if heading_unit(grid.headings[roles.time]) in ("week", "month", "period"):
            return False
        if any(len(set(line.starts[each.records])) < len(each.records) for each in chain(*self.by_product.values())):
            steps = np.diff(np.unique(line.starts))
            return len(steps) < 2 or not np.allclose(steps, steps[:1])
        gaps = self._gaps_in_seconds()
        if line.ends is not None or not len(gaps):
            return False
        usual = gaps.min()
        sparse = np.mean(gaps == usual) < 0.6 or any(has_word(heading, Words.FINISH) for heading in grid.headings)
        return bool((gaps % usual).any() or (usual < SECONDS["week"] and sparse))

    def to_orders(self) -> Schedule:
        scenario, starts = self.scenario, self.line.starts
        if self.options.pacing:
            cause = "orders are released exactly, so they have no pacing."
            raise InputError(f"{self.grid.source}: {cause} Leave that out.")
        past: list[tuple[int, float]] = []
        orders = {name: self._read_orders(series, past) for name, series in self.by_product.items()}
        if starts.max() < 0 and not self.options.demand:
            raise self._all_before_start()
        if past:
            self._warn_of_past_orders(past)
        if self.options.layout is None:
            advice = "For quantities per period, give --layout periods."
            self.notes.note("read-as-orders", "The rows are read as orders, each whole at its time.", advice)
        # The last order needs time to get through, and a list of orders does not say when the plan ends.
        gaps = np.diff(np.unique(starts))
        route = max(routing.flow(each).processing(each.route) for each in scenario.products if each.name in orders)
        after = max(float(np.median(gaps)), 2 * route) if len(gaps) and starts.max() > 0 else scenario.horizon
        end = float(f"{max(starts.max(), 0) + after:.6g}")
        plans = {name: {"rate": 0, "orders": each} for name, each in orders.items()}
        return plans, end, wording.counted(sum(map(len, orders.values())), "order")

    def _read_orders(self, series: Sequence[Series], past: list[tuple[int, float]]) -> list[tuple[float, int]]:
        """Adds the row and the jobs of each order before time 0 to `past`. Such orders are kept only as demand."""
        orders = []
        for each in series:
            for record, jobs in zip(each.records.tolist(), each.values.tolist(), strict=True):
                row, time = self.grid.rows[record][0].row, float(self.line.starts[record])
                if jobs % 1:
                    cause = f"{self.grid.source}, row {row}: an order is of whole jobs, not {jobs:g}."
                    raise NeedsOptionError(cause, "layout", "For quantities per period, give --layout periods.")
                if jobs and time < 0:
                    past.append((row, jobs))
                if jobs and (self.options.demand or time >= 0):
                    orders.append((max(time, 0.0), int(jobs)))
        return sorted(orders)

    def _warn_of_past_orders(self, past: list[tuple[int, float]]) -> None:
        rows = [str(row) for row in sorted({row for row, _ in past})]
        jobs = wording.counted(sum(jobs for _, jobs in past), "job", 5)
        which = f"{jobs} {self._before_start()}, in row{'s' * (len(rows) > 1)} {wording.listed(rows, 5)}"
        if self.options.demand:
            text = f"Overdue, and so due at once: {which}. Remove any that have been delivered."
        else:
            text = f"Left out: {which}. If any are still to be released, give them that date."
        self.notes.warn("before-start", text)

    def to_rates(self) -> Schedule:
        scenario, options = self.scenario, self.options
        for each in chain(*self.by_product.values()):
            self._check_repeats(each)
        starts, ends = self._find_periods()
        if ends[-1] <= 0:
            raise self._all_before_start()
        end, early, plans, left_out = _round(ends[-1]), np.minimum(ends, 0) - np.minimum(starts, 0), {}, 0.0
        horizon = scenario.horizon if options.keep_horizon else end
        pacing = {} if options.pacing is None else {"cv": PACINGS[options.pacing], "autocorrelation": None}
        for name, series in self.by_product.items():
            total = np.zeros(len(starts))
            for each in series:
                np.add.at(total, np.searchsorted(starts, self.line.starts[each.records]), each.values)
            rates = total if options.values == "rate" else total / (ends - starts)
            left_out += float(rates @ early)
            plans[name] = {"rate": _to_profile(starts, ends, rates, horizon), "orders": []} | pacing
        if left_out:
            self.notes.warn("before-start", f"Left out: {wording.counted(left_out, 'job', 5)} {self._before_start()}.")
        if options.values == "rate":
            self.notes.note("read-as-rates", f"The values are read as jobs per {UNIT_NAMES[scenario.time_unit]}.")
        return plans, end, wording.counted(int((ends > 0).sum()), "period")

    def _check_repeats(self, series: Series) -> None:
        """Two quantities for one period are added up, but only if the period is named clearly."""
        seen: set[float] = set()
        for record in series.records.tolist():
            if self.line.starts[record] in seen:
                cell = self.grid.rows[record][self.roles.time or 0]
                if self.options.values == "rate":
                    raise InputError(f"{self.grid.quote(cell)} has a second rate of {series.name}. Keep one.")
                if self.line.origin is None and self.roles.product is None and self.options.layout is None:
                    cause = f"{self.grid.quote(cell)} comes twice. If each row is one period, say how long that is."
                    advice = "Give --period, such as day; or --layout periods to add them up; or --layout orders."
                    raise NeedsOptionError(cause, "repeats", advice)
                text = f"{series.name} has several quantities for one period, first for {quoted(cell.text)}."
                advice = "If they are orders, give --layout orders."
                self.notes.warn("repeated-period", f"{text} They are added up.", advice)
                return
            seen.add(self.line.starts[record])

    def _find_periods(self) -> tuple[Floats, Floats]:
        """Returns the start and the end of each period, in order."""
        line, source, quantities = self.line, self.grid.source, self.options.values == "quantity"
        starts, firsts = np.unique(line.starts, return_index=True)
        gaps, seconds = self._gaps_in_seconds(), SECONDS[self.scenario.time_unit]
        if line.ends is not None:
            ends = line.ends[firsts]
        elif not len(gaps):
            cause = f"{source}: there is only one period, so nothing shows how long it is."
            raise NeedsOptionError(cause, "period", "Give --period, such as week.")
        elif line.by_date and gaps.min() == DAY:
            ends = starts + DAY / seconds
        elif line.by_date and quantities and np.ptp(gaps) and (usual := usual_gap(gaps)):
            ends = starts + usual / seconds
        else:
            ends = np.append(starts[1:], 2 * starts[-1] - starts[-2])
            if np.ptp(gaps) and quantities:
                text = "Each lasts until the next, and the last is as long as the one before."
                advice = "If some are missing instead, give --period."
                self.notes.warn("uneven-periods", f"The periods differ in length. {text}", advice)
        slack = 1e-9 * (ends - starts).min()
        if (ends[:-1] > starts[1:] + slack).any():
            cause = f"{source}: the times are closer together than one period is long."
            raise NeedsOptionError(cause, "shorter period", SHORTEN_PERIOD)
        apart = ends[:-1] < starts[1:] - slack
        ends[:-1] = np.where(apart, ends[:-1], starts[1:])
        if apart.any():
            self._note_gaps(ends[:-1][apart], starts[1:][apart])
        return starts, ends

    def _note_gaps(self, starts: Floats, ends: Floats) -> None:
        """Nights and weekends are usual. A longer gap may be a row that was forgotten, so it is a warning."""
        clock = self.scenario.model_copy(update={"start": self.line.origin or self.scenario.start})
        days = (ends - starts) * SECONDS[clock.time_unit] / DAY
        at = int(days.round(6).argmax())
        longest = "the longest " * (len(days) > 1) + wording.span(starts[at], ends[at], clock)
        text = f"The table has {wording.counted(len(days), 'gap')} between its periods, {longest}."
        report = self.notes.warn if days[at] > 3 else self.notes.note
        report("period-gaps", f"{text} Nothing falls in a gap.")

    def _gaps_in_seconds(self) -> Floats:
        return np.round(np.diff(np.unique(self.line.starts)) * SECONDS[self.scenario.time_unit], 6)

    def _before_start(self) -> str:
        return f"before the scenario's start, {self.scenario.start and format_date(self.scenario.start)}"

    def _all_before_start(self) -> NeedsOptionError:
        cause = f"{self.grid.source}: the whole table is {self._before_start()}."
        return NeedsOptionError(cause, "start", "Move or remove that start date.")


def period_quantities(scenario: Scenario, edges: Floats, demand: bool) -> Floats:
    """Returns the jobs that a scenario releases, or that are due, as [product, period]. Pulled jobs are left out."""
    scenario = without_pulls(scenario)
    # An order at the start of a period belongs to it, and not to the one before.
    times = edges - 1e-12 * scenario.horizon
    return np.diff((timetable.cumulative_demand if demand else timetable.cumulative_releases)(scenario, times)).round(6)


def _to_profile(starts: Floats, ends: Floats, rates: Floats, horizon: float) -> Points:
    points = {0.0: 0.0}
    for start, end, rate in zip(starts.tolist(), ends.tolist(), rates.tolist(), strict=True):
        if end > 0:
            points[_round(max(start, 0))] = _round(rate)
            if end < ends[-1] or _round(end) < horizon:
                points[_round(end)] = 0.0
    return drop_repeats(sorted(points.items()))


def _round(value: float) -> float:
    """Drops the last bits, which would make 0.3 read as 0.30000000000000004."""
    return float(f"{value:.14g}")
