"""From a table to a scenario with that plan."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import SECONDS
from transient.io.plans import hidden, schedules
from transient.io.plans.grid import Cell, Grid
from transient.io.plans.labels import Label, label_in
from transient.io.plans.layout import find_table
from transient.io.plans.options import PACINGS, PlanImportOptions
from transient.io.plans.periods import Timeline
from transient.io.plans.records import records, with_one_job_each
from transient.io.plans.roles import Roles, find_roles
from transient.io.plans.schedules import about_orders, past_orders, the_start
from transient.io.plans.series import Series, empty_cells, guessed, names_in, read_values, require_settled, wrong_totals
from transient.io.plans.timeline import timeline
from transient.io.plans.vocabulary import COUNT_WORDS, END_WORDS, says
from transient.io.tables.notes import Unclear, quoted
from transient.io.tables.numerals import decimal_mark
from transient.io.tables.sheet import Sheet, folded
from transient.scenario import routing, timetable
from transient.scenario.limits import LONGEST_DATED
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario
from transient.scenario.storage import validated
from transient.scenario.times import week_second, written
from transient.scenario.weekdays import with_first_start

Plans = dict[str, dict[str, Any]]  # by product: the new fields of its releases or its demand
FEWEST_POINTS, MOST_POINTS = 10, 2000  # beyond which a reporting step no longer suits the new horizon


class PlanTable(NamedTuple):
    """How far a file can be read before anything is asked of it."""

    sheet: Sheet
    grid: Grid
    roles: Roles
    totals: list[list[Cell]]


class ImportedPlan(NamedTuple):
    scenario: Scenario
    products: list[str]  # that it sets
    demand: bool
    orders: bool
    times: Floats  # of its periods or orders, and the horizon
    summary: str
    notes: list[Diagnostic]

    def rows(self, most: int) -> tuple[list[str], list[list[str]], int]:
        """Headings, the first rows of the plan as the scenario now has it, and how many more there are."""
        scenario = self.scenario
        chosen = [index for index, each in enumerate(scenario.products) if each.name in self.products]
        times = self.times[: most + 1]
        totals = (timetable.demanded if self.demand else timetable.planned)(scenario, times - 1e-12 * scenario.horizon)
        quantities = np.diff(totals[chosen]).T.round(6).tolist()
        rows = [
            [wording.label(time, scenario, 6), *(wording.number(each, 5) for each in jobs)]
            for time, jobs in zip(times.tolist(), quantities, strict=False)
        ]
        when = (
            ("On" if self.orders else "From")
            if scenario.start
            else f"{'At' if self.orders else 'From'} {wording.UNIT_NAMES[scenario.time_unit]}"
        )
        return [when, *(scenario.products[index].name for index in chosen)], rows, len(self.times) - 1 - len(rows)


def _names(scenario: Scenario) -> set[str]:
    return {folded(each.name) for each in scenario.products}


def headings_in(sheet: Sheet, scenario: Scenario, choices: PlanImportOptions) -> list[str]:
    with hidden.explained(sheet, choices):
        return find_table(sheet, _names(scenario)).headings


def open_table(content: bytes, source: str, scenario: Scenario, choices: PlanImportOptions) -> PlanTable:
    return table_in(hidden.open_plan(content, source, choices), scenario, choices)


def table_in(sheet: Sheet, scenario: Scenario, choices: PlanImportOptions) -> PlanTable:
    with hidden.explained(sheet, choices):
        grid = find_table(sheet, _names(scenario))
        roles = find_roles(grid, choices, _names(scenario))
        grid, totals = records(grid, roles)
        if not roles.values:
            grid, roles = with_one_job_each(grid, roles)
    return PlanTable(sheet, grid, roles, totals)


def matches_in(table: PlanTable, scenario: Scenario, choices: PlanImportOptions) -> dict[str, str | None]:
    names = list(names_in(table.grid, table.roles))
    return guessed(names, [each.name for each in scenario.products], choices, table.roles.product is not None)


def import_table(table: PlanTable, scenario: Scenario, choices: PlanImportOptions) -> ImportedPlan:
    with hidden.explained(table.sheet, choices):
        return _imported(table, scenario, choices)


def _imported(table: PlanTable, scenario: Scenario, choices: PlanImportOptions) -> ImportedPlan:
    sheet, grid, roles, totals = table
    matches, places = matches_in(table, scenario, choices), names_in(grid, roles)
    require_settled(matches, [each.name for each in scenario.products], grid.source, roles.product is not None)
    cells = {name: [grid.rows[at][column] for at in rows] for name, (column, rows) in places.items() if matches[name]}
    hidden.require_calculated(grid, roles, choices, [cell for each in cells.values() for cell in each])
    numeric = [*(cell for each in cells.values() for cell in each), *_numeric_times(grid, roles)]
    mark, marked = decimal_mark((cell.text for cell in numeric), choices.decimal, sheet.delimiter, grid.finder(numeric))
    series = [Series(name, np.array(places[name][1]), read_values(grid, each, mark)) for name, each in cells.items()]
    turns = np.zeros(len(grid.rows))
    for _, rows in places.values():
        turns[rows] = range(len(rows))
    line = timeline(grid, roles, choices, scenario, mark, turns)
    orders = schedules.holds_orders(grid, roles, line, series, choices, scenario)
    if orders and choices.demand and choices.layout is None and roles.order is None:
        # They turned out to be orders, so a column of end dates says when each is due.
        listed = find_roles(grid, replace(choices, layout="orders"), _names(scenario))
        roles = roles._replace(time=listed.time, clock=listed.clock, until=None)
        line = timeline(grid, roles, choices, scenario, mark, turns)
    elif not orders and roles.time is not None and says(grid.headings[roles.time], END_WORDS):
        line = timeline(grid, roles, replace(choices, layout="periods"), scenario, mark, turns)
    by_product: dict[str, list[Series]] = {}
    for each in series:
        by_product.setdefault(matches[each.name] or "", []).append(each)
    notes = [*sheet.notes, *grid.notes, *_unused(grid, roles, matches), *marked, *line.notes]
    notes += empty_cells(grid, [cell for each in cells.values() for cell in each])
    notes += (
        wrong_totals(grid, totals, sorted({places[name][0] for name in cells}), mark)
        if choices.values == "quantity" and not roles.one_each
        else []
    )
    notes += [*_about_values(grid, roles, choices), *_matched(by_product)]
    notes += about_orders(grid, roles, choices, mark) if orders else []
    plans, horizon, shape = (_orders if orders else _rates)(table, line, by_product, scenario, choices, notes)
    imported = _put_into(scenario, plans, horizon, line, choices, grid.source, notes)
    notes += _consequences(scenario, imported, plans, choices, orders)
    times = np.append(np.unique(line.starts[line.starts < imported.horizon].clip(0)), imported.horizon)
    return ImportedPlan(
        imported, list(plans), choices.demand, orders, times, _summary(imported, plans, choices, shape), notes
    )


def _numeric_times(grid: Grid, roles: Roles) -> list[Cell]:
    """A month such as 01.2027 says nothing of the decimal mark."""
    if roles.time is None or label_in(grid.rows[0][roles.time].text, grid.headings[roles.time]) != Label("number"):
        return []
    return grid.column(roles.time)


def _orders(
    table: PlanTable,
    line: Timeline,
    by_product: Mapping[str, list[Series]],
    scenario: Scenario,
    choices: PlanImportOptions,
    notes: list[Diagnostic],
) -> tuple[Plans, float, str]:
    if choices.pacing:
        raise InputError(f"{table.grid.source}: orders are released exactly, so they have no pacing. Leave that out.")
    orders = {name: schedules.as_orders(table.grid, line, each, choices.demand) for name, each in by_product.items()}
    every = [each for series in by_product.values() for each in series]
    if line.starts.max() < 0 and not choices.demand:
        raise _all_before_the_start(table, scenario)
    notes += past_orders(table.grid, line, every, scenario, choices.demand)
    if choices.layout is None:
        notes.append(
            Diagnostic.note(
                "TODO",
                "The rows are read as orders, each whole at its time.",
                "For quantities per period, give --layout periods.",
            )
        )
    # The last order needs time to get through, and a list of orders does not say when the plan ends.
    gaps = np.diff(np.unique(line.starts))
    route = max(routing.flow(each).processing(each.route) for each in scenario.products if each.name in orders)
    after = max(float(np.median(gaps)), 2 * route) if len(gaps) and line.starts.max() > 0 else scenario.horizon
    plans = {name: {"rate": 0, "orders": each} for name, each in orders.items()}
    return (
        plans,
        float(f"{max(line.starts.max(), 0) + after:.6g}"),
        wording.counted(sum(map(len, orders.values())), "order"),
    )


def _rates(
    table: PlanTable,
    line: Timeline,
    by_product: Mapping[str, list[Series]],
    scenario: Scenario,
    choices: PlanImportOptions,
    notes: list[Diagnostic],
) -> tuple[Plans, float, str]:
    for series in by_product.values():
        notes += [note for each in series for note in schedules.repeats(table.grid, table.roles, line, each, choices)]
    periods = schedules.find_periods(line, choices, scenario, table.grid.source)
    notes += periods.notes
    rates = {
        name: schedules.by_period(periods, line, each, choices.values == "rate") for name, each in by_product.items()
    }
    early = np.minimum(periods.ends, 0) - np.minimum(periods.starts, 0)
    if periods.ends[-1] <= 0:
        raise _all_before_the_start(table, scenario)
    if jobs := sum(float(each @ early) for each in rates.values()):
        notes.append(
            Diagnostic.warning("TODO", f"Left out: {wording.counted(jobs, 'job', 5)} before {the_start(scenario)}.")
        )
    end = schedules.tidy(periods.ends[-1])
    horizon = scenario.horizon if choices.keep_horizon else end
    pacing = {} if choices.pacing is None else {"cv": PACINGS[choices.pacing], "autocorrelation": None}
    plans = {
        name: {"rate": schedules.as_profile(periods, each, horizon), "orders": []} | pacing
        for name, each in rates.items()
    }
    if choices.values == "rate":
        notes.append(
            Diagnostic.note("TODO", f"The values are read as jobs per {wording.UNIT_NAMES[scenario.time_unit]}.")
        )
    return plans, end, wording.counted(int((periods.ends > 0).sum()), "period")


def _all_before_the_start(table: PlanTable, scenario: Scenario) -> Unclear:
    cause = f"{table.grid.source}: the whole table is before {the_start(scenario)}."
    return Unclear(cause, "start", "Move or remove that start date.")


def _put_into(
    scenario: Scenario,
    plans: Plans,
    end: float,
    line: Timeline,
    choices: PlanImportOptions,
    source: str,
    notes: list[Diagnostic],
) -> Scenario:
    document, part = scenario.to_dict(), "demand" if choices.demand else "releases"
    for product in document["products"]:
        if product["name"] in plans:
            product[part] = product.get(part, {}) | plans[product["name"]]
    horizon = document["horizon"] = scenario.horizon if choices.keep_horizon else end
    if horizon != scenario.horizon:
        lengths = (wording.duration(each, scenario.time_unit) for each in (horizon, scenario.horizon))
        notes.append(
            Diagnostic.note(
                "TODO",
                f"The horizon follows the table: it is now {next(lengths)}, and was {next(lengths)}.",
                "--keep-horizon keeps it.",
            )
        )
        if scenario.step and not FEWEST_POINTS <= horizon / scenario.step <= MOST_POINTS:
            notes.append(
                Diagnostic.note(
                    "TODO", f"The reporting step of {scenario.step:g} no longer suits it, and is now automatic."
                )
            )
            del document["step"]
    where = f"{source}, once in the scenario"
    imported = validated(Scenario, document, where)
    if scenario.start is not None or line.origin is None:
        return imported
    dated = horizon * SECONDS[scenario.time_unit] <= LONGEST_DATED
    notes.append(Diagnostic.note("TODO", f"Time 0 is {written(line.origin)}{', which is now the start date' * dated}."))
    if dated:
        imported = with_first_start(imported, line.origin, where)
        notes += _about_weekdays(imported) if week_second(imported) else ()
    return imported


def _about_weekdays(scenario: Scenario) -> Iterator[Diagnostic]:
    """With no start, time 0 was Monday at 00:00."""
    if any(not isinstance(each.machines, int | str | tuple) for each in scenario.stations):
        yield Diagnostic.note("TODO", "Shifts keep their weekdays and hours.")
    if names := [
        each.name
        for each in scenario.stations
        if each.downtime or isinstance(each.machines, tuple) or getattr(each.machines, "exceptions", ())
    ]:
        yield Diagnostic.warning(
            "TODO",
            f"The changes of machines at {wording.listed(names)} had no dates. They keep their times since time 0, "
            f"which is now a {scenario.start:%A at %H:%M} and no longer a Monday at 00:00, so check their weekdays.",
        )


def _unused(grid: Grid, roles: Roles, matches: Mapping[str, str | None]) -> Iterator[Diagnostic]:
    used = {*roles.values, roles.time, roles.year, roles.month, roles.product, roles.order, roles.clock, roles.until}
    names = [heading for index, heading in enumerate(grid.headings) if index not in used]
    if names := names + [name for name, product in matches.items() if not product]:
        yield Diagnostic.note("TODO", f"Not used: {wording.listed(list(map(quoted, names)), 6)}.")


def _about_values(grid: Grid, roles: Roles, choices: PlanImportOptions) -> Iterator[Diagnostic]:
    headings = [grid.headings[index] for index in roles.values]
    plain = says(headings[0], COUNT_WORDS) and sum(says(each, COUNT_WORDS) for each in grid.headings) == 1
    if (roles.product is not None or roles.order is not None) and not (choices.columns or roles.one_each or plain):
        yield Diagnostic.note("TODO", f"The values are those of {quoted(headings[0])}.", "--column chooses others.")
    rate = next((each for each in headings if re.search(r"\brate\b|(\bper |/ ?)(day|hour|hr?)\b", folded(each))), None)
    if rate and choices.values == "quantity":
        text = f"{quoted(rate)} is read as the quantity of each period, and not as a rate."
        yield Diagnostic.warning("TODO", text, "For jobs per time unit, give --values rate.")
    if scaled := next((each for each in headings if re.search(r"(?<![\w-])000s?\b|thousands", folded(each))), None):
        yield Diagnostic.warning("TODO", f"{quoted(scaled)} is read as single jobs, and not as thousands.")


def _matched(by_product: Mapping[str, Sequence[Series]]) -> Iterator[Diagnostic]:
    for product, series in by_product.items():
        if [folded(each.name) for each in series] != [folded(product)]:
            names = wording.listed([quoted(each.name) for each in series], 6)
            yield Diagnostic.note("TODO", f"{product} gets {'the sum of ' * (len(series) > 1)}{names}.")


def _consequences(
    before: Scenario, now: Scenario, plans: Plans, choices: PlanImportOptions, orders: bool
) -> Iterator[Diagnostic]:
    what = "demand" if choices.demand else "releases"
    if others := [each.name for each in before.products if each.name not in plans]:
        yield Diagnostic.note(
            "TODO",
            f"The table has nothing for {wording.listed(others)}, whose {what} stay{'s' * choices.demand} the same.",
        )
    old = {each.name: getattr(each, what) for each in before.products if each.name in plans and getattr(each, what)}
    if replaced := [name for name, each in old.items() if (any(values_in(each.rate)) if orders else each.orders)]:
        yield Diagnostic.note(
            "TODO", f"The table also replaces the {'rate' if orders else 'dated orders'} of {wording.listed(replaced)}."
        )
    if not (orders or choices.demand or choices.pacing) and (random := [name for name, each in old.items() if each.cv]):
        text = f"Releases of {wording.listed(random)} come at random, so each period's quantity is only its mean."
        yield Diagnostic.note("TODO", text, "For firm quantities, give --pacing even.")
    ends = {each.route[-1 if choices.demand else 0].station for each in now.products if each.name in plans}
    shut = [each.name for each in now.stations if each.name in ends and 0 in values_in(each.machines)]
    if shut and not orders:
        effect = "Jobs that fall due then are late unless made ahead" if choices.demand else "Jobs wait then, as WIP"
        yield Diagnostic.note(
            "TODO", f"Each quantity is spread over its period, also while {wording.listed(shut)} is off. {effect}."
        )
    for name, demand in old.items() if choices.demand else ():
        if demand.follows:
            text = f"Each finished job of {demand.follows} still makes one of {name} due, on top of the table's demand."
            yield Diagnostic.warning("TODO", text, "If the table is all of it, remove demand.follows.")
        if demand.cv and not orders:
            yield Diagnostic.note(
                "TODO", f"Demand for {name} still comes at random, so each period's quantity is only its mean."
            )


def _summary(scenario: Scenario, plans: Plans, choices: PlanImportOptions, shape: str) -> str:
    totals = (timetable.demanded if choices.demand else timetable.planned)(scenario, scenario.horizon)
    jobs = [
        f"{wording.number(float(total), 5)} of {each.name}"
        for each, total in zip(scenario.products, totals, strict=True)
        if each.name in plans
    ]
    what = "Demand" if choices.demand else "Releases"
    return f"{what} in {shape}, {wording.span(0, scenario.horizon, scenario)}: {wording.listed(jobs, 5)}."
