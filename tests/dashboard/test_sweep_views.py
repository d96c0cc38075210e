"""The Compare page's sweep and tornado: their answers, a reload, opening a point, and mistakes."""

import pytest

import transient
from dashboard.pages import sweeps
from dashboard.state import stored
from dashboard.state.stored_sweeps import SENSITIVITY, SWEEP, FoundSensitivity, FoundSweep
from tests.dashboard.test_every_page import figures, text
from tests.dashboard.test_stored_answers import Tab, short_runs  # noqa: F401
from tests.planning.test_sweeps import crossing
from tests.shops import exponential, machine
from transient.decisions.sweeps import inputs_of, parse_values, suggested_values
from transient.io import links

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
QUEUE = machine(exponential(1), rate=0.8, horizon=20)


def opened(view):
    tab = Tab("Compare")
    tab.work.open(QUEUE)
    return tab.run().set("View", view)


def type_values(tab, values):
    next(each for each in tab.app.text_input if each.label == "Values").set_value(values)
    return tab.run()


def test_a_sweep_survives_a_reload_and_its_point_opens_with_undo():
    first = type_values(opened("Sweep inputs").set("Vary", "Machines at M"), "2, 3").press("Sweep").finish()
    assert " runs from " in text(first.app)
    tab = Tab("Compare", first.entries)
    assert (text(tab.app), figures(tab.app)) == (text(first.app), figures(first.app))
    assert "Mean cycle time (hours)" in str(figures(tab.set("Measure", "Mean cycle time").app))

    tab.press("Open as the current plan").run()
    for each in (tab, Tab("Compare", tab.entries)):
        assert each.work.scenario == QUEUE.with_machines(2)
        assert "Out of date" not in text(each.app)
    assert tab.press("Undo").run().work.scenario == QUEUE

    tab.work.change(busier := QUEUE.with_releases(0.9))  # the edit and the click arrive together
    assert tab.press("Open as the current plan").run().work.scenario == busier
    assert "The scenario has changed since the last sweep" in text(tab.app)


def test_a_tornado_survives_a_reload_and_says_when_it_is_out_of_date():
    first = opened("What matters most").press("Find what matters most").finish()
    assert "matters most:" in text(first.app)
    tab = Tab("Compare", first.entries)
    assert (text(tab.app), figures(tab.app)) == (text(first.app), figures(first.app))
    assert "before you changed the question" in text(tab.set("Change (%)", 20).app)
    tab.work.change(QUEUE.with_releases(0.5))
    assert "changed since the last analysis" in text(tab.run().app)


def test_bad_values_are_named_and_a_sweep_can_be_cancelled(monkeypatch):
    tab = opened("Sweep inputs")
    assert "Release rate has an empty value" in text(type_values(tab, "1,,2").app)
    for values, message in ("1, -1", "must be 0 or more, not -1."), ("1, 1,", "has the value 1 twice."):
        assert f"Release rate {message}" in text(type_values(tab, values).press("Sweep").finish().app)
    monkeypatch.setattr(sweeps, "run_sweep", lambda _, run: run.cancel.wait(60))
    assert "You stopped the sweep" in text(type_values(tab, "1, 2").press("Sweep").press("Cancel").run().app)


def test_stored_answers_keep_unknown_and_endless_numbers():
    sweep = transient.sweep(
        crossing(), {"stations.*.buffer": [0, None], "products.*.releases.rate": [0.3, 2]}, replications=30
    )
    assert {"nan", "inf"} <= set(map(str, sweep.to_frame().value))
    assert stored.unpack(FoundSweep, FoundSweep.of(sweep, "").entry).result.to_frame().equals(sweep.to_frame())
    found = transient.sensitivity(transient.example("two-shifts"), method="markov")
    again = stored.unpack(FoundSensitivity, FoundSensitivity.of(found, "").entry).result
    assert (again.to_frame().equals(found.to_frame()), again.summary()) == (True, found.summary())


@pytest.mark.parametrize(
    "damage", [{"measures": ["speed"]}, {"opened": [7]}, {"axes": []}, {"points": [{"figures": []}]}]
)
def test_a_damaged_answer_is_reported(damage):
    found = FoundSweep.of(transient.sweep(QUEUE, {"stations.M.machines": [1]}, "markov"), "")
    entry = links.pack_document(found.model_dump(mode="json") | damage)
    tab = Tab("Compare", {stored.FOUND + SWEEP: entry, stored.FOUND + SENSITIVITY: entry})
    assert text(tab.app).count("on the Compare page could not be read") == 2


@pytest.mark.parametrize("name", ["bike-frames", "gearbox-plant", "pump-shop", "two-shifts"])
def test_the_suggested_values_of_an_input_are_valid(name):
    scenario = transient.example(name)
    for each in inputs_of(scenario):
        for value in parse_values(scenario, each.path, suggested_values(each), ""):
            scenario.with_changes({each.path: value})
