"""Converts a scenario to a draft, and a draft back to a scenario or to mistakes that are placed at its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from pydantic import TypeAdapter, ValidationError

from dashboard.state import work_orders
from dashboard.state.columns import REMOVED_NAME, Lookup, from_cells, locate, to_cells
from dashboard.state.drafts import (
    AT_WORK,
    BRANCHES,
    CONTROL,
    DATED,
    DEMAND,
    DUE,
    MACHINES,
    ORDERS,
    OUT,
    PRODUCTS,
    RATE,
    SETTINGS,
    STATIONS,
    TABLES,
    WORK_ORDERS,
    Cell,
    Draft,
    Row,
    RowIds,
    new_id,
    new_row,
    number_text,
)
from transient import Scenario
from transient._util import Diagnostic
from transient.scenario import (
    EXITS,
    FORMAT_VERSION,
    ROUND_THE_CLOCK,
    Machines,
    PositiveCount,
    Product,
    Rate,
    Repeating,
    RepeatingMachines,
    ScenarioError,
    Shifts,
    Station,
    Step,
    as_time,
    exact_date,
    invalid,
    largest_shift,
    load,
    map_counts,
)

_COUNT: TypeAdapter[int] = TypeAdapter(PositiveCount)
_IN_USE = "A removal has to wait, because {}. Undo it, or change the orders on the Orders page."
# By code: the column of a dated change that is wrong, and a message that suits the table.
_DATED_MISTAKES = {
    "end-before-start": ("to", "must be after From. One whole day ends at the start of the next."),
    "overlap": ("from", "is within another time with a count at work. Give each time one count."),
}


def from_scenario(scenario: Scenario, known: RowIds | None = None) -> Draft:
    """Returns the scenario's draft. Parts that are not `known` get new row ids."""
    known = known or RowIds()
    station_ids = {each.name: known.stations.get(each.name) or new_id() for each in scenario.stations}
    product_ids = {each.name: known.products.get(each.name) or new_id() for each in scenario.products}
    ids = {STATIONS: station_ids, PRODUCTS: product_ids}
    tables: dict[str, tuple[Row, ...]] = {SETTINGS: (to_cells(scenario, ids) | {"id": known.settings or new_id()},)}
    stations, products = [], []
    machines, rates, demands = dict[str, Machines](), dict[str, Rate](), dict[str, Rate]()
    for station, key in zip(scenario.stations, station_ids.values(), strict=True):
        regular = without_exceptions(station.machines)
        cell = str(regular) if isinstance(regular, int | str) else ""
        stations.append(to_cells(station, ids) | {"id": key, MACHINES: cell})
        machines |= {} if cell else {key: regular}
        tables[DATED + key] = _dated_rows(station, scenario)
    for product, key in zip(scenario.products, product_ids.values(), strict=True):
        products.append(row := to_cells(product, ids) | {"id": key})
        row.setdefault(DEMAND, "")
        rates |= {} if row[RATE] else {key: product.releases.rate}
        demands |= {key: product.demand.rate} if product.demand and not row[DEMAND] else {}
        tables[key], tables[BRANCHES + key] = _route_rows(product, known.steps.get(key, ()), ids)
        for prefix, schedule in ((ORDERS, product.releases), (DUE, product.demand)):
            orders = schedule.orders if schedule else ()
            tables[prefix + key] = tuple(
                new_row({"time": _time_text(time, scenario), "count": str(jobs)}) for time, jobs in orders
            )
    control = scenario.control.with_names(station_ids.__getitem__, product_ids.__getitem__)
    draft = Draft(tables | {STATIONS: tuple(stations), PRODUCTS: tuple(products)}, rates, machines, demands, control)
    return with_orders_of(scenario, draft)


def with_orders_of(scenario: Scenario, draft: Draft) -> Draft:
    """Returns the draft with the scenario's work orders. Apart from those, the draft must describe this scenario."""
    return replace(draft, work_orders=work_orders.hold(scenario, RowIds.of(scenario, draft)))


