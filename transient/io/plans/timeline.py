"""A column of time labels, placed on a scenario's clock."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.io.plans import dated as years
from transient.io.plans import records as parts
from transient.io.plans.dated import Given, dated, of_dates
from transient.io.plans.grid import Cell, Grid
from transient.io.plans.labels import MOST_IN_A_YEAR, PAIR, Label, are_dotted_pairs, label_in
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.periods import MEAN_SECONDS, MONTHS_IN, Length, Timeline, length_of, times_of, usual_gap
from transient.io.plans.roles import Roles
from transient.io.plans.vocabulary import DATE_WORDS, says, unit_in
from transient.io.tables import timestamps
from transient.io.tables.dates import full_year, spelt
from transient.io.tables.notes import Unclear, quoted
from transient.io.tables.numerals import number_in
from transient.io.tables.sheet import folded
from transient.scenario.schema import Scenario

# MERGED spellings
# A whole column of time labels, whose neighbours settle what one alone cannot.


def labels_in(
    grid: Grid, cells: Sequence[Cell], heading: str, period: Length | None
) -> tuple[list[Label], list[Diagnostic]]:
    """All of one kind, which is not "pair"."""
    labels, unit = _labels(grid, cells, heading), unit_in(heading)
    if labels[0].kind == "pair" or (
        labels[0].kind == "number" and are_dotted_pairs([cell.text for cell in cells], heading)
    ):
        if unit not in MOST_IN_A_YEAR and period is not None and period.unit == "month":
            unit = "month"
        return _pairs(cells, unit)
    return _days_or_years(cells, labels)


def _pairs(cells: Sequence[Cell], unit: str | None) -> tuple[list[Label], list[Diagnostic]]:
    """'1-11' is a year and a month, or '01/27' a month and a year, if they then follow each other. If not, a day."""
    pairs = [found.group(1, 3) for cell in cells if (found := PAIR.fullmatch(cell.text))]
    kind = unit if unit in MOST_IN_A_YEAR else "month"
    most, options = MOST_IN_A_YEAR[kind], []
    for way in (pairs, [pair[::-1] for pair in pairs]):
        years, numbers = np.array(way, dtype=int).T
        steps = np.diff(np.unique(years * min(most, 52) + numbers))
        likely = unit == "month" or (years.min() >= 20 and np.ptp(years) < 10)
        following = np.mean(steps <= 1) >= 0.5 if len(steps) else unit == "month"
        if likely and following and 1 <= numbers.min() <= numbers.max() <= most:
            options.append((int(steps.sum()), -int(years.max()), way))
    if not options:
        return [Label("day of a month")] * len(cells), []
    way = min(options)[2]
    counted = min(int(year) for year, _ in way) < 10
    labels = [Label(kind, int(number), int(year) if counted else full_year(year), named=True) for year, number in way]
    year = f"year {labels[0].year}" if counted else labels[0].year
    return labels, [Diagnostic.note("TODO", f"{quoted(cells[0].text)} is read as {kind} {labels[0].number} of {year}.")]


def with_its_unit(grid: Grid, cells: Sequence[Cell], heading: str, period: Length | None) -> str:
    """202701 is a week or a month, and the heading does not always say which."""
    if unit_in(heading) not in (None, "period") or not all(re.fullmatch("20[0-9]{2}[0-5][0-9]", c.text) for c in cells):
        return heading
    pairs = sorted({divmod(int(cell.text), 100) for cell in cells})
    if not all(number for _, number in pairs):
        return heading
    if period is not None and period.unit in MOST_IN_A_YEAR:
        return period.unit
    if any(number > 12 for _, number in pairs):
        return "week"
    if any(later == (year + 1, 1) and number == 12 for (year, number), later in pairwise(pairs)):
        return "month"
    cause = f"{quoted(cells[0].text)} could be a week or a month of {pairs[0][0]}."
    raise Unclear(f"{grid.place(cells[0])}: {cause}", "week or month", "Give --period week or --period month.")


def _days_or_years(cells: Sequence[Cell], labels: list[Label]) -> tuple[list[Label], list[Diagnostic]]:
    """'Jan-11' looks like a month and 'Jan 27' like a day, until their neighbours show otherwise."""
    found = [re.fullmatch(r"[^\W\d_]{3,}\W+([0-9]{2})", cell.text) for cell in cells]
    pairs = [(label.number, int(each[1])) for label, each in zip(labels, found, strict=True) if each]
    if len(pairs) < len(cells) or labels[0].kind not in ("month", "day of a month") or not 1 <= labels[0].number <= 12:
        return labels, []
    steps = list(pairwise(dict.fromkeys(pairs)))
    if labels[0].kind == "month" and labels[0].year and any(one[0] == other[0] for one, other in steps):
        labels, meaning = [Label("day of a month", month, day=day) for month, day in pairs], "day"
    elif labels[0].day >= 20 and steps and all(12 * (b[1] - a[1]) + b[0] - a[0] == 1 for a, b in steps):
        labels, meaning = [Label("month", month, 2000 + year) for month, year in pairs], "year"
    else:
        return labels, []
    return labels, [Diagnostic.note("TODO", f"The number in {quoted(cells[0].text)} is read as the {meaning}.")]


def _labels(grid: Grid, cells: Sequence[Cell], heading: str) -> list[Label]:
    known = {text: label_in(text, heading) for text in {cell.text for cell in cells}}
    labels: list[Label] = []
    for cell in cells:
        if not cell.text:
            raise InputError(f"{grid.place(cell)}: is empty, so its quantities have no time. Fill it in.")
        if (label := known[cell.text]) is None:
            kinds = "a real date, a week such as 2027-W01, a month such as 2027-01, or a number"
            cut = re.match(f"{timestamps.CLOCK}|#+$", cell.text)
            cause = f"{quoted(cell.text)} is not {kinds}. Correct it, or remove it."
            raise InputError(f"{grid.place(cell)}: {timestamps.why_not_a_date(cell.text) if cut else cause}")
        if labels and (label.kind, label.year is None) != (labels[0].kind, labels[0].year is None):
            raise InputError(
                f"{grid.place(cell)}: {quoted(cell.text)} is another kind of time than {quoted(cells[0].text)}. Write "
                f"them alike."
            )
        labels.append(label)
    return labels


# MERGED timeline
# (the main part)

_PERIOD_ADVICE = "Give its length, such as --period day or --period '8 h'."


def timeline(
    grid: Grid, roles: Roles, choices: PlanImportOptions, scenario: Scenario, mark: str, turns: Floats
) -> Timeline:
    """`turns` numbers each product's records from 0, for a table with no times."""
    period = length_of(choices.period, scenario)
    try:
        if roles.time is not None:
            line = _labelled(grid, roles, choices, scenario, mark, period)
            # Labels that repeat, such as the week of each day, do not say when a row starts.
            repeated = roles.product is None and line.origin is None and len(set(line.starts)) < len(line.starts)
            if period is None or choices.layout == "orders" or not repeated:
                return line
        elif period is None:
            cause = "no column of times was found. If each row is one period, say how long that is."
            raise Unclear(
                f"{grid.source}: {cause}", "times", f"{_PERIOD_ADVICE} Or name the column with --time-column."
            )
        return _counted(turns, period, scenario, f"Each row is one period of {period}, with no gaps between them.")
    except (OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = f"{grid.source}: its times run past the end of the calendar."
        if period is not None:
            raise Unclear(cause, "shorter period", "Shorten --period, or leave it out.") from None
        raise InputError(f"{cause} Correct the latest of them.") from None


def _labelled(
    grid: Grid, roles: Roles, choices: PlanImportOptions, scenario: Scenario, mark: str, period: Length | None
) -> Timeline:
    assert roles.time is not None
    cells, heading = grid.column(roles.time), grid.headings[roles.time]
    if roles.month is not None and unit_in(heading) == "day":
        cells, heading = parts.as_dates(grid, roles, cells), "Date"
    heading = with_its_unit(grid, cells, heading, period)
    labels, notes = labels_in(grid, cells, heading, period)
    kind, unit, series = labels[0].kind, unit_in(heading), _series(grid, roles)
    listed = choices.layout == "orders" or (choices.layout is None and roles.order is not None)
    given = Given(scenario, heading, period, choices.dates, series, choices.layout == "periods", listed, choices.demand)
    if kind in ("date", "day of a month"):
        line = of_dates(grid, roles, cells, given)
        return line._replace(notes=[*notes, *line.notes])
    if kind == "number":
        numbers = np.array([number_in(cell.text, mark) for cell in cells], dtype=float)
        if (wrong := ~(numbers >= 0) | (numbers > 1e15)).any():
            cell = cells[wrong.argmax()]
            raise InputError(f"{grid.place(cell)}: {quoted(cell.text)} is not a time of 0 or more. Correct it.")
        # Nobody plans from week 46,000, but a time in minutes may well start there.
        of_days = SECONDS["day"] <= MEAN_SECONDS.get(unit or scenario.time_unit, np.inf)
        if (of_days or says(heading, DATE_WORDS)) and numbers.min() > 20_000 and numbers.max() < 100_000:
            moments = [timestamps.SERIAL_EPOCH + timedelta(days=each) for each in numbers.tolist()]
            note = Diagnostic.note(
                "TODO", f"{quoted(cells[0].text)} is read as a spreadsheet's number for {spelt(moments[0])}."
            )
            return dated(moments, given, [note])
        if unit not in MOST_IN_A_YEAR or (numbers % 1).any():
            return _numbered(numbers, heading, period, scenario, choices.values == "quantity")
        kind, labels = unit, [Label(unit, int(each)) for each in numbers]
    if kind in MOST_IN_A_YEAR:
        labels, more = parts.in_their_years(grid, roles, labels, scenario.start is not None)
        notes += more
    if labels[0].kind in MOST_IN_A_YEAR and _in_a_calendar(labels, scenario):
        line = _calendar(grid, cells, labels, series, period, scenario)
    else:
        counts = _unwrapped(np.array([label.number for label in labels], dtype=float), labels[0].kind, series)
        line = _numbered(counts, kind, period, scenario, choices.values == "quantity")
    return line._replace(notes=[*notes, *line.notes])


def _series(grid: Grid, roles: Roles) -> list[Integers]:
    """The records of each product."""
    found: dict[str, list[int]] = {}
    for record, row in enumerate(grid.rows):
        found.setdefault("" if roles.product is None else folded(row[roles.product].text), []).append(record)
    return [np.array(each) for each in found.values()]


def _in_a_calendar(labels: Sequence[Label], scenario: Scenario) -> bool:
    """Weeks from 0 or 1 count from the plan's start. Later ones are of the calendar, if the scenario has one."""
    first = labels[0]
    numbers = [label.number for label in labels]
    later = (
        scenario.start is not None
        and first.number > 1
        and 1 <= min(numbers) <= max(numbers) <= MOST_IN_A_YEAR.get(first.kind, 0)
    )
    return first.year is not None or first.named or later


def _unwrapped(counts: Floats, kind: str, series: Sequence[Integers]) -> Floats:
    """Week 1 after week 52 is week 53."""
    most = MOST_IN_A_YEAR.get(kind, 0)
    if not 1 <= counts.min() <= counts.max() <= most:
        return counts
    if not any(years.wraps(counts[each], most).any() for each in (np.arange(len(counts)), *series)):
        return counts
    passed = years.aligned(counts / most, series, lambda records: years.wraps(counts[records], most))
    passed -= passed.min()
    lengths = np.full(passed.max() + 1, 52.0 if kind == "week" else most)
    np.maximum.at(lengths, passed, counts)
    return np.asarray(counts + (lengths.cumsum() - lengths)[passed])


def _numbered(numbers: Floats, heading: str, period: Length | None, scenario: Scenario, totals: bool) -> Timeline:
    unit, first, gaps = unit_in(heading), float(numbers.min()), np.diff(np.unique(numbers))
    in_steps = not (numbers % 1).any() and (not len(gaps) or gaps.min() == 1)
    if period is not None and in_steps:
        return _counted(
            numbers - first, period, scenario, f"Each period is {period} long, and number {first:g} starts at time 0."
        )
    one = Length(1.0, unit if unit in MEAN_SECONDS else scenario.time_unit)
    name = UNIT_NAMES.get(one.unit, one.unit)
    # Day 1 is the first day, but time 1 is one unit after the start.
    offset = first if unit in (*MOST_IN_A_YEAR, "year", "period") or (unit and first == 1) else 0
    if unit and unit != "period" and in_steps and (len(gaps) or offset or not first):
        return _counted(
            numbers - offset, one, scenario, f"The times count {name}s, and {name} {offset:g} starts at time 0."
        )
    advice = "" if unit in MEAN_SECONDS or not in_steps else "If they count periods of another length, give --period."
    note = Diagnostic(
        "TODO",
        "warning" if bool(advice) else "note",
        f"The times are read as {name}s, and {offset:g} is time 0.",
        advice,
    )
    starts = (numbers - offset) * one.on(scenario)
    if period is None and totals and not (numbers % 1).any() and (step := _evident_step(unit, first, gaps)):
        period = Length(step, one.unit)
    return Timeline(starts, None if period is None else starts + period.on(scenario), None, [note])


def _evident_step(unit: str | None, first: float, gaps: Floats) -> float | None:
    """Weeks 1, 3 and 6, or days 0, 7 and 21, have some missing. Other numbers may start periods of any length."""
    usual = usual_gap(gaps)
    if unit in MOST_IN_A_YEAR and first and len(gaps):
        return (usual if len(gaps) > 1 else 1.0) or (1.0 if (gaps % gaps.min()).any() else None)
    return usual if usual == {"period": 1.0, "day": 7.0}.get(unit or "") else None


def _counted(counts: Floats, period: Length, scenario: Scenario, said: str) -> Timeline:
    if period.unit in MONTHS_IN and (start := scenario.start) is not None:
        edges = (
            times_of([period.after(start, each + shift) for each in counts.tolist()], start, scenario)
            for shift in (0, 1)
        )
        return Timeline(next(edges), next(edges), None, [Diagnostic.note("TODO", said)])
    mean = " With no dates to go by, a month is a twelfth of 365.25 days." * (period.unit in MONTHS_IN)
    return Timeline(
        counts * period.on(scenario), (counts + 1) * period.on(scenario), None, [Diagnostic.note("TODO", said + mean)]
    )


def _calendar(
    grid: Grid,
    cells: Sequence[Cell],
    labels: list[Label],
    series: Sequence[Integers],
    period: Length | None,
    scenario: Scenario,
) -> Timeline:
    kind, notes, yearless = labels[0].kind, [], (labels[0].year or 0) < 100
    if yearless:
        labels = _with_years(labels, series, scenario)
        notes.append(years.assumed(labels[0].year or 0, scenario))
    moments = []
    for cell, label in zip(cells, labels, strict=True):
        try:
            moments.append(_first_day(label))
        except ValueError:
            cause = f"there is no {quoted(cell.text)} in {label.year}."
            raise InputError(f"{grid.place(cell)}: {cause} Correct it, or write the dates instead.") from None
    own, origin = Length(1.0, kind), scenario.start or min(moments)
    if period is not None and period != own:
        counts = np.round(times_of(moments, min(moments), scenario) / own.on(scenario))
        return _counted(
            counts, period, scenario, f"Each {kind} is taken to be {period} long, and the first starts at time 0."
        )
    starts, ends = (times_of(each, origin, scenario) for each in (moments, list(map(own.after, moments))))
    return Timeline(starts, ends, None if yearless and scenario.start is None else origin, notes)


def _first_day(label: Label) -> datetime:
    assert label.year is not None
    if label.kind == "week":
        return datetime.fromisocalendar(label.year, label.number, 1)
    return datetime(label.year, 3 * label.number - 2 if label.kind == "quarter" else label.number, 1)


def _with_years(labels: list[Label], series: Sequence[Integers], scenario: Scenario) -> list[Label]:
    share = {"week": 52.2, "quarter": 4.0}.get(labels[0].kind, 12.0)
    found = years.guessed(np.array([(label.number - 1) / share for label in labels]), series, scenario)
    if labels[0].year is not None:  # they count the years of the plan
        found = found[0] + np.array([(label.year or 0) - labels[0].year for label in labels])
    return [label._replace(year=year) for label, year in zip(labels, found.tolist(), strict=True)]
