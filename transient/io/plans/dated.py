"""Places a column of dates, or of ranges of dates, on a scenario's clock, and infers any missing years."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.io.plans.labels import NO_YEAR, Span, parse_span
from transient.io.plans.layout import Grid, SheetCell
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.roles import Roles
from transient.io.tables import timestamps
from transient.io.tables.sheet import NeedsOptionError, Notes, fold, quoted
from transient.io.tables.timestamps import LocateRow
from transient.io.tables.vocabulary import Words, has_word, heading_unit
from transient.scenario.schema import Scenario

MONTHS_PER = {"month": 1, "quarter": 3, "year": 12}
MEAN_SECONDS = SECONDS | {unit: months * 365.25 / 12 * SECONDS["day"] for unit, months in MONTHS_PER.items()}
_ONE_DAY, _ONE_WEEK = timedelta(days=1), timedelta(weeks=1)
_DEFAULT_YEAR = 2001  # for a scenario with no start date: it starts on a Monday, and has 365 days


class Length(NamedTuple):
    """The length of a period, such as 2 weeks."""

    amount: float
    unit: str

    def in_time_units(self, scenario: Scenario) -> float:
        return self.amount * MEAN_SECONDS[self.unit] / SECONDS[scenario.time_unit]

    def after(self, moment: datetime, times: float = 1) -> datetime:
        if self.unit in MONTHS_PER and (self.amount * times).is_integer():
            later: datetime = moment + relativedelta(months=int(self.amount * times) * MONTHS_PER[self.unit])
            return later
        return moment + timedelta(seconds=self.amount * times * MEAN_SECONDS[self.unit])

    def __str__(self) -> str:
        return wording.counted(self.amount, UNIT_NAMES.get(self.unit, self.unit), 6)


class Timeline(NamedTuple):
    """Where each record lies on the scenario's clock."""

    starts: Floats  # [record]
    ends: Floats | None  # [record], where the labels or the user say how long a period is
    origin: datetime | None  # the date of time 0, where the labels have dates
    by_date: bool = False  # the times are single days or moments, as those of orders are


class TimeColumn(NamedTuple):
    """A table's column of times, with everything else that its meaning depends on."""

    grid: Grid
    roles: Roles
    options: PlanImportOptions
    scenario: Scenario
    cells: Sequence[SheetCell]
    heading: str
    period: Length | None  # as the user gave it
    notes: Notes

    def records_by_product(self) -> list[Integers]:
        found: dict[str, list[int]] = {}
        for record, row in enumerate(self.grid.rows):
            product = "" if self.roles.product is None else fold(row[self.roles.product].text)
            found.setdefault(product, []).append(record)
        return [np.array(each) for each in found.values()]


def to_times(moments: Sequence[datetime], origin: datetime, scenario: Scenario) -> Floats:
    return np.array([(each - origin).total_seconds() / SECONDS[scenario.time_unit] for each in moments])


def usual_gap(gaps: Floats) -> float | None:
    """Returns the period of a regular series from which some periods may be missing.

    A plan whose periods grow longer towards its end, such as weeks and then four weeks at a time, has none.
    """
    if not len(gaps) or (gaps % gaps.min()).any():
        return None
    lengthening = (np.diff(gaps) >= 0).all() and len(gaps) > 2 and gaps[-1] == gaps[-2] > gaps[0]
    return None if lengthening else float(gaps.min())


def place_dates(column: TimeColumn) -> Timeline:
    """Reads the cells as dates or as ranges of dates."""
    grid, roles, options, scenario, cells, heading, period, notes = column
    of_orders = options.layout == "orders" or (options.layout is None and roles.order is not None)
    spans, ranged = _parse_spans(grid, roles, cells)
    texts = [each.first for each in spans] + [each.last for each in spans if each.last]
    places = [*cells, *(cells if ranged or roles.until is None else grid.column(roles.until))]
    moments = _read_dates(texts, spans[0].has_year, options.dates, lambda at: grid.place(places[at]), notes)
    starts, ends = moments[: len(cells)], moments[len(cells) :]
    if not spans[0].has_year:
        starts = _add_years(column, starts)
        ends = [_in_year(b, a.year + (a.month - b.month > 6)) for a, b in zip(starts, ends, strict=False)]
        note_assumed_year(column, starts[0].year)
    elif ranged:  # in '28 Dec - 3 Jan 2027', the first date is in the year before
        starts = [_in_year(a, a.year - (a.month - b.month > 6 and a > b)) for a, b in zip(starts, ends, strict=True)]
    if len(weeks := {each.week for each in spans}) == 1 and (week := weeks.pop()):
        column = column._replace(heading=f"week {week}" + " ending" * has_word(heading, Words.END))
    line = _place_ranges(starts, ends, scenario) if ends and (ranged or period is None) else None
    if line is None and ranged:
        if wrong := next((cell for cell, a, b in zip(cells, starts, ends, strict=True) if b < a), None):
            raise InputError(f"{grid.quote(wrong)} ends before it starts. Correct it.")
        if not of_orders and period is None:
            cause = f"{grid.source}: its ranges of dates overlap, so they are not periods."
            raise NeedsOptionError(cause, "orders", "Correct them, or give --layout orders.")
    if ranged and (of_orders or period is not None):
        due = of_orders and options.demand
        notes.note("one-date-of-range", f"Only the {'last' if due else 'first'} date of each range is used.")
        line = place_moments(column._replace(heading=""), ends if due else starts)
    if line is None:
        if ends and roles.until is not None:
            why = "a period was given" if period else "the periods would overlap, or be empty"
            notes.note("unused-columns", f"Not used: {quoted(grid.headings[roles.until])}, as {why}.")
        line = place_moments(column, starts)
    return line if spans[0].has_year or scenario.start else line._replace(origin=None)


