"""Reads the stock and the receipts of the items that the products need."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import time
from itertools import zip_longest
from typing import NamedTuple

from transient._util.wording import listed, number
from transient.io.shop.bills import BillLine
from transient.io.shop.cells import Line, NameIndex, Reading, misspellings
from transient.io.shop.horizon import LATEST_DAYS, ImportClock
from transient.io.shop.orders import state_of
from transient.io.shop.products import Catalogue
from transient.io.shop.roles import LINE_FIELD
from transient.io.shop.tables import NO, YES, ShopTable
from transient.io.tables.sheet import fold, quoted
from transient.scenario.parts import BoughtPart

_IN_STOCK = {"stock", "on hand", "onhand", "on-hand", "in stock", "inventory", "opening", "opening stock", "initial"}
_RECEIVED = {"received", "fully received", "to bill"}
_RECEIPT_ROLES = ("quantity", "remaining", "done", "date", "status", "closed", "open")
_SAME_UNITS = dict.fromkeys(("pc", "pcs", "pce", "piece", "pieces", "each", "st", "stk", "unit", "units", "nos"), "ea")


class Unknown(NamedTuple):
    """A component that only the bills of materials name."""

    lines: list[Line]
    meant: str | None  # a name in the other tables that is nearly the same


class Stock(NamedTuple):
    """What the tables say, by the item's name. The first two are None if no table has them."""

    on_hand: dict[str, float] | None
    receipts: dict[str, list[tuple[float, float]]] | None
    unknown: dict[str, Unknown]


def read_stock(
    catalogue: Catalogue, clock: ImportClock, parts: Sequence[BoughtPart], bills: Sequence[BillLine]
) -> Stock:
    reading = catalogue.reading
    for table in (each for each in reading.tables if each.kind == "stock"):
        if "date" not in table.roles or not table.roles.keys() & {"quantity", "remaining"}:
            table.roles = {role: at for role, at in table.roles.items() if role not in _RECEIPT_ROLES}
    needed = [name for each in catalogue.products.values() for step in each.route for name in step.needs]
    items = NameIndex((name, name) for name in dict.fromkeys([*needed, *(each.name for each in parts)]))
    on_hand, receipts = defaultdict[str, float](float), defaultdict[str, list[tuple[float, float]]](list)
    counted: set[tuple[str, float]] = set()
    rows = list(_rows(reading, items))
    for name, line in rows:
        if line.table.kind == "stock":
            pieces = line.number("on_hand", signed=True) or 0
            is_repeated = "date" in line.table.roles or line.table.twin  # beside each receipt, or each parent
            if not is_repeated:
                line.note_empty("on_hand", "it is 0")
                if name in on_hand:
                    line.remark("stock-added", "This is added to an earlier row of the same part.", name, True)
            if not is_repeated or (name, pieces) not in counted:
                on_hand[name] += pieces
            counted.add((name, pieces))
        if fold(line.text("status")) in _IN_STOCK and line.table.kind == "receipts":
            on_hand[name] += line.number("quantity", signed=True) or 0
        elif line.table.kind == "receipts" or any(map(line.text, ("quantity", "remaining"))):
            receipts[name] += _receipt(line, clock, name in catalogue.products)
    if negative := [f"{name} ({number(pieces, 6)})" for name, pieces in on_hand.items() if pieces < 0]:
        reading.notes.warn("negative-stock", f"A stock below 0 counts as 0: {listed(negative, 10)}.")
    _compare_units(reading, items, rows)
    return Stock(
        {name: max(float(f"{pieces:.12g}"), 0) for name, pieces in on_hand.items()}
        if on_hand or reading.has("stock")
        else None,
        dict(receipts) if reading.has("receipts") or reading.has("stock", "date") else None,
        _unknown(catalogue, bills, {*on_hand, *receipts, *(each.name for each in parts)}),
    )


def _unknown(catalogue: Catalogue, bills: Sequence[BillLine], listed_parts: set[str]) -> dict[str, Unknown]:
    """Returns the components that have no routing, and that no other table has."""
    lines: dict[str, list[Line]] = defaultdict(list)
    for line, name, _ in bills:
        if name in catalogue.components and name not in catalogue.products and name not in listed_parts:
            lines[name].append(line)
    supplied = (each.text("part") for kind in ("stock", "receipts") if lines for each in catalogue.reading.lines(kind))
    spare = (name for name in (*catalogue.routings.by_product.names, *supplied) if name not in catalogue.components)
    meant = misspellings(lines, spare)
    return {name: Unknown(each, meant.get(name)) for name, each in lines.items()}


