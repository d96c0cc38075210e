"""What the Lead time page says where it has no good answer."""

import time

import pytest
from streamlit.testing.v1 import AppTest

from dashboard.pages import lead_time
from dashboard.pages.lead_time import VIEW
from dashboard.state.workspace import Workspace
from dashboard.tasks import background
from tests.dashboard.test_every_page import APP, figures, text, waiting
from tests.shops import exponential, line, product, shop, step
from transient._util.errors import Cancelled, InputError
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.steady import long_runs

BLOCKED = line(exponential(0.8), exponential(0.8), B={"buffer": 0})
DEADLOCKING = shop(
    product("Out", step("A", exponential(1)), step("B", exponential(1)), rate=0.2),
    product("Back", step("B", exponential(1)), step("A", exponential(1)), rate=0.2),
    horizon=10,
    A={"buffer": 0},
    B={"buffer": 0},
)


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(CompiledEngine, "default_work", 1e5)
    monkeypatch.setattr(long_runs, "DEFAULT_EVENTS", 5e4)


def shown(app):
    assert not app.run().exception
    return app


def opened(scenario, view):
    app = AppTest.from_string(
        "from dashboard.pages.lead_time import lead_time_page; lead_time_page()", default_timeout=600
    )
    app.session_state.workspace, app.session_state[VIEW] = Workspace(scenario), view
    return shown(app)


def finished(app):
    while waiting(app):
        while background.busy_visitors():
            time.sleep(0.02)
        shown(app)
    return app


def buttons(app):
    return {each.label: each for each in app.button}


def find(scenario, lead_time):
    app = opened(scenario, "Machines needed")
    next(each for each in app.number_input if each.label == "Lead time (hours)").set_value(lead_time)
    buttons(app)["Find"].click()
    return shown(app)


@pytest.mark.parametrize("view", ["Quote", "Queues"])
@pytest.mark.parametrize("scenario", [BLOCKED, DEADLOCKING], ids=["blocked", "deadlocking"])
def test_a_factory_that_never_settles_gets_no_figure_from_a_formula(scenario, view):
    app = opened(scenario, view)
    assert "qna" not in text(app)
    assert "There is no" in text(finished(app))
    assert ("qna" in text(app), figures(app), "Find the machines needed" in buttons(app)) == (False, [], True)


def test_no_curve_goes_past_the_load_at_which_blocking_overloads_the_line():
    (figure,) = figures(app := finished(opened(BLOCKED, "Other loads")))
    assert max(max(trace["x"]) for trace in figure["data"]) < 2 / 3
    assert "of 70%, 80%, 90% and 95%, the simulation did not settle" in text(app)


def test_a_design_that_misses_cannot_be_adopted():
    # Two jobs in three meet a repair, however many machines there are.
    failing = {"uptime": exponential(1), "repair": exponential(1), "clock": "busy"}
    app = finished(find(line(exponential(2), rate=0.05, A={"breakdowns": failing}), 7))
    assert "No design that was tried meets 7 hours" in text(app)
    assert "Use these machines" not in buttons(app)


def test_a_stopped_search_says_so(monkeypatch):
    def endless(scenario, goal, options):
        options.cancel.wait(60)
        raise Cancelled

    monkeypatch.setattr(lead_time, "search_machines", endless)
    app = find(BLOCKED, 9)
    buttons(app)["Stop"].click()
    assert "You stopped the search before it finished" in text(shown(app))
    assert not {"Stop", "Use these machines"} & set(buttons(app))


def test_an_overloaded_crew_leads_to_the_people_that_it_needs():
    job = product("Job", step("M", exponential(1)), rate=2.3)
    app = finished(opened(shop(job, horizon=100, crews={"Team": 1}, M={"machines": 9, "crew": "Team"}), "Quote"))
    assert "100% or more at the crew Team (230%)" in text(app)
    buttons(app)["Find the machines and people needed"].click()
    next(each for each in shown(app).number_input if each.label == "Lead time (hours)").set_value(3.8)
    next(each for each in app.multiselect if each.label == "Stations that may change").set_value([])
    next(each for each in app.checkbox if each.label == "Try other disciplines").uncheck()
    buttons(app)["Find"].click()
    assert "takes 4 people (now 1): 4 in Team" in text(finished(shown(app)))
    buttons(app)["Use these people"].click()
    scenario = shown(app).session_state.workspace.scenario
    assert (scenario.crews[0].people, scenario.stations[0].machines) == (4, 9)


def test_leaving_the_page_stops_its_simulation(monkeypatch):
    def run_until_stopped(scenario, name, options, shape):
        if name != "simulation":
            raise InputError("There is no formula.")
        stops.append(options.cancel)
        options.cancel.wait(60)
        raise Cancelled

    stops = []
    monkeypatch.setattr(lead_time, "run_steady_method", run_until_stopped)
    app = AppTest.from_file(str(APP), default_timeout=600)
    app.session_state.workspace, app.session_state.destination = Workspace(line(exponential(0.8))), "Lead time"
    assert "To stop the simulation, go to another page." in text(shown(app))
    assert [each.is_set() for each in stops] == [False]
    app.session_state.destination = "Factory"
    shown(app)
    assert stops[0].is_set()
