"""The sections of an open row in a list: which there are, which a row uses, and how the list sums them up.

Every table in `TABLES` that belongs to such a row is a section, so a new table needs no code here.
"""

import re
from collections import Counter
from collections.abc import Mapping
from functools import cache

from dashboard.state import needs
from dashboard.state.cells import changed_rows, text_as_shown
from dashboard.state.columns import step_parts, table_keys
from dashboard.state.drafts import (
    BRANCHES,
    COSTS,
    CREWS,
    FIRST_TABLES,
    LISTS,
    NEEDS,
    ORDER_COSTS,
    PARTS,
    PRODUCTS,
    PULLED,
    PULLING,
    RECEIPTS,
    ROUTE,
    ROUTE_OF,
    SETUP_CREW,
    SHARING,
    STATION_CREWS,
    STATIONS,
    STEP_BATCH,
    STEP_PARTS,
    STEP_PEOPLE,
    STOCK,
    TABLES,
    TASKS,
    WORK_CREW,
    Cell,
    Draft,
    Row,
    kind_of,
    name_of,
    owner,
    split_name,
)
from transient._util import counted, listed
from transient.scenario import Step

_MAX_IN_ROUTE = 12  # stations that a product's row names


def holder(cell: Cell) -> tuple[str, str]:
    """Returns the list and the row whose details have the cell. Both are empty for a setting."""
    name, row = split_name(cell.table)
    if row:
        return TABLES[name].listing, row
    return (owner(name), cell.row) if cell.row and owner(name) in LISTS else ("", "")


def sections(listing: str, row: str) -> list[str]:
    """Returns the tables that an open row can show, apart from a route."""
    return [name + row * name.endswith(":") for name in _section_kinds(listing)]


def is_of_route(table: str) -> bool:
    return split_name(table)[0] in (NEEDS, BRANCHES) or kind_of(table).part is Step


@cache
def _section_kinds(listing: str) -> list[str]:
    further = [name for name, kind in TABLES.items() if kind.is_plain_list or name not in FIRST_TABLES.values()]
    own = [name for name in further if holder(Cell(name + "id" * name.endswith(":"), "id"))[0] == listing]
    return [name for name in own if TABLES[name].part is None or table_keys(name)]


def offered(draft: Draft, listing: str, row: str) -> list[str]:
    """Returns the sections without those that would change nothing, such as people in a factory with no crew."""
    idle = [] if draft.rows(CREWS) else [STEP_PEOPLE + row]
    idle += [] if row in needs.users(draft) else [PULLING, STOCK]
    idle += [] if any(key == row for key, _ in draft.work_orders.rows.values()) else [ORDER_COSTS]
    idle += [] if len(draft.rows(PRODUCTS)) > 1 else [SHARING]
    idle += [] if any(each.get("batch.max") for each in draft.rows(STATIONS)) else [STEP_BATCH + row]
    return [table for table in sections(listing, row) if table not in idle]


def in_use(draft: Draft, listing: str, row: Row) -> list[str]:
    """Returns the sections in which a row has more than the defaults."""

    def uses(table: str) -> bool:
        if row.get(ROUTE_OF) and is_of_route(table):
            return False
        if kind_of(table).is_plain_list:
            return bool(draft.rows(table))
        rows = draft.rows(table) if split_name(table)[1] else [row]
        return any(changed_rows(table, rows)) or (table == COSTS and row["id"] in draft.demands)

    return list(filter(uses, sections(listing, row["id"])))


def rows_in_use(draft: Draft, table: str) -> list[str]:
    """Returns the ids of the rows that have more than the defaults in this table."""
    rows = draft.rows(table)
    return [row["id"] for row in (rows if kind_of(table).is_plain_list else changed_rows(table, rows))]


