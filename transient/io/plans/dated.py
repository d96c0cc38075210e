"""A column of dates, or of ranges of dates, placed on a scenario's clock."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import SECONDS
from transient.io.plans.grid import Cell, Grid
from transient.io.plans.labels import NO_YEAR, Span, span_in
from transient.io.plans.periods import MONTHS_IN, Length, Timeline, times_of, usual_gap
from transient.io.plans.roles import Roles
from transient.io.plans.vocabulary import END_WORDS, says, unit_in
from transient.io.tables import timestamps
from transient.io.tables.notes import Unclear, quoted
from transient.scenario.schema import Scenario

# MERGED years
# The year that each week or month falls in, where a table leaves that out.

PLAIN_YEAR = 2001  # for a scenario with no start date: it starts on a Monday, and has 365 days


def guessed(within: Floats, series: Sequence[Integers], scenario: Scenario) -> Integers:
    """The first as near to the scenario's start as can be, and each of the rest as near to the one before."""
    passed = aligned(within, series, lambda records: nearest(within[records]))
    first = PLAIN_YEAR
    if start := scenario.start:
        first = round(start.year + (start.date() - date(start.year, 1, 1)).days / 365 - within[0])
    return np.asarray(first + passed - passed[0])


def assumed(first: int, scenario: Scenario) -> Diagnostic:
    if scenario.start:
        return Diagnostic.note("TODO", f"The times have no year, and are taken to start in {first}.")
    return Diagnostic.note(
        "TODO", "The times have no year, and the scenario has no start date, so the first of them is time 0."
    )


def wraps(numbers: Floats, in_a_year: int) -> Integers:
    """How many years each is after the earliest. Week 2 after week 51 is of the next year, unless they are unsorted."""
    for way in (1, -1):  # newest first, too
        ordered = numbers[::way]
        steps = np.diff(ordered)
        if ((steps >= 0) | ((steps < -in_a_year / 2) & (ordered[1:] < ordered[0]))).all():
            return np.append(0, (steps < 0).cumsum())[::way]
    return np.zeros(len(numbers), dtype=np.int64)


def nearest(within: Floats) -> Integers:
    """How many years each is after the first, if it is as near to the one before as can be."""
    return np.append(0, np.round(0.1 - np.diff(within)).cumsum()).astype(np.int64)


