"""A column of time labels, placed on a scenario's clock."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from transient import wording
from transient.arrays import Floats, Integers
from transient.errors import InputError
from transient.importing import stamps
from transient.importing.days import spelt
from transient.importing.headings import folded, words
from transient.importing.notes import Note, Unclear, quoted
from transient.importing.numerals import number_in
from transient.importing.plans import years
from transient.importing.plans.choices import PlanChoices
from transient.importing.plans.grid import Cell, Grid, filled_down
from transient.importing.plans.labels import DATE_WORDS, MOST_IN_A_YEAR, UNITS, Label, label_in, unit_in
from transient.importing.plans.roles import Roles
from transient.scenario.schema import Scenario
from transient.wording import SECONDS, UNIT_NAMES

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
MEAN_SECONDS = SECONDS | {unit: months * 365.25 / 12 * SECONDS["day"] for unit, months in MONTHS_IN.items()}
PLAIN_YEAR = 2001  # for labels with no year: it starts on a Monday, and has 365 days
_PERIOD_ADVICE = "Give its length, such as --period day or --period '8 h'."


class Length(NamedTuple):
    amount: float
    unit: str

    def on(self, scenario: Scenario) -> float:
        return self.amount * MEAN_SECONDS[self.unit] / SECONDS[scenario.time_unit]

    def after(self, moment: datetime, times: float = 1) -> datetime:
        if self.unit in MONTHS_IN and (self.amount * times).is_integer():
            later: datetime = moment + relativedelta(months=int(self.amount * times) * MONTHS_IN[self.unit])
            return later
        return moment + timedelta(seconds=self.amount * times * MEAN_SECONDS[self.unit])

    def __str__(self) -> str:
        return wording.counted(self.amount, UNIT_NAMES.get(self.unit, self.unit), 6)


class Timeline(NamedTuple):
    starts: Floats  # [record]
    ends: Floats | None  # [record], where the labels or the user say how long a period is
    origin: datetime | None  # the date of time 0, where the labels have dates
    notes: list[Note]
    by_date: bool = False  # single days or moments, as orders have


def length_of(text: str | None, scenario: Scenario) -> Length | None:
    if text is None:
        return None
    found = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]{1,12})?)?\s*([a-z]*)\s*", str(text).lower())
    unit = found and (UNITS.get(found[2]) if found[2] else found[1] and scenario.time_unit)
    if not found or not unit or unit not in MEAN_SECONDS or not float(found[1] or 1):
        raise Unclear(
            f"The period cannot be {quoted(str(text))}: it is a length, such as day, 2 weeks or 8 h.", "period", ""
        )
    return Length(float(found[1] or 1), unit)


def timeline(grid: Grid, roles: Roles, choices: PlanChoices, scenario: Scenario, mark: str, turns: Floats) -> Timeline:
    """`turns` numbers each product's records from 0, for a table with no times."""
    period = length_of(choices.period, scenario)
    try:
        if roles.time is not None:
            return _labelled(grid, roles, choices, scenario, mark, period)
        if period is None:
            cause = "no column of times was found. If each row is one period, say how long that is."
            raise Unclear(
                f"{grid.source}: {cause}", "period", f"{_PERIOD_ADVICE} Or name the column with --time-column."
            )
        return _counted(turns, period, scenario, f"Each row is one period of {period}, with no gaps between them.")
    except (OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{grid.source}: its times run past the end of the calendar. Check them, and the period."
        ) from None


