"""The list in which scenarios are kept, renamed, pinned and returned to."""

from itertools import count

import streamlit as st

from dashboard.components import widgets
from dashboard.components.mounting import Edit, mount_editable
from dashboard.work.kept import CURRENT
from dashboard.work.workspace import Workspace
from transient.errors import InputError


def kept_list(work: Workspace, key: str, comparing: bool = False) -> None:
    """With `comparing`, each scenario has a box that puts it in the comparison."""
    kept = work.kept

    def apply(edit: Edit) -> None:
        try:
            _act(work, edit)
            st.session_state[f"{key}-refusal"] = ""
        except InputError as error:
            st.session_state[f"{key}-refusal"] = str(error)
        if comparing and edit["action"] == "open":
            widgets.go_to("Plan")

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
    mount_editable("kept_list", key, data, apply, styles=("controls", "kept_list"))


def _act(work: Workspace, edit: Edit) -> None:
    kept, row = work.kept, edit.get("row", "")
    match edit["action"]:
        case "keep" if edit.get("suggested") and kept.holds(work.scenario):  # a second press of the button, or of Enter
            pass
        case "keep":
            kept.keep(edit["name"], work.scenario)
        case "bring back":
            kept.bring_back()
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
