"""What the two import panels share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import streamlit as st

from dashboard.widgets import text
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.tables.notes import Unclear
from transient.io.tables.sheet import RECALCULATE

AUTOMATIC = "Automatic"
TABLE_KINDS = ("csv", "tsv", "txt", "xlsx", "xlsm", "xls", "ods")
_SPELLING = {
    "decimal": ("Decimal mark", {"point": "Point: 1,234.5", "comma": "Comma: 1.234,5"}),
    "dates": ("Dates", {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"}),
    "encoding": (
        "Encoding",
        {
            "cp1252": "Western European",
            "cp1250": "Central European",
            "cp1251": "Cyrillic",
            "cp1253": "Greek",
            "cp1254": "Turkish",
            "mac_roman": "Old Macintosh",
            "cp932": "Japanese",
            "gb18030": "Chinese",
            "cp949": "Korean",
        },
    ),
}
_WHERE = {name: f"Choose under “{label}”." for name, (label, _) in _SPELLING.items()} | {
    "no encoding": "Set “Encoding” to Automatic.",
    "sheet": "Choose one under “Sheet”.",
    "period": "Type a length under “Period length”, such as day or 8 h.",
    "week or month": "Type week or month under “Period length”.",
    "shorter period": "Shorten “Period length”, or empty it.",
    "times": "Type that under “Period length”, such as day or 8 h. Or choose the column under “Times”.",
    "repeats": "Type that under “Period length”, such as day. Or choose under “Each row is”.",
    "match": "Choose under “Products”.",
    "columns": "Choose under “Columns”.",
    "duration_unit": "Choose under “Durations are in”.",
    "values": "Choose it under “Values”, or choose “One job for each row” there.",
    "one value": "Choose only one under “Values”.",
    "other values": "Choose another under “Values”.",
    "layout": "If these are quantities per period, say so under “Each row is”.",
    "orders": "Correct them, or choose “An order” under “Each row is”.",
    "start": "Change or empty “Start date” on the Factory page.",
}


def is_open(panel: str) -> bool:
    return st.session_state.get("importing") == panel


def opener(panel: str, label: str) -> None:
    st.button(label, on_click=lambda: st.session_state.update(importing=panel))


def close() -> None:
    st.session_state.pop("importing", None)


def optional(label: str, key: str, options: Mapping[str, str], automatic: str = AUTOMATIC) -> str | None:
    """A choice that is worked out from the file until it is made."""
    chosen = st.selectbox(label, ["", *options], format_func=lambda each: options.get(each, automatic), key=key)
    return chosen or None


def spelling(scope: str) -> dict[str, Any]:
    """How the file writes numbers, dates and letters."""
    columns = st.columns(len(_SPELLING), gap="xsmall")
    chosen = {}
    for column, (name, (label, options)) in zip(columns, _SPELLING.items(), strict=True):
        with column:
            chosen[name] = optional(label, f"{scope}-{name}", options)
    return chosen


def choose_sheet(scope: str, names: Sequence[str]) -> None:
    if len(names) > 1:
        optional("Sheet", f"{scope}-sheet", dict(zip(names, names, strict=True)))


def refuse(error: InputError, more: str = "") -> None:
    if isinstance(error, Unclear):
        text.notice(f"{error.cause} {_WHERE[error.option]} {more}".strip(), "warning")
    else:
        text.notice(f"{error} {more}".strip())


def tell(notes: Iterable[Diagnostic]) -> None:
    notes = list(notes)
    for note in notes:
        if note.is_warning:
            text.notice(str(note) if note.advice == RECALCULATE else note.message, "warning")
    st.html(f'<ul class="notes">{"".join(text.tag("li", note.message) for note in notes if not note.is_warning)}</ul>')
