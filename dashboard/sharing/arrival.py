"""A visitor's arrival: the browser hands over the work that it kept, and the link that it was sent to."""

from typing import Any

import streamlit as st

from dashboard.components import markup
from dashboard.components.mounting import mount
from dashboard.components.save_button import save_button
from dashboard.jobs.models import models
from dashboard.sharing import weight
from dashboard.sharing.restoring import restore
from dashboard.work import tidings, workspace
from transient.errors import InputError
from transient.files import file_stem
from transient.scenario import storage
from transient.sharing import links
from transient.sharing.links import View


def arrived() -> bool:
    """Whether a page can be shown. Until the browser has spoken, it would be of the wrong scenario."""
    state = st.session_state
    # A trigger lasts for one run, so the browser repeats it until its number is acknowledged.
    greeting = state.get("greeting", {}).get("hello")
    if greeting and greeting["id"] != state.get("greeted"):
        state.unread_greeting = greeting, "workspace" not in state
        state.greeted = greeting["id"]
    data = {"acknowledged": state.get("greeted"), "known": "greeted" in state or "workspace" in state}
    with st.container(key="greeter"):
        mount("greeting", "greeting", data, styles=(), on_hello_change=lambda: None)
    # Acknowledged first, so that the repeats stop, and dropped last, because any message can interrupt the reading.
    if unread := state.get("unread_greeting"):
        _receive(*unread)
        del state.unread_greeting
    tidings.show()
    if "heavy" in state:
        _ask_first(state.heavy)
        return False
    return "workspace" in state


def _receive(greeting: dict[str, Any], first: bool) -> None:
    state = st.session_state
    tidings.dismiss()
    if first:
        found = restore(greeting["entries"])
        state.workspace = found.work
        models().shelf |= {(model.fingerprint, model.form): model for model in found.models}
        tidings.tell(found.problems, "mistake")
        if greeting["link"] is None and not greeting["lesson"]:
            tidings.tell(found.news)
    workspace.current().lesson = greeting["lesson"] or ""
    if greeting["link"] is None:
        return
    try:
        view = links.read(greeting["link"])
    except InputError as error:
        tidings.tell([f"{error}\nThe scenario below is not the link's."], "mistake")
        return
    if weight.excess(view.scenario):
        state.heavy = view
    else:
        _open(view)


def _open(view: View) -> None:
    work = workspace.current()
    st.session_state.pop("heavy", None)
    tidings.tell(work.open_view(view))


def _ask_first(view: View) -> None:
    scenario = view.scenario
    st.html(markup.tag("h1", scenario.name, "scenario-name"))
    markup.notice(
        f"This link's scenario is unusually heavy: {weight.excess(scenario)}. Nothing has been run. It could slow "
        "this server down for everyone.",
        "warning",
    )
    with st.container(horizontal=True):
        st.button("Leave it", type="primary", on_click=st.session_state.pop, args=("heavy", None))
        st.button("Open it anyway", on_click=_open, args=(view,))
        save_button("save-heavy", "Save file", f"{file_stem(scenario.name)}.yaml", lambda: storage.to_yaml(scenario))