def _labelled(
    grid: Grid, roles: Roles, choices: PlanChoices, scenario: Scenario, mark: str, period: Length | None
) -> Timeline:
    assert roles.time is not None
    cells, heading = grid.column(roles.time), grid.headings[roles.time]
    heading = _with_its_unit(grid, cells, heading, period)
    labels, notes = _days_or_years(cells, _labels(grid, cells, heading))
    kind, unit = labels[0].kind, unit_in(heading)
    if kind == "date":
        return _of_dates(grid, roles, choices, scenario, period)
    if kind == "number":
        numbers = np.array([number_in(cell.text, mark) for cell in cells], dtype=float)
        if (wrong := ~(numbers >= 0) | (numbers > 1e15)).any():
            cell = cells[wrong.argmax()]
            raise InputError(f"{grid.place(cell)}: {quoted(cell.text)} is not a time of 0 or more.")
        # Nobody plans from week 46,000, but a time in minutes may well start there.
        of_days = SECONDS["day"] <= MEAN_SECONDS.get(unit or scenario.time_unit, np.inf)
        if (of_days or DATE_WORDS & {*words(heading)}) and numbers.min() > 20_000 and numbers.max() < 100_000:
            moments = [stamps.SERIAL_EPOCH + timedelta(days=each) for each in numbers.tolist()]
            note = Note(f"{quoted(cells[0].text)} is read as a spreadsheet's number for {spelt(moments[0])}.")
            return _dated(moments, heading, period, scenario, [note])
        if unit not in MOST_IN_A_YEAR or (numbers % 1).any():
            return _numbered(numbers, heading, period, scenario)
        kind, labels = unit, [Label(unit, int(each)) for each in numbers]
    if roles.year is not None and kind in MOST_IN_A_YEAR:
        stated = filled_down(grid.column(roles.year))
        labels = [label._replace(year=_year(grid, cell)) for label, cell in zip(labels, stated, strict=True)]
    series = _series(grid, roles)
    if kind in (*MOST_IN_A_YEAR, "day of a month") and _in_a_calendar(labels, scenario):
        line = _calendar(grid, cells, labels, series, heading, period, scenario)
        return line._replace(notes=[*notes, *line.notes])
    counts = np.array([label.number for label in labels], dtype=float)
    return _numbered(_unwrapped(counts, kind, series), kind, period, scenario)


def _series(grid: Grid, roles: Roles) -> list[Integers]:
    """The records of each product."""
    found: dict[str, list[int]] = {}
    for record, row in enumerate(grid.rows):
        found.setdefault("" if roles.product is None else folded(row[roles.product].text), []).append(record)
    return [np.array(each) for each in found.values()]


def _of_dates(grid: Grid, roles: Roles, choices: PlanChoices, scenario: Scenario, period: Length | None) -> Timeline:
    assert roles.time is not None
    cells = grid.column(roles.time) + ([] if roles.until is None else grid.column(roles.until))
    texts = [each.text for each in cells]
    for record, clock in enumerate([] if roles.clock is None else grid.column(roles.clock)):
        texts[record] += f" {clock.text}"
    seconds, notes = stamps.read_stamps(texts, choices.dates, lambda at: grid.place(cells[at]))
    starts, ends = seconds[: len(grid.rows)], seconds[len(grid.rows) :]
    line = _dated(list(map(stamps.moment, starts.tolist())), grid.headings[roles.time], period, scenario, notes)
    if roles.until is None:
        return line
    if not (seconds % SECONDS["day"]).any() and not np.isin(ends[ends > starts], starts).any():
        ends = ends + SECONDS["day"]  # 'to 10 January' takes in that day, unless the next period starts on it
    spans = np.unique(np.column_stack([starts, ends]), axis=0)
    if period is not None or (ends <= starts).any() or (spans[:-1, 1] > spans[1:, 0]).any():
        why = "a period was given" if period else "the periods would overlap, or be empty"
        return line._replace(notes=[*line.notes, Note(f"Not used: {quoted(grid.headings[roles.until])}, as {why}.")])
    line = _dated(list(map(stamps.moment, starts.tolist())), "", Length(1.0, "day"), scenario, notes)
    return line._replace(ends=line.starts + (ends - starts) / SECONDS[scenario.time_unit])


def _with_its_unit(grid: Grid, cells: Sequence[Cell], heading: str, period: Length | None) -> str:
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
    raise Unclear(f"{grid.place(cells[0])}: {cause}", "period", "Give --period week or --period month.")


