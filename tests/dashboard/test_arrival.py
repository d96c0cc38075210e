"""Any message from the browser can interrupt a run, wherever it touches the session state."""

import pytest
import streamlit as st
from streamlit.testing.v1 import AppTest

from dashboard.state.workspace import Workspace
from dashboard.widgets import arrival
from tests.shops import exponential, machine
from transient.io import links

QUEUE = machine(exponential(1), rate=0.5, horizon=20)


def script():
    import streamlit as st

    from dashboard.widgets.arrival import receive_visitor

    st.session_state.ready = receive_visitor()


@pytest.mark.parametrize("working", [False, True], ids=["in a new tab", "over other work"])
def test_a_link_opens_though_the_run_that_reads_it_is_interrupted(working, monkeypatch):
    read, interruptions = links.read_link, [st.rerun]

    def interrupted_once(word):
        if interruptions:
            st.session_state.greeting = {}  # a trigger lasts for one run
            interruptions.pop()()
        return read(word)

    monkeypatch.setattr(arrival, "read_link", interrupted_once)
    monkeypatch.setattr(arrival, "mount", lambda *given, **options: None)
    app = AppTest.from_function(script, default_timeout=60)
    if working:
        app.session_state.workspace = Workspace(QUEUE.with_releases(0.1))
    word = links.link_suffix(links.View(scenario=QUEUE)).partition("s=")[2]
    app.session_state.greeting = {"hello": {"id": "1", "entries": {}, "link": word, "lesson": None}}
    app.run()
    assert not app.exception
    assert not interruptions
    assert app.session_state.ready
    assert app.session_state.workspace.scenario == QUEUE
