"""Applies an edit in one of the Factory page's tables to the draft, with its side effects on the calendars."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import count, dropwhile
from typing import Any

from dashboard.state import groups, routes, work_orders
from dashboard.state.cells import with_initial_choices
from dashboard.state.columns import Column, Edit, columns, table_keys
from dashboard.state.drafts import (
    ABSENCES,
    AT_WORK,
    BRANCHES,
    CHANGEOVERS,
    CREWS,
    DATED,
    DRAWN,
    DUE,
    FAMILY,
    LISTS,
    NEEDS,
    ORDERS,
    OUT,
    PRODUCTS,
    RATE,
    RECEIPTS,
    RESOURCES,
    SETTINGS,
    STATIONS,
    STEP_TIMES,
    TASKS,
    Draft,
    Row,
    count_of,
    kind_of,
    new_row,
    owner,
)
from dashboard.state.resources import parse_count, resize_shift
from transient import InputError, Scenario
from transient._util import UNIT_NAMES, counted, listed, suggest
from transient.scenario import Machines, Repeating, largest_shift, on_same_weekdays, values_in

MAX_PASTED = 5000  # rows
_SHARES = ("attended", "chance", "share")  # the columns that take a percentage too


def apply_edit(draft: Draft, table: str, edit: Edit, shown: Sequence[Column] = ()) -> Draft:
    """Returns the edited draft. Raises `InputError` for a pasted block that does not fit, rather than drop a part.

    It does the same for the removal of a product or a step that work orders need. A block fills the `shown` columns,
    which are by default those of the whole table.
    """
    rows = list(draft.rows(table))
    if edit["action"] == "add":
        return with_new_row(draft, table, _next_family(draft, table) if table.startswith(CHANGEOVERS) else None)
    index = next((index for index, row in enumerate(rows) if row["id"] == edit["row"]), None)
    if index is None:  # a second click on a row that the first one removed
        return draft
    if edit["action"] == "write":
        if all(column.key != edit["column"] for column in shown):
            shown = columns(draft, table, wanted=edit["column"].split(".")[:1])
        shown = list(dropwhile(lambda column: column.key != edit["column"], shown))
        edited = _write_block(draft, table, _rows_to_fill(draft, table, index, edit), shown, edit["values"])
        edited = groups.with_new_names(draft, routes.with_sharing_applied(draft, edited))
        _require_orders_kept(draft, edited, "Nothing was changed, because that route lacks a step:")
        return edited
    row = rows.pop(index)
    if edit["action"] == "move":
        rows.insert(max(index + edit["by"], 0), row)
    edited = draft.with_rows(table, rows)
    if table == CREWS and edit["action"] == "remove":  # a station can do without a crew
        freed = [x | {task: "" for task in TASKS if x.get(task) == row["id"]} for x in map(dict, draft.rows(STATIONS))]
        edited = edited.with_rows(STATIONS, freed)
    _require_orders_kept(draft, edited, "Nothing was removed, because")
    return edited


def _require_orders_kept(draft: Draft, edited: Draft, refusal: str) -> None:
    for _, why in set(work_orders.without_rows(edited)) - set(work_orders.without_rows(draft)):
        raise InputError(f"{refusal} {why}. Change or remove the orders first, on the Orders page.")


def _next_family(draft: Draft, table: str) -> Row:
    """Returns the cell of the first family at the station that has no changeover yet."""
    taken = {row.get(FAMILY, "").strip() for row in draft.rows(table)}
    return {FAMILY: next((x for x in groups.families(draft, table.removeprefix(CHANGEOVERS)) if x not in taken), "")}


def copy_to_all(draft: Draft, table: str, source: str) -> Draft:
    """Gives every row the cells that one of them has in this table."""
    rows = draft.rows(table)
    cells = {key: row.get(key, "") for row in rows if row["id"] == source for key in table_keys(table)}
    return draft.with_rows(table, [{**row, **cells} for row in rows])


def with_new_row(draft: Draft, table: str, given: Row | None = None) -> Draft:
    """Adds a row with these cells, and with a likely value in each other cell that needs one."""
    rows = draft.rows(table)
    if table in LISTS:
        used = {row.get("name") for row in rows}
        names = (f"{table[:-1].capitalize()} {number}" for number in count(len(rows) + 1))
        name = next(name for name in names if name not in used)
        cells = {"name": name, RATE: "0"} if table == PRODUCTS else {"name": name}
    elif table.startswith(BRANCHES):
        # A chance of 0 changes nothing, so a new row is valid.
        last = [step["id"] for step in draft.rows(table.removeprefix(BRANCHES))][-1:] or [""]
        taken = {(row["from"], row["to"]) for row in rows}
        cells = {"from": last[0], "to": "" if (last[0], "scrap") in taken else "scrap", "chance": "0"}
    elif table.startswith((DATED, ABSENCES)):
        cells = {"from": "", "to": "", "machines": "1", "kind": OUT}
    elif table.startswith(NEEDS):
        steps = [*draft.ids(table.removeprefix(NEEDS)), ""]
        cells = {"step": rows[-1]["step"] if rows else steps[0], "item": "", "pieces": "1"}
    elif table.startswith((ORDERS, DUE, RECEIPTS)):
        cells = {"time": rows[-1]["time"] if rows else draft.settings.get("start") or "0", "count": "0"}
    elif kind_of(table).is_plain_list:
        cells = {"time.dist": "constant"}
    else:
        # Most routes follow the order of the stations.
        stations = [station["id"] for station in draft.rows(STATIONS)] or [""]
        after = stations.index(rows[-1]["station"]) + 1 if rows and rows[-1]["station"] in stations else 0
        times = [key for key in STEP_TIMES if rows and rows[-1].get(key)] or STEP_TIMES[:1]
        cells = {"station": stations[after % len(stations)]} | dict.fromkeys(times, "exponential")
    row = new_row(with_initial_choices(kind_of(table).part, {**cells, **(given or {})}))
    draft = draft.with_rows(table, [*rows, row])
    return with_new_row(draft, row["id"]) if table == PRODUCTS else draft


def _rows_to_fill(draft: Draft, table: str, top: int, edit: Edit) -> Sequence[int]:
    """Returns the indices of the rows that a pasted block may fill. They may lie past the end of the table."""
    if "below" in edit:
        positions = {row["id"]: position for position, row in enumerate(draft.rows(table))}
        return [top, *(positions[row] for row in edit["below"] if row in positions)]
    return range(top, len(draft.rows(table)) if table == SETTINGS or owner(table) != table else top + MAX_PASTED)


def _write_block(
    draft: Draft, table: str, indices: Sequence[int], shown: list[Column], block: list[list[str]]
) -> Draft:
    if max(map(len, block)) > len(shown) or len(block) > len(indices):
        room = f"{counted(len(indices), 'row')} of {counted(len(shown), 'column')}"
        could_grow = not isinstance(indices, range) and owner(table) == table
        advice = " Pasting adds rows only in the file's order, with no search." if could_grow else ""
        raise InputError(f"Nothing was pasted: from that field there is room for {room}.{advice}")
    while len(draft.rows(table)) <= indices[len(block) - 1]:
        draft = with_new_row(draft, table)
    rows = list(draft.rows(table))
    for index, line in zip(indices, block, strict=False):
        cells = {column.key: _cell_text(column, text) for column, text in zip(shown, line, strict=False)}
        rows[index] = with_initial_choices(kind_of(table).part, {**rows[index], **cells})
    return draft.with_rows(table, rows)


def _cell_text(column: Column, text: str) -> str:
    """A choice arrives as its value when picked, and as its label when pasted."""
    if column.key in _SHARES and (percentage := re.fullmatch(r"\s*(\d+(?:\.\d+)?)\s*%\s*", text)):
        return str(Decimal(percentage[1]) / 100)
    if column.kind != "choice" or any(text == value for value, _ in column.choices):
        return text
    for spelling in (str.strip, lambda words: words.strip().casefold()):
        for value, label in column.choices:
            if spelling(text) in (spelling(label), value):
                return value
    remedy = suggest(text, (label for _, label in column.choices))
    raise InputError(f"Nothing was changed: {column.title} cannot be '{text[:60]}'. {remedy}")


def with_weekdays_kept(draft: Draft, before: Scenario, now: Scenario) -> Draft:
    """Keeps the drawn patterns on their weekdays when the start date has changed."""
    if before.start == now.start:
        return draft
    old = now.model_copy(update={"start": before.start})
    drawn: dict[str, Any] = {
        name: {row: on_same_weekdays(each, old, now) for row, each in getattr(draft, name).items()} for name in DRAWN
    }
    return replace(draft, **drawn)


def counts_by_table(draft: Draft, scenario: Scenario) -> dict[str, Machines]:
    """Returns each station's machines and each crew's people, by the name of its table of dated changes."""
    return {
        of.dated + key: count_of(each)
        for of in RESOURCES.values()
        for key, each in zip(draft.ids(of.listing), of.listed_in(scenario), strict=True)
    }


def with_dated_shifts_resized(draft: Draft, before: Mapping[str, Machines], now: Mapping[str, Machines]) -> Draft:
    """Applies a new count of machines or people to the extra shifts too. The counts are from `counts_by_table`."""
    for table, given in now.items():
        if table in before and draft.rows(table) and given != before[table]:
            was, count = largest_shift(before[table]), largest_shift(given)
            rows = [
                {**row, "machines": f"{resize_shift(had, was, count):g}"}
                if row["kind"] == AT_WORK and 0 < (had := parse_count(row["machines"])) <= was
                else row
                for row in draft.rows(table)
            ]
            draft = draft.with_rows(table, rows)
    return draft


def describe_side_effects(before: Scenario, now: Scenario) -> list[str]:
    """Returns a notification for each effect of an edit that its cell does not show."""
    texts = []
    if before.start != now.start:
        rates = [each.rate for product in now.products for each in (product.releases, product.demand) if each]
        shifts = any(each.has_shifts for of in RESOURCES.values() for each in of.listed_in(now))
        if shifts or any(isinstance(each, Repeating) for each in rates):
            texts.append(
                "Shifts and weekly patterns keep their weekdays, and whatever has a date keeps it. Drawn plans, and "
                "times that are given as numbers, count from the new start."
            )
    if before.time_unit != now.time_unit:
        old, new = UNIT_NAMES[before.time_unit], UNIT_NAMES[now.time_unit]
        texts.append(
            f"No number was converted, so what took 1 {old} now takes 1 {new}. Only dates, and times that you have "
            "just typed with a unit, stay as they were."
        )
    for of in RESOURCES.values():
        varied = {each.name for each in of.listed_in(before) if not isinstance(count_of(each), int | str)}
        if level := [x.name for x in of.listed_in(now) if x.name in varied and isinstance(count_of(x), int | str)]:
            texts.append(f"The {of.counted} of {listed(level)} no longer change over time. Undo brings that back.")
    return [*texts, *_crew_and_pull_effects(before, now)]


def _crew_and_pull_effects(before: Scenario, now: Scenario) -> Iterator[str]:
    if len(now.crews) < len(before.crews):
        gone = {each.name for each in before.crews} - {each.name for each in now.crews}
        if freed := [each.name for each in before.stations if any(name in gone for _, name in each.crew or ())]:
            yield f"What {listed(sorted(gone))} did at {listed(freed)} now needs nobody. Undo brings the crew back."
    unpulled = {each.name for each in before.products if not each.releases.pulled}
    for product in now.products:
        if product.releases.pulled and product.name in unpulled and any(values_in(product.releases.rate)):
            yield (
                f"{product.name} keeps its own plan, which is released on top of what is pulled. To make only what "
                "is needed, set its releases to 0."
            )