def without_exceptions(machines: Machines) -> Machines:
    """Returns the regular machines. Their exceptions have a table of their own."""
    if not isinstance(machines, Shifts | Repeating) or not machines.exceptions:
        return machines
    if isinstance(machines, Shifts) and list(machines.shifts) == [ROUND_THE_CLOCK]:
        return machines.shifts[ROUND_THE_CLOCK]
    return machines.model_copy(update={"exceptions": ()})


def _route_rows(product: Product, known: Sequence[str], ids: Lookup) -> tuple[tuple[Row, ...], tuple[Row, ...]]:
    """Returns the rows of the steps, and the rows of the branches."""
    keys = known if len(known) == len(product.route) else [new_id() for _ in product.route]
    route = list(zip(keys, product.route, strict=True))
    by_name = {step.name: key for key, step in route}
    branches = (
        new_row({"from": key, "to": by_name.get(name, name), "chance": number_text(chance)})
        for key, step in route
        for name, chance in step.next.items()
    )
    return tuple(to_cells(step, ids) | {"id": key} for key, step in route), tuple(branches)


def _dated_rows(station: Station, scenario: Scenario) -> tuple[Row, ...]:
    changes: list[Any] = [(*each, OUT) for each in station.downtime]
    changes += [(*each, AT_WORK) for each in getattr(station.machines, "exceptions", ())]
    return tuple(
        new_row({"from": _time_text(start, scenario), "to": _time_text(end, scenario), "kind": kind, MACHINES: str(n)})
        for start, end, n, kind in sorted(changes, key=lambda each: each[:2])
    )


def _time_text(time: float, scenario: Scenario) -> str:
    return exact_date(time, scenario) or number_text(time)


def to_scenario(draft: Draft) -> tuple[Scenario | None, tuple[Diagnostic, ...]]:
    """Returns the scenario and no mistakes, or else None and the mistakes. The place of each is a `Cell`."""
    names = {
        table: {row["id"]: row.get("name", "").strip() or row["id"] for row in draft.rows(table)}
        for table in (STATIONS, PRODUCTS)
    }
    control = draft.control.with_names(
        lambda row: names[STATIONS].get(row, REMOVED_NAME), lambda row: names[PRODUCTS].get(row, REMOVED_NAME)
    )
    document = from_cells(Scenario, draft.settings, names) | {
        "version": FORMAT_VERSION,
        STATIONS: [_station_fields(draft, row, names) for row in draft.rows(STATIONS)],
        PRODUCTS: [_product_fields(draft, row, names) for row in draft.rows(PRODUCTS)],
        CONTROL: control.model_dump(),
    }
    # A scenario file has no way to express these mistakes, so `load` cannot find them.
    mistakes = tuple(each for product in draft.product_ids for each in _branch_mistakes(draft, product))
    mistakes += tuple(each for row in draft.rows(STATIONS) for each in _exception_mistakes(draft, row))
    mistakes += tuple(invalid("in-use", _IN_USE.format(why), table) for table, why in work_orders.without_rows(draft))
    try:
        scenario = load(document)
        if draft.work_orders.orders and not mistakes:
            scenario = scenario.with_work_orders(work_orders.for_factory(draft, scenario))
    except ScenarioError as error:
        return None, (*mistakes, *(_place_at_cell(problem, draft) for problem in error.problems))
    return None if mistakes else scenario, mistakes


def resize_shift(had: float, largest: float, machines: float) -> float:
    """Returns a shift's count after the station's count changes. A shift with all the machines still has all."""
    return machines if had == largest else min(had, machines)


def parse_count(cell: str) -> int:
    """Returns the positive count in a cell, or 0 for any other text, which is left for the schema to check."""
    try:
        return _COUNT.validate_python(cell)
    except ValidationError:
        return 0