def _rows(reading: Reading, items: NameIndex[str]) -> Iterator[tuple[str, Line]]:
    """Yields the rows of needed items. Where a table has both '0010' and '10', they are two parts."""
    lines = [*reading.lines("stock"), *_with_their_orders(reading.lines("receipts"))]
    spelled = {(line.table, fold(line.text("part"))) for line in lines}
    others: dict[ShopTable, list[Line]] = defaultdict(list)
    listed_in: dict[ShopTable, set[str]] = defaultdict(set)
    for line in lines:
        if not (text := line.name("part", needed=not line.table.twin)):
            continue
        found = items.find(text)
        if len(found) == 1 and (fold(found[0]) == fold(text) or (line.table, fold(found[0])) not in spelled):
            listed_in[line.table].add(found[0])
            yield found[0], line
        else:
            others[line.table].append(line)
    reason = "no product needs their parts" if items.names else "no bill of materials says what the products need"
    for table, unneeded in others.items():
        lacking = (name for name in items.names if name not in listed_in[table])
        meant = {text: name for name, text in misspellings(lacking, (each.text("part") for each in unneeded)).items()}
        for line in unneeded:
            if (text := line.text("part")) in meant:
                cause = f"No product needs {quoted(text)}, so it is left out."
                line.remark("part-misspelt", f"{cause} Did you mean {quoted(meant[text])}?")
            else:
                line.leave_out(reason, text, is_usual=table.kind == "stock" and bool(items.names))


def _with_their_orders(lines: Sequence[Line]) -> Iterator[Line]:
    """Odoo and ERPNext give an order's date and status only beside its first line."""
    nested = {table for table in {each.table for each in lines} if table.has_heading(LINE_FIELD)}
    first = None
    for line in lines:
        if first and first.table is line.table and line.table in nested and not line.cells[0]:
            shared = {line.table.roles.get(role) for role in ("date", "status")}
            pairs = enumerate(zip_longest(line.cells, first.cells, fillvalue=""))
            yield line._replace(cells=[own or above * (at in shared) for at, (own, above) in pairs])
        else:
            yield (first := line)


def _receipt(line: Line, clock: ImportClock, is_made: bool) -> list[tuple[float, float]]:
    is_closed = fold(line.text("closed")) in YES | {"l"} or fold(line.text("open")) in NO
    is_closed |= fold(line.text("status")) in _RECEIVED or state_of(line, "status") in ("closed", "cancelled")
    if is_closed or (pieces := _pieces_to_come(line)) <= 0:
        line.leave_out("they are closed, cancelled or received", is_usual=True)
        return []
    if is_made:
        line.leave_out("their parts have a routing, and so are made here", line.text("part"))
        return []
    date = line.date("date")
    if date is None:
        line.remark("receipt-undated", "A receipt with no date counts as there at the start.")
    elif date.date() < clock.start.date():
        line.remark(
            "receipt-overdue", "An overdue receipt counts as there at the start. Give its new date, if it has one."
        )
    elif (date - clock.start).days > LATEST_DAYS:
        line.refuse_cell("date", ", over ten years after the start. Correct it, or the start.")
    elif date.time() == time():
        line.reading.notes.note("receipt-time", "A receipt whose date has no hour is there from the start of that day.")
    if fold(line.text("status")) in ("draft", "rfq", "rfq sent", "on hold"):
        line.remark("receipt-not-firm", "A receipt that is a draft or on hold counts like any other.")
    return [(max(clock.time_of(date), 0) if date else 0, pieces)]


def _pieces_to_come(line: Line) -> float:
    """A bad cell gives 1, so that the row's other cells are checked too."""
    if line.text("remaining") or "quantity" not in line.table.roles:
        left = line.number("remaining", positive=not line.text("remaining"), signed=True)
        return 1 if left is None else left
    ordered = line.number("quantity", positive=not line.text("quantity"))
    return 1 if ordered is None else float(f"{ordered - (line.number('done') or 0):.12g}")


def _compare_units(reading: Reading, items: NameIndex[str], rows: Sequence[tuple[str, Line]]) -> None:
    lines = reading.lines("materials")
    units: dict[str, dict[str, None]] = defaultdict(dict)
    for name, line in (*((name, each) for each in lines for name in items.find(each.text("component"))), *rows):
        if unit := fold(line.text("measure")):
            units[name][_SAME_UNITS.get(unit, unit)] = None
    if mixed := [f"{name} ({', '.join(each)})" for name, each in units.items() if len(each) > 1]:
        text = f"Units of measure are not converted, and these parts have several: {listed(mixed, 10)}."
        reading.notes.warn("mixed-units", f"{text} Give all the quantities of a part in one unit.")
