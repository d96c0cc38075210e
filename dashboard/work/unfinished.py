"""Finds the edits of a draft that cannot be used yet, so that all the others count at once, and names them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dashboard.work.columns import column_title, table_title
from dashboard.work.differences import ADDED, MOVED, REMOVED, Difference, applied, between
from dashboard.work.drafts import PRODUCTS, SETTINGS, STATIONS, Draft, owner
from dashboard.work.reading import Mistake, to_scenario
from transient import wording
from transient.scenario.schema import Scenario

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
