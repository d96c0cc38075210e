"""Converts a scenario to a draft, and a draft back to a scenario or to mistakes that are placed at its cells."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

from dashboard.state import needs, resources, work_orders
from dashboard.state.cells import REMOVED_NAME, Lookup, from_cells, to_cells
from dashboard.state.columns import locate
from dashboard.state.drafts import (
    BRANCHES,
    CONTROL,
    DEMAND,
    DRAWN,
    DUE,
    LISTS,
    MACHINES,
    NEEDS,
    ORDERS,
    PARTS,
    PRODUCTS,
    RATE,
    RECEIPTS,
    RESOURCES,
    SETTINGS,
    STATIONS,
    TABLES,
    WORK_ORDERS,
    Cell,
    Draft,
    Row,
    RowIds,
    count_of,
    new_id,
    new_row,
    number_text,
    time_text,
)
from transient import Scenario
from transient._util import Diagnostic
from transient.scenario import EXITS, FORMAT_VERSION, BoughtPart, Product, ScenarioError, Step, invalid, load

_IN_USE = "A removal has to wait, because {}. Undo it, or change the orders on the Orders page."
# By code: the column of a dated change that is wrong, and a message that suits the table.
_DATED_MISTAKES = {
    "end-before-start": ("to", "must be after From. One whole day ends at the start of the next."),
    "overlap": ("from", "is within another time with a count at work. Give each time one count."),
}


def from_scenario(scenario: Scenario, known: RowIds | None = None) -> Draft:
    """Returns the scenario's draft. Parts that are not `known` get new row ids."""
    known = known or RowIds()
    ids = {
        key: {each.name: known.lists.get(key, {}).get(each.name) or new_id() for each in getattr(scenario, key)}
        for key in LISTS
    }
    tables: dict[str, tuple[Row, ...]] = {SETTINGS: (to_cells(scenario, ids) | {"id": known.settings or new_id()},)}
    rows = {key: [to_cells(x, ids) | {"id": ids[key][x.name]} for x in getattr(scenario, key)] for key in LISTS}
    drawn: dict[str, Any] = {name: {} for name in DRAWN}
    for of in RESOURCES.values():
        for each, row in zip(of.listed_in(scenario), rows[of.listing], strict=True):
            regular = resources.without_exceptions(count_of(each))
            row[of.counted] = str(regular) if isinstance(regular, int | str) else ""
            drawn[of.counted] |= {} if row[of.counted] else {row["id"]: regular}
            tables[of.dated + row["id"]] = resources.dated_rows(each, scenario)
    for product, row in zip(scenario.products, rows[PRODUCTS], strict=True):
        key = row["id"]
        row.setdefault(DEMAND, "")
        drawn["rates"] |= {} if row[RATE] else {key: product.releases.rate}
        drawn["demands"] |= {key: product.demand.rate} if product.demand and not row[DEMAND] else {}
        tables[key], tables[BRANCHES + key] = _route_rows(product, known.steps.get(key, ()), ids)
        tables[NEEDS + key] = needs.rows_of(product, tables[key], ids)
        for prefix, schedule in ((ORDERS, product.releases), (DUE, product.demand)):
            tables[prefix + key] = _amount_rows(schedule.orders if schedule else (), scenario)
    for part in scenario.parts:
        tables[RECEIPTS + ids[PARTS][part.name]] = _amount_rows(part.receipts, scenario)
    control = scenario.control.with_names(ids[STATIONS].__getitem__, ids[PRODUCTS].__getitem__)
    return with_orders_of(scenario, Draft(tables | {key: tuple(rows[key]) for key in LISTS}, control=control, **drawn))


def with_orders_of(scenario: Scenario, draft: Draft) -> Draft:
    """Returns the draft with the scenario's work orders. Apart from those, the draft must describe this scenario."""
    return replace(draft, work_orders=work_orders.hold(scenario, RowIds.of(scenario, draft)))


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


def _amount_rows(amounts: Sequence[tuple[float, float]], scenario: Scenario) -> tuple[Row, ...]:
    return tuple(new_row({"time": time_text(time, scenario), "count": number_text(count)}) for time, count in amounts)


def _amounts(draft: Draft, table: str) -> list[list[str]]:
    return [[row["time"], row["count"]] for row in draft.rows(table)]


