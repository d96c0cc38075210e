"""Every page with every example, from its first moment until its work is done. tests/browser uses them as people do."""

import json
import re
import time

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

import transient
from dashboard.navigation import GROUPS
from dashboard.state.workspace import Workspace
from dashboard.tasks import background, simulation
from tests.shops import ROOT
from transient.examples import NAMES
from transient.methods.simulation.compiled.engine import CompiledEngine

APP = ROOT / "dashboard" / "app" / "script.py"
PAGES = [page.title for group in GROUPS.values() for page in group]


def components(app):
    return {each.proto.component_name: json.loads(each.proto.json) for each in app.get("bidi_component")}


def figures(app):
    return [data["figure"] for each in app.get("bidi_component") if "figure" in (data := json.loads(each.proto.json))]


def text(app):
    return " ".join(each.proto.body for each in app.get("html") if not each.proto.body.startswith("<style"))


def waiting(app):
    shown = [json.loads(each.proto.json) for each in app.get("bidi_component")]
    return "progress" in components(app) or any(data.get("refreshMs") for data in shown)


def has_curves(figure):
    drawn = (trace.get(axis, ()) for trace in figure["data"] for axis in "yz")
    return any(each is not None for values in drawn for each in np.ravel(np.array(values, dtype=object)))


@pytest.mark.parametrize("name", NAMES)
def test_every_page_opens_and_comes_to_an_answer_or_a_reason(name, monkeypatch):
    monkeypatch.setattr(CompiledEngine, "default_work", 1e5)
    app, scenario = AppTest.from_file(str(APP), default_timeout=600), transient.example(name)
    app.session_state.workspace = Workspace(scenario)
    app.session_state.workspace.seed = 77  # finished simulations are shared, and these short ones suit no other test
    for page in PAGES:
        while True:
            app.session_state.destination = page
            app.run()
            assert not app.exception, page
            assert "It stopped with" not in text(app), page
            assert ("Lessons" if page == "Lessons" else scenario.name) in text(app), page
            if not waiting(app):
                break
            if page == "Plan":  # a browser starts the simulation once it has drawn the preview
                for run in list(simulation._SHARED._runs.values()):
                    run.begin()
            while background.busy_visitors():
                time.sleep(0.02)
        assert all(map(has_curves, figures(app))), page
        answered = figures(app) or "player" in components(app)
        assert answered or re.search('class="(notice|sentence)|no model yet|Each asks one question', text(app)), page
        if page in ("Plan", "Factory", "Watch", "Methods"):
            assert answered, page
            assert "notice mistake" not in text(app), page
