"""The differences between the work orders of two scenarios. The list stays short, however many orders differ."""

from collections.abc import Iterator

from transient._util import wording
from transient.report.text.orders import due_text
from transient.scenario.schema import Scenario
from transient.scenario.work_orders import WorkOrder

_MAX_LISTED = 4  # orders of one kind of change that get a line each
_LABELS = {"due": "due date", "at_step": "step on the floor", "after": "wait for other orders"}
_LABELS |= {"late_cost": "cost of lateness"}
_IF_NONE = dict.fromkeys(("priority", "lot_size", "late_cost"), "the product's") | {"at_step": "not started"}


def order_changes(before: Scenario, after: Scenario) -> Iterator[str]:
    """Orders are matched by their ids. Dates are compared as dates, so a later start alone changes no order."""
    old, new = ({order.id: order for order in each.work_orders} for each in (before, after))
    for verb, orders, others, clock in (("removed", old, new, before), ("added", new, old, after)):
        ids = [name for name in orders if name not in others]
        if len(ids) > _MAX_LISTED:
            yield f"{len(ids):,} work orders {verb}: {wording.listed(ids)}"
        else:
            yield from (f"Work order {name}: {verb} ({_description(orders[name], clock)})" for name in ids)
    shared = [name for name in new if name in old]
    moved = _start_moved(before, after)
    for field in WorkOrder.model_fields:
        label = _LABELS.get(field, field.replace("_", " "))
        ids = [name for name in shared if _differs(field, old[name], new[name], moved)]
        if len(ids) > _MAX_LISTED:
            yield f"{len(ids):,} work orders have another {label}: {wording.listed(ids)}"
            continue
        for name in ids:
            yield f"Work order {name}, {label}: {_value(old[name], field, before)} → {_value(new[name], field, after)}"
    if shared != [name for name in old if name in new]:
        yield "Work orders: in another sequence, which settles ties"


def _start_moved(before: Scenario, after: Scenario) -> float:
    if before.start is None or after.start is None:
        return 0.0
    return (after.start - before.start).total_seconds() / wording.SECONDS[after.time_unit]


def _differs(field: str, old: WorkOrder, new: WorkOrder, moved: float) -> bool:
    was, now = getattr(old, field), getattr(new, field)
    if not moved or field not in ("release", "due") or None in (was, now):
        return bool(was != now)
    if field == "release":  # before the later of the two starts, any release means "at once"
        return bool(abs(max(was, moved) - max(now + moved, 0)) > 1e-6)
    return bool(abs(was - moved - now) > 1e-6)


def _description(order: WorkOrder, clock: Scenario) -> str:
    due = "" if order.due is None else f", due {_value(order, 'due', clock)}"
    return f"{_value(order, 'quantity', clock)} of {order.product}{due}"


def _value(order: WorkOrder, field: str, clock: Scenario) -> str:
    value = getattr(order, field)
    if value in (None, ()):
        return _IF_NONE.get(field, "none")
    if field in ("release", "due") and not wording.is_dated(abs(value), clock):
        return f"{wording.UNIT_NAMES[clock.time_unit]} {value:,.12g}"
    if field in ("release", "due"):
        return due_text(value, clock) if field == "due" else wording.time_label(value, clock)
    if field == "after":
        return wording.listed(value)
    return f"{value:,.12g}" if isinstance(value, float) else str(value)
