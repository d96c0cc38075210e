"""Decides what a column of time labels means, and places its records on a scenario's clock."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.io.plans import dated
from transient.io.plans.dated import MEAN_SECONDS, MONTHS_PER, Length, TimeColumn, Timeline
from transient.io.plans.labels import PAIR, PER_YEAR, TimeLabel, are_dotted_pairs, is_year, parse_label
from transient.io.plans.layout import Grid, SheetCell, fill_down
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.roles import Roles
from transient.io.tables import timestamps
from transient.io.tables.dates import MONTH_NAMES, format_day, full_year
from transient.io.tables.sheet import NeedsOptionError, Notes, parse_number, quoted
from transient.io.tables.vocabulary import PERIOD_UNITS, Words, has_word, heading_unit
from transient.scenario.schema import Scenario

SHORTEN_PERIOD = "Shorten --period, or leave it out."


def read_timeline(
    grid: Grid, roles: Roles, options: PlanImportOptions, scenario: Scenario, mark: str, positions: Floats
) -> tuple[Timeline, Notes]:
    """`positions` numbers each product's records from 0. It is used if the table has no times."""
    period = _parse_period(options.period, scenario)
    cells, heading = ([], "") if roles.time is None else (grid.column(roles.time), grid.headings[roles.time])
    column = TimeColumn(grid, roles, options, scenario, cells, heading, period, Notes())
    try:
        if roles.time is not None:
            line = _place_labels(column, mark)
            # Labels that repeat, such as the week of each day, do not say when a row starts.
            repeated = roles.product is None and line.origin is None and len(set(line.starts)) < len(line.starts)
            if period is None or options.layout == "orders" or not repeated:
                return line, column.notes
            column.notes.clear()
        elif period is None:
            cause = f"{grid.source}: no column of times was found. If each row is one period, say how long that is."
            advice = "Give its length, such as --period day or --period '8 h'. Or name the column with --time-column."
            raise NeedsOptionError(cause, "times", advice)
        text = f"Each row is one period of {period}, with no gaps between them."
        return _place_counts(column, positions, period, text), column.notes
    except InputError:
        raise
    except (OverflowError, ValueError):
        cause = f"{grid.source}: its times run past the end of the calendar."
        if period is not None:
            raise NeedsOptionError(cause, "shorter period", SHORTEN_PERIOD) from None
        raise InputError(f"{cause} Correct the latest of them.") from None


def _parse_period(text: str | None, scenario: Scenario) -> Length | None:
    if text is None:
        return None
    found = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]{1,12})?)?\s*([a-z]*)\s*", str(text).lower())
    unit = found and (PERIOD_UNITS.get(found[2]) if found[2] else found[1] and scenario.time_unit)
    if not found or not unit or unit not in MEAN_SECONDS or not float(found[1] or 1):
        advice = "Give --period a length: day, '2 weeks' or '8 h'."
        raise NeedsOptionError(f"The period cannot be {quoted(str(text))}.", "period", advice)
    return Length(float(found[1] or 1), unit)


