"""A download that is made after the click.

`st.download_button` would miss the value of a field that the same click has just made the user leave.
"""

from collections.abc import Callable

import streamlit as st

from dashboard.components.mounting import mount


def save_button(key: str, label: str, file_name: str, text: Callable[[], str]) -> None:
    wanted = st.session_state.get(key, {}).get("wanted")
    data = {"label": label, "fileName": file_name, "request": wanted, "text": text() if wanted else None}
    mount("save_button", key, data, width="content", on_wanted_change=lambda: None)