def _station_fields(draft: Draft, row: Row, names: Lookup) -> dict[str, Any]:
    """A typed count replaces drawn machines, but keeps their shifts: one more lathe does not work at night."""
    drawn = draft.machines.get(row["id"], 1)
    station: dict[str, Any] = {MACHINES: drawn} | from_cells(Station, row, names)
    if isinstance(drawn, RepeatingMachines | Shifts) and (typed := parse_count(row.get(MACHINES, ""))):
        station[MACHINES] = map_counts(drawn, lambda had: resize_shift(had, largest_shift(drawn), typed))
    station["downtime"], exceptions = (
        [[each["from"], each["to"], each[MACHINES]] for each in _dated_changes(draft, row["id"], at_work)]
        for at_work in (False, True)
    )
    if exceptions and isinstance(regular := station[MACHINES], int | str):
        station[MACHINES] = {"shifts": {ROUND_THE_CLOCK: regular}, "exceptions": exceptions}
    elif exceptions and not isinstance(regular, tuple):
        station[MACHINES] = {**dict(regular), "exceptions": exceptions}
    return station


def _dated_changes(draft: Draft, station: str, at_work: bool) -> list[Row]:
    """Returns the rows of a station's exceptions, or of its downtime, sorted by time."""

    def start(row: Row) -> float:
        try:
            return float(as_time(row["from"], clock))
        except ValueError:  # the schema reports that mistake
            return 0.0

    clock = {key: text for key, text in draft.settings.items() if text.strip()}
    return sorted((row for row in draft.rows(DATED + station) if (row["kind"] == AT_WORK) == at_work), key=start)


def _product_fields(draft: Draft, row: Row, names: Lookup) -> dict[str, Any]:
    key, product = row["id"], from_cells(Product, row, names)
    orders, due = ([[each["time"], each["count"]] for each in draft.rows(prefix + key)] for prefix in (ORDERS, DUE))
    product["releases"] = {"rate": draft.rates.get(key, 0), "orders": orders} | product.get("releases", {})
    if due or key in draft.demands or "demand" in product:
        product["demand"] = {"rate": draft.demands.get(key, 0), "orders": due} | product.get("demand", {})
    steps = {step["id"]: from_cells(Step, step, names) for step in draft.rows(key)}
    targets = _destination_names(draft, key)
    for branch in draft.rows(BRANCHES + key):
        if branch["from"] in steps and branch["to"] in targets:
            steps[branch["from"]].setdefault("next", {}).setdefault(targets[branch["to"]], branch["chance"])
            steps.get(branch["to"], {})["name"] = targets[branch["to"]]
    return product | {"route": list(steps.values())}


def _destination_names(draft: Draft, product: str) -> dict[str, str]:
    """Returns names by row id. A file can send jobs only to a named step, so an unnamed one is named by its number."""
    names = {step["id"]: step.get("name", "").strip() for step in draft.rows(product)}
    taken = set(names.values())
    for number, (key, name) in enumerate(names.items(), start=1):
        candidates = (f"step {number}" + "'" * marks for marks in count())
        names[key] = name or next(each for each in candidates if each not in taken)
    return names | {name: name for name in EXITS}


def _exception_mistakes(draft: Draft, station: Row) -> Iterator[Diagnostic]:
    if isinstance(draft.machines.get(station["id"]), tuple) and not station.get(MACHINES, "").strip():
        message = "is for stations with shifts or one count. The machines here are drawn, so draw this change too."
        for row in _dated_changes(draft, station["id"], at_work=True):
            yield invalid("needs-shifts", message, DATED + station["id"], row["id"], "kind")