def _place_labels(column: TimeColumn, mark: str) -> Timeline:
    if column.roles.month is not None and heading_unit(column.heading) == "day":
        column = column._replace(cells=_join_dates(column, column.roles.month), heading="Date")
    column = column._replace(heading=_infer_heading(column))
    labels, cells, scenario = _parse_labels(column), column.cells, column.scenario
    kind, unit = labels[0].kind, heading_unit(column.heading)
    if kind in ("date", "day of a month"):
        return dated.place_dates(column)
    if kind == "number":
        numbers = np.array([parse_number(cell.text, mark) for cell in cells], dtype=float)
        if (wrong := ~(numbers >= 0) | (numbers > 1e15)).any():
            raise InputError(f"{column.grid.quote(cells[int(wrong.argmax())])} is not a time of 0 or more. Correct it.")
        # Nobody plans from week 46,000, but a time in minutes may well start there.
        of_days = SECONDS["day"] <= MEAN_SECONDS.get(unit or scenario.time_unit, np.inf)
        if (of_days or has_word(column.heading, Words.DATE)) and numbers.min() > 20_000 and numbers.max() < 100_000:
            moments = [timestamps.SERIAL_EPOCH + timedelta(days=each) for each in numbers.tolist()]
            text = f"{quoted(cells[0].text)} is read as a spreadsheet's number for {format_day(moments[0])}."
            column.notes.note("serial-dates", text)
            return dated.place_moments(column, moments)
        if unit not in PER_YEAR or (numbers % 1).any():
            return _place_numbers(column, numbers, unit)
        kind, labels = unit, [TimeLabel(unit, int(each)) for each in numbers]
    if kind in PER_YEAR:
        labels = _join_years(column, labels)
    if labels[0].kind in PER_YEAR and _are_in_calendar(labels, scenario):
        return _place_in_calendar(column, labels)
    counts = np.array([label.number for label in labels], dtype=float)
    return _place_numbers(column, _unwrap(counts, labels[0].kind, column.records_by_product()), heading_unit(kind))


def _infer_heading(column: TimeColumn) -> str:
    """Returns the heading, or the unit if only the labels show it: 202701 may be a week or a month."""
    cells, heading, period = column.cells, column.heading, column.period
    six_digits = all(re.fullmatch("20[0-9]{2}[0-5][0-9]", cell.text) for cell in cells)
    if heading_unit(heading) not in (None, "period") or not six_digits:
        return heading
    pairs = sorted({divmod(int(cell.text), 100) for cell in cells})
    if not all(number for _, number in pairs):
        return heading
    if period is not None and period.unit in PER_YEAR:
        return period.unit
    if any(number > 12 for _, number in pairs):
        return "week"
    if any(later == (year + 1, 1) and number == 12 for (year, number), later in pairwise(pairs)):
        return "month"
    cause = f"{column.grid.quote(cells[0])} could be a week or a month of {pairs[0][0]}."
    raise NeedsOptionError(cause, "week or month", "Give --period week or --period month.")


def _parse_labels(column: TimeColumn) -> list[TimeLabel]:
    """Returns labels that are all of one kind, which is never "pair"."""
    grid, cells, heading = column.grid, column.cells, column.heading
    texts = [cell.text for cell in cells]
    known = {text: parse_label(text, heading) for text in set(texts)}
    labels: list[TimeLabel] = []
    for cell in cells:
        if not cell.text:
            raise InputError(f"{grid.place(cell)}: is empty, so its quantities have no time. Fill it in.")
        if (label := known[cell.text]) is None:
            kinds = "a real date, a week such as 2027-W01, a month such as 2027-01, or a number"
            cut = re.match(f"{timestamps.TIME_OF_DAY}|#+$", cell.text)
            cause = f"{quoted(cell.text)} is not {kinds}. Correct it, or remove it."
            raise InputError(f"{grid.place(cell)}: {timestamps.explain_bad_date(cell.text) if cut else cause}")
        if labels and (label.kind, label.year is None) != (labels[0].kind, labels[0].year is None):
            first = quoted(cells[0].text)
            raise InputError(f"{grid.quote(cell)} is another kind of time than {first}. Write them alike.")
        labels.append(label)
    if labels[0].kind == "pair" or (labels[0].kind == "number" and are_dotted_pairs(texts, heading)):
        unit = heading_unit(heading)
        if unit not in PER_YEAR and column.period is not None and column.period.unit == "month":
            unit = "month"
        return _resolve_pairs(cells, unit, column.notes)
    return _resolve_day_or_year(cells, labels, column.notes)


