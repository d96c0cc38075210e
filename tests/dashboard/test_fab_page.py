"""Changeovers, maintenance, moves, the rules of steps and shared routes on the Factory page."""

import re
from itertools import permutations

import pytest

import transient
from dashboard.pages.flow_diagram import flow_diagram
from dashboard.state import sections
from dashboard.state.columns import columns
from dashboard.state.conversion import from_scenario, to_scenario
from dashboard.state.drafts import AREAS, CHANGEOVERS, MAINTENANCE, MOVES, PRODUCTS, SHARING, STATIONS, Cell
from dashboard.state.workspace import Workspace
from tests.dashboard.test_every_page import text
from tests.dashboard.test_factory_page import opened, tables
from tests.dashboard.test_stored_answers import Tab, short_runs as short_runs, suffix
from tests.dashboard.test_unfinished_edits import act, reloaded, write
from tests.shops import product, shop, step
from transient import InputError

FURNACE, IMPLANT, LITHO, MEASURE = range(4)
FAB = {
    "version": 1,
    "time_unit": "h",
    "horizon": 100,
    "stations": [
        {"name": "Furnace", "batch": {"max": 4}, "area": "Front", "maintenance": [{"every": "7 days", "time": 6}]},
        {
            "name": "Implant",
            "area": "Front",
            "changeovers": [
                {"family": "Boron", "time": "40 min", "least_run": 3},
                {"family": "Arsenic", "after": "Boron"},
            ],
            "maintenance": [{"name": "Source", "every_pieces": 900, "first_pieces": 80, "staggered": False, "time": 3}],
        },
        {"name": "Litho", "machines": 3},
        {"name": "Measure"},
    ],
    "moves": [
        {"time": {"dist": "uniform", "mean": "10 min", "cv": 0.2}},
        {"origin": "Front", "destination": "Litho", "time": "5 min"},
    ],
    "products": [
        {
            "name": "Lot",
            "releases": {"rate": 0.2},
            "route": [
                {"station": "Furnace", "time": 4, "batch": {"min": 2, "max": 3}, "initial_wip": 5},
                {"station": "Litho", "name": "mask", "time": 1, "time_limit": {"until": "dope", "within": 2}},
                {"station": "Implant", "name": "dope", "family": "Boron", "time": 1, "interval_per_piece": "2 min"},
                {"station": "Measure", "share": 0.25, "time": 1, "next": {"mask": 0.05}},
                {"station": "Litho", "time": 1, "same_machine_as": "mask"},
                {"station": "Implant", "family": "Arsenic", "time": 1, "interval": 0.8},
            ],
        },
        {"name": "Hot", "route_of": "Lot", "priority": 1, "releases": {"rate": 0.05}},
        {"name": "Test", "route": [{"station": "Implant", "name": "probe", "family": "Boron", "time": 2}]},
    ],
    "work_orders": [
        {"id": "H1", "product": "Hot", "quantity": 1, "at_step": "dope"},
        {"id": "H2", "product": "Hot", "quantity": 1, "at_step": 5},
    ],
}


@pytest.fixture
def work():
    return Workspace(transient.load(FAB))


def at(work, kind, station):
    return kind + work.state.draft.station_ids[station]


def of(work, kind, name="Lot"):
    return kind + work.row_of(name)


def mistakes(work):
    """Returns each mistake by its table, the number of its row and its column, once it is known to have a column."""
    draft, found = work.state.draft, {}
    for each in work.state.mistakes:
        table, row, column = Cell.of(each)
        assert column in [x.key for x in columns(draft, table)]
        found[table, draft.ids(table).index(row) + 1, column] = each.message
    return found


def test_the_tables_hold_it_whole_through_an_edit_a_change_elsewhere_and_a_reload(work):
    fab = work.scenario
    assert to_scenario(from_scenario(fab)) == (fab, ())
    write(work, at(work, MAINTENANCE, FURNACE), 0, "first", "soon")
    write(work, MOVES, 1, "time.mean", "far")
    write(work, STATIONS, LITHO, "machines", "4")
    work.set_releases("Hot", 0.1)
    for each in (work, reloaded(work)):
        assert each.scenario == fab.with_machines(4, "Litho").with_releases(0.1, "Hot")
        assert each.state.unfinished == (
            "Move time: Mean (hours) of row 2 in Moves (“far”) and First (hours) of row 1 in the maintenance of "
            "Furnace (“soon”)"
        )


