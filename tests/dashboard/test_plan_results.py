"""The Plan page's results for a factory with components and many parts."""

import time

import pytest
from streamlit.testing.v1 import AppTest

from dashboard.pages import methods
from dashboard.pages.plan import results
from dashboard.state.workspace import Workspace
from dashboard.tasks.simulation import SimulationStatus
from tests.dashboard.test_every_page import APP, figures, text
from tests.shops import product, shop, step
from transient import example, predict
from transient.methods import Attempt

PARTS = [{"name": f"P{number}", "initial_stock": 50 - 12 * number} for number in range(5)]
BIKE = product("Bike", step("Assemble", 0.5, needs={"Frame": 1} | {each["name"]: 1 for each in PARTS}), orders=[(1, 4)])
FRAME = {"name": "Frame", "route": [step("Weld", 0.5)], "releases": {"pulled": True}}


def opened():
    """Returns the Plan page once it has a chart."""
    app = AppTest.from_file(str(APP), default_timeout=600)
    app.session_state.workspace = Workspace(shop(FRAME, BIKE, horizon=8, parts=PARTS))
    while not figures(app.run()):
        assert not app.exception
        assert "It stopped with" not in text(app)
        time.sleep(0.1)
    return app


def headings(app):
    return [each["text"][3:-4] for each in figures(app)[0]["layout"]["annotations"]]


def box(app, label):
    return next(each for each in app.selectbox if each.label == label)


def test_methods_that_refuse_the_same_things_share_a_sentence(monkeypatch):
    monkeypatch.setattr(methods.markup, "aside", (said := []).append)
    attempts = [Attempt(name, refusal="It is too odd.") for name in ("markov", "onbtm", "mva")]
    methods._explain_missing(example("gearbox-plant"), attempts)
    assert said[0] == "markov is not drawn. It is too odd."
    assert [each.partition(" take ")[0] for each in said[1:]] == ["onbtm and mva cannot"]


def test_a_preview_that_is_not_ready_is_not_called_refused(monkeypatch):
    def result(_, name, *__, **___):
        return None if name == "markov" else Attempt(name, refusal="It is too odd.")

    monkeypatch.setattr(results, "instant_result", result)
    shown = text(opened())
    assert "The preview is not ready yet." in shown
    assert "cannot take" not in shown


def test_with_no_preview_it_simulates_and_opens_on_the_end_product(monkeypatch):
    monkeypatch.setattr(results, "instant_result", lambda _, name, *__, **___: Attempt(name, refusal="It is too odd."))
    app = opened()
    assert "Only the simulation is drawn." in text(app)
    assert (headings(app)[0], headings(app)[-3]) == ("WIP: Bike", "Stock: P4 (1 of 6 parts)")
    box(app, "Stock of").select("P0").run()
    assert headings(app)[-2:] == ["WIP by station, all products", "Stock: P0"]
    box(app, "Results for").select("").run()
    assert headings(app.run())[0] == "WIP, with components"
    assert "The totals also count the jobs of components: Frame." in text(app)


def test_a_factory_of_many_products_opens_on_their_total_after_another_factory():
    app = opened()
    products = [product(f"Lot {number}", step("Etch", 0.1), rate=1) for number in range(5)]
    app.session_state.workspace.open(shop(*products, horizon=8))
    drawn = box(app.run(), "Draw releases, demand or machines")
    assert drawn.options[drawn.index] == "Releases: all products"


@pytest.mark.filterwarnings("ignore:markov")
def test_many_notes_on_the_preview_are_folded_once_the_simulation_has_finished():
    fab = example("sensor-fab")
    forecast, simulated = predict(fab, method="markov"), predict(fab, replications=2, progress=False)
    preview = results._Preview(forecast, results.TrackRecord(), [], False)
    assert "<details>" not in results._trust_note(SimulationStatus(simulated), preview)
    folded = results._trust_note(SimulationStatus(simulated, finished=True), preview).partition("<details>")[2]
    assert folded.count("</p>") == len(forecast.assumptions) > 2


def test_an_applied_form_closes_even_if_a_refresh_interrupts_the_page():
    def page():
        import streamlit as st

        from dashboard.widgets import fields, forms

        if st.session_state.pop("apply", False):
            forms.submit("downtime", "stopping", lambda: None)
            st.stop()
        fields.popover("Downtime", "stopping", lambda: st.text("The form"))

    app = AppTest.from_function(page)
    app.session_state.apply = True
    app.run()
    for is_open in (False, True):  # the refresh still says that it is open, and then the visitor opens it again
        app.session_state.stopping = True
        assert bool(app.run().text) == is_open