def _days_or_years(cells: Sequence[Cell], labels: list[Label]) -> tuple[list[Label], list[Note]]:
    """'Jan-11' looks like a month and 'Jan 27' like a day, until their neighbours show otherwise."""
    found = [re.fullmatch(r"[^\W\d_]{3,}\W+([0-9]{2})", cell.text) for cell in cells]
    pairs = [(label.number, int(each[1])) for label, each in zip(labels, found, strict=True) if each]
    if len(pairs) < len(cells) or labels[0].kind not in ("month", "day of a month") or labels[0].number > 12:
        return labels, []
    steps = list(pairwise(dict.fromkeys(pairs)))
    if labels[0].kind == "month" and labels[0].year and any(one[0] == other[0] for one, other in steps):
        labels, meaning = [Label("day of a month", month, day=day) for month, day in pairs], "day"
    elif labels[0].day >= 20 and steps and all(12 * (b[1] - a[1]) + b[0] - a[0] == 1 for a, b in steps):
        labels, meaning = [Label("month", month, 2000 + year) for month, year in pairs], "year"
    else:
        return labels, []
    return labels, [Note(f"The number in {quoted(cells[0].text)} is read as the {meaning}.")]


def _labels(grid: Grid, cells: Sequence[Cell], heading: str) -> list[Label]:
    known = {text: label_in(text, heading) for text in {cell.text for cell in cells}}
    labels: list[Label] = []
    for cell in cells:
        if not cell.text:
            raise InputError(f"{grid.place(cell)}: is empty, so its quantities have no time. Fill it in.")
        if (label := known[cell.text]) is None:
            kinds = "a real date, a week such as 2027-W01, a month such as 2027-01, or a number"
            cut = re.match(f"{stamps.CLOCK}|#", cell.text)
            raise InputError(
                f"{grid.place(cell)}: "
                f"{stamps.why_not_a_date(cell.text) if cut else f'{quoted(cell.text)} is not {kinds}.'}"
            )
        if labels and (label.kind, label.year is None) != (labels[0].kind, labels[0].year is None):
            raise InputError(
                f"{grid.place(cell)}: {quoted(cell.text)} is another kind of time than {quoted(cells[0].text)}. Write "
                f"them alike."
            )
        labels.append(label)
    return labels


def _year(grid: Grid, cell: Cell) -> int:
    if not re.fullmatch("(19|20|21)[0-9]{2}", cell.text):
        raise InputError(f"{grid.place(cell)}: {quoted(cell.text)} is not a year, such as 2027.")
    return int(cell.text)


def _in_a_calendar(labels: Sequence[Label], scenario: Scenario) -> bool:
    """Weeks from 0 or 1 count from the plan's start. Later ones are of the calendar, if the scenario has one."""
    first = labels[0]
    numbers = [label.number for label in labels]
    later = (
        scenario.start is not None
        and first.number > 1
        and 1 <= min(numbers) <= max(numbers) <= MOST_IN_A_YEAR.get(first.kind, 0)
    )
    return first.year is not None or first.named or bool(first.day) or later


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


def _numbered(numbers: Floats, heading: str, period: Length | None, scenario: Scenario) -> Timeline:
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
    note = Note(f"The times are read as {name}s, and {offset:g} is time 0.", advice, warning=bool(advice))
    starts = (numbers - offset) * one.on(scenario)
    return Timeline(starts, None if period is None else starts + period.on(scenario), None, [note])


def _counted(counts: Floats, period: Length, scenario: Scenario, said: str) -> Timeline:
    if period.unit in MONTHS_IN and (start := scenario.start) is not None:
        edges = (
            _times([period.after(start, each + shift) for each in counts.tolist()], start, scenario) for shift in (0, 1)
        )
        return Timeline(next(edges), next(edges), None, [Note(said)])
    mean = " With no dates to go by, a month is a twelfth of 365.25 days." * (period.unit in MONTHS_IN)
    return Timeline(counts * period.on(scenario), (counts + 1) * period.on(scenario), None, [Note(said + mean)])


