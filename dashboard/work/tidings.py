"""News for the visitor, at the top of every page until it is dismissed."""

from collections.abc import Iterable

import streamlit as st

from dashboard.components import markup
from dashboard.work import workspace


def tell(texts: Iterable[str], kind: markup.Kind = "news") -> None:
    st.session_state.tidings = [*st.session_state.get("tidings", ()), *((text, kind) for text in texts)]


def tell_for_now(text: str) -> None:
    """Of the change just made. It goes by itself at the next, which may be an undo."""
    st.session_state.passing = text, workspace.current().revision


def dismiss() -> None:
    st.session_state.pop("passing", None)
    st.session_state.pop("tidings", None)


def show() -> None:
    news = list(st.session_state.get("tidings", ()))
    if (passing := st.session_state.get("passing")) and passing[1] == workspace.current().revision:
        news.append((passing[0], "news"))
    if not news:
        return
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        with st.container():
            for text, kind in news:
                markup.notice(text, kind)
        st.button("Dismiss", on_click=dismiss)
