"""Serves the browser's modules, and carries their edits back to Python exactly once."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import plotly
import streamlit as st
from streamlit.components.v1 import declare_component

WEB = Path(__file__).parent / "web"
Edit = dict[str, Any]
Styles = tuple[str, ...] | None


def serve_folder(folder: Path, name: str) -> str:
    """The folder's relative address. A first-generation component is Streamlit's only way to serve any folder."""
    return f"component/{declare_component(name, path=folder).name}/"


def plotly_address() -> str:
    folder = serve_folder(Path(plotly.__file__).parent / "package_data", f"plotly_{plotly.__version__}")
    return f"{folder}plotly.min.js"


@cache
def _web_name() -> str:
    """Changes with the files, so that a browser never mixes cached modules with new ones."""
    return "web_" + hashlib.sha256(b"".join(path.read_bytes() for path in sorted(WEB.iterdir()))).hexdigest()[:12]


@cache
def module_names() -> list[str]:
    return sorted(path.name for path in WEB.glob("*.js"))


@cache
def _style(name: str) -> str:
    return (WEB / f"{name}.css").read_text(encoding="utf-8")


def mount(
    name: str, key: str, data: dict[str, Any], *, isolated: bool = True, styles: Styles = None, **options: Any
) -> None:
    """Show the component whose code is web/NAME.js. Its style is web/NAME.css, unless others are named."""
    address = f"{serve_folder(WEB, _web_name())}{name}.js"
    loader = f'const module = await import(new URL("{address}", document.baseURI));\nexport default module.default;\n'
    css = "\n".join(map(_style, (name,) if styles is None else styles)) or None
    component = st.components.v2.component(name, js=loader, css=css, isolate_styles=isolated)
    component(key=key, data=data, **options)


def mount_editable(
    name: str, key: str, data: dict[str, Any], apply: Callable[[Edit], None], styles: Styles = None
) -> None:
    """The same, for a component with an outbox.

    Streamlit keeps only the last of several quick messages, so the browser resends each edit until its number has
    been acknowledged.
    """
    acknowledged: dict[str, int] = st.session_state.setdefault("acknowledged", {})

    def unread() -> list[Edit]:
        edits = st.session_state.get(key, {}).get("edits") or []
        return [edit for edit in edits if edit["id"] > acknowledged.get(key, 0)]

    def receive() -> None:
        for edit in unread():
            acknowledged[key] = edit["id"]
            apply(edit)

    if unread():  # Streamlit does not repeat a callback that a later message interrupted
        receive()
        st.rerun()
    mount(name, key, data | {"acknowledged": acknowledged.get(key, 0)}, styles=styles, on_edits_change=receive)