def _branch_mistakes(draft: Draft, product: str) -> Iterator[Diagnostic]:
    table, steps, seen = BRANCHES + product, {step["id"] for step in draft.rows(product)}, set()
    for row in draft.rows(table):
        source, target = row["from"], row["to"]
        if source not in steps:
            yield invalid("missing", "is empty. Choose a step, or remove the branch.", table, row["id"], "from")
        elif target not in steps and target not in EXITS:
            yield invalid("missing", "is empty. Choose where jobs go, or remove the branch.", table, row["id"], "to")
        elif (source, target) in seen:
            message = "is the same as in a row above. Add up their chances in one row."
            yield invalid("duplicate-branch", message, table, row["id"], "to")
        seen.add((source, target))


def _place_at_cell(problem: Diagnostic, draft: Draft) -> Diagnostic:
    """Moves a problem from its field in the scenario to its cell in the draft, and words it for the table."""
    message = "is empty. Give it a value." if problem.code == "missing" else problem.message
    match problem.place:
        case ("control", *_) if problem.code == "unknown-name":  # the policy follows new names, so this one is gone
            cell = Cell(CONTROL)
            message = "The control policy names a station or product that was removed. Undo brings it back."
        case ("control", *_):
            cell, message = Cell(CONTROL), f"The control policy no longer fits: {message}"
        case ("work_orders", int(index), *path):
            name, what = draft.work_orders.orders[index].id, "".join(f"its {each} " for each in path[:1])
            cell, message = Cell(WORK_ORDERS), f"The work order {name} no longer fits: {what or 'it '}{message}"
        case ("work_orders",):
            cell, message = Cell(WORK_ORDERS), f"The work orders no longer fit: their list {message}"
        case ("products", int(product), "route", int(step), "time") if problem.code == "missing":
            cell = _field_cell(draft, draft.product_ids[product], step, ["time"])
            message = "is missing. A step needs a processing time, a time per piece, or both."
        case ("stations" | "products" as table,):
            cell, message = Cell(table), f"The list of {table} {message}"
        case ("products", int(product), "route"):
            cell, message = Cell(draft.product_ids[product]), f"The route {message}"
        case ("products", int(product), "route", int(step), "next"):
            cell, message = Cell(BRANCHES + draft.product_ids[product]), f"Step {step + 1} {message}"
        case ("products", int(product), "route", int(step), "next", target, *_):
            column = "to" if problem.code == "ambiguous-destination" else "chance"
            cell = _branch_cell(draft, draft.product_ids[product], step, str(target), column)
        case ("products", int(product), "route", int(step), *path):
            cell = _field_cell(draft, draft.product_ids[product], step, path)
        case ("products", int(product), schedule, "orders", int(index), int(position)):
            kind = ORDERS if schedule == "releases" else DUE
            cell = _field_cell(draft, kind + draft.product_ids[product], index, [TABLES[kind].keys[position]])
        case ("stations", int(station), "downtime" as field, int(index), *path) | (
            "stations",
            int(station),
            "machines",
            "exceptions" as field,
            int(index),
            *path,
        ):
            column = TABLES[DATED].keys[int(path[0])] if path else MACHINES
            column, message = _DATED_MISTAKES.get(problem.code, (column, message))
            key = draft.station_ids[station]
            cell = Cell(DATED + key, _dated_changes(draft, key, at_work=field == "exceptions")[index]["id"], column)
        case ("stations" | "products" as table, int(index), *path):
            cell = _field_cell(draft, table, index, path)
        case _:
            cell = _field_cell(draft, SETTINGS, 0, problem.place)
    return problem._replace(message=message, place=cell)


def _field_cell(draft: Draft, table: str, index: int, path: Sequence[str | int]) -> Cell:
    shown_in, column = locate(table, ".".join(each for each in path if isinstance(each, str)))
    return Cell(shown_in, draft.rows(table)[index]["id"], column)


def _branch_cell(draft: Draft, product: str, step: int, target: str, column: str) -> Cell:
    table, source, names = BRANCHES + product, draft.rows(product)[step]["id"], _destination_names(draft, product)
    row = next(each for each in draft.rows(table) if each["from"] == source and names.get(each["to"]) == target)
    return Cell(table, row["id"], column)