def _times(moments: Sequence[datetime], origin: datetime, scenario: Scenario) -> Floats:
    return np.array([(each - origin).total_seconds() / SECONDS[scenario.time_unit] for each in moments])


def _dated(
    moments: list[datetime], heading: str, period: Length | None, scenario: Scenario, notes: list[Note]
) -> Timeline:
    days = sorted(set(moments))
    monthly = len(days) > 1 and len({(each.day, each.time()) for each in days}) == 1
    month_ends = len(days) > 1 and all((each + timedelta(days=1)).day == 1 for each in days)
    months = set(np.diff([12 * each.year + each.month for each in days]).tolist())
    if (
        period is None
        and (monthly or month_ends)
        and min(months) > 0
        and all(each % min(months) == 0 for each in months)
    ):
        period = Length(float(min(months)), "month")
    if (
        period is None
        and unit_in(heading) == "week"
        and not (np.diff(_times(days, days[0], scenario)) * SECONDS[scenario.time_unit] % SECONDS["week"]).any()
    ):
        period = Length(1.0, "week") if len(days) == 1 or {"ending", "end"} & {*words(heading)} else None
    origin = scenario.start or days[0]
    if period is not None and ((month_ends and period.unit in MONTHS_IN) or {"ending", "end"} & {*words(heading)}):
        moments = [period.after(each + timedelta(days=1), -1) for each in moments]
        notes = [*notes, Note("Each date is read as the last day of its period.")]
        origin = scenario.start or min(moments)
    ends = None if period is None else _times([period.after(each) for each in moments], origin, scenario)
    return Timeline(_times(moments, origin, scenario), ends, origin, notes, by_date=True)


def _calendar(
    grid: Grid,
    cells: Sequence[Cell],
    labels: list[Label],
    series: Sequence[Integers],
    heading: str,
    period: Length | None,
    scenario: Scenario,
) -> Timeline:
    kind, notes, undated = labels[0].kind, [], labels[0].year is None and scenario.start is None
    if labels[0].year is None:
        labels = _with_years(labels, series, scenario)
        year = f"to start in {labels[0].year}" if scenario.start else "to be in years of 365 days"
        notes.append(Note(f"The times have no year, and are taken {year}."))
    moments = []
    for cell, label in zip(cells, labels, strict=True):
        try:
            moments.append(_first_day(label))
        except ValueError:
            raise InputError(f"{grid.place(cell)}: there is no {quoted(cell.text)} in {label.year}.") from None
    if kind == "day of a month":
        line = _dated(moments, heading, period, scenario, notes)
        return line._replace(origin=None) if undated else line
    own, origin = Length(1.0, kind), scenario.start or min(moments)
    if period is not None and period != own:
        counts = np.round(_times(moments, min(moments), scenario) / own.on(scenario))
        return _counted(
            counts, period, scenario, f"Each {kind} is taken to be {period} long, and the first starts at time 0."
        )
    starts, ends = (_times(each, origin, scenario) for each in (moments, list(map(own.after, moments))))
    return Timeline(starts, ends, None if undated else origin, notes)


def _first_day(label: Label) -> datetime:
    assert label.year is not None
    if label.kind == "week":
        return datetime.fromisocalendar(label.year, label.number, 1)
    return datetime(label.year, 3 * label.number - 2 if label.kind == "quarter" else label.number, label.day or 1)


def _with_years(labels: list[Label], series: Sequence[Integers], scenario: Scenario) -> list[Label]:
    """The first as near to the scenario's start as can be, and each of the rest as near to the one before."""
    share = {"week": 52.2, "quarter": 4.0}.get(labels[0].kind, 12.0)
    within = np.array([(label.number - 1 + label.day / 32) / share for label in labels])
    passed = years.aligned(within, series, lambda records: years.nearest(within[records]))
    first = PLAIN_YEAR
    if start := scenario.start:
        first = round(start.year + (start.date() - date(start.year, 1, 1)).days / 365 - within[0])
    return [label._replace(year=first + int(each - passed[0])) for label, each in zip(labels, passed, strict=True)]
