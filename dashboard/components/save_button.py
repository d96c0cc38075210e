"""A download that is made after the click.

`st.download_button` would miss the value of a field that the same click has just made the user leave.
"""

from base64 import b64encode
from collections.abc import Callable

import streamlit as st

from dashboard.components.mounting import mount
from transient.errors import InputError


def save_button(key: str, label: str, file_name: str, make: Callable[[], str | bytes], ready: bool = True) -> None:
    wanted = st.session_state.get(key, {}).get("wanted")
    data = {"label": label, "fileName": file_name, "ready": ready, "request": wanted if ready else None}
    if wanted and ready:
        try:
            content = make()
            data["content"] = b64encode(content.encode() if isinstance(content, str) else content).decode()
        except InputError as error:
            data["refusal"] = str(error)
    mount("save_button", key, data, width="content", on_wanted_change=lambda: None)
