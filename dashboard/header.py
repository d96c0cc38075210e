"""The top of every page: the scenario's name, and the ways to open and save one."""

import re
from collections.abc import Callable

import streamlit as st

from dashboard import markup
from dashboard.components.save_button import save_button
from dashboard.workspace import Workspace
from transient import examples, wording
from transient.errors import InputError
from transient.scenario import storage
from transient.scenario.schema import Scenario

BLANK = storage.from_bytes(
    b"""
    version: 1
    name: Blank factory
    description: Add your own stations, products and routes on the Factory page.
    time_unit: day
    horizon: 56
    stations: [{name: Station 1}]
    products:
    - {name: Product 1, route: [{station: Station 1, time: {dist: exponential, mean: 0.1}}], releases: {rate: 5}}
    """,
    "Blank factory",
)


def header(workspace: Workspace, extras: Callable[[], None] = lambda: None) -> None:
    scenario = workspace.scenario
    with st.container(horizontal=True, vertical_alignment="center", key="header"):
        st.html(markup.tag("h1", scenario.name, "scenario-name"))
        extras()
        starts = {each.name: each for each in (*map(examples.example, examples.NAMES), BLANK)}
        st.menu_button(
            "Examples", starts, key="example", on_click=lambda: workspace.open(starts[st.session_state.example])
        )
        _open_file(workspace)
        save_button("save", "Save file", file_name(scenario), lambda: storage.to_yaml(scenario))


def about(workspace: Workspace, text: str) -> None:
    """A line below the header, which gives way to a warning while the Factory page has mistakes."""
    with st.container(key="about"):
        if workspace.state.mistakes:
            mistakes = wording.counted(len(workspace.state.mistakes), "mistake")
            markup.notice(f"The Factory page has {mistakes}. This page shows the last factory without any.", "warning")
        else:
            markup.say(text, "aside")


def file_name(scenario: Scenario) -> str:
    return (re.sub(r"\W+", "-", scenario.name.lower())[:80].strip("-") or "scenario") + ".yaml"


def _open_file(workspace: Workspace) -> None:
    # A new key empties the uploader, so that the same file can be opened again once it has been mended.
    key = f"upload-{st.session_state.setdefault('uploads', 0)}"

    def receive() -> None:
        if (file := st.session_state[key]) is None:
            return
        st.session_state.uploads += 1
        try:
            workspace.open(storage.from_bytes(file.getvalue(), file.name))
            st.session_state.opening = False
        except InputError as error:
            st.session_state.refusal = str(error)

    with st.popover("Open file", key="opening", on_change=lambda: st.session_state.pop("refusal", None)):
        st.file_uploader("A scenario file", type=["yaml", "yml", "json"], key=key, on_change=receive, width=420)
        if refusal := st.session_state.get("refusal"):
            markup.notice(f"{refusal}\nYour scenario is as it was.")
        st.caption("Undo brings back the scenario that you have now.")
