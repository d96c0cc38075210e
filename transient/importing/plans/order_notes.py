"""What an import says of a list of orders: which date it used, and which orders are past or partly done."""

from collections.abc import Iterator

from transient import wording
from transient.importing.notes import Note, quoted
from transient.importing.numerals import number_in
from transient.importing.plans.choices import PlanChoices
from transient.importing.plans.grid import Grid
from transient.importing.plans.lengths import Timeline
from transient.importing.plans.roles import Roles
from transient.importing.plans.series import Series
from transient.importing.plans.spans import is_date
from transient.importing.plans.vocabulary import DONE_WORDS, OPEN_WORDS, QUANTITY_WORDS, says
from transient.scenario.dates import written
from transient.scenario.schema import Scenario


def the_start(scenario: Scenario) -> str:
    return f"the scenario's start, {scenario.start and written(scenario.start)}"


def past_orders(grid: Grid, line: Timeline, series: list[Series], scenario: Scenario, demand: bool) -> list[Note]:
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
        return [Note(f"Overdue, and so due at once: {which}. Remove any that have been delivered.", warning=True)]
    return [Note(f"Left out: {which}. If any are still to be released, give them that date.", warning=True)]


def about_orders(grid: Grid, roles: Roles, choices: PlanChoices, mark: str) -> Iterator[Note]:
    if roles.time is not None and sum(is_date(cell.text) for cell in grid.rows[0]) > 1:
        what = "is due" if choices.demand else "is released"
        yield Note(f"Each order {what} on its {quoted(grid.headings[roles.time])}.", "--time-column chooses another.")
    used = grid.headings[roles.values[0]]
    for index, heading in enumerate(grid.headings if not says(used, OPEN_WORDS) else ()):
        done = index not in roles.values and says(heading, DONE_WORDS) and says(heading, QUANTITY_WORDS)
        if done and (jobs := sum(number_in(cell.text, mark) or 0 for cell in grid.column(index))):
            text = f"{quoted(heading)} adds up to {wording.number(jobs, 5)}, and is not taken off {quoted(used)}."
            yield Note(text, warning=True)
