"""Streamlit widgets with a longer memory."""

from collections.abc import Callable, Sequence

import streamlit as st


def choose(label: str, key: str, options: Sequence[str], names: Callable[[str], str], default: str = "") -> str:
    """A select box that keeps its choice across pages, and follows when its options change or are renamed."""
    choices: dict[str, str] = st.session_state.setdefault("choices", {})
    if choices.get(key) not in options:
        choices[key] = default or options[0]
    # Streamlit knows an option by its label, so other labels need another widget.
    widget = f"{key}-{hash(tuple(map(names, options)))}"
    if st.session_state.get(widget) != choices[key]:
        st.session_state[widget] = choices[key]

    def remember() -> None:
        choices[key] = st.session_state[widget]

    st.selectbox(label, options, format_func=names, key=widget, on_change=remember)
    return choices[key]


def select(key: str, option: str) -> None:
    """Make a choice on the user's behalf."""
    st.session_state.setdefault("choices", {})[key] = option
