"""Finds the edits of a draft that cannot be used yet, so that all the others count at once, and names them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from dashboard.state.columns import column_title, table_title
from dashboard.state.drafts import DRAWN, PRODUCTS, SETTINGS, STATIONS, Draft, Row, is_list, owner
from dashboard.state.validation import Mistake, to_scenario
from transient._util import wording
from transient.scenario.schema import Scenario

# MERGED differences
# The differences between two drafts, cell by cell, so that each can be applied or left out by itself.

ADDED, REMOVED, MOVED = "(added)", "(removed)", "(moved)"  # in place of a column


class Difference(NamedTuple):
    table: str
    row: str  # empty for MOVED
    column: str
    text: str = ""  # what the cell now holds


def between(old: Draft, new: Draft) -> list[Difference]:
    tables = (table for table in {**old.tables, **new.tables} if old.rows(table) != new.rows(table))
    return [each for table in tables for each in _in_table(table, old.rows(table), new.rows(table))]


def _in_table(table: str, old: Sequence[Row], new: Sequence[Row]) -> Iterator[Difference]:
    before, after = _by_id(old), _by_id(new)
    yield from (Difference(table, key, REMOVED) for key in before if key not in after)
    if [key for key in before if key in after] != [key for key in after if key in before]:
        yield Difference(table, "", MOVED)
    for key, row in after.items():
        if (was := before.get(key)) is None:
            yield Difference(table, key, ADDED)
        if row != (was := was or {"id": key}):
            columns = (column for column in {**was, **row} if was.get(column, "") != row.get(column, ""))
            yield from (Difference(table, key, column, row.get(column, "")) for column in columns)


def _by_id(rows: Iterable[Row]) -> dict[str, Row]:
    return {row["id"]: row for row in rows}


def applied(base: Draft, differences: Iterable[Difference], source: Draft) -> Draft:
    """`source` is the draft that they lead to. A difference in a row that is not there is passed over."""
    by_table = defaultdict(list)
    for each in differences:
        by_table[each.table].append(each)
    tables = {table: _changed(base.rows(table), own, source.rows(table)) for table, own in by_table.items()}
    return replace(base, tables={**base.tables, **tables})


def _changed(base: Sequence[Row], differences: Sequence[Difference], source: Sequence[Row]) -> tuple[Row, ...]:
    rows, wanted = _by_id(base), _by_id(source)
    for _, key, column, text in differences:
        if column == ADDED:
            rows[key] = dict.fromkeys(wanted[key], "") | {"id": key}
        elif column == REMOVED:
            rows.pop(key, None)
        elif key in rows:
            rows[key] = {**rows[key], column: text}
    orders = [list(_by_id(base)), list(wanted)]
    leading, other = reversed(orders) if any(each.column == MOVED for each in differences) else orders
    return tuple(rows[key] for key in _interleaved(leading, other) if key in rows)


def _interleaved(leading: Sequence[str], other: Sequence[str]) -> list[str]:
    """In the leading order. Each key that only the other has follows the same key as it does there."""
    known, following, last = set(leading), defaultdict(list), ""
    for key in other:
        if key in known:
            last = key
        else:
            following[last].append(key)
    return [*following[""], *(each for key in leading for each in (key, *following[key]))]


def carried_over(typed: Draft, old: Draft, new: Draft) -> Draft:
    """`typed` with the change from `old` to `new`, and otherwise in its own spelling, such as "20 min".

    `old` is the same scenario as `typed`, as `from_scenario` writes it.
    """
    differences = between(_without_lists(old), _without_lists(new))
    drawn = {}
    for field, (table, column) in DRAWN.items():
        now, own, changed = getattr(new, field), getattr(typed, field), _redrawn(field, old, new)
        drawn[field] = {key: each for key, each in own.items() if key not in changed}
        drawn[field] |= {key: now[key] for key in changed if key in now}
        # A number that stood in for what was drawn before must not hide what is drawn now.
        differences += [Difference(table, x["id"], column, x[column]) for x in new.rows(table) if x["id"] in changed]
    lists = {
        name: rows for name, rows in new.tables.items() if is_list(name) and _cells(rows) != _cells(old.rows(name))
    }
    draft = applied(typed, differences, new)
    return replace(draft, tables={**draft.tables, **lists}, control=new.control, **drawn)


def _redrawn(field: str, old: Draft, new: Draft) -> set[str]:
    was, now = getattr(old, field), getattr(new, field)
    return {key for key in {**was, **now} if was.get(key) != now.get(key)}


def overwritten(edits: Sequence[Difference], old: Draft, new: Draft) -> set[Difference]:
    """Those edits of `old` whose cells have changed in `new`, or whose rows are gone."""
    changed = {each[:3] for each in between(old, new)} if edits else set()
    changed |= {(table, key, column) for name, (table, column) in DRAWN.items() for key in _redrawn(name, old, new)}
    return {each for each in edits if each.column != MOVED and {each[:3], (*each[:2], REMOVED)} & changed}


def _without_lists(draft: Draft) -> Draft:
    return replace(draft, tables={table: rows for table, rows in draft.tables.items() if not is_list(table)})


def _cells(rows: Iterable[Row]) -> list[Mapping[str, str]]:
    return [{**row, "id": ""} for row in rows]


# MERGED unfinished
# (the main part)

MOST_RETRIED = 20  # edits, each of which costs a reading of the whole scenario
LONGEST_QUOTED = 30


class Usable(NamedTuple):
    scenario: Scenario
    valid: Draft  # that gives the scenario
    mistakes: tuple[Mistake, ...]  # of the draft as it was typed


def usable_part(draft: Draft, valid: Draft, scenario: Scenario) -> Usable:
    """`valid` and `scenario` are the last that could be used. What cannot be used now stays as it is in them."""
    found, mistakes = to_scenario(draft)
    if found is not None:
        return Usable(found, draft, ())
    edits = between(valid, draft)
    kept, left = set(edits), mistakes
    while found is None and kept:
        kept -= _blamed(kept, left)
        found, left = to_scenario(applied(valid, filter(kept.__contains__, edits), draft)) if kept else (scenario, ())
    # A mistake does not always show at the edit that caused it, so some were blamed wrongly.
    new_rows = {each[:2] for each in edits if each.column == ADDED and each not in kept}
    for edit in [each for each in edits if each not in kept and each[:2] not in new_rows][:MOST_RETRIED]:
        trial = applied(valid, (each for each in edits if each in kept or each == edit), draft)
        if len(edits) > 1 and (better := to_scenario(trial)[0]) is not None:
            found, kept = better, kept | {edit}
    return Usable(found or scenario, applied(valid, filter(kept.__contains__, edits), draft), mistakes)


def _blamed(edits: set[Difference], mistakes: Sequence[Mistake]) -> set[Difference]:
    """The edits that are nearest to the mistakes. There is always one at least."""
    cells = {(owner(each.table), each.row, each.column) for each in mistakes}
    rows, tables = {cell[:2] for cell in cells}, {cell[0] for cell in cells}
    suspects = (
        {each for each in edits if each[:3] in cells},
        {each for each in edits if each[:2] in rows},
        {each for each in edits if each.column == ADDED and each.row in tables},  # a product with no valid step
        {each for each in edits if each.column == REMOVED or each.table == SETTINGS},
        {each for each in edits if each.table in tables},
    )
    return next(filter(None, suspects), edits)


def named(edits: Sequence[Difference], draft: Draft, valid: Draft) -> str:
    """Such as 'Buffer of Mill (“tw”) and the new row 3 in the route of Frame'."""
    return wording.listed(list(_names(edits, draft, valid)), 12)


def _names(edits: Sequence[Difference], draft: Draft, valid: Draft) -> Iterator[str]:
    new_rows = {each[:2] for each in edits if each.column == ADDED}
    # A row that is left out keeps its place in one draft only.
    places = {
        (table, row["id"]): (number, row.get("name", "").strip())
        for source in (draft, valid)
        for table in {each.table for each in edits}
        for number, row in enumerate(source.rows(table), start=1)
    }
    for table, key, column, text in edits:
        number, name = places.get((table, key), (0, ""))
        title = table_title(table, draft, valid)
        row = name if name and table in (STATIONS, PRODUCTS) else f"row {number} in {title}"
        if column == MOVED:
            yield f"the new order of the rows in {title}"
        elif column == REMOVED:
            yield f"the removal of {row}"
        elif column == ADDED:
            yield f"the new {table[:-1]} {name}" if row == name else f"the new {row}"
        elif (table, key) not in new_rows:
            field, typed = column_title(draft, table, column, text)
            shown = f"“{typed[:LONGEST_QUOTED]}”" if typed.strip() else "empty"
            yield field + f" of {row}" * (table != SETTINGS) + f" ({shown})"