def _parse_spans(grid: Grid, roles: Roles, cells: Sequence[SheetCell]) -> tuple[list[Span], bool]:
    """Returns each cell's span, with any time of day or end from other columns, and whether any cell is a range."""
    known = {text: parse_span(text) for text in {cell.text for cell in cells}}
    spans = []
    for cell in cells:
        if (span := known[cell.text]) is None:
            raise InputError(f"{grid.place(cell)}: {timestamps.explain_bad_date(cell.text)}")
        spans.append(span)
    if any(each.last for each in spans):
        return [each._replace(last=each.last or each.first) for each in spans], True
    for record, cell in enumerate([] if roles.clock is None else grid.column(roles.clock)):
        spans[record] = spans[record]._replace(first=f"{spans[record].first} {cell.text}")
    for record, cell in enumerate([] if roles.until is None else grid.column(roles.until)):
        spans[record] = spans[record]._replace(last=(parse_span(cell.text) or Span(cell.text)).first)
    return spans, False


def _read_dates(texts: list[str], has_year: bool, order: str | None, place: LocateRow, notes: Notes) -> list[datetime]:
    def as_written(message: str) -> str:
        """Takes the placeholder year out of the dates that a message quotes."""
        return message if has_year else re.sub(rf"[-/. ]{NO_YEAR}(?=[ ',.])", "", message)

    found = Notes()
    try:
        seconds = timestamps.read_timestamps(texts, "mdy" if order == "ymd" and not has_year else order, place, found)
    except NeedsOptionError as error:
        raise NeedsOptionError(as_written(error.cause), error.option, error.advice) from None
    except InputError as error:
        raise InputError(as_written(str(error))) from None
    notes += [each._replace(message=as_written(each.message)) for each in found]
    return list(map(timestamps.to_datetime, seconds.tolist()))


def _place_ranges(starts: list[datetime], ends: list[datetime], scenario: Scenario) -> Timeline | None:
    """Returns None if the periods would overlap, or be empty."""
    whole_days = all(each.time() == datetime.min.time() for each in (*starts, *ends))
    if whole_days and not {end for start, end in zip(starts, ends, strict=True) if end > start} & {*starts}:
        ends = [each + _ONE_DAY for each in ends]  # 'to 10 January' includes that day, unless the next starts on it
    spans = sorted(set(zip(starts, ends, strict=True)))
    if any(end <= start for start, end in spans) or any(one[1] > other[0] for one, other in pairwise(spans)):
        return None
    return _dated_timeline(starts, ends, scenario)


def _dated_timeline(starts: list[datetime], ends: list[datetime] | None, scenario: Scenario) -> Timeline:
    origin = scenario.start or min(starts)
    until = None if ends is None else to_times(ends, origin, scenario)
    return Timeline(to_times(starts, origin, scenario), until, origin, by_date=True)


