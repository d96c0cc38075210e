"""Fields whose values the browser stores, so that they come back after a reload."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import streamlit as st

from dashboard.components.widgets import choose, lasting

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
