import pytest
from hypothesis import given, settings

import transient
from dashboard.state import drafts, stored
from dashboard.state.columns import columns
from dashboard.state.conversion import from_scenario, to_scenario
from dashboard.state.drafts import Cell
from dashboard.state.edits import apply_edit
from dashboard.state.stored import restore
from dashboard.state.workspace import Workspace
from dashboard.tasks.simulation import Simulator
from dashboard.widgets.browser_storage import stored_work
from tests.scenario.any_scenario import scenarios
from tests.shops import exponential, machine
from tests.simulation.random_factories import random_factory, with_policy
from transient.examples import NAMES


@pytest.fixture
def work():
    return Workspace(transient.example("bike-frames"))


def table_key(work, table):
    prefix = {"route": "", "branches": drafts.BRANCHES, "orders": drafts.ORDERS}.get(table)
    return table if prefix is None else prefix + work.state.draft.product_ids[-1]


def act(work, table, action, row=None, **details):
    key = table_key(work, table)
    edit = {"action": action, "row": None if row is None else work.state.draft.rows(key)[row]["id"], **details}
    work.set_draft(apply_edit(work.state.draft, key, edit))


def write(work, table, row, column, *lines):
    act(work, table, "write", row, column=column, values=[line.split("\t") for line in lines])


@pytest.mark.parametrize("name", NAMES)
def test_the_tables_hold_a_scenario_whole_and_show_all_of_it(name):
    draft = from_scenario(transient.example(name))
    assert to_scenario(draft) == (transient.example(name), ())
    for table, rows in draft.tables.items():
        further = (name + table * name.endswith(":") for name in drafts.TABLES)
        showing = [table, *(each for each in further if each and drafts.owner(each) == table)]
        shown = [column for each in showing for column in columns(draft, each)]
        assert {key for row in rows for key in row} - {"id"} <= {column.key for column in shown}


@settings(max_examples=60)
@given(scenarios())
def test_the_tables_hold_any_scenario(scenario):
    assert to_scenario(from_scenario(scenario)) == (scenario, ())


@pytest.mark.parametrize(
    ("table", "row", "column", "text", "wrong"),
    [
        ("stations", 1, "machines", "two", "machines"),
        ("stations", 2, "name", "Cut", "name"),
        ("stations", 2, "name", " ", "name"),
        ("batch", 0, "batch.min", "2", "batch.max"),
        ("batch", 3, "batch.max", "2", "batch.min"),
        ("breakdowns", 1, "breakdowns.repair.mean", "", "breakdowns.repair.mean"),
        ("stations", 1, "machines", "unlimited", "machines"),
        ("buffer", 3, "buffer", "1", "buffer"),
        ("setup", 0, "setup.dist", "constant", "setup.mean"),
        ("priority", 0, "priority", "high", "priority"),
        ("gap-memory", 0, "releases.autocorrelation", "2", "releases.autocorrelation"),
        ("settings", 0, "start", "4 January", "start"),
        ("products", 0, "releases.rate", "-3", "releases.rate"),
        ("route", 3, "time.dist", "gamma", "time.cv"),
        ("route", 2, "time.mean", "1,5", "time.mean"),
        ("settings", 0, "horizon", "", "horizon"),
        ("more-settings", 0, "step", "1e-9", "step"),
        ("lot-size", 0, "lot_size", "0", "lot_size"),
        ("due-after", 0, "due_after", "soon", "due_after"),
        ("route", 1, "time_per_piece.dist", "constant", "time_per_piece.mean"),
        ("route", 1, "setup.dist", "constant", "setup.mean"),
    ],
)
def test_a_mistake_is_placed_at_its_field_and_loses_nothing(work, table, row, column, text, wrong):
    write(work, table, row, column, text)
    typed = work.state.draft.rows(table_key(work, table))[row]
    assert [mistake.place for mistake in work.state.mistakes] == [(table_key(work, table), typed["id"], wrong)]
    assert typed[column] == text
    assert work.scenario == transient.example("bike-frames")


