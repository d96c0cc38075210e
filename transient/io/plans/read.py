"""Imports a plan table into a scenario: runs each step in turn, and says what the import changed."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from transient._util import files, wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.io.plans.labels import TimeLabel, is_date, parse_label
from transient.io.plans.layout import Grid, SheetCell, find_table
from transient.io.plans.options import PlanImportOptions
from transient.io.plans.records import add_unit_quantities, check_totals, find_records, read_values
from transient.io.plans.roles import Matches, Roles, Series, find_roles, find_series, match_products, require_matched
from transient.io.plans.schedules import Plans, Scheduler, period_quantities
from transient.io.plans.timeline import read_timeline
from transient.io.tables.reader import open_sheet
from transient.io.tables.sheet import (
    RECALCULATE,
    Notes,
    ReadOptions,
    Sheet,
    Uncalculated,
    UncalculatedError,
    column_letters,
    find_decimal_mark,
    fold,
    list_quoted,
    parse_number,
    quoted,
)
from transient.io.tables.vocabulary import Words, has_word, is_statistic, is_total, mentions_time
from transient.scenario import timetable
from transient.scenario.limits import LONGEST_DATED
from transient.scenario.pulls import only_pulled, without_pulls
from transient.scenario.repeating import values_in
from transient.scenario.resources import as_station
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.storage import validate_document
from transient.scenario.times import format_date, week_second
from transient.scenario.weekdays import with_first_start

_INCLUDE_HIDDEN = "--include-hidden reads them too."
_MIN_POINTS, _MAX_POINTS = 10, 2000  # reported points, outside which the step no longer suits the new horizon


class HiddenCellsError(InputError):
    """A refusal, with the hidden cells or uncalculated formulas that may have caused it."""

    def __init__(self, refusal: InputError, more: str, hidden: bool) -> None:
        super().__init__(f"{refusal} {more}{f' {_INCLUDE_HIDDEN}' * hidden}")
        self.refusal, self.more, self.hidden = refusal, more, hidden


class PlanTable(NamedTuple):
    """A table whose layout and columns are known. Its values are not yet read."""

    sheet: Sheet
    grid: Grid
    roles: Roles
    totals: list[list[SheetCell]]


class ImportedPlan(NamedTuple):
    scenario: Scenario
    products: list[str]  # those that the table has a plan for
    demand: bool
    orders: bool
    times: Floats  # of its periods or orders, and the horizon
    summary: str
    notes: list[Diagnostic]

    def rows(self, most: int) -> tuple[list[str], list[list[str]], int]:
        """Returns the headings, the first rows of the plan as the scenario has it, and the number of further rows."""
        scenario = self.scenario
        chosen = [index for index, each in enumerate(scenario.products) if each.name in self.products]
        times = self.times[: most + 1]
        quantities = period_quantities(scenario, times, self.demand)[chosen].T.tolist()
        rows = [
            [wording.time_label(time, scenario, 6), *(wording.number(each, 5) for each in jobs)]
            for time, jobs in zip(times.tolist(), quantities, strict=False)
        ]
        when = "From" if not self.orders else "On" if scenario.start else "At"
        when += "" if scenario.start else f" {UNIT_NAMES[scenario.time_unit]}"
        return [when, *(scenario.products[index].name for index in chosen)], rows, len(self.times) - 1 - len(rows)


def open_plan(content: bytes, source: str, options: PlanImportOptions) -> Sheet:
    how = ReadOptions(options.include_hidden, options.include_hidden, _INCLUDE_HIDDEN, checks_formulas=True)
    return open_sheet(content, source, files.MAX_FILE_BYTES, options.sheet, options.encoding, how)


def read_headings(sheet: Sheet, scenario: Scenario, options: PlanImportOptions) -> list[str]:
    with _explaining_refusals(sheet, options):
        return find_table(sheet, _product_names(scenario)).headings


def open_table(content: bytes, source: str, scenario: Scenario, options: PlanImportOptions) -> PlanTable:
    return read_table(open_plan(content, source, options), scenario, options)


def read_table(sheet: Sheet, scenario: Scenario, options: PlanImportOptions) -> PlanTable:
    with _explaining_refusals(sheet, options):
        grid = find_table(sheet, _product_names(scenario))
        roles = find_roles(grid, options, _product_names(scenario))
        grid, totals = find_records(grid, roles)
        if not roles.values:
            grid, roles = add_unit_quantities(grid, roles)
    return PlanTable(sheet, grid, roles, totals)


def guess_products(table: PlanTable, scenario: Scenario, options: PlanImportOptions) -> Matches:
    names = list(find_series(table.grid, table.roles))
    return match_products(names, scenario, options, table.roles.product is not None)


def import_table(table: PlanTable, scenario: Scenario, options: PlanImportOptions) -> ImportedPlan:
    with _explaining_refusals(table.sheet, options):
        scheduler, orders = _read_contents(table, scenario, options)
        plans, end, size = scheduler.to_orders() if orders else scheduler.to_rates()
        imported = _apply(scheduler, plans, scenario.horizon if options.keep_horizon else end)
    _note_consequences(scheduler, imported, plans, orders)
    starts = scheduler.line.starts
    times = np.append(np.unique(starts[starts < imported.horizon].clip(0)), imported.horizon)
    summary = _summarise(imported, plans, options.demand, size)
    return ImportedPlan(imported, list(plans), options.demand, orders, times, summary, scheduler.notes)


def _product_names(scenario: Scenario) -> set[str]:
    return {fold(each.name) for each in scenario.products}


def _require_calculated(grid: Grid, roles: Roles, options: PlanImportOptions, values: Sequence[SheetCell]) -> None:
    """Totals and other columns that the plan does not use may stay uncalculated."""
    used = {roles.time, roles.year, roles.month, roles.product, roles.clock, roles.until}
    for index, heading in enumerate(grid.headings):
        # With its results, such a column might have been the one to use.
        may_be_time = mentions_time(heading) and not options.time_column
        candidate = may_be_time or (has_word(heading, Words.COUNT) and not options.columns)
        if candidate and index not in roles.values and not is_total(heading) and not is_statistic(heading):
            used.add(index)
    for cell in (*values, *(cell for index in used if index is not None for cell in grid.column(index))):
        if isinstance(cell.text, Uncalculated):
            raise UncalculatedError(grid.source, cell.row, cell.column)


@contextmanager
def _explaining_refusals(sheet: Sheet, options: PlanImportOptions) -> Iterator[None]:
    """Adds to a refusal what the sheet does not show, since that may be the cause."""
    try:
        yield
    except InputError as error:
        if isinstance(error, UncalculatedError) or not sheet.names:
            raise
        causes = []
        for row, texts in sheet.rows():
            if columns := [column_letters(at) for at, text in enumerate(texts) if isinstance(text, Uncalculated)]:
                causes.append(f"The formula in row {row}, column {columns[0]} has no stored result. {RECALCULATE}")
                break
        if hidden := bool(sheet.hidden and not options.include_hidden):
            causes.append(f"The sheet also has {sheet.hidden}.")
        if not causes:
            raise
        raise HiddenCellsError(error, " ".join(causes), hidden) from None


def _read_contents(table: PlanTable, scenario: Scenario, options: PlanImportOptions) -> tuple[Scheduler, bool]:
    """Reads the table's products, values and times. Also returns whether its rows are orders."""
    sheet, grid, roles, totals = table
    matches, places = guess_products(table, scenario, options), find_series(grid, roles)
    require_matched(matches, [each.name for each in scenario.products], grid.source, roles.product is not None)
    cells = {name: [grid.rows[at][column] for at in rows] for name, (column, rows) in places.items() if matches[name]}
    values = list(chain(*cells.values()))
    _require_calculated(grid, roles, options, values)
    notes, mark_notes = Notes([*sheet.notes, *grid.notes]), Notes()
    mark = _find_decimal_mark(table, values, options, mark_notes)
    by_product: dict[str, list[Series]] = {}
    for name, each in cells.items():
        series = Series(name, np.array(places[name][1]), read_values(grid, each, mark))
        by_product.setdefault(matches[name] or "", []).append(series)
    positions = np.zeros(len(grid.rows))
    for _, rows in places.values():
        positions[rows] = range(len(rows))
    line, time_notes = read_timeline(grid, roles, options, scenario, mark, positions)
    scheduler = Scheduler(grid, roles, line, by_product, scenario, options, notes)
    orders = scheduler.holds_orders()
    if orders and options.demand and options.layout is None and roles.order is None:
        # The rows turned out to be orders, so a column of end dates says when each is due.
        of_orders = find_roles(grid, replace(options, layout="orders"), _product_names(scenario))
        roles = roles._replace(time=of_orders.time, clock=of_orders.clock, until=None)
        line, time_notes = read_timeline(grid, roles, options, scenario, mark, positions)
    elif not orders and roles.time is not None and has_word(grid.headings[roles.time], Words.END):
        line, time_notes = read_timeline(grid, roles, replace(options, layout="periods"), scenario, mark, positions)
    used = {*roles.values, roles.time, roles.year, roles.month, roles.product, roles.order, roles.clock, roles.until}
    unused = [heading for at, heading in enumerate(grid.headings) if at not in used]
    if unused := unused + [name for name, product in matches.items() if not product]:
        notes.note("unused-columns", f"Not used: {list_quoted(unused, 6)}.")
    notes += [*mark_notes, *time_notes]
    if empty := [cell for cell in values if not cell.text]:
        first = grid.place(empty[0]).removeprefix(f"{grid.source}, ")
        notes.note("empty-cells", f"Read as 0: {wording.counted(len(empty), 'empty cell')}, starting at {first}.")
    if options.values == "quantity" and not roles.one_job_each:
        check_totals(grid, totals, sorted({places[name][0] for name in cells}), mark, notes)
    _note_values(scheduler)
    if orders:
        _note_order_columns(grid, roles, options.demand, mark, notes)
    return scheduler._replace(line=line), orders


