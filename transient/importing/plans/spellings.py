"""A whole column of time labels, whose neighbours settle what one alone cannot."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from transient.errors import InputError
from transient.importing import stamps
from transient.importing.days import full_year
from transient.importing.notes import Note, Unclear, quoted
from transient.importing.plans.grid import Cell, Grid
from transient.importing.plans.labels import MOST_IN_A_YEAR, PAIR, Label, are_dotted_pairs, label_in
from transient.importing.plans.lengths import Length
from transient.importing.plans.vocabulary import unit_in


def labels_in(grid: Grid, cells: Sequence[Cell], heading: str, period: Length | None) -> tuple[list[Label], list[Note]]:
    """All of one kind, which is not "pair"."""
    labels, unit = _labels(grid, cells, heading), unit_in(heading)
    if labels[0].kind == "pair" or (
        labels[0].kind == "number" and are_dotted_pairs([cell.text for cell in cells], heading)
    ):
        if unit not in MOST_IN_A_YEAR and period is not None and period.unit == "month":
            unit = "month"
        return _pairs(cells, unit)
    return _days_or_years(cells, labels)


def _pairs(cells: Sequence[Cell], unit: str | None) -> tuple[list[Label], list[Note]]:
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
    return labels, [Note(f"{quoted(cells[0].text)} is read as {kind} {labels[0].number} of {year}.")]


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


def _days_or_years(cells: Sequence[Cell], labels: list[Label]) -> tuple[list[Label], list[Note]]:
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
    return labels, [Note(f"The number in {quoted(cells[0].text)} is read as the {meaning}.")]


def _labels(grid: Grid, cells: Sequence[Cell], heading: str) -> list[Label]:
    known = {text: label_in(text, heading) for text in {cell.text for cell in cells}}
    labels: list[Label] = []
    for cell in cells:
        if not cell.text:
            raise InputError(f"{grid.place(cell)}: is empty, so its quantities have no time. Fill it in.")
        if (label := known[cell.text]) is None:
            kinds = "a real date, a week such as 2027-W01, a month such as 2027-01, or a number"
            cut = re.match(f"{stamps.CLOCK}|#+$", cell.text)
            cause = f"{quoted(cell.text)} is not {kinds}. Correct it, or remove it."
            raise InputError(f"{grid.place(cell)}: {stamps.why_not_a_date(cell.text) if cut else cause}")
        if labels and (label.kind, label.year is None) != (labels[0].kind, labels[0].year is None):
            raise InputError(
                f"{grid.place(cell)}: {quoted(cell.text)} is another kind of time than {quoted(cells[0].text)}. Write "
                f"them alike."
            )
        labels.append(label)
    return labels