def test_work_done_during_a_mistake_stays_when_it_is_put_right(work):
    write(work, "stations", 1, "machines", "four")
    write(work, "products", 0, "name", "Fork")
    work.set_releases("Fork", ((0, 5), (7, 9)))
    write(work, "stations", 1, "machines", "4")
    assert work.scenario.stations[1].machines == 4
    assert work.scenario.product("Fork").releases.rate == ((0, 5), (7, 9))


def test_routes_follow_a_renamed_station_and_miss_a_removed_one(work):
    write(work, "stations", 1, "name", "Braze")
    assert work.scenario.products[0].route[1].station == "Braze"
    act(work, "stations", "remove", 1)
    assert [Cell.of(mistake).column for mistake in work.state.mistakes] == ["station"]


def test_a_level_rate_overrides_the_drawn_plan_without_erasing_it(work):
    write(work, "products", 0, "releases.rate", "12")
    assert work.scenario.products[0].releases.rate == ((0, 12),)
    write(work, "products", 0, "releases.rate", "")
    assert work.scenario == transient.example("bike-frames")


def test_a_count_resizes_drawn_shifts_which_outlast_a_mistake_and_a_reload(work):
    shifts = {"repeat_every": 7, "pattern": [[0, 3], [5, 0]]}
    write(work, "stations", 1, "name", "Braze")
    write(work, "buffer", 0, "buffer", "x")
    act(work, "stations", "move", 1, by=-1)
    work.change(work.scenario.with_machines(shifts, "Braze"))
    work = restore({stored.WORK: stored.pack(stored_work(work))}).work
    write(work, "buffer", 1, "buffer", "")
    write(work, "stations", 0, "machines", "6")
    assert work.scenario.stations[0].machines.pattern == ((0, 6), (5, 0))
    write(work, "stations", 0, "machines", "")
    assert work.scenario.to_dict()["stations"][0]["machines"] == shifts


def test_a_branch_names_its_step_and_follows_it(work):
    act(work, "branches", "add")
    write(work, "branches", 0, "from", "3. Align\t2. Weld\t0.1", "3. Align\tScrap\t0.02")
    act(work, "route", "move", 1, by=-1)
    route = work.scenario.products[0].route
    assert (route[0].station, dict(route[2].next)) == ("Weld", {route[0].name: 0.1, "scrap": 0.02})
    act(work, "route", "remove", 0)
    assert [(Cell.of(mistake).table, Cell.of(mistake).column) for mistake in work.state.mistakes] == [
        (table_key(work, "branches"), "to")
    ]


@pytest.mark.parametrize(
    ("lines", "column", "message"),
    [
        (["2. Weld\tScrap\t5"], "chance", "Write 0.1 for 10%"),
        (["2. Weld\tScrap\t"], "chance", "is empty"),
        (["2. Weld\tScrap\t0.1", "2. Weld\tScrap\t0.2"], "to", "Add up their chances"),
        (["2. Weld\t1. Cut\t1"], "", "Step 2 leaves no way out"),
    ],
)
def test_a_wrong_branch_is_a_mistake_in_its_table(work, lines, column, message):
    act(work, "branches", "add")
    write(work, "branches", 0, "from", *lines)
    (mistake,) = work.state.mistakes
    assert (Cell.of(mistake).table, Cell.of(mistake).column) == (table_key(work, "branches"), column)
    assert message in mistake.message


def test_a_step_that_is_named_like_an_exit_is_a_mistake_in_the_branch_s_destination(work):
    act(work, "branches", "add")
    write(work, "route", 0, "name", "scrap")
    assert [(each.code, Cell.of(each).column) for each in work.state.mistakes] == [("ambiguous-destination", "to")]


