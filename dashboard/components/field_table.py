"""A table of input fields. Unlike `st.data_editor`, it keeps what was typed and shows a mistake beside it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Literal

from dashboard.components.mounting import Edit, mount_editable

Row = Mapping[str, str]  # text by column key, and an "id"


@dataclass(frozen=True)
class Column:
    key: str
    title: str
    kind: Literal["text", "number", "choice", "fixed", "label"] = "number"  # the last two are only shown
    help: str = ""
    placeholder: str = ""
    choices: tuple[tuple[str, str], ...] = ()  # value and label
    width: float = 1  # relative to the other columns
    group: str = ""  # a heading over neighbouring columns


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def field_table(
    key: str,
    label: str,
    columns: Sequence[Column],
    rows: Sequence[Row],
    apply: Callable[[Edit], None],
    *,
    mistakes: Mapping[tuple[str, str], str],
    placeholders: Mapping[tuple[str, str], str] | None = None,
    unused: Callable[[Row], Sequence[str]] = lambda row: (),
    noun: str = "",
    searchable: bool = False,
    busiest_first: Sequence[str] = (),
) -> None:
    """`mistakes` and `placeholders` are by row id and column key.

    With a `noun`, rows can be added, moved and removed. An edit's action is "write" (row, column, and a block of
    values, more than one if pasted), "add", "remove" (row) or "move" (row, by). A searchable table can show its rows
    `busiest_first`, by id. While it is searched or sorted, a write also names the rows that are shown "below".
    """
    shown = [
        {
            "id": row["id"],
            "cells": [row.get(column.key, "") for column in columns],
            "mistakes": [mistakes.get((row["id"], column.key), "") for column in columns],
            "placeholders": {c.key: text for c in columns if (text := (placeholders or {}).get((row["id"], c.key)))},
            "unused": list(unused(row)),
        }
        for row in rows
    ]
    data: dict[str, object]
    data = {"label": label, "columns": [asdict(column) for column in columns], "rows": shown, "noun": noun}
    data |= {"searchable": searchable, "busiestFirst": list(busiest_first)}
    mount_editable("field_table", key, data, apply)