def test_each_field_can_be_given_from_nothing(work):
    bare = [{key: each[key] for key in ("name", "machines", "batch") if key in each} for each in FAB["stations"]]
    kept = ("station", "name", "time", "initial_wip", "next")
    lot, hot, _ = FAB["products"]
    plain = lot | {"route": [{key: each[key] for key in kept if key in each} for each in lot["route"]]}
    new = Workspace(transient.load(FAB | {"stations": bare, "moves": [], "products": [plain, hot]}))
    write(new, AREAS, 0, "area", "Front", "Front")
    write(new, of(new, "step-family:"), 2, "family", "Boron", "", "", "Arsenic")
    write(new, of(new, "step-share:"), 3, "share", "25%")
    write(new, of(new, "step-batch:"), 0, "batch.min", "2\t3")
    write(new, of(new, "step-interval:"), 2, "interval", "\t2 min", "", "", "0.8")
    write(new, of(new, "step-machine:"), 4, "same_machine_as", "2. Litho (mask)")
    write(new, of(new, "step-limit:"), 1, "time_limit.until", "3. Implant (dope)\t2")
    for table, column, *lines in (
        (at(new, CHANGEOVERS, IMPLANT), "time.mean", "40 min\t\t3"),
        (at(new, CHANGEOVERS, IMPLANT), "after", "Boron\tNo time"),
        (at(new, MAINTENANCE, FURNACE), "every", "7 days\t\t\t\tYes\tConstant\t6"),
        (at(new, MAINTENANCE, IMPLANT), "name", "Source\t\t\t900\t80\tNo\tConstant\t3"),
        (MOVES, "time.dist", "Uniform\t10 min\t0.2"),
        (MOVES, "origin", "Front\tLitho\tConstant\t5 min"),
    ):
        act(new, table, "add")
        write(new, table, -1, column, *lines)
    assert new.state.mistakes == ()
    assert new.scenario == transient.load(FAB | {"products": [lot, hot]})


def test_new_names_of_stations_products_and_steps_hold_wherever_they_are_used(work):
    write(work, STATIONS, LITHO, "name", "Stepper")
    write(work, of(work, ""), 1, "name", "", "implant")
    write(work, PRODUCTS, 0, "name", "Wafer")
    scenario = work.scenario
    route = scenario.product("Hot").route
    assert (scenario.moves[1].destination, scenario.product("Hot").route_of) == ("Stepper", "Wafer")
    assert (route[1].name, route[1].time_limit.until, route[4].same_machine_as) == ("step 2", "implant", "step 2")
    act(work, of(work, "", "Wafer"), "move", 4, by=1)
    assert [each.at_step for each in work.scenario.work_orders] == ["implant", 6]
    assert work.state.mistakes == ()


def test_an_area_and_a_family_are_renamed_with_their_last_member(work):
    write(work, AREAS, FURNACE, "area", "Bay")
    assert (work.scenario.moves[1].origin, "The rows for Front keep their name" in work.notifications[0]) == (
        "Front",
        1,
    )
    write(work, AREAS, IMPLANT, "area", " Bay ")
    assert (work.scenario.moves[1].origin, work.notifications) == ("Bay", ["Front is now Bay in the moves too."])
    for table, row in ((of(work, "step-family:"), 2), (of(work, "step-family:", "Test"), 0)):
        write(work, table, row, "family", "B")
    rows = work.scenario.stations[IMPLANT].changeovers
    assert [(each.family, each.after) for each in rows] == [("B", None), ("Arsenic", "B")]
    assert work.state.mistakes == ()


def test_a_family_that_joins_another_does_not_take_its_changeovers_along(work):
    before = work.scenario
    write(work, of(work, "step-family:"), 5, "family", "Boron")
    ((cell, message),) = mistakes(work).items()
    assert cell == (at(work, CHANGEOVERS, IMPLANT), 2, "family")
    assert ("'Arsenic' is not the family of a step at Implant" in message, work.scenario) == (True, before)
    act(work, at(work, CHANGEOVERS, IMPLANT), "remove", 1)
    assert (work.scenario.products[0].route[5].family, work.state.mistakes) == ("Boron", ())