def _resolve_pairs(cells: Sequence[SheetCell], unit: str | None, notes: Notes) -> list[TimeLabel]:
    """Reads '1-11' or '01/27' as a year and a month if the labels then follow each other, and otherwise as days."""
    pairs = [found.group(1, 3) for cell in cells if (found := PAIR.fullmatch(cell.text))]
    kind = unit if unit in PER_YEAR else "month"
    most, candidates = PER_YEAR[kind], []
    for way in (pairs, [pair[::-1] for pair in pairs]):
        years, numbers = np.array(way, dtype=int).T
        steps = np.diff(np.unique(years * min(most, 52) + numbers))
        likely = unit == "month" or (years.min() >= 20 and np.ptp(years) < 10)
        following = np.mean(steps <= 1) >= 0.5 if len(steps) else unit == "month"
        if likely and following and 1 <= numbers.min() <= numbers.max() <= most:
            candidates.append((int(steps.sum()), -int(years.max()), way))
    if not candidates:
        return [TimeLabel("day of a month")] * len(cells)
    way = min(candidates)[2]
    plan_years = min(int(year) for year, _ in way) < 10
    read_year = int if plan_years else full_year
    labels = [TimeLabel(kind, int(number), read_year(year), named=True) for year, number in way]
    year = f"year {labels[0].year}" if plan_years else labels[0].year
    notes.note("year-and-period", f"{quoted(cells[0].text)} is read as {kind} {labels[0].number} of {year}.")
    return labels


def _resolve_day_or_year(cells: Sequence[SheetCell], labels: list[TimeLabel], notes: Notes) -> list[TimeLabel]:
    """'Jan-11' looks like a month and 'Jan 27' like a day, but the other labels may show the opposite."""
    found = [re.fullmatch(r"[^\W\d_]{3,}\W+([0-9]{2})", cell.text) for cell in cells]
    pairs = [(label.number, int(each[1])) for label, each in zip(labels, found, strict=True) if each]
    if len(pairs) < len(cells) or labels[0].kind not in ("month", "day of a month") or not 1 <= labels[0].number <= 12:
        return labels
    steps = list(pairwise(dict.fromkeys(pairs)))
    if labels[0].kind == "month" and labels[0].year and any(one[0] == other[0] for one, other in steps):
        labels, meaning = [TimeLabel("day of a month", month, day=day) for month, day in pairs], "day"
    elif labels[0].day >= 20 and steps and all(12 * (b[1] - a[1]) + b[0] - a[0] == 1 for a, b in steps):
        labels, meaning = [TimeLabel("month", month, 2000 + year) for month, year in pairs], "year"
    else:
        return labels
    notes.note("day-or-year", f"The number in {quoted(cells[0].text)} is read as the {meaning}.")
    return labels


def _read_years(grid: Grid, roles: Roles) -> list[int | None]:
    """Returns each record's year, if the column of years or the column of months gives it."""
    if roles.year is None:
        months = [TimeLabel("")] * len(grid.rows) if roles.month is None else _read_months(grid, roles.month)
        return [each.year for each in months]
    cells = fill_down(grid.column(roles.year))
    if wrong := next((cell for cell in cells if not is_year(cell.text)), None):
        raise InputError(f"{grid.quote(wrong)} is not a year. Write it like 2027.")
    return [int(cell.text.removeprefix("FY").strip()[:4]) for cell in cells]


def _read_months(grid: Grid, column: int) -> list[TimeLabel]:
    months = []
    for cell in fill_down(grid.column(column)):
        numeric = re.fullmatch("[0-9]{1,2}", cell.text)
        label = TimeLabel("month", int(cell.text)) if numeric else parse_label(cell.text, "month")
        if label is None or label.kind not in ("month", "day of a month") or label.number < 1:
            raise InputError(f"{grid.quote(cell)} is not a month. Write it like Jan or 2027-01.")
        months.append(label._replace(year=2000 + label.day) if label.day else label)  # 'Jan 27'
    return months


def _join_dates(column: TimeColumn, month_column: int) -> list[SheetCell]:
    """Adds its month and any year to each day of the month."""
    months, years = _read_months(column.grid, month_column), _read_years(column.grid, column.roles)
    return [
        cell._replace(text=cell.text and f"{cell.text} {MONTH_NAMES[(month.number - 1) % 12]} {year or ''}".strip())
        for cell, month, year in zip(column.cells, months, years, strict=True)
    ]