def to_scenario(draft: Draft) -> tuple[Scenario | None, tuple[Diagnostic, ...]]:
    """Returns the scenario and no mistakes, or else None and the mistakes. The place of each is a `Cell`."""
    names = {
        table: {row["id"]: row.get("name", "").strip() or row["id"] for row in draft.rows(table)} for table in LISTS
    }
    control = draft.control.with_names(
        lambda row: names[STATIONS].get(row, REMOVED_NAME), lambda row: names[PRODUCTS].get(row, REMOVED_NAME)
    )
    document = from_cells(Scenario, draft.settings, names) | {
        "version": FORMAT_VERSION,
        **{key: [resources.fields_of(draft, of, x, names) for x in draft.rows(key)] for key, of in RESOURCES.items()},
        PRODUCTS: [_product_fields(draft, row, names) for row in draft.rows(PRODUCTS)],
        PARTS: [
            from_cells(BoughtPart, row, names) | {"receipts": _amounts(draft, RECEIPTS + row["id"])}
            for row in draft.rows(PARTS)
        ],
        CONTROL: control.model_dump(),
    }
    # A scenario file has no way to express these mistakes, so `load` cannot find them.
    mistakes = tuple(each for product in draft.product_ids for each in _branch_mistakes(draft, product))
    mistakes += tuple(each for product in draft.product_ids for each in needs.mistakes(draft, product, names))
    mistakes += tuple(each for of in RESOURCES.values() for each in resources.exception_mistakes(draft, of))
    mistakes += tuple(invalid("in-use", _IN_USE.format(why), table) for table, why in work_orders.without_rows(draft))
    try:
        scenario = load(document)
        if draft.work_orders.orders and not mistakes:
            scenario = scenario.with_work_orders(work_orders.for_factory(draft, scenario))
    except ScenarioError as error:
        return None, (*mistakes, *(each for problem in error.problems for each in _placed(problem, draft, names)))
    return None if mistakes else scenario, mistakes


def _product_fields(draft: Draft, row: Row, names: Lookup) -> dict[str, Any]:
    key, product = row["id"], from_cells(Product, row, names)
    orders, due = _amounts(draft, ORDERS + key), _amounts(draft, DUE + key)
    product["releases"] = {"rate": draft.rates.get(key, 0), "orders": orders} | product.get("releases", {})
    if due or key in draft.demands or "demand" in product:
        product["demand"] = {"rate": draft.demands.get(key, 0), "orders": due} | product.get("demand", {})
    steps = {step["id"]: from_cells(Step, step, names) for step in draft.rows(key)}
    for step, needed in needs.by_step(draft, key, names).items():
        steps.get(step, {})["needs"] = needed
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


def _placed(problem: Diagnostic, draft: Draft, names: Lookup) -> list[Diagnostic]:
    match problem.place:
        case ("products", _, "route", _, "needs", _, *_):
            return [problem._replace(place=cell) for cell in needs.cells_of(problem, draft, names)]
    return [_place_at_cell(problem, draft)]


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
        case ("stations", int(station), "crew", *path) if problem.code == "unknown-name":
            cell = _field_cell(draft, STATIONS, station, ["crew", *path])
            message = "names a crew that was removed. Choose another, or Nobody. Undo brings it back."
        case (str(table),) if table in LISTS:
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
        case ("parts", int(part), "receipts", int(index), int(position)):
            cell = _field_cell(draft, RECEIPTS + draft.ids(PARTS)[part], index, [TABLES[RECEIPTS].keys[position]])
        case (str(table), int(at), "downtime" as field, int(index), *path) | (
            str(table),
            int(at),
            "machines" | "people",
            "exceptions" as field,
            int(index),
            *path,
        ):
            of = RESOURCES[table]
            column = TABLES[of.dated].keys[int(path[0])] if path else MACHINES
            column, message = _DATED_MISTAKES.get(problem.code, (column, message.replace(MACHINES, of.counted)))
            dated = of.dated + draft.ids(table)[at]
            cell = Cell(dated, resources.dated_changes(draft, dated, field == "exceptions")[index]["id"], column)
        case (str(table), int(index), *path) if table in LISTS:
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
