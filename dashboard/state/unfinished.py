"""Compares drafts cell by cell, to separate the edits that cannot be used yet from those that can apply at once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from dashboard.state.columns import describe_cell
from dashboard.state.conversion import to_scenario
from dashboard.state.drafts import DRAWN, LISTS, SETTINGS, Cell, Draft, Row, kind_of, owner, table_title
from transient import Scenario
from transient._util import Diagnostic, listed

ADDED, REMOVED, MOVED = "(added)", "(removed)", "(moved)"  # in place of a column
_MAX_RETRIED = 20  # edits; each retry validates the whole scenario
_LONGEST_QUOTED = 30  # characters of a cell


class Difference(NamedTuple):
    table: str
    row: str  # empty for MOVED
    column: str
    text: str = ""  # what the cell now holds


def compare(old: Draft, new: Draft) -> list[Difference]:
    tables = (table for table in {**old.tables, **new.tables} if old.rows(table) != new.rows(table))
    return [each for table in tables for each in _compare_rows(table, old.rows(table), new.rows(table))]


def _compare_rows(table: str, old: Sequence[Row], new: Sequence[Row]) -> Iterator[Difference]:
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


def apply(base: Draft, differences: Iterable[Difference], source: Draft) -> Draft:
    """Applies some of the differences that lead to the draft `source`. Those in a missing row are skipped."""
    by_table = defaultdict(list)
    for each in differences:
        by_table[each.table].append(each)
    tables = {table: _apply_to_rows(base.rows(table), own, source.rows(table)) for table, own in by_table.items()}
    return base.with_tables(tables)


def _apply_to_rows(base: Sequence[Row], differences: Sequence[Difference], source: Sequence[Row]) -> tuple[Row, ...]:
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
    return tuple(rows[key] for key in _interleave(leading, other) if key in rows)


def _interleave(leading: Sequence[str], other: Sequence[str]) -> list[str]:
    """Merges two orders. A key that is only in `other` stays behind the same key as there."""
    known, following, last = set(leading), defaultdict(list), ""
    for key in other:
        if key in known:
            last = key
        else:
            following[last].append(key)
    return [*following[""], *(each for key in leading for each in (key, *following[key]))]


def carry_over(typed: Draft, old: Draft, new: Draft) -> Draft:
    """Applies the change from `old` to `new` to `typed`, whose other cells stay as typed, such as "20 min".

    `old` is the same scenario as `typed`, as `from_scenario` writes it.
    """
    differences = compare(_without_lists(old), _without_lists(new))
    drawn = {}
    for field, (table, column) in DRAWN.items():
        now, own, changed = getattr(new, field), getattr(typed, field), _redrawn_rows(field, old, new)
        drawn[field] = {key: each for key, each in own.items() if key not in changed}
        drawn[field] |= {key: now[key] for key in changed if key in now}
        # A number that overrode the old drawing must not override the new one.
        differences += [Difference(table, x["id"], column, x[column]) for x in new.rows(table) if x["id"] in changed]
    lists = {
        name: rows
        for name, rows in new.tables.items()
        if _is_list(name) and _without_ids(rows) != _without_ids(old.rows(name))
    }
    changed_draft = apply(typed, differences, new).with_tables(lists)
    return replace(changed_draft, control=new.control, work_orders=new.work_orders, what_if=new.what_if, **drawn)


def _redrawn_rows(field: str, old: Draft, new: Draft) -> set[str]:
    was, now = getattr(old, field), getattr(new, field)
    return {key for key in {**was, **now} if was.get(key) != now.get(key)}


def overwritten_edits(edits: Sequence[Difference], old: Draft, new: Draft) -> set[Difference]:
    """Returns the edits of `old` whose cells have changed in `new`, or whose rows are gone."""
    changed = {each[:3] for each in compare(old, new)} if edits else set()
    for name, (table, column) in DRAWN.items():
        changed |= {(table, key, column) for key in _redrawn_rows(name, old, new)}
    return {each for each in edits if each.column != MOVED and {each[:3], (*each[:2], REMOVED)} & changed}


def _is_list(table: str) -> bool:
    """Nothing refers to the rows of a plain list, so it is compared and replaced as a whole."""
    return kind_of(table).is_plain_list


def _without_lists(draft: Draft) -> Draft:
    return replace(draft, tables={table: rows for table, rows in draft.tables.items() if not _is_list(table)})


def _without_ids(rows: Iterable[Row]) -> list[Mapping[str, str]]:
    return [{**row, "id": ""} for row in rows]


class Usable(NamedTuple):
    scenario: Scenario
    valid: Draft  # the draft that gives the scenario
    mistakes: tuple[Diagnostic, ...]  # of the draft as it was typed


def usable_part(draft: Draft, valid: Draft, scenario: Scenario) -> Usable:
    """Applies every edit of the draft that can be used. `valid` and `scenario` are the last valid state."""
    found, mistakes = to_scenario(draft)
    if found is not None:
        return Usable(found, draft, ())
    edits = compare(valid, draft)
    kept, left = set(edits), mistakes
    while found is None and kept:
        kept -= _likely_causes(kept, left)
        found, left = to_scenario(apply(valid, filter(kept.__contains__, edits), draft)) if kept else (scenario, ())
    # A mistake does not always show at the edit that caused it, so retry those that were left out.
    new_rows = {each[:2] for each in edits if each.column == ADDED and each not in kept}
    for edit in [each for each in edits if each not in kept and each[:2] not in new_rows][:_MAX_RETRIED]:
        trial = apply(valid, (each for each in edits if each in kept or each == edit), draft)
        if len(edits) > 1 and (better := to_scenario(trial)[0]) is not None:
            found, kept = better, kept | {edit}
    return Usable(found or scenario, apply(valid, filter(kept.__contains__, edits), draft), mistakes)


def _likely_causes(edits: set[Difference], mistakes: Sequence[Diagnostic]) -> set[Difference]:
    """Returns the edits that are nearest to the mistakes, and always at least one."""
    cells = {(owner(table), row, column) for table, row, column in map(Cell.of, mistakes)}
    rows, tables = {cell[:2] for cell in cells}, {cell[0] for cell in cells}
    suspects = (
        {each for each in edits if each[:3] in cells},
        {each for each in edits if each[:2] in rows},
        {each for each in edits if each.column == ADDED and each.row in tables},  # a product with no valid step
        {each for each in edits if each.column == REMOVED or each.table == SETTINGS},
        {each for each in edits if each.table in tables},
    )
    return next(filter(None, suspects), edits)


def describe(edits: Sequence[Difference], draft: Draft, valid: Draft) -> str:
    """Returns a text such as 'Buffer of Mill (“tw”) and the new row 3 in the route of Frame'."""
    return listed(list(_describe_each(edits, draft, valid)), 12)


def _describe_each(edits: Sequence[Difference], draft: Draft, valid: Draft) -> Iterator[str]:
    new_rows = {each[:2] for each in edits if each.column == ADDED}
    # An added or a removed row has a position in only one of the two drafts.
    places = {
        (table, row["id"]): (number, row.get("name", "").strip())
        for source in (draft, valid)
        for table in {each.table for each in edits}
        for number, row in enumerate(source.rows(table), start=1)
    }
    for table, key, column, text in edits:
        number, name = places.get((table, key), (0, ""))
        title = table_title(table, draft, valid)
        row = name if name and table in LISTS else f"row {number} in {title}"
        if column == MOVED:
            yield f"the new order of the rows in {title}"
        elif column == REMOVED:
            yield f"the removal of {row}"
        elif column == ADDED:
            yield f"the new {table[:-1]} {name}" if row == name else f"the new {row}"
        elif (table, key) not in new_rows:
            field, typed = describe_cell(draft, table, column, text)
            shown = f"“{typed[:_LONGEST_QUOTED]}”" if typed.strip() else "empty"
            yield field + f" of {row}" * (table != SETTINGS) + f" ({shown})"
