"""Mounts the JavaScript components in `web`, and carries their edits back to Python exactly once."""

import hashlib
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import plotly
import streamlit as st
from streamlit.components.v1 import declare_component

from dashboard.state.columns import Column, Edit
from dashboard.state.drafts import Row
from dashboard.tasks import background
from transient import InputError
from transient._util.jit import is_compiling
from transient.methods import Progress
from transient.report.charts import Spec

# The library holds the files that a live report uses too. The server gives both folders one address.
_FOLDERS = (Path(str(files("transient.report"))) / "web", Path(__file__).parent / "web")
WEB_FILES = {path.name: path for folder in _FOLDERS for path in sorted(folder.iterdir())}
_Styles = tuple[str, ...] | None
REFRESH_MS_PER_VISITOR = 100  # for each other busy visitor, so that many refreshes leave time for the previews


def mount(
    name: str, key: str, data: dict[str, Any], *, isolated: bool = True, styles: _Styles = None, **options: Any
) -> None:
    """Shows the component whose code is web/NAME.js. By default its styles are controls.css and NAME.css."""
    address = f"web/{_web_version()}/{name}.js"
    loader = f'const module = await import(new URL("{address}", document.baseURI));\nexport default module.default;\n'
    css = "\n".join(map(_style, ("controls", name) if styles is None else styles)) or None
    component = st.components.v2.component(name, js=loader, css=css, isolate_styles=isolated)
    component(key=key, data=data, **options)


def mount_editable(
    name: str, key: str, data: dict[str, Any], apply: Callable[[Edit], None], styles: _Styles = None
) -> None:
    """Shows a component that sends edits, and calls `apply` once for each.

    Streamlit keeps only the last of several quick messages, so the browser resends each edit until its number has
    been acknowledged.
    """
    acknowledged: dict[str, int] = st.session_state.setdefault("acknowledged", {})

    def unread() -> list[Edit]:
        edits = st.session_state.get(key, {}).get("edits") or []
        return [edit for edit in edits if edit["id"] > acknowledged.get(key, 0)]

    def receive() -> None:
        for edit in unread():
            acknowledged[key] = edit["id"]
            apply(edit)

    if unread():  # Streamlit does not repeat a callback that a later message interrupted
        receive()
        st.rerun()
    mount(name, key, data | {"acknowledged": acknowledged.get(key, 0)}, styles=styles, on_edits_change=receive)


@cache
def _web_version() -> str:
    """Returns a name that changes with the files, so that a browser never mixes cached modules with new ones."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in WEB_FILES.values())).hexdigest()[:12]


@cache
def _style(name: str) -> str:
    return WEB_FILES[f"{name}.css"].read_text(encoding="utf-8")


@cache
def module_names() -> list[str]:
    return [name for name in WEB_FILES if name.endswith(".js")]


def plotly_address() -> str:
    """Returns a relative address. Only a first-generation component can make Streamlit serve a folder."""
    served = declare_component(f"plotly_{plotly.__version__}", path=Path(plotly.__file__).parent / "package_data")
    return f"component/{served.name}/plotly.min.js"


def chart(
    key: str,
    figure: Spec,
    label: str,
    *,
    revision: int | None = None,
    refresh_ms: int | None = None,
    on_refresh: Callable[[], None] = lambda: None,
    live: dict[str, Any] | None = None,
) -> None:
    """Shows a Plotly figure that is updated in place. `st.plotly_chart` would redraw it, and lose the zoom.

    With a `revision`, the chart shares its zoom with the plan editor, and is dimmed while it shows an older plan.
    With `refresh_ms`, it calls `on_refresh` and reruns the page that long after it has been drawn.
    With `live`, which has a "model" and a "plan", the figure's model traces follow each stroke in the editor.
    """
    if refresh_ms is not None:
        refresh_ms = max(refresh_ms, REFRESH_MS_PER_VISITOR * (background.busy_visitors() - 1))
    data = {"name": key, "figure": figure, "label": label, "revision": revision, "refreshMs": refresh_ms}
    data |= {"plotly": plotly_address(), "live": live}
    mount("chart", key, data, isolated=False, styles=("chart",), on_refresh_change=on_refresh)


def progress(title: str, share: float, detail: str, key: str = "progress", refresh_ms: int = 500) -> None:
    """Shows a progress bar, which keeps rerunning the page for as long as it is shown."""
    data = {"title": title, "share": share, "detail": detail, "refreshMs": refresh_ms}
    mount("progress", key, data, isolated=False, styles=(), on_refresh_change=lambda: None)


def show_progress(report: Progress) -> None:
    progress(report.activity, report.share, report.detail or "Compiling what this needs, once." * is_compiling())


def save_button(key: str, label: str, file_name: str, make: Callable[[], str | bytes], ready: bool = True) -> None:
    """Shows a button whose file is made after the click.

    `st.download_button` would miss the value of a field that the same click has just made the user leave.
    """
    wanted = st.session_state.get(key, {}).get("wanted")
    data = {"label": label, "fileName": file_name, "ready": ready, "request": wanted if ready else None}
    if wanted and ready:
        try:
            content = make()
            data["content"] = b64encode(content.encode() if isinstance(content, str) else content).decode()
        except InputError as error:
            data["refusal"] = str(error)
    mount("save_button", key, data, width="content", on_wanted_change=lambda: None)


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
    first: Sequence[str] = (),
    ranking: str = "",
    narrow: bool = False,
    open_row: str | None = None,
) -> None:
    """Shows a table of input fields. Unlike `st.data_editor`, it keeps what was typed, with any mistake beside it.

    `mistakes` and `placeholders` are keyed by row id and column key. With a `noun`, rows can be added, moved and
    removed. An edit's action is "write" (row, column, and a block of values, more than one if pasted), "add",
    "remove" (row) or "move" (row, by). A searchable table can sort its rows by the ids in `first`, an order that it
    calls `ranking`. While it is searched or sorted, a write also names the rows that are shown "below". With an
    `open_row`, which may be empty, a click on a row's labels or on its Open button is the action "open" (row). A
    `narrow` table is only as wide as its columns need.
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
    data: dict[str, object] = {"label": label, "columns": list(map(vars, columns)), "rows": shown, "noun": noun}
    data |= {"searchable": searchable, "first": list(first), "ranking": ranking, "narrow": narrow, "openRow": open_row}
    mount_editable("field_table", key, data, apply, styles=("field_table",))