def test_a_move_says_that_its_area_or_its_station_is_gone(work):
    write(work, AREAS, 0, "area", "", "")
    assert list(mistakes(work)) == [(MOVES, 2, "origin")]
    work.undo()
    act(work, STATIONS, "add")
    write(work, MOVES, 1, "destination", "Station 5")
    act(work, STATIONS, "remove", 4)
    assert "a station or an area that is gone" in mistakes(work)[MOVES, 2, "destination"]


def test_a_step_says_that_the_step_which_it_names_is_gone_or_out_of_order(work):
    work.change(before := work.scenario.with_work_orders([]))
    route, limits, returns = (of(work, kind) for kind in ("", "step-limit:", "step-machine:"))
    later = "must be a later step. Choose one, or None."
    act(work, route, "move", 2, by=-1)
    assert (mistakes(work), work.scenario) == ({(limits, 3, "time_limit.until"): later}, before)
    work.undo()
    act(work, route, "remove", 2)
    assert (mistakes(work), work.scenario) == ({(limits, 2, "time_limit.until"): later}, before)
    work.undo()
    act(work, route, "remove", 1)
    assert "an earlier step at the same station" in mistakes(work)[returns, 4, "same_machine_as"]


@pytest.mark.parametrize(
    ("table", "row", "column", "typed", "wrong", "words"),
    [
        ("maintenance", 0, "every_pieces", "", "every", "in time, or in pieces"),
        ("maintenance", 0, "every", "5", "every_pieces", "Keep one"),
        ("changeovers", 1, "least_run", "2", "least_run", "names no earlier family"),
        ("changeovers", 0, "family", "", "family", "is empty"),
        ("step-share:", 0, "share", "0.5", "share", "must be 1 at the first step"),
        ("step-batch:", 0, "batch.max", "5", "batch.max", "Widen the station's batch"),
        ("step-limit:", 1, "time_limit.within", "", "time_limit.within", "is empty"),
    ],
)
def test_a_mistake_is_at_its_cell(work, table, row, column, typed, wrong, words):
    table = of(work, table) if table.endswith(":") else at(work, f"{table}:", IMPLANT)
    write(work, table, row, column, typed)
    ((cell, message),) = mistakes(work).items()
    assert (cell, words in message, work.scenario) == ((table, row + 1, wrong), True, transient.load(FAB))


def test_a_product_that_stops_sharing_gets_a_copy_and_its_orders_stay_at_their_steps(work):
    before = work.scenario
    write(work, SHARING, 1, "route_of", "Its own")
    hot = work.scenario.product("Hot")
    assert (hot.route_of, hot.route, hot.initial_wip) == (None, before.product("Hot").route, 0)
    assert (work.scenario.work_orders, "its own copy" in work.notifications[0]) == (before.work_orders, True)
    write(work, of(work, "", "Hot"), 0, "time.mean", "9")
    assert [each.route[0].time.mean for each in work.scenario.products[:2]] == [4, 9]
    again = reloaded(work)
    write(again, SHARING, 1, "route_of", "Lot")
    assert again.scenario == before


def test_a_product_that_starts_sharing_is_told_so_and_can_have_its_steps_back(work):
    before = work.scenario
    write(work, SHARING, 2, "route_of", "Lot")
    assert len(work.scenario.product("Test").route) == 6
    assert "in place of its own route of 1 step" in work.notifications[0]
    work.set_releases("Hot", 0.1)
    write(work, SHARING, 2, "route_of", "Its own")
    assert work.scenario == before.with_releases(0.1, "Hot")


def test_a_new_product_can_share_a_route_and_then_copy_it(work):
    act(work, PRODUCTS, "add")
    for choice in ("Lot", "Its own"):
        write(work, SHARING, 3, "route_of", choice)
        assert (work.state.mistakes, work.scenario.products[3].route) == ((), work.scenario.product("Hot").route)


@pytest.mark.parametrize(
    ("row", "owner", "words"),
    [(0, "Test", "the route of Lot is used by Hot"), (0, "Lot", "cannot follow itself"), (1, "Test", "lacks a step")],
)
def test_sharing_that_would_strand_a_product_or_an_order_is_refused(work, row, owner, words):
    with pytest.raises(InputError, match=words):
        write(work, SHARING, row, "route_of", owner)


