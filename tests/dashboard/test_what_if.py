"""Uncertain inputs and options stay whole through the Factory page's edits, and have a table of their own."""

import pytest

import transient
from dashboard.state import stored
from dashboard.state.drafts import CREWS, PRODUCTS, SETTINGS, STATIONS
from dashboard.state.edits import apply_edit
from dashboard.state.workspace import Workspace
from dashboard.widgets.uncertainty import edited
from tests.shops import exponential, product, shop, step
from transient.report.text.changes import changes

OFF = {"dist": "lognormal", "mean": 1, "cv": 0.15}
OPTIONS = [
    {"name": "Saturday", "cost": 9, "changes": {"stations.Op. 10.machines": 3}, "from": 120, "to": 128},
    {"name": "Helper", "changes": {"crews.Team.people": 2, "stations.Saw.crew.work": "Team"}},
    {"name": "Jig", "changes": {"products.Frame.route.weld.time.mean": "x0.8"}},
]
UNCERTAIN = {"products.Frame.releases": OFF, "products.Frame.route.2.time": OFF, "stations.*.breakdowns.repair": OFF}


@pytest.fixture
def work():
    frame = product("Frame", step("Saw", 1), step("Op. 10", 2), step("Op. 10", 1, name="weld"), rate=0.1)
    failing = {"breakdowns": {"uptime": exponential(50), "repair": 2}, "crew": "Team"}
    fields = shop(frame, horizon=200, crews={"Team": 1}, **{"Op. 10": failing}).to_dict()
    return Workspace(transient.load(fields | {"start": "2027-01-04", "uncertain": UNCERTAIN, "options": OPTIONS}))


def edit(work, table, at, column=None, text="", **more):
    row = work.state.draft.rows(table)[at]["id"]
    action = {"action": "write", "column": column, "values": [[text]]} if column else {"action": "remove"}
    work.set_draft(apply_edit(work.state.draft, table, {**action, "row": row, **more}))


def route(work):
    return work.state.draft.product_ids[0]


def test_paths_follow_new_names_and_positions(work):
    edit(work, STATIONS, 1, "name", "Mill")
    edit(work, CREWS, 0, "name", "Fitters")
    edit(work, PRODUCTS, 0, "name", "Fork")
    edit(work, route(work), 2, "name", "braze")
    edit(work, route(work), 1, action="move", by=-1)
    assert list(work.scenario.uncertain) == ["products.Fork.releases", "products.Fork.route.1.time", [*UNCERTAIN][2]]
    assert [dict(each.changes) for each in work.scenario.options] == [
        {"stations.Mill.machines": 3},
        {"crews.Fitters.people": 2, "stations.Saw.crew.work": "Fitters"},
        {"products.Fork.route.braze.time.mean": "x0.8"},
    ]
    assert not work.notifications
    assert not work.state.mistakes


def test_what_loses_its_subject_is_removed_with_a_notification_and_undo_brings_it_back(work):
    before = work.scenario
    edit(work, route(work), 2)
    assert "The option Jig is removed, because step weld of Frame is gone." in work.notifications[0]
    edit(work, CREWS, 0)
    assert any("option Helper is removed, because the crew Team is gone" in each for each in work.notifications)
    edit(work, "breakdowns", 1, "breakdowns.uptime.dist", "")
    assert "uncertainty of stations.*.breakdowns.repair is removed" in work.notifications[0]
    assert ([x.name for x in work.scenario.options], len(work.scenario.uncertain)) == (["Saturday"], 2)
    for _ in range(3):
        work.undo()
    assert work.scenario == before


def test_an_option_keeps_its_dates_when_the_start_moves(work):
    edit(work, SETTINGS, 0, "start", "2027-01-09 02:00")
    assert (work.scenario.options[0].start, work.scenario.options[0].end) == (0, 6)
    edit(work, SETTINGS, 0, "start", "2027-01-10")
    assert any("Saturday is removed, because it ends before the new start" in each for each in work.notifications)


def test_they_survive_other_changes_mistakes_and_a_reload(work):
    given = work.scenario.uncertain, work.scenario.options
    edit(work, STATIONS, 0, "machines", "two")
    work.set_releases("Frame", [[0, 0.1], [50, 0.2]])
    work.change(edited(work.scenario, {"action": "remove", "row": "products.Frame.releases"}))
    assert work.state.mistakes
    assert len(work.scenario.uncertain) == 2
    work.undo()
    saved = stored.Work(view=work.view, opening="", unfinished=stored.Tables.of(work.state.draft, work.state.valid))
    again = stored.restore({stored.WORK: stored.pack(saved)}).work
    assert again.state.mistakes
    assert again.scenario == work.scenario
    edit(again, STATIONS, 0, "machines", "2")
    assert (again.scenario.uncertain, again.scenario.options, again.scenario.stations[0].machines) == (*given, 2)


def write(scenario, row, column, text):
    return edited(scenario, {"action": "write", "row": row, "column": column, "values": [[text]]})


def test_the_table_adds_and_changes_an_input_and_explains_a_refusal():
    plain = transient.example("bike-frames")
    scenario = write(edited(plain, {"action": "add"}), "products.*.releases", "cv", "15%")
    assert scenario.to_dict()["uncertain"] == {"products.*.releases": OFF}
    assert changes(plain, scenario) == ["Factor on the releases: exact → lognormal 1 (cv 0.15)"]
    scenario = write(write(scenario, "products.*.releases", "mean", "110"), "products.*.releases", "dist", "uniform")
    assert scenario.to_dict()["uncertain"] == {"products.*.releases": OFF | {"dist": "uniform", "mean": 1.1}}
    for text, message in (("much", "a number such as 15"), ("-3", "from 0.1 to 100"), ("70", "at most 0.577")):
        with pytest.raises(transient.InputError, match=message):
            write(scenario, "products.*.releases", "cv", text)


def test_differences_between_options_are_described(work):
    after = transient.load(work.scenario.to_dict() | {"options": [OPTIONS[0] | {"cost": 12}, OPTIONS[2]]})
    assert changes(work.scenario, after) == ["Option Helper: no longer on offer", "Option Saturday, cost: 9 → 12"]
