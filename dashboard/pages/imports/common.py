"""The controls and messages that the import panels share."""

from collections.abc import Mapping, Sequence
from pkgutil import resolve_name
from typing import Any

import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.widgets import markup
from dashboard.widgets.header import header
from transient import InputError
from transient._util import Diagnostic
from transient.io import NeedsOptionError

AUTOMATIC = "Automatic"
TABLE_KINDS = ("csv", "tsv", "txt", "xlsx", "xlsm", "xls", "ods")
_PANELS = {
    "plan": "plan_panel:plan_panel",
    "log": "log_panel:log_panel",
    "shop": "shop_panel:shop_panel",
    "orders": "shop_panel:orders_panel",
}
_FORMAT_OPTIONS = {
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
# For each option that an import can ask for, the control that sets it. The library's own advice names flags.
_ADVICE = {name: f"Choose under “{label}”." for name, (label, _) in _FORMAT_OPTIONS.items()} | {
    "no encoding": "Set “Encoding” to Automatic.",
    "sheet": "Choose one under “Sheet”.",
    "period": "Type a length under “Period length”, such as day or 8 h.",
    "week or month": "Type week or month under “Period length”.",
    "shorter period": "Shorten “Period length”, or empty it.",
    "times": "Type that under “Period length”, such as day or 8 h. Or choose the column under “Times”.",
    "repeats": "Type that under “Period length”, such as day. Or choose under “Each row is”.",
    "match": "Choose under “Products”.",
    "columns": "Choose under “Columns”.",
    "shop columns": "Choose it under “Columns of …”, or choose what the table holds.",
    "shop table": "Choose what it holds under its name, and then its columns.",
    "duration_unit": "Choose under “Durations are in”.",
    "values": "Choose it under “Values”, or choose “One job for each row” there.",
    "one value": "Choose only one under “Values”.",
    "other values": "Choose another under “Values”.",
    "layout": "If these are quantities per period, say so under “Each row is”.",
    "orders": "Correct them, or choose “An order” under “Each row is”.",
    "start": "Change or empty “Start date” on the Factory page.",
}


def show_open_panel(work: Workspace) -> bool:
    """Shows the open panel under the header, and returns whether there is one."""
    if (panel := st.session_state.get("importing")) is None:
        return False
    header(work)
    resolve_name(f"{__package__}.{_PANELS[panel]}")(work)  # imported late, since its readers would slow the start
    return True


def open_button(panel: str, label: str) -> None:
    st.button(label, on_click=lambda: st.session_state.update(importing=panel))


def close() -> None:
    st.session_state.pop("importing", None)


def choose_or_detect(label: str, key: str, options: Mapping[Any, str], place: Any = st) -> str | None:
    """Shows a select box that starts at "Automatic". Returns None while the import is to detect the value."""
    chosen = place.selectbox(label, ["", *options], format_func=lambda each: options.get(each, AUTOMATIC), key=key)
    return chosen or None


def format_options(scope: str) -> dict[str, Any]:
    """Shows the options for the decimal mark, the order of dates and the encoding. Returns their values by name."""
    columns = st.columns(len(_FORMAT_OPTIONS), gap="xsmall")
    return {
        name: choose_or_detect(label, f"{scope}-{name}", options, column)
        for column, (name, (label, options)) in zip(columns, _FORMAT_OPTIONS.items(), strict=True)
    }


def choose_sheet(scope: str, names: Sequence[str]) -> None:
    if len(names) > 1:
        choose_or_detect("Sheet", f"{scope}-sheet", dict(zip(names, names, strict=True)))


def show_refusal(error: InputError, more: str = "") -> None:
    if isinstance(error, NeedsOptionError):
        markup.notice(f"{error.cause} {_ADVICE[error.option]} {more}".strip(), "warning")
    else:
        markup.notice(f"{error} {more}".strip())


def show_notes(notes: Sequence[Diagnostic]) -> None:
    for note in notes:
        if note.is_warning:
            # Other advice names flags, for which the panel has controls.
            markup.notice(str(note) if note.code == "uncalculated-formulas" else note.message, "warning")
    st.html(markup.bullets(note.message for note in notes if not note.is_warning))