def aligned(within: Floats, series: Sequence[Integers], years_of: Callable[[Integers], Integers]) -> Integers:
    """A long table starts again with each product, so each counts its own years, and joins the others' span.

    `within` is the share of its year that has passed at each record.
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


# MERGED dated
# (the main part)

DAY, WEEK = timedelta(days=1), timedelta(weeks=1)


class Given(NamedTuple):
    """What is known of the times, beside the cells."""

    scenario: Scenario
    heading: str
    period: Length | None
    order: str | None  # of day, month and year
    series: Sequence[Integers]  # the records of each product
    in_periods: bool  # the rows are known to be periods
    of_orders: bool  # or known to be orders
    demand: bool


def of_dates(grid: Grid, roles: Roles, cells: Sequence[Cell], given: Given) -> Timeline:
    spans, ranged = _spans(grid, roles, cells)
    texts = [each.first for each in spans] + [each.last for each in spans if each.last]
    places = [*cells, *(cells if ranged or roles.until is None else grid.column(roles.until))]
    moments, notes = _read(texts, spans[0].has_year, given.order, lambda at: grid.place(places[at]))
    starts, ends = moments[: len(cells)], moments[len(cells) :]
    if not spans[0].has_year:
        starts = _with_years(grid, cells, starts, given)
        ends = [_next_after(start, end) for start, end in zip(starts, ends, strict=False)]
        notes.append(assumed(starts[0].year, given.scenario))
    elif ranged:  # in '28 Dec - 3 Jan 2027', the first is of the year before
        starts = [_in_year(a, a.year - (a.month - b.month > 6 and a > b)) for a, b in zip(starts, ends, strict=True)]
    if len(weeks := {each.week for each in spans}) == 1 and (week := weeks.pop()):
        given = given._replace(heading=f"week {week}" + " ending" * says(given.heading, END_WORDS))
    line = _between(starts, ends, given, notes) if ends and (ranged or given.period is None) else None
    if line is None and ranged:
        wrong = next((at for at, (a, b) in enumerate(zip(starts, ends, strict=True)) if b < a), None)
        if wrong is not None:
            raise InputError(
                f"{grid.place(cells[wrong])}: {quoted(cells[wrong].text)} ends before it starts. Correct it."
            )
        if not given.of_orders and given.period is None:
            cause = f"{grid.source}: its ranges of dates overlap, so they are no periods."
            raise Unclear(cause, "orders", "Correct them, or give --layout orders.")
    if ranged and (given.of_orders or given.period is not None):
        due = given.of_orders and given.demand
        note = Diagnostic.note("TODO", f"Only the {'last' if due else 'first'} date of each range is used.")
        line = dated(ends if due else starts, given._replace(heading=""), [*notes, note])
    if line is None:
        if ends and roles.until is not None:
            why = "a period was given" if given.period else "the periods would overlap, or be empty"
            notes.append(Diagnostic.note("TODO", f"Not used: {quoted(grid.headings[roles.until])}, as {why}."))
        line = dated(starts, given, notes)
    return line if spans[0].has_year or given.scenario.start else line._replace(origin=None)


def _spans(grid: Grid, roles: Roles, cells: Sequence[Cell]) -> tuple[list[Span], bool]:
    """With the time of day and the end that other columns give; and whether the cells themselves have ranges."""
    known = {text: span_in(text) for text in {cell.text for cell in cells}}
    spans = []
    for cell in cells:
        if (span := known[cell.text]) is None:
            raise InputError(f"{grid.place(cell)}: {timestamps.why_not_a_date(cell.text)}")
        spans.append(span)
    if any(each.last for each in spans):
        return [each._replace(last=each.last or each.first) for each in spans], True
    for record, cell in enumerate([] if roles.clock is None else grid.column(roles.clock)):
        spans[record] = spans[record]._replace(first=f"{spans[record].first} {cell.text}")
    for record, cell in enumerate([] if roles.until is None else grid.column(roles.until)):
        spans[record] = spans[record]._replace(last=(span_in(cell.text) or Span(cell.text)).first)
    return spans, False


def _read(
    texts: list[str], has_year: bool, order: str | None, place: Callable[[int], str]
) -> tuple[list[datetime], list[Diagnostic]]:
    def as_written(message: str) -> str:
        return message if has_year else re.sub(rf"[-/. ]{NO_YEAR}(?=[ ',.])", "", message)

    try:
        seconds, notes = timestamps.read_stamps(texts, "mdy" if order == "ymd" and not has_year else order, place)
    except Unclear as error:
        raise Unclear(as_written(error.cause), error.option, str(error).removeprefix(error.cause).strip()) from None
    except InputError as error:
        raise InputError(as_written(str(error))) from None
    return list(map(timestamps.moment, seconds.tolist())), [
        each._replace(message=as_written(each.message)) for each in notes
    ]


def _with_years(grid: Grid, cells: Sequence[Cell], moments: list[datetime], given: Given) -> list[datetime]:
    within = np.array([(each.month - 1 + each.day / 32) / 12 for each in moments])
    found = guessed(within, given.series, given.scenario).tolist()

    def in_years(later: int) -> list[datetime]:
        return [_in_year(each, year + later) for each, year in zip(moments, found, strict=True)]

    def merit(later: int) -> tuple[bool, bool]:
        days = in_years(later)
        real = all(one.day == other.day for one, other in zip(days, moments, strict=True))
        return real, not any((each - days[0]) % WEEK for each in days)

    # With no start date any year will do, so it is a leap year where only that fits the dates.
    days = in_years(0 if given.scenario.start else max(range(4), key=merit))
    for cell, day, written in zip(cells, days, moments, strict=True):
        if day.day != written.day:
            raise InputError(f"{grid.place(cell)}: there is no {quoted(cell.text)} in {day.year}. Write the years.")
    return days


def _in_year(moment: datetime, year: int) -> datetime:
    return Length(1.0, "year").after(moment, float(year - moment.year))


def _next_after(start: datetime, end: datetime) -> datetime:
    return _in_year(end, start.year + (start.month - end.month > 6))


def _between(starts: list[datetime], ends: list[datetime], given: Given, notes: list[Diagnostic]) -> Timeline | None:
    """Nothing if the periods would overlap, or be empty."""
    whole_days = all(each.time() == datetime.min.time() for each in (*starts, *ends))
    if whole_days and not {end for start, end in zip(starts, ends, strict=True) if end > start} & {*starts}:
        ends = [each + DAY for each in ends]  # 'to 10 January' takes in that day, unless the next period starts on it
    spans = sorted(set(zip(starts, ends, strict=True)))
    if any(end <= start for start, end in spans) or any(one[1] > other[0] for one, other in pairwise(spans)):
        return None
    return _from_to(starts, ends, given.scenario, notes)


def _from_to(
    starts: list[datetime], ends: list[datetime] | None, scenario: Scenario, notes: list[Diagnostic]
) -> Timeline:
    origin = scenario.start or min(starts)
    until = None if ends is None else times_of(ends, origin, scenario)
    return Timeline(times_of(starts, origin, scenario), until, origin, notes, by_date=True)


def dated(moments: list[datetime], given: Given, notes: list[Diagnostic]) -> Timeline:
    days, unit = sorted(set(moments)), unit_in(given.heading)
    # 'End date' may head orders, but 'Week ending' cannot.
    ending = says(given.heading, END_WORDS) and (given.in_periods or unit in ("week", *MONTHS_IN))
    month_ends = all((each + DAY).day == 1 for each in days) and (len(days) > 1 or unit in MONTHS_IN)
    period = given.period or _evident_period(days, unit, ending, month_ends)
    if period is not None and (ending or (month_ends and period.unit in MONTHS_IN)):
        whole_days = period.on(given.scenario) * SECONDS[given.scenario.time_unit] >= SECONDS["day"]
        moments = [period.after(each + DAY * whole_days, -1) for each in moments]
        notes = [
            *notes,
            Diagnostic.note("TODO", f"Each date is read as the {'last day' if whole_days else 'end'} of its period."),
        ]
    elif ending and len(days) > 1:
        last = DAY * all(each.time() == datetime.min.time() for each in days)
        before = dict(zip(days, [days[0] - (days[1] - days[0]), *days[:-1]], strict=True))
        text = "Each date is read as the end of a period that starts where the one before it ends."
        starts, ends = [before[each] + last for each in moments], [each + last for each in moments]
        return _from_to(starts, ends, given.scenario, [*notes, Diagnostic.note("TODO", text)])
    return _from_to(moments, period and [period.after(each) for each in moments], given.scenario, notes)


def _evident_period(days: list[datetime], unit: str | None, ending: bool, month_ends: bool) -> Length | None:
    months = np.diff([12 * each.year + each.month for each in days]).tolist()
    if (month_ends or len({(each.day, each.time()) for each in days}) == 1) and all(months):
        step = math.gcd(*months)
        if step in months or unit in MONTHS_IN:
            return Length(float(step or MONTHS_IN[unit or "month"]), "month")
    gaps = np.diff([(each - days[0]).total_seconds() for each in days])
    if unit == "week" and not (gaps % SECONDS["week"]).any():
        weeks = (gaps / SECONDS["week"]).astype(int).tolist()
        if len(set(weeks)) != 1 or ending:  # with equal gaps, each lasts until the next anyway
            return Length(float(math.gcd(*weeks) or 1), "week")
    if ending and (gap := usual_gap(gaps)):
        return Length(gap / SECONDS["day"], "day")
    return None
