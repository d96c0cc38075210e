"""Turns what a planner types into a scenario with an order changed, added or removed."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, time, timedelta
from itertools import count
from typing import Any

from dashboard.state.drafts import number_text
from transient import InputError, Scenario
from transient._util import MONTHS, SECONDS, WEEKDAYS
from transient.scenario import ScenarioError, WorkOrder, exact_date, format_date

TITLES = {
    "id": "Order",
    "product": "Product",
    "quantity": "Quantity",
    "release": "Release",
    "due": "Due",
    "priority": "Priority",
}
EDITABLE = ("quantity", "release", "due", "priority")
# A date as the table shows it, such as "Fri 5 Mar" or "5 Mar 2027 14:00".
_AS_SHOWN = re.compile(r"(?:([a-z]{3}) )?(\d\d?) ([a-z]{3})(?: (\d{4}))?( \d\d:\d\d)?", re.IGNORECASE)
# A plain number is neither: "12.03" is meant as a day, and would be read as a number of hours.
_DATE_OR_LENGTH = re.compile(r"\d+[-/.]\d+[-/.]\d|-?[\d.]+ *(s|min|minute|h|hour|d|day|w|week)s?\b", re.IGNORECASE)
_IF_EMPTY = {"release": 0, "due": None, "priority": None}


def typed_text(order: WorkOrder, field: str, scenario: Scenario) -> str:
    """Returns an editable field as a planner would type it. A time is a date if there is one, to the second."""
    if (value := getattr(order, field)) is None or (field == "release" and not value):
        return ""
    if field not in ("release", "due") or scenario.start is None:
        return number_text(value)
    seconds = round(value * (unit := SECONDS[scenario.time_unit]))
    if not exact_date(abs(seconds) / unit, scenario):  # it is beyond the calendar
        return number_text(value)
    moment = scenario.start + timedelta(seconds=seconds)
    return format_date(moment - timedelta(days=field == "due" and moment.time() == time()))


def with_field(scenario: Scenario, order: str, field: str, text: str) -> Scenario:
    """Raises `InputError` for a text that cannot be used."""
    orders: list[Any] = list(scenario.work_orders)
    at = [each.id for each in orders].index(order)
    if text.strip() == typed_text(orders[at], field, scenario):  # reading it again could round it
        return scenario
    orders[at] = dict(orders[at]) | _values({field: text}, scenario)
    return _with_orders(scenario, orders)


def with_order(scenario: Scenario, texts: Mapping[str, str], **exact: float) -> Scenario:
    """Adds an order as the last."""
    return _with_orders(scenario, [*scenario.work_orders, _values(texts, scenario) | exact])


def without_order(scenario: Scenario, order: str) -> tuple[Scenario, list[str]]:
    """Returns the scenario, and the ids of the orders that were waiting for this one."""
    waiting = [each.id for each in scenario.work_orders if order in each.after]
    others = [
        dict(each) | {"after": [name for name in each.after if name != order]} if order in each.after else each
        for each in scenario.work_orders
        if each.id != order
    ]
    return _with_orders(scenario, others), waiting


def next_id(scenario: Scenario) -> str:
    """Counts on from the last order's number, with its letters and its leading zeros."""
    taken = {each.id for each in scenario.work_orders}
    last = re.fullmatch(r"(.{0,40}?)([0-9]{1,18})", scenario.work_orders[-1].id) if taken else None
    letters, digits = last.groups() if last else ("WO-", "0")
    names = (letters + str(number).zfill(len(digits)) for number in count(int(digits) + 1))
    return next(name for name in names if name not in taken)


def _values(texts: Mapping[str, str], scenario: Scenario) -> dict[str, Any]:
    values = {field: text.strip() or _IF_EMPTY.get(field, "") for field, text in texts.items()}
    if scenario.start is None:
        return values
    day = scenario.start.date()
    for field in ("release", "due"):
        if isinstance(text := values.get(field), str):
            values[field] = rewritten = _year_first(text, day)
            if not _DATE_OR_LENGTH.match(rewritten):
                such = f"{day.day} {MONTHS[day.month - 1]}, {day} or {day} 14:00"
                raise InputError(f"{TITLES[field]} must be a date such as {such}, not '{text[:60]}'.")
    return values


def _year_first(text: str, start: date) -> str:
    """Rewrites a date that is typed as the table shows it. With no year, it is at most two months before the start."""
    if not (match := _AS_SHOWN.fullmatch(text)):
        return text
    weekday, day, month, year, hour = match.groups("")
    with suppress(ValueError):
        number, earliest = MONTHS.index(month.title()) + 1, start - timedelta(days=60)
        has_passed = (number, int(day)) < (earliest.month, earliest.day)
        found = date(int(year or earliest.year + has_passed), number, int(day))
        if weekday.title() in ("", WEEKDAYS[found.weekday()]):
            return f"{found}{hour}"
    return text


def _with_orders(scenario: Scenario, orders: Sequence[Mapping[str, Any] | WorkOrder]) -> Scenario:
    try:
        return scenario.with_work_orders(orders)
    except ScenarioError as error:
        named = [(TITLES.get(str(each.place[-1])) if each.place else None, each.message) for each in error.problems]
        if not all(title for title, _ in named):
            raise
        raise InputError(" ".join(f"{title} {message}" for title, message in named)) from None