def test_a_shared_step_that_an_order_needs_cannot_be_removed(work):
    with pytest.raises(InputError, match="step 5 of Hot is needed by 1 work order: H2"):
        act(work, of(work, ""), "remove", 4)


def test_the_route_of_a_removed_product_can_be_kept_by_one_that_shares_it(work):
    route = work.scenario.product("Hot").route
    act(work, PRODUCTS, "remove", 0)
    assert "names a product that was removed" in mistakes(work)[SHARING, 1, "route_of"]
    write(work, SHARING, 0, "route_of", "Its own")
    assert (work.state.mistakes, work.scenario.products[0].route) == ((), route)
    assert [each.at_step for each in work.scenario.work_orders] == ["dope", 5]


def test_a_shared_route_is_shown_once():
    tab = Tab("Factory", address=suffix(transient.load(FAB)))
    always = {"Settings", "Stations", "Moves", "Products"}
    rules = {"Sampled steps", "Setup families", "Step batches", "Intervals", "Same machine", "Time limits"}
    assert set(tables(tab)) == {*always, *rules, "Route", "Branches, rework and scrap"}
    assert "also holds for Hot" in text(tab.app)
    assert set(opened(tab, "product", tab.work.row_of("Hot"))) == {*always, "Shared route", "Priority"}
    assert sections.routes(tab.work.state.draft)[tab.work.row_of("Hot")] == "The route of Lot"
    assert "Route" in tables(tab.press("Open that route"))


def test_a_plain_factory_offers_the_rare_sections_only_in_a_menu():
    tab = Tab("Factory", address=suffix(transient.example("bike-frames")))
    offers = [each.label for each in tab.app.button if str(each.key).startswith("offer-")]
    assert offers[:5] == ["Time per piece", "Step setups", "Needed parts", "Branches, rework and scrap", "Lot size"]


def test_the_sections_of_a_long_route_are_closed_until_they_are_asked_for_or_have_a_mistake():
    steps = [step("Etch", 0.01) | {"share": 0.5 if number == 44 else 1} for number in range(50)]
    tab = Tab("Factory", address=suffix(shop(product("Lot", *steps, rate=1), horizon=10)))
    assert ("Sampled steps" in tables(tab), "1 of 50 steps" in text(tab.app)) == (False, True)
    shown = tables(tab.press("Show sampled steps"))["Sampled steps"]
    assert shown["first"] == [shown["rows"][44]["id"]]
    assert "Sampled steps" not in tables(tab.press("Hide sampled steps"))
    write(tab.work, of(tab.work, "step-share:"), 3, "share", "2")
    assert "Sampled steps" in tables(tab.run())


def test_the_diagram_adds_up_a_shared_route_and_passes_by_a_sampled_step():
    route = [step("Etch", 0.1), step("Measure", 0.1) | {"share": 0.25}, step("Wash", 0.1)]
    products = [{"name": "Lot", "route": route, "releases": {"rate": 1}}, FAB["products"][1]]
    stations = [{"name": each["station"]} for each in route]
    scenario = transient.load(FAB | {"stations": stations, "products": products, "moves": [], "work_orders": []})
    source = flow_diagram(transient.check(scenario)).source
    widths = {(a, b): float(width) for a, b, width in re.findall(r"(\w+) -> (\w+) \[penwidth=([\d.]+)", source)}
    # The widths go from 1 to 3.
    assert widths == {("released", "s0"): 3, ("s0", "s1"): 1.5, ("s0", "s2"): 2.5, ("s1", "s2"): 1.5, ("s2", "done"): 3}


def test_the_diagram_keeps_the_one_light_arrow_between_two_groups_of_stations():
    def layers(group):
        """Returns a walk that takes each move between the group's six stations at least twice."""
        return [step(f"{group} {at}", 0.001) for pair in permutations(range(6), 2) for at in pair] * 2

    diagram = flow_diagram(transient.check(shop(product("Lot", *layers("Front"), *layers("Back"), rate=1), horizon=10)))
    boxes = dict(re.findall(r'(s\d+) \[label="(\w+)', diagram.source))
    drawn = re.findall(r"(s\d+) -> (s\d+) \[dir", diagram.source)
    assert "These are the main" in diagram.note
    assert sum(boxes[first] != boxes[second] for first, second in drawn) == 1
