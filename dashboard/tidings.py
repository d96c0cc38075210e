"""News for the visitor, at the top of every page until it is dismissed."""

from collections.abc import Iterable

import streamlit as st

from dashboard import markup


def tell(texts: Iterable[str], kind: markup.Kind = "news") -> None:
    st.session_state.tidings = [*st.session_state.get("tidings", ()), *((text, kind) for text in texts)]


def dismiss() -> None:
    st.session_state.pop("tidings", None)


def show() -> None:
    if not st.session_state.get("tidings"):
        return
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        with st.container():
            for text, kind in st.session_state.tidings:
                markup.notice(text, kind)
        st.button("Dismiss", on_click=dismiss)
