"""The top of every page: the scenario's name, and the ways to open, keep, share and save one."""

from collections.abc import Callable, Mapping
from itertools import count

import streamlit as st

from dashboard.state.columns import Edit
from dashboard.state.kept import CURRENT
from dashboard.state.workspace import Workspace, dismiss_notifications, notify
from dashboard.widgets import fields, markup
from dashboard.widgets.components import mount_editable, save_button
from dashboard.widgets.share import share_panel
from transient import InputError, Scenario, example
from transient._util import MAX_FILE_BYTES, counted, file_stem
from transient.examples import NAMES
from transient.io import ScenarioSet, read_scenario_or_set
from transient.scenario import from_bytes, to_yaml

BLANK = from_bytes(
    b"""
    version: 1
    name: Blank factory
    time_unit: day
    horizon: 56
    stations: [{name: Station 1}]
    products:
    - {name: Product 1, route: [{station: Station 1, time: {dist: exponential, mean: 0.1}}], releases: {rate: 5}}
    """,
    "Blank factory",
)


def header(work: Workspace, extras: Callable[[], None] = lambda: None, keeping: bool = True) -> None:
    scenario = work.scenario
    with st.container(horizontal=True, vertical_alignment="center", key="header"):
        st.html(markup.tag("h1", scenario.name, "scenario-name"))
        extras()
        choices = {each.name: each for each in (BLANK, *map(example, NAMES))}
        st.menu_button("Examples", choices, key="example", on_click=lambda: _open_example(work, choices))
        _open_file(work)
        save_button("save", "Save file", f"{file_stem(scenario.name)}.yaml", lambda: to_yaml(scenario))
        if keeping:
            fields.popover("Keep", "keeping", lambda: _keep_panel(work))
        fields.popover("Share", "sharing", lambda: share_panel(work))


def undo_buttons(work: Workspace) -> None:
    st.button("Undo", on_click=work.undo, disabled=not work.earlier)
    st.button("Redo", on_click=work.redo, disabled=not work.later)


def subtitle(work: Workspace, text: str) -> None:
    """Shows a line below the header. A warning replaces it while the Factory page has mistakes."""
    with st.container(key="about"):
        if work.state.mistakes:
            mistakes = counted(len(work.state.mistakes), "mistake")
            left_out = work.state.unfinished
            markup.notice(f"The Factory page has {mistakes}, so this page leaves out {left_out}.", "warning")
        else:
            markup.aside(text)


def _open_example(work: Workspace, choices: Mapping[str, Scenario]) -> None:
    work.open(chosen := choices[st.session_state.example])
    if chosen is BLANK and st.session_state.page != "factory":
        fields.go_to("Factory")


def _keep_panel(work: Workspace) -> None:
    with st.container(width=340):
        kept_list(work, "kept")
        markup.aside("The first that you keep is the baseline, in grey on the Plan page. Compare overlays them all.")


def _open_file(work: Workspace) -> None:
    # A new key empties the uploader, so that the same file can be opened again once it has been corrected.
    key = f"upload-{st.session_state.setdefault('uploads', 0)}"

    def popover_key() -> str:
        """Returns the popover's key. A new key closes it.

        If it reported being open instead, a late answer from the server could close it while a file is chosen.
        """
        return f"opening-{st.session_state.get('files_opened', 0)}"

    def receive() -> None:
        if (file := st.session_state[key]) is None:
            return
        try:
            opened = read_scenario_or_set(file.getvalue(), file.name)
            if isinstance(opened, ScenarioSet):
                work.kept.add_set(opened)
                first = next((each for each in opened.scenarios if each.name == opened.baseline), opened.scenarios[0])
                dismiss_notifications()
                news = f"The set's scenarios are now kept, and the current one is “{first.name}”."
                notify([" ".join([news, *work.open_keeping(first.scenario)])])
                fields.go_to("Compare")
            else:
                work.open(opened)
            st.session_state.files_opened = st.session_state.get("files_opened", 0) + 1
        except InputError as error:
            st.session_state.refusal = str(error), (popover_key(), work.revision)
        st.session_state.uploads += 1

    if st.session_state.get(key) is not None:  # Streamlit does not repeat a callback that a refresh interrupted
        receive()
        st.rerun()
    with st.popover("Open file", key=popover_key()):
        st.file_uploader(
            "A scenario, or a saved set of them",
            max_upload_size=MAX_FILE_BYTES // 10**6,
            type=["yaml", "yml", "json"],
            key=key,
            on_change=receive,
            width=420,
        )
        refusal, when = st.session_state.get("refusal", ("", None))
        if when == (popover_key(), work.revision):
            markup.notice(f"{refusal}\nYour scenario is as it was.")
        st.caption("Undo brings back the scenario that you have now.")


def kept_list(work: Workspace, key: str, comparing: bool = False) -> None:
    """Shows the list in which scenarios are kept, renamed, pinned and reopened.

    With `comparing`, each scenario has a box that puts it in the comparison.
    """
    kept = work.kept

    def apply(edit: Edit) -> None:
        try:
            _apply_kept_edit(work, edit)
            st.session_state[f"{key}-refusal"] = ""
        except InputError as error:
            st.session_state[f"{key}-refusal"] = str(error)
        if comparing and edit["action"] == "open":
            fields.go_to("Plan")

    rows = [
        {
            "id": each,
            "name": entry.name,
            "pinned": each == kept.pinned,
            "current": entry.scenario == work.scenario,
            "shown": each not in kept.hidden,
        }
        for each, entry in kept.entries.items()
    ]
    names = (f"Plan {number}" for number in count(len(rows) + 1))
    data = {
        "rows": rows,
        "suggested": next(name for name in names if kept.find(name) is None),
        "comparing": comparing,
        "currentShown": CURRENT not in kept.hidden,
        "dropped": kept.dropped[-1][1].name if kept.dropped else None,
        "refusal": st.session_state.get(f"{key}-refusal", ""),
    }
    mount_editable("kept_list", key, data, apply)


def _apply_kept_edit(work: Workspace, edit: Edit) -> None:
    kept, row = work.kept, edit.get("row", "")
    match edit["action"]:
        case "keep" if edit.get("suggested") and kept.holds(work.scenario):  # a second press of the button, or of Enter
            pass
        case "keep":
            kept.keep(edit["name"], work.scenario)
        case "bring back":
            kept.restore_last()
        case "show":
            kept.hidden = kept.hidden - {row} if edit["on"] else kept.hidden | {row}
        case _ if row not in kept.entries:  # a second click on a row that the first one deleted
            pass
        case "open":
            work.open(kept.entries[row].scenario)
        case "pin":
            kept.pinned = row if edit["on"] else None
        case "rename":
            kept.rename(row, edit["name"])
        case "duplicate":
            kept.add(kept.entries[row])
        case "delete":
            kept.delete(row)
