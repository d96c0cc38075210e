"""Converts a part of a scenario to a row of cells and back, and says which of a row's cells count."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

from dashboard.state.columns import PARAMETERS, cell_fields, own_fields, to_text
from dashboard.state.drafts import Row, kind_of, split_name
from transient.scenario import Distribution, Part, defining_fields

Lookup = Mapping[str, Mapping[str, str]]  # for each list: row ids by name, or names by row id

REMOVED_NAME = "(removed)"  # for a reference to a row that is gone


def to_cells(part: Part, ids: Lookup) -> dict[str, str]:
    """Returns the text of each field that has a value. A profile that changes over time has an empty cell."""
    fields, cells = cell_fields(type(part)), dict[str, str]()

    def add(holder: Part, prefix: str) -> None:
        for name, value in vars(holder).items():
            if value is None or value == ():
                continue
            if f"{(key := prefix + name)}.2" in fields and isinstance(value, tuple):
                cells.update(zip([key, *(f"{key}.{n}" for n in range(2, len(value) + 1))], value, strict=True))
            elif field := fields.get(key):
                cells[key] = ids[field.refers_to][value] if field.refers_to else to_text(value)
            elif isinstance(value, Part):
                add(value, f"{key}.")
        if isinstance(holder, Distribution) and (holder.implies_mean or holder.dist == "triangular"):
            cells[f"{prefix}mean"] = ""

    add(part, "")
    return cells


def from_cells(part: type[Part], row: Row, names: Lookup) -> dict[str, Any]:
    """Returns the row as the nested fields of a scenario file, without its empty and its unused cells."""
    fields, skipped = cell_fields(part), {"id", *unused_cells(part, row)}
    document: dict[str, Any] = {}
    cells: dict[str, Any] = {key: text for key, text in row.items() if key not in skipped and text.strip()}
    for key, first in _list_items(part).items():
        if key in cells:
            earlier = cells.get(first, fields[first].initial)
            cells[first] = [*(earlier if isinstance(earlier, list) else [earlier]), cells.pop(key)]
    for key, text in cells.items():
        if (field := fields.get(key)) and field.refers_to:
            # A reference to a removed row must be a mistake, and not quietly become no reference.
            text = names[field.refers_to].get(text, "" if field.required else REMOVED_NAME)
        *parents, name = key.split(".")
        holder = document
        for parent in parents:
            holder = holder.setdefault(parent, {})
        holder[name] = text
    return document


def unused_cells(part: type[Part] | None, row: Row) -> list[str]:
    """Returns the keys of the cells that the row's choices make meaningless. Their text is kept, but not used."""
    keys = [key for key, field in cell_fields(part).items() if field.switch and not row.get(field.switch)]
    for key, family in row.items():
        if key.endswith(".dist"):
            path, needed = key.removesuffix("dist"), defining_fields(family)
            keys += [path + name for name in PARAMETERS if name not in needed]
            keys += [f"{path}autocorrelation"] if family in ("constant", "trace") else []
    return keys


def changed_rows(table: str, rows: Iterable[Row]) -> Iterator[Row]:
    """Yields the rows that have a cell in this table which is used, and differs from its default."""
    part = kind_of(table).part
    defaults = [(key, ("", field.default)) for key, field in own_fields(split_name(table)[0]).items()]
    for row in rows:
        for key, default in defaults:
            if key in row and row[key].strip() not in default and key not in unused_cells(part, row):
                yield row
                break


def text_as_shown(table: str, key: str, text: str) -> str:
    return dict(cell_fields(kind_of(table).part)[key].column.choices).get(text, text)


def with_initial_choices(part: type[Part] | None, row: Row) -> Row:
    """Fills in the choices that a row lacks, because it is new or has just been given a part such as breakdowns."""
    active = (each for each in cell_fields(part).values() if not each.switch or row.get(each.switch))
    return {**{each.column.key: each.initial for each in active if each.initial}, **row}


@cache
def _list_items(part: type[Part]) -> dict[str, str]:
    return {key: field.list_key for key, field in cell_fields(part).items() if field.list_key}
