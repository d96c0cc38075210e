"""Streamlit widgets with a longer memory."""

import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal, TypeVar

import streamlit as st

from transient._util.errors import InputError

# MERGED widgets
# (the main part)

Value = TypeVar("Value")


def choose(label: str, key: str, options: Sequence[str], names: Callable[[str], str], default: str = "") -> str:
    """A select box that keeps its choice across pages, and follows when its options change or are renamed."""
    choices: dict[str, str] = st.session_state.setdefault("choices", {})
    if choices.get(key) not in options:
        choices[key] = default or options[0]
    # Streamlit knows an option by its label, so other labels need another widget.
    widget = f"{key}-{hash(tuple((option, names(option)) for option in options))}"
    choices[key] = st.selectbox(label, options, options.index(choices[key]), format_func=names, key=widget)
    return choices[key]


def chosen(key: str) -> str:
    return str(st.session_state.get("choices", {}).get(key, ""))


def select(key: str, option: str) -> None:
    """Choose an option that has just been added."""
    st.session_state.setdefault("choices", {})[key] = option


def bind(key: str, value: Value, store: Callable[[Value], None]) -> Callable[[], None]:
    """Have the widget with this key show a value that lives elsewhere. Returns its `on_change`."""
    shown: dict[str, Value] = st.session_state.setdefault("shown", {})

    def receive() -> None:
        store(st.session_state[key])
        shown[key] = st.session_state[key]

    if key in shown and st.session_state.get(key, shown[key]) != shown[key]:
        receive()  # Streamlit does not repeat a callback that a later message interrupted
        st.rerun()
    st.session_state[key] = shown[key] = value
    return receive


def lasting(key: str) -> dict[str, Any]:
    """The arguments for a widget that keeps its value while it is not shown.

    A value put back through the session state alone is sent once, and lost if the browser skips that run.
    """
    return {"key": key, "persist_state": "session"}


def require_within(label: str, value: float, least: float, most: float) -> None:
    """For a number field with no bounds of its own. One with bounds hands back its last value, which would be used."""
    if not least <= value <= most:
        raise InputError(f"{label} must be from {least:,} to {most:,}, not {value:.12g}.")


def one_of(labels: Mapping[Any, str], usual: object) -> dict[str, Any]:
    """The arguments for a choice among the keys, shown by their labels."""
    return {"options": list(labels), "index": list(labels).index(usual), "format_func": labels.__getitem__}


def go_to(title: str) -> None:
    """Show another page. Unlike `st.switch_page`, this can be called from a callback."""
    st.session_state.destination = title


def popover(
    label: str, key: str, content: Callable[[], None], width: Literal["content", "stretch"] = "content"
) -> None:
    """A popover whose content is made only while it is open."""
    box = st.popover(label, key=key, on_change="rerun", width=width)
    if box.open:
        with box:
            content()


# MERGED stored_fields
# Fields whose values the browser stores, so that they come back after a reload.

MOST_STORED = 200  # the ones that were shown last
_STATE = "stored-fields"


class _Fields:
    def __init__(self) -> None:
        self.values: dict[str, Any] = {}  # that the session state does not hold, by key
        self.shown: list[str] = []  # the keys of those that it holds


def stored_field(key: str, kind: type, options: Collection[Any] | None = None) -> dict[str, Any]:
    """The arguments for such a widget. A stored value is used only if it is of this kind, and among any options."""
    fields = _fields()
    if type(value := fields.values.get(key)) is kind and key not in st.session_state:
        items: list[Any] = value if isinstance(value, list) else [value]
        if options is None or all(each in options for each in items):
            st.session_state[key] = value
    fields.values.pop(key, None)
    fields.shown = [*(each for each in fields.shown if each != key), key]
    return lasting(key)


def stored_choice(label: str, key: str, options: Sequence[str]) -> str:
    """A select box whose options can change."""
    last = _fields().values.get(key, "")
    chosen = _fields().values[key] = choose(label, key, options, str, last if last in options else "")
    return chosen


def scope_of(*facts: object) -> str:
    """For a key that must differ between factories. Python's own hash changes when the server restarts."""
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:10]


def values() -> dict[str, Any]:
    every = _fields().values | {key: st.session_state.get(key) for key in _fields().shown}
    return dict([(key, value) for key, value in every.items() if value is not None][-MOST_STORED:])


def restore(stored: Mapping[str, Any]) -> None:
    _fields().values.update(stored)


def forget() -> None:
    for key in st.session_state.pop(_STATE, _Fields()).shown:
        st.session_state.pop(key, None)


def _fields() -> _Fields:
    fields: _Fields = st.session_state.setdefault(_STATE, _Fields())
    return fields