def test_overlapping_counts_at_work_are_a_mistake_in_the_later_start(work):
    table = drafts.DATED + work.state.station_ids[0]
    act(work, table, "add")
    write(work, table, 0, "from", "3\t6\t1\tAt work", "1\t4\t1\tAt work")
    later = work.state.draft.rows(table)[0]["id"]
    assert [(each.code, each.place) for each in work.state.mistakes] == [("overlap", (table, later, "from"))]


def test_orders_take_dates_once_there_is_a_start(work):
    act(work, "orders", "add")
    write(work, "orders", 0, "time", "2027-01-11\t40", "2.5\t10")
    assert [Cell.of(mistake).column for mistake in work.state.mistakes] == ["time"]
    write(work, "settings", 0, "start", "2027-01-04")
    assert work.scenario.products[0].releases.orders == ((7, 40), (2.5, 10))


def test_a_pasted_block_adds_rows(work):
    act(work, "products", "add")
    write(work, "route", 0, "station", "paint\tConstant\t0.5", "Cut \tgamma\t2\t0.3\t6")
    act(work, "route", "move", 1, by=-1)
    steps = [(step.station, step.time.mean, step.initial_wip) for step in work.scenario.product("Product 2").route]
    assert steps == [("Cut", 2, 6), ("Paint", 0.5, 0)]


@pytest.mark.parametrize(
    ("column", "line", "message"), [("station", "Wled", "Did you mean 'Weld'"), ("name", "a\tb", "room")]
)
def test_a_paste_that_does_not_fit_is_refused_whole(work, column, line, message):
    with pytest.raises(transient.InputError, match=message):
        write(work, "route", 0, column, line)


def test_undo_and_redo_pass_through_opening_drawing_and_typing(work):
    seen = [work.state]
    for change in (
        lambda: work.set_releases("Frame", ((0, 1),)),
        lambda: write(work, "stations", 0, "machines", "x"),
        lambda: work.open(transient.example("job-shop")),
    ):
        change()
        seen.append(work.state)
    for state in reversed(seen[:-1]):
        work.undo()
        assert work.state == state
    work.redo()
    assert work.scenario.products[0].releases.rate == ((0, 1),)


def test_a_new_plan_cancels_the_old_simulation():
    simulator, queue = Simulator(), machine(exponential(1), rate=0.5, horizon=20)
    old = simulator.run_for(transient.example("three-station-line"))
    old.begin()
    new = simulator.run_for(queue)
    new.begin()
    for run in (old, new):
        run.thread.join(120)
        assert not run.thread.is_alive()
    assert not old.status.finished
    assert new.status.forecast.to_frame().equals(transient.predict(queue).to_frame())


def test_the_tables_hold_any_policy():
    for seed in range(40):
        scenario = with_policy(random_factory(seed, chance=True), seed)
        assert to_scenario(from_scenario(scenario)) == (scenario, ())


def test_a_policy_follows_a_new_name_and_a_removal_is_a_mistake_that_survives_storage():
    work = Workspace(
        transient.example("make-to-stock").with_control({"thresholds": {"Customer queue": 4, "Order wip": 9}})
    )
    draft = work.state.draft
    order, part = draft.rows("products")
    work.set_draft(draft.with_rows("products", [{**order, "name": "Call"}, part]))
    assert dict(work.scenario.control.thresholds) == {"Customer queue": 4, "Call wip": 9}
    assert work.scenario.product("Part").demand.follows == "Call"
    work.set_draft(draft.with_rows("products", [{**part, "demand.follows": ""}]))
    assert [each.message for each in work.state.mistakes] == [
        "The control policy names a station or product that was removed. Undo brings it back."
    ]
    tables = stored.Tables.of(work.state.draft, work.state.valid)
    assert stored.unpack(stored.Tables, stored.pack(tables)).draft == work.state.draft
    work.set_control(None)
    assert (work.state.mistakes, len(work.scenario.products)) == ((), 1)