def _find_decimal_mark(table: PlanTable, values: list[SheetCell], options: PlanImportOptions, notes: Notes) -> str:
    """Times count too if they are plain numbers. A month such as 01.2027 says nothing of the decimal mark."""
    grid, time = table.grid, table.roles.time
    if time is not None and parse_label(grid.rows[0][time].text, grid.headings[time]) == TimeLabel("number"):
        values = values + grid.column(time)
    texts, delimiter = [cell.text for cell in values], table.sheet.delimiter
    return find_decimal_mark(texts, options.decimal, delimiter, lambda one: grid.place(values[texts.index(one)]), notes)


def _apply(scheduler: Scheduler, plans: Plans, horizon: float) -> Scenario:
    """Returns the scenario with these plans and this horizon, and with the table's start date if it had none."""
    scenario, origin, notes = scheduler.scenario, scheduler.line.origin, scheduler.notes
    document, part = scenario.to_dict(), "demand" if scheduler.options.demand else "releases"
    document["horizon"] = horizon
    for product in document["products"]:
        if product["name"] in plans:
            product[part] = product.get(part, {}) | plans[product["name"]]
    if horizon != scenario.horizon:
        new, old = (wording.duration(each, scenario.time_unit) for each in (horizon, scenario.horizon))
        text = f"The horizon follows the table: it is now {new}, and was {old}."
        notes.note("horizon-changed", text, "--keep-horizon keeps it.")
        if scenario.step and not _MIN_POINTS <= horizon / scenario.step <= _MAX_POINTS:
            text = f"The reporting step of {scenario.step:g} no longer suits it, and is now automatic."
            notes.note("step-changed", text)
            del document["step"]
    where = f"{scheduler.grid.source}, once in the scenario"
    imported = validate_document(Scenario, document, where)
    if scenario.start is not None or origin is None:
        return imported
    dated = horizon * SECONDS[scenario.time_unit] <= LONGEST_DATED
    notes.note("start-date", f"Time 0 is {format_date(origin)}{', which is now the start date' * dated}.")
    if dated and week_second(imported := with_first_start(imported, origin, where)):
        _note_weekdays(imported, notes)
    return imported


