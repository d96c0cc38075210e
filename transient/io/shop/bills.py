"""Reads the bills of materials: for each parent, its components and the pieces of each that one piece takes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from typing import NamedTuple

from transient.io.shop.cells import Line, NameIndex, Reading, fill_down
from transient.io.shop.options import column_advice
from transient.io.shop.orders import OrderRow
from transient.io.shop.routings import read_scrap
from transient.io.shop.tables import NO, YES
from transient.io.tables.sheet import fold, list_quoted, quoted

_PHANTOM = re.compile(r".*phantom.*|kit|production bom|50")  # 50 is SAP's special procurement


class BillLine(NamedTuple):
    line: Line
    component: str
    pieces: float  # for one piece of the parent, with its scrap

    @property
    def is_phantom(self) -> bool:
        text = fold(self.line.text("phantom"))
        return bool(text and (_PHANTOM.fullmatch(text) or (text in YES and self.line.table.is_sure("phantom"))))


@dataclass
class Bill:
    parent: str
    first: Line
    lines: list[BillLine] = field(default_factory=list)

    @property
    def is_kit(self) -> bool:
        return bool(_PHANTOM.fullmatch(fold(self.first.text("kit"))))


class _Above(NamedTuple):
    """A row of an indented list, under which the next rows may stand."""

    level: int
    line: Line
    top: str
    quantity: float


_Placed = tuple[Line, str, _Above | None]  # a row, its parent, and its parent's row


def read_bills(reading: Reading, orders: Sequence[OrderRow], start: datetime) -> list[Bill]:
    """Returns one bill for each parent."""
    versions: dict[str, dict[object, Bill]] = {}
    by_id = NameIndex((each.id, each) for each in orders)
    for _, rows in groupby(reading.lines("materials"), lambda line: id(line.table)):
        lines = list(rows)
        placed = _indented(lines) if "level" in lines[0].table.roles else _flat(lines)
        for line, parent, above in placed:
            order = next(iter(by_id.find(line.text("order"))), None) if line.text("order") else None
            if (
                line.text("order")
                and (order is None or order.closed)
                and not (parent and line.table.is_sure("quantity_per"))
            ):
                line.leave_out("their orders are not open")
                continue
            if not (parent := parent or (order.name("product") or order.id if order else "")):
                line.name("parent" if "parent" in line.table.roles else "order", needed=True)
                continue
            version = fold(line.text("version")), line.text("order"), above and above.line.place
            bill = versions.setdefault(fold(parent), {}).setdefault(version, Bill(parent, line))
            if _is_valid(line, start) and (pieces := _pieces(line, bill.first, above, order)):
                bill.lines.append(BillLine(line, line.name("component", needed=True), pieces))
    bills = {name: _chosen(list(each.values())) for name, each in versions.items()}
    if several := [each.parent for name, each in bills.items() if len(set(map(_content, versions[name].values()))) > 1]:
        text = f"There are different bills of materials for {list_quoted(several, 10)}."
        reading.notes.warn(
            "several-bills", f"{text} The default one is used, or else the first. Keep the one that counts."
        )
    return list(bills.values())


def _flat(lines: Sequence[Line]) -> list[_Placed]:
    """A row that has only its parent, or only an operation of a routing, is no line of a bill."""
    filled = fill_down(lines, [role for role in ("parent", "order", "version") if role in lines[0].table.roles])
    kept = []
    for line in filled:
        if any(map(line.text, ("component", "quantity_per", "total_quantity"))):
            kept.append(line)
        elif not line.table.twin:
            line.leave_out("they have no component")
    return [(line, line.name("parent"), None) for line in kept]


def _indented(lines: Sequence[Line]) -> list[_Placed]:
    """A row belongs to the nearest row above it that has a lower level. A column of parents may name only the top."""
    found, stack = list[_Placed](), list[_Above]()
    levels = [_level(line) for line in lines]
    for line, level, following in zip(lines, levels, [*levels[1:], -1], strict=True):
        while stack and stack[-1].level >= level:
            stack.pop()
        parent, name = line.name("parent"), line.name("component")
        if stack:
            above = stack[-1]
            is_own = parent and fold(parent) != fold(above.top)
            found.append((line, parent if is_own else above.line.name("component") or above.top, above))
        elif name and parent and fold(parent) != fold(name):
            found.append((line, parent, None))
        elif following <= level and level:
            line.refuse(f"{quoted(name)} has no parent. Put a row of level 0 with the product above it.")
        role = "quantity_per" if "quantity_per" in line.table.roles else "total_quantity"
        top = stack[0].top if stack else parent or line.name("component", needed=True)
        stack.append(_Above(level, line, top, line.number(role) or 1))
    return found


def _level(line: Line) -> int:
    """Reads 2, '..2', 'Level 02' and the outline number '1.4' as level 2."""
    text = line.text("level")
    if found := re.fullmatch(r"[\W_]*(?:level|l)? ?([0-9]{1,3})(?:[.,]0+)?[\W_]*", text.lower()):
        is_outline = any(
            re.fullmatch(r"[0-9]+\.[1-9][0-9.]*", each) for each in line.table.cells(line.table.roles["level"], 50)
        )
        return min(int(found[1]), 1) if is_outline else int(found[1])
    if re.fullmatch(r"[0-9]+([.,][0-9]+)+", text):
        return len(re.split("[.,]", text))
    if text:
        line.refuse_cell("level", ". Write 0 for a product, 1 for its components, 2 for theirs, and so on.")
    return 0


def _is_valid(line: Line, start: datetime) -> bool:
    first, last = line.date("valid_from"), line.date("valid_to")
    if (first and first.date() > start.date()) or (last and last.date() < start.date()):
        line.leave_out("they are not valid at the start")
        return False
    return True


def _pieces(line: Line, first: Line, above: _Above | None, order: OrderRow | None) -> float:
    role, notes = "quantity_per" if "quantity_per" in line.table.roles else "total_quantity", line.reading.notes
    if (quantity := line.number(role, positive=not line.text(role))) == 0:
        line.leave_out("their quantity is 0")
    heading, given = quoted(line.table.heading(role)), line if line.text("base_quantity") else first
    base = given.number("base_quantity", positive=bool(given.text("base_quantity"))) or 1
    if order and not line.table.is_sure("quantity_per"):
        base = order.quantity
        notes.note("quantity-for-order", f"The quantity under {heading} is for the whole order.")
    elif above and above.quantity != 1 and role == "total_quantity":
        base = above.quantity
        text = f"The quantity under {heading} is for the top item, so it is divided by that of its parent's row."
        notes.warn("quantity-for-top", text, column_advice("If it is for one piece of the parent", "quantity_per"))
    elif above and above.quantity != 1 and not line.table.is_sure("quantity_per"):
        text = f"The quantity under {heading} is for one piece of its parent, at every level."
        notes.warn("quantity-for-parent", text, column_advice("If it is for the top item", "total_quantity"))
    if scrap := read_scrap(line):
        notes.note("component-scrap", "The scrap of a component adds its share to the quantity that is needed.")
    return (quantity or 0) / base * (1 + scrap)


def _content(bill: Bill) -> frozenset[tuple[str, str]]:
    return frozenset((fold(each.component), f"{each.pieces:.6g}") for each in bill.lines)


def _chosen(versions: Sequence[Bill]) -> Bill:
    return min(versions, key=lambda each: (not each.lines, fold(each.first.text("default")) in NO))
