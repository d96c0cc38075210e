"""Reads the orders: which are still open, how much of each is left, and its dates, priority and predecessors."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from functools import lru_cache

from transient._util.wording import counted, listed
from transient.io.shop.cells import Line, NameIndex, Reading, fill_down
from transient.io.shop.routings import in_sequence
from transient.io.shop.tables import NO, YES
from transient.io.tables.sheet import fold, is_number, list_quoted, parse_number, quoted
from transient.scenario.work_orders import rings

_SAP_CLOSED, _SAP_DROPPED = {"teco", "clsd", "dlv", "cnf", "tabg", "abgs", "glft", "rück"}, {"dlfl", "dlt", "lövm"}
_SAP_OPEN = {"crtd", "rel", "prel", "pcnf", "pdlv", "frei", "erof", "eröf", "trüc", "tgli"}
_CLOSED = re.compile(
    r"(fully |technically )?(closed|complete|completed|finished|done|delivered|shipped|ended)|to[ _]close|invoiced"
    r"|reported as finished|abgeschlossen|beendet|erledigt|fertig"
)
_DROPPED = re.compile(r"cancel(l?ed)?|deleted|void(ed)?|simulated|storniert")
_HELD = re.compile(r"(on[ -])?hold|held|stopped|blocked|locked|suspended|.*\blkd\b.*")
_OPEN = re.compile(
    r"open|new|draft|created|(firm )?planned|firm|released|confirmed|submitted|scheduled|ready|waiting|pending|active"
    r"|(not )?started|(work )?(in[ _-])?(progress|process|production)|wip|running|partial(ly \w+)?|freigegeben|offen"
)
_URGENCY = {
    **dict.fromkeys(("very urgent", "critical", "highest", "very high"), 3),
    **dict.fromkeys(("urgent", "rush", "hot", "expedite", "dringend"), 2),
    **dict.fromkeys(("high", "hoch", *(YES - {"1"})), 1),
    **dict.fromkeys(("normal", "medium", "standard", "mittel", *(NO - {"0"})), 0),
    **dict.fromkeys(("low", "not urgent", "lowest", "niedrig"), -1),
}
_LETTERS = tuple("abcde")
_MAX_PRIORITY = 10**6 - 1


@dataclass(eq=False)
class OrderRow:
    """An order as the tables have it."""

    line: Line
    id: str
    operations: list[Line] = field(default_factory=list)
    quantity: float = 1  # as ordered
    left: float = 1  # the pieces that are still to make
    closed: bool = False
    closed_by_date: bool = False  # nothing but its actual finish date says that it is closed
    cancelled: bool = False
    progress: list[tuple[str, Line, float]] = field(default_factory=list)  # each operation's name, row and pieces done
    release: datetime | None = None
    due: datetime | None = None
    finished: datetime | None = None
    priority: int | None = None
    lot_size: float | None = None
    after: tuple[str, ...] = ()

    def name(self, role: str) -> str:
        return self.first(role).name(role)

    def first(self, role: str) -> Line:
        """Returns the first of its rows that has something for this role."""
        return next((each for each in (self.line, *self.operations) if each.text(role)), self.line)

    def has_column(self, *roles: str) -> bool:
        return any(role in each.table.roles for each in (self.line, *self.operations[:1]) for role in roles)


def read_orders(reading: Reading, earlier_ids: Sequence[str] = ()) -> list[OrderRow]:
    """Returns every order, open or closed. An earlier id that the tables lack is an order that is done."""
    orders = _group_rows(reading)
    for order in orders:
        _read_state(order)
    _read_dates(orders, reading)
    open_orders = [each for each in orders if not each.closed]
    _read_priorities(open_orders, reading)
    _read_predecessors(open_orders, orders, earlier_ids, reading)
    _explain(orders, reading)
    return orders


def _group_rows(reading: Reading) -> list[OrderRow]:
    orders: dict[str, OrderRow] = {}
    for line in reading.lines("orders"):
        name = line.name("order", needed=True)
        if name in orders:
            other = orders[name].line
            where = f"row {other.row}" if other.table is line.table else other.place
            line.refuse(f"The order {quoted(name)} is also in {where}. Give each its own number, or remove one row.")
        orders[name if name and name not in orders else line.place] = OrderRow(line, name)
    index, listed_apart, unknown = NameIndex(orders.items()), reading.has("orders"), dict[str, None]()
    for line in fill_down(reading.lines("operations"), ("order",)):
        name = line.name("order", needed=True)
        if not listed_apart:
            orders.setdefault(name, OrderRow(line, name)).operations.append(line)
        elif len(found := index.find(name)) == 1:
            found[0].operations.append(line)
        else:
            unknown[name] = None
    if unknown:
        text = f"The operations of {list_quoted(unknown, 10)} are left out, because no such order is listed."
        reading.notes.warn("operations-left-out", text)
    return list(orders.values())


def state_of(line: Line, role: str) -> str:
    """Returns closed, cancelled, held, open, unknown, or nothing for an empty cell."""
    return _meaning(line.text(role), role == "closed", line.table.heading(role)) if line.text(role) else ""


@lru_cache(maxsize=1024)
def _meaning(status: str, is_flag: bool, heading: str) -> str:
    text = re.sub(r"^[0-9]+\W+(?=[^\W\d])", "", fold(status))  # such as '90 - Closed'
    codes = set(text.split())
    if codes & _SAP_DROPPED or _DROPPED.fullmatch(text):
        return "cancelled"
    is_flag |= not re.search("stat|sttxt", fold(heading))
    if codes & _SAP_CLOSED or _CLOSED.fullmatch(text) or (is_flag and text in YES):
        return "closed"
    if _HELD.fullmatch(text):
        return "held"
    return "open" if codes & _SAP_OPEN or _OPEN.fullmatch(text) or (is_flag and text in NO) else "unknown"


def _read_state(order: OrderRow) -> None:
    line, listed_apart = order.line, order.line.table.kind == "orders"
    states = {state_of(order.first("closed"), "closed"), state_of(line, "status") if listed_apart else ""}
    if not listed_apart and {state_of(each, "status") for each in order.operations} == {"cancelled"}:
        states.add("cancelled")
    order.cancelled = "cancelled" in states
    has_ended = listed_apart and not states & {"open", "held"} and line.date("finished")
    order.closed_by_date = bool(has_ended) and not states & {"cancelled", "closed"}
    order.closed = order.cancelled or "closed" in states or order.closed_by_date
    if order.closed:  # the other cells of a closed order do not matter
        return
    role = next((each for each in ("quantity", "operation_quantity") if each in line.table.roles), None)
    given = (order.first(role) if not listed_apart else line).number(role, positive=True) if role else None
    if not (role or listed_apart):
        line.reading.notes.warn("no-quantity", "No column gives a quantity, so each order is one piece.")
    order.quantity = order.left = given or 1
    if listed_apart:
        order.lot_size = line.number("lot_size") or None
        is_exceeded = role and is_number(text := line.text("remaining")) and text.startswith("-")  # more were made
        remaining = 0 if is_exceeded else line.number("remaining", positive=not (role or line.text("remaining")))
        done = max(line.number("done") or 0, line.number("confirmed") or 0)
        order.left = order.quantity - done if remaining is None else remaining
        order.left = 1 if role and given is None else order.left  # a bad row stays open, for its other checks
        order.quantity = max(order.quantity, order.left) if role else order.left + done
    for other in order.operations if not listed_apart else ():
        if fold(other.text("product")) not in ("", fold(order.name("product"))):
            cause = f"The order {quoted(order.id)} is for {quoted(order.name('product'))} in row {line.row}."
            other.refuse(f"{cause} Give each product or subassembly an order of its own, and link them with 'After'.")
    for name, each in in_sequence(order.operations):
        share = (each.number("done") or 0) / (each.number("operation_quantity") or order.quantity)
        is_done = state_of(each, "status") in ("closed", "cancelled")
        order.progress.append((name, each, order.quantity * (1 if is_done else min(share, 1))))
    order.closed = order.left <= 0


def _read_dates(orders: Sequence[OrderRow], reading: Reading) -> None:
    """A due date with no hour means the end of that day. So does 00:00, if no due date has another hour."""
    for order in orders:
        rows = [order.line] if order.line.table.kind == "orders" else []
        for role, choose in (("release", min), ("due", max), ("finished", max)):
            if order.closed and role != "finished":
                continue
            # An operation's own dates say nothing about an order that has a row for its dates.
            dates = [each.date(role) for each in rows or order.operations]
            setattr(order, role, choose(filter(None, dates), default=None))
    timed = any(each.due and each.due.time() != time() for each in orders)
    for order in orders:
        if order.due and order.due.time() == time() and not (timed and ":" in order.first("due").text("due")):
            order.due += timedelta(days=1)
    for table in reading.tables if reading.has("orders") else ():
        for role in ("release", "due", "finished", "quantity") if table.kind == "operations" else ():
            table.roles.pop(role, None)


def _read_priorities(orders: Sequence[OrderRow], reading: Reading) -> None:
    """In a scenario a higher priority goes first, and an order with none has 0."""
    numbers: dict[OrderRow, int] = {}
    for order in orders:
        line = order.first("priority")
        if (text := fold(line.text("priority"))) in _URGENCY:
            order.priority = _URGENCY[text] or None
        elif text in _LETTERS:
            numbers[order] = _LETTERS.index(text) + 1
            reading.notes.note("priority-letters", "The priorities A, B and C are read as 1, 2 and 3.")
        elif text:
            value = parse_number(re.sub(r"^p(?=[0-9])|(?<=[0-9])[ :-]+[^\W\d].*", "", text), reading.marks[line.table])
            if value is None or value % 1 or abs(value) > _MAX_PRIORITY / 2:
                line.refuse_cell("priority", ". Write a whole number, or low, normal, high or urgent.")
            elif value:
                numbers[order] = int(value)
    if any(each.priority for each in orders):
        reading.notes.note("priority-words", "Urgent orders go before high, normal and low ones, at every work centre.")
    if not numbers:
        return
    given, low, high = reading.options.priority, min(numbers.values()), max(numbers.values())
    direction = given or ("high-first" if low < 0 or orders[0].line.table.is_odoo else "low-first")
    for order, value in numbers.items():
        order.priority = value if direction == "high-first" else high + 1 - value
    first, last = (high, low) if direction == "high-first" else (low, high)
    text = f"Priority {first} goes first" + f", before priority {last}" * (first != last)
    text += ", and 0 or an empty cell goes last." if low > 0 and len(numbers) < len(orders) else "."
    if direction == "low-first" and low != high:
        text += f" In the scenario a higher number goes first, so {first} becomes {high + 1 - low} there."
    other = "high-first" if direction == "low-first" else "low-first"
    say = reading.notes.note if given or low == high else reading.notes.warn
    say("priority-direction", text, "" if given or low == high else f"If not, give --priority {other}.")


def _read_predecessors(
    open_orders: Sequence[OrderRow], orders: Sequence[OrderRow], earlier_ids: Sequence[str], reading: Reading
) -> None:
    if not (waiting := [each for each in open_orders if each.first("after").text("after")]):
        return
    by_id = {each.id: each for each in orders}
    index = NameIndex((name, name) for name in dict.fromkeys([*by_id, *earlier_ids]))
    earlier, gone = NameIndex((name, name) for name in earlier_ids), dict[str, None]()
    for order in waiting:
        line = order.first("after")
        parts = [line.text("after")]
        for separator in (r"\s*[;,|+]\s*", r"\s+"):
            parts = [each for part in parts for each in ([part] if index.find(part) else re.split(separator, part))]
        for name in filter(None, parts):
            if not (found := index.find(name)) and earlier.find(order.id):
                gone[name] = None  # an export of open orders goes on naming a predecessor that has finished
            elif len(found) != 1:
                remedy = f"{reading.nearest(name, by_id)}Correct it, or remove it if that order is done."
                line.refuse(f"It comes after {quoted(name)}, which is not an order. {remedy}")
            elif found[0] not in by_id:
                gone[name] = None
            elif not by_id[found[0]].closed and found[0] not in order.after:
                order.after += (found[0],)
    if gone:
        text = f"These predecessors are not in the tables, and so count as finished: {list_quoted(gone, 10)}."
        reading.notes.warn("predecessors-gone", text)
    for ring in rings({each.id: each.after for each in waiting}):
        cause = f"{list_quoted(ring, 8)} wait for each other" if ring[1:] else f"{quoted(ring[0])} waits for itself"
        for name in ring:
            by_id[name].first("after").refuse(f"The predecessors make a ring: {cause}. Remove one of these links.")


def some_orders(ids: Sequence[str]) -> str:
    return f"{counted(len(ids), 'order')} ({listed(ids, 10)})"


def _explain(orders: Sequence[OrderRow], reading: Reading) -> None:
    rows = [each for each in orders if not each.closed and each.line.table.kind == "orders"]
    if held := [each.id for each in rows if state_of(each.line, "status") == "held"]:
        reading.notes.warn("orders-on-hold", f"On hold, but planned as if work went on: {some_orders(held)}.")
    lines = [line for each in orders if not each.closed for line in (each.line, *each.operations)]
    if unknown := dict.fromkeys(
        line.text(r) for line in lines for r in ("status", "closed") if state_of(line, r) == "unknown"
    ):
        text = f"A status of {list_quoted(unknown, 10)} is not known, and counts as open."
        reading.notes.warn("unknown-status", f"{text} Write 'closed' for an order that is done.")