def _note_weekdays(scenario: Scenario, notes: Notes) -> None:
    """Before the scenario had a start date, time 0 was a Monday at 00:00."""
    crews = list(map(as_station, scenario.crews))
    if any(not isinstance(each.machines, int | str | tuple) for each in (*scenario.stations, *crews)):
        notes.note("shifts-kept", "Shifts keep their weekdays and hours.")

    def changing(stations: Sequence[Station]) -> list[str]:
        return [
            each.name
            for each in stations
            if each.downtime or isinstance(each.machines, tuple) or getattr(each.machines, "exceptions", ())
        ]

    undated = {
        "changes of machines at": changing(scenario.stations),
        "changes of people in": changing(crews),
        "receipts of": [each.name for each in scenario.parts if each.receipts],
    }
    for what, names in undated.items():
        if names:
            notes.warn(
                "undated-changes",
                f"The {what} {wording.listed(names)} had no dates. They keep their times since time 0, which is now a "
                f"{scenario.start:%A at %H:%M} and no longer a Monday at 00:00, so check their weekdays.",
            )


def _note_values(scheduler: Scheduler) -> None:
    grid, roles, options, notes = scheduler.grid, scheduler.roles, scheduler.options, scheduler.notes
    headings = [grid.headings[index] for index in roles.values]
    obvious = [each for each in grid.headings if has_word(each, Words.COUNT)] == headings[:1]
    settled = options.columns or roles.one_job_each or obvious
    if (roles.product is not None or roles.order is not None) and not settled:
        notes.note("value-column", f"The values are those of {quoted(headings[0])}.", "--column chooses others.")
    rate = next((each for each in headings if re.search(r"\brate\b|(\bper |/ ?)(day|hour|hr?)\b", fold(each))), None)
    if rate and options.values == "quantity":
        text = f"{quoted(rate)} is read as the quantity of each period, and not as a rate."
        notes.warn("may-be-rate", text, "For jobs per time unit, give --values rate.")
    if scaled := next((each for each in headings if re.search(r"(?<![\w-])000s?\b|thousands", fold(each))), None):
        notes.warn("may-be-thousands", f"{quoted(scaled)} is read as single jobs, and not as thousands.")
    for product, series in scheduler.by_product.items():
        if list(map(fold, names := [each.name for each in series])) != [fold(product)]:
            notes.note("product-matched", f"{product} gets {'the sum of ' * (len(names) > 1)}{list_quoted(names, 6)}.")


