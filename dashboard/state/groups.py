"""Areas and setup families. Each is only a name that some stations or steps have, which moves and changeovers use."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dashboard.state.drafts import AREA, CHANGEOVERS, FAMILY, MOVES, STATIONS, Draft, Row, table_title

_Members = dict[tuple[str, str], str]  # the name that each station or step has, by its table and row id


class _Renaming(NamedTuple):
    table: str  # the moves, or a station's changeovers
    old: str
    new: str
    complete: bool  # no station or step has the old name any more


def areas(draft: Draft) -> list[str]:
    return list(dict.fromkeys(filter(None, (_clean(row.get(AREA, "")) for row in draft.rows(STATIONS)))))


def families(draft: Draft, station: str) -> list[str]:
    """Returns the families of the steps at a station."""
    return list(dict.fromkeys(_members(draft).get(CHANGEOVERS + station, {}).values()))


def _clean(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


def _members(draft: Draft) -> Mapping[str, _Members]:
    """Returns the stations that have an area, and the steps that have a family, by the table that can name those."""
    found: dict[str, _Members] = defaultdict(dict)
    for table, key in ((STATIONS, AREA), *((product, FAMILY) for product in draft.own_routes)):
        for row in draft.rows(table):
            if name := _clean(row.get(key, "")):
                found[MOVES if key == AREA else CHANGEOVERS + row["station"]][table, row["id"]] = name
    return found


def _columns(table: str) -> tuple[str, str]:
    return ("origin", "destination") if table == MOVES else (FAMILY, "after")


def _renamings(before: Draft, draft: Draft) -> Iterator[_Renaming]:
    """Yields each change from a name that a table uses to one that it does not use yet."""
    members = _members(draft)
    for table, was in _members(before).items():
        if (now := members.get(table, {})) == was:
            continue
        used = {_clean(row.get(key, "")) for row in before.rows(table) for key in _columns(table)}
        changes: dict[str, set[str]] = defaultdict(set)
        for member, old in was.items():
            if old in used and now.get(member) != old:
                changes[old].add(now.get(member, ""))
        for old, (new, *others) in changes.items():
            if new and not others and new not in used:
                yield _Renaming(table, old, new, old not in now.values())


def with_new_names(before: Draft, draft: Draft) -> Draft:
    """Renames an area in the moves, or a family in the changeovers, once its last station or step is renamed."""

    def renamed(row: Row, change: _Renaming) -> Row:
        return {**row, **{key: change.new for key in _columns(change.table) if _clean(row.get(key, "")) == change.old}}

    for change in _renamings(before, draft):
        if change.complete:
            draft = draft.with_rows(change.table, [renamed(row, change) for row in draft.rows(change.table)])
    return draft


def describe_new_names(before: Draft, draft: Draft) -> Iterator[str]:
    for table, old, new, complete in _renamings(before, draft):
        rows, members = ("the moves", "stations") if table == MOVES else (table_title(table, draft), "steps there")
        if complete:
            yield f"{old} is now {new} in {rows} too."
        else:
            yield (
                f"No row in {rows} names {new}. The rows for {old} keep their name until the other {members} that "
                "have it are renamed too."
            )