def _join_years(column: TimeColumn, labels: list[TimeLabel]) -> list[TimeLabel]:
    """Completes weeks, months or quarters from the columns of years and months."""
    grid, roles = column.grid, column.roles
    years = _read_years(grid, roles)
    if roles.month is None:
        return [label._replace(year=year or label.year) for label, year in zip(labels, years, strict=True)]
    months = [each.number for each in _read_months(grid, roles.month)]
    weeks = [each.number for each in labels]
    keys = list(zip(years, months, weeks, strict=True))
    if max(weeks) <= 6 and len(set(keys)) > len(set(weeks)) + 1:
        turns = {month: turn for turn, month in enumerate(dict.fromkeys(key[:2] for key in keys))}
        numbers = {key: number for number, key in enumerate(sorted({*keys}, key=lambda k: (turns[k[:2]], k[2])), 1)}
        text = "The weeks are numbered within each month, and are taken to follow each other with no gaps."
        column.notes.note("weeks-of-month", text)
        return [TimeLabel("period", numbers[key]) for key in keys]
    # Weeks that do not fall in their months are those of a plan or a financial year, and not of the calendar.
    apart = [(week - 0.5) * 12 / 52.2 - (month - 0.5) for _, month, week in keys]
    if any(1 < abs(each) < 11 for each in apart):
        return labels
    return [
        label._replace(year=label.year or (year and year - round(gap / 12)), named=column.scenario.start is not None)
        for label, year, gap in zip(labels, years, apart, strict=True)
    ]


def _are_in_calendar(labels: Sequence[TimeLabel], scenario: Scenario) -> bool:
    """Weeks from 0 or 1 count from the plan's start. With a start date, later ones are calendar weeks."""
    first, numbers = labels[0], [label.number for label in labels]
    in_range = 1 <= min(numbers) <= max(numbers) <= PER_YEAR[first.kind]
    later = scenario.start is not None and first.number > 1 and in_range
    return first.year is not None or first.named or later


def _unwrap(counts: Floats, kind: str, series: Sequence[Integers]) -> Floats:
    """Counts on across a new year, so that week 1 after week 52 becomes week 53."""
    most = PER_YEAR.get(kind, 0)
    if not 1 <= counts.min() <= counts.max() <= most:
        return counts
    if not any(_count_new_years(counts[each], most).any() for each in (np.arange(len(counts)), *series)):
        return counts
    passed = dated.align_years(counts / most, series, lambda records: _count_new_years(counts[records], most))
    passed -= passed.min()
    lengths = np.full(passed.max() + 1, 52.0 if kind == "week" else most)
    np.maximum.at(lengths, passed, counts)
    return np.asarray(counts + (lengths.cumsum() - lengths)[passed])


def _count_new_years(numbers: Floats, in_a_year: int) -> Integers:
    """Returns how many years each number is after the earliest. All are 0 if the numbers are not in order."""
    for way in (1, -1):  # newest first, too
        ordered = numbers[::way]
        steps = np.diff(ordered)
        if ((steps >= 0) | ((steps < -in_a_year / 2) & (ordered[1:] < ordered[0]))).all():
            return np.append(0, (steps < 0).cumsum())[::way]
    return np.zeros(len(numbers), dtype=np.int64)


