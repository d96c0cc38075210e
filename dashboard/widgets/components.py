"""Serves the browser's modules, and carries their edits back to Python exactly once."""

import hashlib
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import plotly
import streamlit as st
from streamlit.components.v1 import declare_component

from dashboard.state.columns import Column, Edit
from dashboard.state.drafts import Row
from dashboard.tasks import background
from transient._util.errors import InputError
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.methods.options import Progress
from transient.report.charts.style import Spec
from transient.scenario.schema import Scenario

# MERGED mounting
# (the main part)

WEB = Path(__file__).parent / "web"
Styles = tuple[str, ...] | None


def serve_folder(folder: Path, name: str) -> str:
    """The folder's relative address. A first-generation component is Streamlit's only way to serve any folder."""
    return f"component/{declare_component(name, path=folder).name}/"


def plotly_address() -> str:
    folder = serve_folder(Path(plotly.__file__).parent / "package_data", f"plotly_{plotly.__version__}")
    return f"{folder}plotly.min.js"


@cache
def _web_name() -> str:
    """Changes with the files, so that a browser never mixes cached modules with new ones."""
    return "web_" + hashlib.sha256(b"".join(path.read_bytes() for path in sorted(WEB.iterdir()))).hexdigest()[:12]


@cache
def module_names() -> list[str]:
    return sorted(path.name for path in WEB.glob("*.js"))


@cache
def _style(name: str) -> str:
    return (WEB / f"{name}.css").read_text(encoding="utf-8")


def mount(
    name: str, key: str, data: dict[str, Any], *, isolated: bool = True, styles: Styles = None, **options: Any
) -> None:
    """Show the component whose code is web/NAME.js. Its style is web/NAME.css, unless others are named."""
    address = f"{serve_folder(WEB, _web_name())}{name}.js"
    loader = f'const module = await import(new URL("{address}", document.baseURI));\nexport default module.default;\n'
    css = "\n".join(map(_style, (name,) if styles is None else styles)) or None
    component = st.components.v2.component(name, js=loader, css=css, isolate_styles=isolated)
    component(key=key, data=data, **options)


def mount_editable(
    name: str, key: str, data: dict[str, Any], apply: Callable[[Edit], None], styles: Styles = None
) -> None:
    """The same, for a component with an outbox.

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


# MERGED chart
# A Plotly figure that is updated in place. `st.plotly_chart` would redraw it from scratch, and lose the zoom.

REFRESH_SHARE_MS = 100  # for each other busy visitor, so that a class's refreshes leave time for its previews


def chart(
    key: str,
    figure: Spec,
    label: str,
    *,
    revision: int | None = None,
    refresh_ms: int | None = None,
    on_refresh: Callable[[], None] = lambda: None,
) -> None:
    """With a `revision`, the chart belongs to the plan editor: it shares its zoom, and is dimmed while behind it.

    With `refresh_ms`, the chart calls `on_refresh` and reruns the page so long after it has been drawn.
    """
    if refresh_ms is not None:
        refresh_ms = max(refresh_ms, REFRESH_SHARE_MS * (background.busy_visitors() - 1))
    data = {"name": key, "figure": figure, "label": label, "revision": revision, "refreshMs": refresh_ms}
    mount("chart", key, data | {"plotly": plotly_address()}, isolated=False, on_refresh_change=on_refresh)


# MERGED clock
# What web/clock.js needs to know to name a scenario's times.


def clock_data(scenario: Scenario) -> dict[str, Any]:
    return {
        "unit": UNIT_NAMES[scenario.time_unit],
        "seconds": SECONDS[scenario.time_unit],
        "start": scenario.start and scenario.start.isoformat(),
        "horizon": scenario.horizon,
    }


# MERGED progress
# A progress bar that keeps rerunning the page for as long as it is shown.


def progress(title: str, share: float, detail: str, key: str = "progress") -> None:
    data = {"title": title, "share": share, "detail": detail}
    mount("progress", key, data, isolated=False, on_refresh_change=lambda: None)


def show_progress(now: Progress) -> None:
    progress(now.activity, now.share, now.detail or "A very first run compiles the simulator, once.")


# MERGED save_button
# A download that is made after the click.
#
# `st.download_button` would miss the value of a field that the same click has just made the user leave.


def save_button(key: str, label: str, file_name: str, make: Callable[[], str | bytes], ready: bool = True) -> None:
    wanted = st.session_state.get(key, {}).get("wanted")
    data = {"label": label, "fileName": file_name, "ready": ready, "request": wanted if ready else None}
    if wanted and ready:
        try:
            content = make()
            data["content"] = b64encode(content.encode() if isinstance(content, str) else content).decode()
        except InputError as error:
            data["refusal"] = str(error)
    mount("save_button", key, data, width="content", on_wanted_change=lambda: None)


# MERGED field_table
# A table of input fields. Unlike `st.data_editor`, it keeps what was typed and shows a mistake beside it.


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
