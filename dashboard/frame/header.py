"""The top of every page: the scenario's name, and the ways to open, keep, share and save one."""

from collections.abc import Callable, Mapping

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.save_button import save_button
from dashboard.frame.kept_list import kept_list
from dashboard.sharing.panel import share_panel
from dashboard.work import tidings
from dashboard.work.workspace import Workspace
from transient import examples, wording
from transient.errors import InputError
from transient.files import MAX_FILE_BYTES, file_stem
from transient.planning import sets
from transient.scenario import storage
from transient.scenario.schema import Scenario

BLANK = storage.from_bytes(
    b"""
    version: 1
    name: Blank factory
    time_unit: day
    horizon: 56
    stations: [{name: Station 1}]
    products:
    - {name: Product 1, route: [{station: Station 1, time: {dist: exponential, mean: 0.1}}], releases: {rate: 5}}
    """,
    "Blank factory",
)


def header(workspace: Workspace, extras: Callable[[], None] = lambda: None, keeping: bool = True) -> None:
    scenario = workspace.scenario
    with st.container(horizontal=True, vertical_alignment="center", key="header"):
        st.html(markup.tag("h1", scenario.name, "scenario-name"))
        extras()
        starts = {each.name: each for each in (BLANK, *map(examples.example, examples.NAMES))}
        st.menu_button("Examples", starts, key="example", on_click=lambda: _start(workspace, starts))
        _open_file(workspace)
        save_button("save", "Save file", f"{file_stem(scenario.name)}.yaml", lambda: storage.to_yaml(scenario))
        if keeping:
            widgets.popover("Keep", "keeping", lambda: _keep(workspace))
        widgets.popover("Share", "sharing", lambda: share_panel(workspace))


def about(workspace: Workspace, text: str) -> None:
    """A line below the header, which gives way to a warning while the Factory page has mistakes."""
    with st.container(key="about"):
        if workspace.state.mistakes:
            mistakes = wording.counted(len(workspace.state.mistakes), "mistake")
            left_out = workspace.state.unfinished
            markup.notice(f"The Factory page has {mistakes}, so this page leaves out {left_out}.", "warning")
        else:
            markup.say(text, "aside")


def _start(workspace: Workspace, starts: Mapping[str, Scenario]) -> None:
    workspace.open(chosen := starts[st.session_state.example])
    if chosen is BLANK and st.session_state.page != "factory":
        widgets.go_to("Factory")


def _keep(workspace: Workspace) -> None:
    with st.container(width=340):
        kept_list(workspace, "kept")
        markup.say("The baseline shows in grey on the Plan page. The Compare page overlays them all.", "aside")


def _open_file(workspace: Workspace) -> None:
    # A new key empties the uploader, so that the same file can be opened again once it has been mended.
    key = f"upload-{st.session_state.setdefault('uploads', 0)}"

    def panel() -> str:
        """A new key closes it. Were it to report being open, a late answer could shut it while a file is chosen."""
        return f"opening-{st.session_state.get('files_opened', 0)}"

    def receive() -> None:
        if (file := st.session_state[key]) is None:
            return
        try:
            opened = sets.from_bytes(file.getvalue(), file.name)
            if isinstance(opened, sets.ScenarioSet):
                workspace.kept.add_set(opened)
                first = next((each for each in opened.scenarios if each.name == opened.baseline), opened.scenarios[0])
                tidings.dismiss()
                news = f"The set's scenarios are now kept, and the current one is “{first.name}”."
                tidings.tell([" ".join([news, *workspace.open_keeping(first.scenario)])])
                widgets.go_to("Compare")
            else:
                workspace.open(opened)
            st.session_state.files_opened = st.session_state.get("files_opened", 0) + 1
        except InputError as error:
            st.session_state.refusal = str(error), (panel(), workspace.revision)
        st.session_state.uploads += 1

    if st.session_state.get(key) is not None:  # Streamlit does not repeat a callback that a refresh interrupted
        receive()
        st.rerun()
    with st.popover("Open file", key=panel()):
        st.file_uploader(
            "A scenario, or a saved set of them",
            max_upload_size=MAX_FILE_BYTES // 10**6,
            type=["yaml", "yml", "json"],
            key=key,
            on_change=receive,
            width=420,
        )
        refusal, when = st.session_state.get("refusal", ("", None))
        if when == (panel(), workspace.revision):
            markup.notice(f"{refusal}\nYour scenario is as it was.")
        st.caption("Undo brings back the scenario that you have now.")