def _place_numbers(column: TimeColumn, numbers: Floats, unit: str | None) -> Timeline:
    period, scenario, first, gaps = column.period, column.scenario, float(numbers.min()), np.diff(np.unique(numbers))
    whole = not (numbers % 1).any()
    in_steps = whole and (not len(gaps) or gaps.min() == 1)
    if period is not None and in_steps:
        text = f"Each period is {period} long, and number {first:g} starts at time 0."
        return _place_counts(column, numbers - first, period, text)
    one = Length(1.0, unit if unit in MEAN_SECONDS else scenario.time_unit)
    name = UNIT_NAMES.get(one.unit, one.unit)
    # Day 1 is the first day, but time 1 is one unit after the start.
    offset = first if unit in (*PER_YEAR, "year", "period") or (unit and first == 1) else 0
    if unit and unit != "period" and in_steps and (len(gaps) or offset or not first):
        text = f"The times count {name}s, and {name} {offset:g} starts at time 0."
        return _place_counts(column, numbers - offset, one, text)
    text = f"The times are read as {name}s, and {offset:g} is time 0."
    if unit in MEAN_SECONDS or not in_steps:
        column.notes.note("time-unit", text)
    else:
        column.notes.warn("time-unit", text, "If they count periods of another length, give --period.")
    starts = (numbers - offset) * one.in_time_units(scenario)
    if period is None and column.options.values == "quantity" and whole and (step := _infer_step(unit, first, gaps)):
        period = Length(step, one.unit)
    return Timeline(starts, None if period is None else starts + period.in_time_units(scenario), None)


def _infer_step(unit: str | None, first: float, gaps: Floats) -> float | None:
    """Finds the period of weeks 1, 3 and 6, or days 0, 7 and 21. Other numbers may start periods of any length."""
    usual = dated.usual_gap(gaps)
    if unit in PER_YEAR and first and len(gaps):
        return (usual if len(gaps) > 1 else 1.0) or (1.0 if (gaps % gaps.min()).any() else None)
    return usual if usual == {"period": 1.0, "day": 7.0}.get(unit or "") else None


def _place_counts(column: TimeColumn, counts: Floats, period: Length, explanation: str) -> Timeline:
    """Places equal periods that are numbered from 0."""
    scenario, length = column.scenario, period.in_time_units(column.scenario)
    starts, ends = counts * length, (counts + 1) * length
    if period.unit in MONTHS_PER and (origin := scenario.start) is not None:
        edges = ([period.after(origin, count + shift) for count in counts.tolist()] for shift in (0, 1))
        starts, ends = (dated.to_times(each, origin, scenario) for each in edges)
    elif period.unit in MONTHS_PER:
        explanation += " With no dates to go by, a month is a twelfth of 365.25 days."
    column.notes.note("period-length", explanation)
    return Timeline(starts, ends, None)


def _place_in_calendar(column: TimeColumn, labels: list[TimeLabel]) -> Timeline:
    kind, period, scenario, yearless = labels[0].kind, column.period, column.scenario, (labels[0].year or 0) < 100
    years = np.array([label.year or 0 for label in labels])
    if yearless:
        per_year = {"week": 52.2, "quarter": 4.0}.get(kind, 12.0)
        inferred = dated.infer_years(column, np.array([(label.number - 1) / per_year for label in labels]))
        years = inferred if labels[0].year is None else inferred[0] + years - years[0]  # years 1, 2, ... of a plan
    moments = []
    for cell, label, year in zip(column.cells, labels, years.tolist(), strict=True):
        try:
            moments.append(_first_day(kind, label.number, year))
        except ValueError:
            cause = f"there is no {quoted(cell.text)} in {year}."
            raise InputError(f"{column.grid.place(cell)}: {cause} Correct it, or write the dates instead.") from None
    own, origin = Length(1.0, kind), scenario.start or min(moments)
    if period is not None and period != own:
        counts = np.round(dated.to_times(moments, min(moments), scenario) / own.in_time_units(scenario))
        text = f"Each {kind} is taken to be {period} long, and the first starts at time 0."
        return _place_counts(column, counts, period, text)
    if yearless:
        dated.note_assumed_year(column, years[0])
    starts, ends = (dated.to_times(each, origin, scenario) for each in (moments, list(map(own.after, moments))))
    return Timeline(starts, ends, None if yearless and scenario.start is None else origin)


def _first_day(kind: str, number: int, year: int) -> datetime:
    if kind == "week":
        return datetime.fromisocalendar(year, number, 1)
    return datetime(year, 3 * number - 2 if kind == "quarter" else number, 1)
