"""News for the visitor, at the top of every page until it is dismissed."""

from collections.abc import Iterable

import streamlit as st

from dashboard.components import markup
from dashboard.work import workspace


def tell(texts: Iterable[str], kind: markup.Kind = "news") -> None:
    st.session_state.tidings = [*st.session_state.get("tidings", ()), *((text, kind) for text in texts)]


def dismiss() -> None:
    if "workspace" in st.session_state:
        workspace.current().notices.clear()
    st.session_state.pop("tidings", None)


def show() -> None:
    news = list(st.session_state.get("tidings", ()))
    if "workspace" in st.session_state:
        news += [(text, "news") for text in workspace.current().notices]
    if not news:
        return
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        with st.container():
            for text, kind in news:
                markup.notice(text, kind)
        st.button("Dismiss", on_click=dismiss)
