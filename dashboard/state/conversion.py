"""Converts a scenario to a draft, and a draft back to a scenario or to mistakes that are placed at its cells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dashboard.state import groups, needs, resources, routes, what_if, work_orders
from dashboard.state.cells import REMOVED_NAME, Lookup, from_cells, to_cells
from dashboard.state.columns import locate
from dashboard.state.drafts import (
    BRANCHES,
    CHANGEOVERS,
    CONTROL,
    DEMAND,
    DRAWN,
    DUE,
    LISTS,
    MACHINES,
    MAINTENANCE,
    MOVES,
    ORDERS,
    PARTS,
    PLACES,
    PRODUCTS,
    RATE,
    RECEIPTS,
    RESOURCES,
    ROUTE_OF,
    SAME_MACHINE,
    SETTINGS,
    STATIONS,
    TABLES,
    UNTIL,
    WORK_ORDERS,
    Cell,
    Draft,
    Row,
    RowIds,
    count_of,
    kind_of,
    new_id,
    new_row,
    number_text,
    time_text,
)
from transient import Scenario
from transient._util import Diagnostic
from transient.scenario import FORMAT_VERSION, BoughtPart, Part, Product, ScenarioError, invalid, load

_IN_USE = "A removal has to wait, because {}. Undo it, or change the orders on the Orders page."
# By code: the column of a dated change that is wrong, and a message that suits the table.
_DATED_MISTAKES = {
    "end-before-start": ("to", "must be after From. One whole day ends at the start of the next."),
    "overlap": ("from", "is within another time with a count at work. Give each time one count."),
}
_STATION_LISTS = {"changeovers": CHANGEOVERS, "maintenance": MAINTENANCE}  # by field: the start of its table's name
_NO_PLACE = "names a station or an area that is gone. Choose another, or remove this row. Undo brings it back."
# By column: a message for a choice that is wrong. The schema's own would suggest a name to type.
_WRONG_CHOICES = {
    "origin": _NO_PLACE,
    "destination": _NO_PLACE,
    ROUTE_OF: "names a product that was removed. Choose another, or “Its own” for a copy of that product's route.",
    SAME_MACHINE: "must be an earlier step at the same station. Choose one, or Any.",
    UNTIL: "must be a later step. Choose one, or None.",
}


def from_scenario(scenario: Scenario, known: RowIds | None = None) -> Draft:
    """Returns the scenario's draft. Parts that are not `known` get new row ids."""
    known = known or RowIds()
    ids = {
        key: {each.name: known.lists.get(key, {}).get(each.name) or new_id() for each in getattr(scenario, key)}
        for key in LISTS
    }
    ids[PLACES] = {each.area: each.area for each in scenario.stations if each.area} | ids[STATIONS]
    tables: dict[str, tuple[Row, ...]] = {SETTINGS: (to_cells(scenario, ids) | {"id": known.settings or new_id()},)}
    tables[MOVES] = _part_rows(scenario.moves, ids)
    for station, key in zip(scenario.stations, ids[STATIONS].values(), strict=True):
        tables |= {prefix + key: _part_rows(getattr(station, field), ids) for field, prefix in _STATION_LISTS.items()}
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
        tables |= routes.tables_of(product, key, known.steps.get(key, ()), ids)
        for prefix, schedule in ((ORDERS, product.releases), (DUE, product.demand)):
            tables[prefix + key] = _amount_rows(schedule.orders if schedule else (), scenario)
    for part in scenario.parts:
        tables[RECEIPTS + ids[PARTS][part.name]] = _amount_rows(part.receipts, scenario)
    control = scenario.control.with_names(ids[STATIONS].__getitem__, ids[PRODUCTS].__getitem__)
    return with_held_parts(scenario, Draft(tables | {key: tuple(rows[key]) for key in LISTS}, control=control, **drawn))


def with_held_parts(scenario: Scenario, draft: Draft) -> Draft:
    """Gives the draft the scenario's work orders, uncertain inputs and options. Its tables must describe the rest."""
    return replace(draft, work_orders=work_orders.hold(scenario, draft), what_if=what_if.hold(scenario, draft))


def _part_rows(parts: Sequence[Part], ids: Lookup) -> tuple[Row, ...]:
    return tuple(new_row(to_cells(each, ids)) for each in parts)


def _parts(draft: Draft, table: str, names: Lookup) -> list[dict[str, Any]]:
    part = kind_of(table).part
    assert part is not None
    return [from_cells(part, row, names) for row in draft.rows(table)]


def _amount_rows(amounts: Sequence[tuple[float, float]], scenario: Scenario) -> tuple[Row, ...]:
    return tuple(new_row({"time": time_text(time, scenario), "count": number_text(count)}) for time, count in amounts)


def _amounts(draft: Draft, table: str) -> list[list[str]]:
    return [[row["time"], row["count"]] for row in draft.rows(table)]