def _note_order_columns(grid: Grid, roles: Roles, demand: bool, mark: str, notes: Notes) -> None:
    """Says which of an order's dates is used, and warns if part of the quantity is already done."""
    if roles.time is not None and sum(is_date(cell.text) for cell in grid.rows[0]) > 1:
        text = f"Each order is {'due' if demand else 'released'} on its {quoted(grid.headings[roles.time])}."
        notes.note("order-date", text, "--time-column chooses another.")
    used = grid.headings[roles.values[0]]
    for index, heading in enumerate(grid.headings if not has_word(used, Words.OPEN) else ()):
        done = index not in roles.values and has_word(heading, Words.DONE) and has_word(heading, Words.QUANTITY)
        if done and (jobs := sum(parse_number(cell.text, mark) or 0 for cell in grid.column(index))):
            text = f"{quoted(heading)} adds up to {wording.number(jobs, 5)}, and is not taken off {quoted(used)}."
            notes.warn("partly-done", text)


def _note_consequences(scheduler: Scheduler, after: Scenario, plans: Plans, orders: bool) -> None:
    """Says how the new plans combine with the rest of the scenario."""
    before, options, notes = scheduler.scenario, scheduler.options, scheduler.notes
    demand, what = options.demand, "demand" if options.demand else "releases"
    in_table = {*plans, *only_pulled(before)}  # nobody expects a plan for a pulled product
    if others := wording.listed([each.name for each in before.products if each.name not in in_table]):
        notes.note("products-kept", f"The table has nothing for {others}, whose {what} stay{'s' * demand} the same.")
    own = set() if demand else set(plans) - set(only_pulled(after))
    if pulled := [each.name for each in after.products if each.releases.pulled and each.name in own]:
        text = f"The table's releases of {wording.listed(pulled)} come on top of the jobs that assemblies pull."
        notes.warn("also-pulled", f"{text} If the table already has those jobs, leave these products out of it.")
    old = {each.name: getattr(each, what) for each in before.products if each.name in plans and getattr(each, what)}
    if replaced := [name for name, each in old.items() if (any(values_in(each.rate)) if orders else each.orders)]:
        kind = "rate" if orders else "dated orders"
        notes.note("plan-replaced", f"The table also replaces the {kind} of {wording.listed(replaced)}.")
    if not (orders or demand or options.pacing) and (random := [name for name, each in old.items() if each.cv]):
        text = f"Releases of {wording.listed(random)} come at random, so each period's quantity is only its mean."
        notes.note("random-releases", text, "For firm quantities, give --pacing even.")
    ends = {each.route[-1 if demand else 0].station for each in after.products if each.name in plans}
    closing = [each.name for each in after.stations if each.name in ends and 0 in values_in(each.machines)]
    crews = {each.crew.work for each in after.stations if each.name in ends and each.crew}
    closing += [f"the crew {x.name}" for x in after.crews if x.name in crews and 0 in values_in(x.people)]
    if closing and not orders:
        effect = "Jobs that fall due then are late unless made ahead" if demand else "Jobs wait then, as WIP"
        text = f"Each quantity is spread over its period, also while {wording.listed(closing)} is off. {effect}."
        notes.note("spread-off-shift", text)
    for name, each in old.items() if demand else ():
        if each.follows:
            text = f"Each finished job of {each.follows} still makes one of {name} due, on top of the table's demand."
            notes.warn("demand-follows", text, "If the table is all of it, remove demand.follows.")
        if each.cv and not orders:
            text = f"Demand for {name} still comes at random, so each period's quantity is only its mean."
            notes.note("random-demand", text)


def _summarise(scenario: Scenario, plans: Plans, demand: bool, size: str) -> str:
    scenario = without_pulls(scenario)
    totals = (timetable.cumulative_demand if demand else timetable.cumulative_releases)(scenario, scenario.horizon)
    jobs = [
        f"{wording.number(float(total), 5)} of {each.name}"
        for each, total in zip(scenario.products, totals, strict=True)
        if each.name in plans
    ]
    what = "Demand" if demand else "Releases"
    return f"{what} in {size}, {wording.span(0, scenario.horizon, scenario)}: {wording.listed(jobs, 5)}."