def place_moments(column: TimeColumn, moments: list[datetime]) -> Timeline:
    """Each moment starts its period, unless the heading or the dates show that it ends it."""
    days, unit, scenario = sorted(set(moments)), heading_unit(column.heading), column.scenario
    # 'End date' may be a heading of orders, but 'Week ending' cannot.
    of_periods = column.options.layout == "periods" or unit in ("week", *MONTHS_PER)
    ending = of_periods and has_word(column.heading, Words.END)
    month_ends = all((each + _ONE_DAY).day == 1 for each in days) and (len(days) > 1 or unit in MONTHS_PER)
    period = column.period or _infer_period(days, unit, ending, month_ends)
    if period is not None and (ending or (month_ends and period.unit in MONTHS_PER)):
        whole_days = period.in_time_units(scenario) * SECONDS[scenario.time_unit] >= SECONDS["day"]
        moments = [period.after(each + _ONE_DAY * whole_days, -1) for each in moments]
        text = f"Each date is read as the {'last day' if whole_days else 'end'} of its period."
        column.notes.note("period-ends", text)
    elif ending and len(days) > 1:
        last = _ONE_DAY * all(each.time() == datetime.min.time() for each in days)
        before = dict(zip(days, [days[0] - (days[1] - days[0]), *days[:-1]], strict=True))
        text = "Each date is read as the end of a period that starts where the one before it ends."
        column.notes.note("period-ends", text)
        return _dated_timeline([before[each] + last for each in moments], [each + last for each in moments], scenario)
    return _dated_timeline(moments, period and [period.after(each) for each in moments], scenario)


def _infer_period(days: list[datetime], unit: str | None, ending: bool, month_ends: bool) -> Length | None:
    months = np.diff([12 * each.year + each.month for each in days]).tolist()
    if (month_ends or len({(each.day, each.time()) for each in days}) == 1) and all(months):
        step = math.gcd(*months)
        if step in months or unit in MONTHS_PER:
            return Length(float(step or MONTHS_PER[unit or "month"]), "month")
    gaps = np.diff([(each - days[0]).total_seconds() for each in days])
    if unit == "week" and not (gaps % SECONDS["week"]).any():
        weeks = (gaps / SECONDS["week"]).astype(int).tolist()
        if len(set(weeks)) != 1 or ending:  # with equal gaps, each lasts until the next anyway
            return Length(float(math.gcd(*weeks) or 1), "week")
    if ending and (gap := usual_gap(gaps)):
        return Length(gap / SECONDS["day"], "day")
    return None


def _add_years(column: TimeColumn, moments: list[datetime]) -> list[datetime]:
    within = np.array([(each.month - 1 + each.day / 32) / 12 for each in moments])
    found = infer_years(column, within).tolist()

    def in_years(later: int) -> list[datetime]:
        return [_in_year(each, year + later) for each, year in zip(moments, found, strict=True)]

    def score(later: int) -> tuple[bool, bool]:
        days = in_years(later)
        real = all(one.day == other.day for one, other in zip(days, moments, strict=True))
        return real, not any((each - days[0]) % _ONE_WEEK for each in days)

    # With no start date any year will do, so it is a leap year where only that fits the dates.
    days = in_years(0 if column.scenario.start else max(range(4), key=score))
    for cell, day, written in zip(column.cells, days, moments, strict=True):
        if day.day != written.day:
            cause = f"there is no {quoted(cell.text)} in {day.year}."
            raise InputError(f"{column.grid.place(cell)}: {cause} Write the years.")
    return days


def _in_year(moment: datetime, year: int) -> datetime:
    return Length(1.0, "year").after(moment, float(year - moment.year))


def infer_years(column: TimeColumn, within: Floats) -> Integers:
    """Puts the first record as near to the scenario's start as possible, and each other as near to the one before.

    `within` is the share of its year that has passed at each record.
    """

    def years_after_first(records: Integers) -> Integers:
        return np.append(0, np.round(0.1 - np.diff(within[records])).cumsum()).astype(np.int64)

    passed, first = align_years(within, column.records_by_product(), years_after_first), _DEFAULT_YEAR
    if start := column.scenario.start:
        first = round(start.year + (start.date() - date(start.year, 1, 1)).days / 365 - within[0])
    return np.asarray(first + passed - passed[0])


def align_years(within: Floats, series: Sequence[Integers], years_of: Callable[[Integers], Integers]) -> Integers:
    """Counts the years of each product apart, and then shifts them to overlap those of the other products.

    This is needed because a long table starts again in time with each product.
    """
    years = np.zeros(len(within), dtype=np.int64)
    low, high = np.inf, -np.inf
    for records in sorted(series, key=len, reverse=True):
        own = years_of(records)
        first, last = (own + within[records]).min(), (own + within[records]).max()
        shifts = np.array([0, 1, -1] if low <= high else [0])
        shift = shifts[(np.maximum(high, last + shifts) - np.minimum(low, first + shifts)).round(9).argmin()]
        years[records] = own + shift
        low, high = min(low, first + shift), max(high, last + shift)
    return years


def note_assumed_year(column: TimeColumn, first: int) -> None:
    text = "The times have no year, and the scenario has no start date, so the first of them is time 0."
    if column.scenario.start:
        text = f"The times have no year, and are taken to start in {first}."
    column.notes.note("assumed-year", text)