def summaries(draft: Draft, listing: str) -> dict[str, str]:
    """Returns a line for each row, such as "Buffer of 4 · Breakdowns", with all that the row's own cells leave out."""
    orders = Counter(draft.work_orders.rows[each.product, each.at_step][0] for each in draft.work_orders.orders)
    lines, names = {}, draft.names(*LISTS)
    for row in draft.rows(listing):
        phrases = [counted(orders[row["id"]], "work order")] if row["id"] in orders else []
        if listing == PRODUCTS and not row.get(ROUTE_OF):
            phrases += [STEP_PARTS[part] for part in step_parts(draft.rows(row["id"])) if part != "time"]
        phrases += [_brief(draft, table, row, names) for table in in_use(draft, listing, row)]
        lines[row["id"]] = " \N{MIDDLE DOT} ".join(phrases)
    return lines


def _brief(draft: Draft, table: str, row: Row, names: Mapping[str, str]) -> str:
    def filled(place: re.Match[str]) -> str:
        keys = [key for key in table_keys(table) if f"{key}.".startswith(f"{place[1]}.") and row.get(key)]
        first, *later = [text_as_shown(table, key, row[key]) for key in keys] or ["?"]
        return ", then ".join([first, *map(str.lower, later)])

    kind, rows = kind_of(table), draft.rows(table)
    if table == STATION_CREWS:
        return "Crew: " + listed(list(dict.fromkeys(names.get(row[key], "?") for key in TASKS if row.get(key))))
    if table.startswith(NEEDS):
        times = [f"{each['pieces']} \N{MULTIPLICATION SIGN} " * (each["pieces"].strip() != "1") for each in rows]
        return "Needs " + listed([count + names.get(x["item"], "?") for count, x in zip(times, rows, strict=True)])
    if table.startswith(RECEIPTS):
        return counted(len(rows), kind.noun)
    return re.sub(r"\{(.+?)\}", filled, kind.brief or kind.title)


def routes(draft: Draft) -> dict[str, str]:
    """Returns each product's stations in order, as one line."""
    names = {row["id"]: row.get("name", "") for row in draft.rows(STATIONS)}
    products = draft.names(PRODUCTS)
    lines = {key: f"The route of {products.get(owner, '?')}" for key, owner in draft.shared_routes.items()}
    for key in draft.own_routes:
        steps = draft.rows(ROUTE + key)
        shown = [names.get(step["station"], "?") for step in steps[:_MAX_IN_ROUTE]]
        more = [f"{len(steps) - len(shown)} more"] * (len(steps) > len(shown))
        lines[key] = " \N{RIGHTWARDS ARROW} ".join(shown + more)
    return lines


def duties(draft: Draft) -> dict[str, str]:
    """Returns a line for each crew, such as "Lathe and Mill · Repairs at Press". Setups go without saying."""
    places: dict[tuple[str, str], list[str]] = {}
    for row in draft.rows(STATIONS):
        for key in (key for key in TASKS if key != SETUP_CREW or row.get(key) != row.get(WORK_CREW)):
            places.setdefault((row.get(key, ""), key), []).append(name_of(row))
    starts = {key: "" if key == WORK_CREW else f"{task.capitalize()} at " for key, task in TASKS.items()}
    phrases = {
        x: [starts[key] + listed(places[x, key]) for key in TASKS if (x, key) in places] for x in draft.ids(CREWS)
    }
    return {crew: " \N{MIDDLE DOT} ".join(each) or "None yet" for crew, each in phrases.items()}


def needed_by(draft: Draft) -> dict[str, str]:
    """Returns a line for each bought part, with the products that need it."""
    names, users = draft.names(PRODUCTS), needs.users(draft)
    return {key: listed([names[each] for each in users.get(key, ())]) or "Nothing yet" for key in draft.ids(PARTS)}


def sources(draft: Draft, product: str) -> dict[str, str]:
    """Returns a line for each of a product's needs, which says where the pieces come from."""
    lines = {
        row["id"]: "Made here, " + ("pulled" if row.get(PULLED) == "true" else "not pulled")
        for row in draft.rows(PRODUCTS)
    }
    for row in draft.rows(PARTS):
        receipts = len(draft.rows(RECEIPTS + row["id"]))
        later = f", {counted(receipts, 'receipt')}" * bool(receipts)
        lines[row["id"]] = f"Bought, {row.get('initial_stock', '').strip() or 0} in stock{later}"
    return {row["id"]: lines.get(row["item"], "") for row in draft.rows(NEEDS + product)}
