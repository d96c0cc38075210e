"""The sections of an open station or product: which there are, which a row uses, and how its row sums them up.

Every table in `TABLES` that belongs to a station or a product is a section, so a new table needs no code here.
"""

import re
from collections import Counter
from functools import cache

from dashboard.state.columns import changed_cells, step_parts, table_keys, text_as_shown
from dashboard.state.drafts import (
    COSTS,
    FIRST_TABLES,
    LISTS,
    PRODUCTS,
    ROUTE,
    STATIONS,
    STEP_PARTS,
    TABLES,
    Cell,
    Draft,
    Row,
    kind_of,
    owner,
    split_name,
)
from transient._util import counted

_MAX_IN_ROUTE = 12  # stations that a product's row names


def holder(cell: Cell) -> tuple[str, str]:
    """Returns the list that has the cell's station or product, and its row there. Both are empty for a setting."""
    name, row = split_name(cell.table)
    if row:
        return TABLES[name].listing, row
    return (owner(name), cell.row) if cell.row and owner(name) in LISTS else ("", "")


def sections(listing: str, row: str) -> list[str]:
    """Returns the tables that an open station or product can show, apart from a route."""
    return [name + row * name.endswith(":") for name in _section_kinds(listing)]


@cache
def _section_kinds(listing: str) -> list[str]:
    further = [name for name, kind in TABLES.items() if name not in FIRST_TABLES.values()]
    own = [name for name in further if holder(Cell(name + "id" * name.endswith(":"), "id"))[0] == listing]
    return [name for name in own if TABLES[name].part is None or table_keys(name)]


def in_use(draft: Draft, listing: str, row: Row) -> list[str]:
    """Returns the sections in which a station or a product has more than the defaults."""

    def uses(table: str) -> bool:
        if kind_of(table).part is None:
            return bool(draft.rows(table))
        rows = draft.rows(table) if split_name(table)[1] else [row]
        return any(changed_cells(table, each) for each in rows) or (table == COSTS and row["id"] in draft.demands)

    return list(filter(uses, sections(listing, row["id"])))


def summaries(draft: Draft, listing: str) -> dict[str, str]:
    """Returns a line for each row, such as "Buffer of 4 · Breakdowns", with all that the row's own cells leave out."""
    orders = Counter(draft.work_orders.rows[each.product, each.at_step][0] for each in draft.work_orders.orders)
    lines = {}
    for row in draft.rows(listing):
        phrases = [counted(orders[row["id"]], "work order")] if row["id"] in orders else []
        if listing == PRODUCTS:
            phrases += [STEP_PARTS[part] for part in step_parts(draft.rows(row["id"])) if part != "time"]
        phrases += [_brief(draft, table, row) for table in in_use(draft, listing, row)]
        lines[row["id"]] = " \N{MIDDLE DOT} ".join(phrases)
    return lines


def _brief(draft: Draft, table: str, row: Row) -> str:
    def filled(place: re.Match[str]) -> str:
        keys = [key for key in table_keys(table) if f"{key}.".startswith(f"{place[1]}.") and row.get(key)]
        first, *later = [text_as_shown(table, key, row[key]) for key in keys] or ["?"]
        return ", then ".join([first, *map(str.lower, later)])

    kind = kind_of(table)
    return re.sub(r"\{(.+?)\}", filled, kind.brief or kind.title)


def routes(draft: Draft) -> dict[str, str]:
    """Returns each product's stations in order, as one line."""
    names = {row["id"]: row.get("name", "") for row in draft.rows(STATIONS)}
    lines = {}
    for key in draft.product_ids:
        steps = draft.rows(ROUTE + key)
        shown = [names.get(step["station"], "?") for step in steps[:_MAX_IN_ROUTE]]
        more = [f"{len(steps) - len(shown)} more"] * (len(steps) > len(shown))
        lines[key] = " \N{RIGHTWARDS ARROW} ".join(shown + more)
    return lines
