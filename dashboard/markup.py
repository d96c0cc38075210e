"""Text on a page. Streamlit's own text elements read Markdown, which would garble names, or load images from them."""

from html import escape
from typing import Literal

import streamlit as st


def tag(name: str, text: str, style: str = "") -> str:
    return f'<{name} class="{style}">{escape(text)}</{name}>'


def say(text: str, style: str = "") -> None:
    st.html(tag("p", text, style))


def notice(text: str, kind: Literal["mistake", "warning"] = "mistake") -> None:
    st.html(f'<p role="alert" class="notice {kind}">{escape(text)}</p>')