def to_scenario(draft: Draft) -> tuple[Scenario | None, tuple[Diagnostic, ...]]:
    """Returns the scenario and no mistakes, or else None and the mistakes. The place of each is a `Cell`."""
    names = {
        table: {row["id"]: row.get("name", "").strip() or row["id"] for row in draft.rows(table)} for table in LISTS
    }
    names[PLACES] = {area: area for area in groups.areas(draft)} | names[STATIONS]
    control = draft.control.with_names(
        lambda row: names[STATIONS].get(row, REMOVED_NAME), lambda row: names[PRODUCTS].get(row, REMOVED_NAME)
    )
    document: dict[str, Any] = from_cells(Scenario, draft.settings, names) | {
        "version": FORMAT_VERSION,
        **{key: [resources.fields_of(draft, of, x, names) for x in draft.rows(key)] for key, of in RESOURCES.items()},
        PRODUCTS: [_product_fields(draft, row, names) for row in draft.rows(PRODUCTS)],
        MOVES: _parts(draft, MOVES, names),
        PARTS: [
            from_cells(BoughtPart, row, names) | {"receipts": _amounts(draft, RECEIPTS + row["id"])}
            for row in draft.rows(PARTS)
        ],
        CONTROL: control.model_dump(),
    }
    for station, key in zip(document[STATIONS], draft.station_ids, strict=True):
        station |= {field: _parts(draft, prefix + key, names) for field, prefix in _STATION_LISTS.items()}
    # A scenario file has no way to express these mistakes, so `load` cannot find them.
    mistakes = tuple(each for product in draft.own_routes for each in routes.branch_mistakes(draft, product))
    mistakes += tuple(each for product in draft.own_routes for each in needs.mistakes(draft, product, names))
    mistakes += tuple(each for of in RESOURCES.values() for each in resources.exception_mistakes(draft, of))
    mistakes += tuple(invalid("in-use", _IN_USE.format(why), table) for table, why in work_orders.without_rows(draft))
    try:
        scenario = load(document)
        if draft.work_orders.orders and not mistakes:
            scenario = scenario.with_work_orders(work_orders.for_factory(draft, scenario))
    except ScenarioError as error:
        placed = (each for problem in error.problems for each in _placed(problem, draft, names))
        return None, (*mistakes, *dict.fromkeys(placed))  # a shared route can have one problem for each product
    return None if mistakes else what_if.carried(draft, scenario)[0], mistakes


def _product_fields(draft: Draft, row: Row, names: Lookup) -> dict[str, Any]:
    key, product = row["id"], from_cells(Product, row, names)
    orders, due = _amounts(draft, ORDERS + key), _amounts(draft, DUE + key)
    product["releases"] = {"rate": draft.rates.get(key, 0), "orders": orders} | product.get("releases", {})
    if due or key in draft.demands or "demand" in product:
        product["demand"] = {"rate": draft.demands.get(key, 0), "orders": due} | product.get("demand", {})
    return product if row.get(ROUTE_OF) else product | {"route": routes.steps_of(draft, key, names)}


def _placed(problem: Diagnostic, draft: Draft, names: Lookup) -> list[Diagnostic]:
    match problem.place:
        case ("products", int(index), "route", *path) if owner := draft.rows(PRODUCTS)[index].get(ROUTE_OF):
            return _placed(
                problem._replace(place=(PRODUCTS, draft.product_ids.index(owner), "route", *path)), draft, names
            )
        case ("products", _, "route", _, "needs", _, *_):
            return [problem._replace(place=cell) for cell in needs.cells_of(problem, draft, names)]
    placed = _place_at_cell(problem, draft)
    # A step that was removed has no name, which the schema reports in its own way.
    if (column := Cell.of(placed).column) == UNTIL or (column in _WRONG_CHOICES and problem.code == "unknown-name"):
        placed = placed._replace(message=_WRONG_CHOICES[column])
    return [placed]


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
        case ("stations", int(station), str(field), *path) if field in _STATION_LISTS:
            table = _STATION_LISTS[field] + draft.station_ids[station]
            cell = _field_cell(draft, table, int(path[0]), path[1:]) if path else Cell(table)
            message = problem.message if path[1:] == ["every"] else message if path else f"This list {message}"
        case (str(table),) if table in (*LISTS, MOVES):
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
        case (str(table), int(index), *path) if table in (*LISTS, MOVES):
            cell = _field_cell(draft, table, index, path)
        case _:
            cell = _field_cell(draft, SETTINGS, 0, problem.place)
    return problem._replace(message=message, place=cell)


def _field_cell(draft: Draft, table: str, index: int, path: Sequence[str | int]) -> Cell:
    shown_in, column = locate(table, ".".join(each for each in path if isinstance(each, str)))
    return Cell(shown_in, draft.rows(table)[index]["id"], column)


def _branch_cell(draft: Draft, product: str, step: int, target: str, column: str) -> Cell:
    table, source = BRANCHES + product, draft.rows(product)[step]["id"]
    names = routes.destination_names(draft, product)
    row = next(each for each in draft.rows(table) if each["from"] == source and names.get(each["to"]) == target)
    return Cell(table, row["id"], column)
