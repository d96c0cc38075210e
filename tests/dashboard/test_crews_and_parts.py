"""Crews, needs and bought parts in the draft, on the Factory page and in the plan's editor."""

import json
import re
from itertools import count

import pytest

import transient
from dashboard.pages.flow_diagram import flow_diagram
from dashboard.pages.plan.editor import OpenProfile, Subject
from dashboard.state import sections, shortcuts
from dashboard.state.conversion import from_scenario, to_scenario
from dashboard.state.drafts import (
    ABSENCES,
    CREW,
    CREWS,
    NEEDS,
    PARTS,
    PRODUCTS,
    PULLED,
    PULLING,
    RATE,
    RECEIPTS,
    STATIONS,
    STEP_PEOPLE,
    WORK_CREW,
    Cell,
)
from dashboard.state.shifts import set_downtime, set_shift
from dashboard.state.workspace import Workspace
from tests.dashboard.test_every_page import text
from tests.dashboard.test_factory_page import keys, opened, tables
from tests.dashboard.test_stored_answers import Tab, short_runs as short_runs, suffix
from tests.dashboard.test_unfinished_edits import act, reloaded, write
from transient.scenario import check, parse_shift

DAYS = {"repeat_every": 168, "pattern": [[0, 0], [6, 2], [14, 0]]}  # Mondays
BIKES = {
    "version": 1,
    "time_unit": "h",
    "start": "2027-01-04",
    "horizon": 336,
    "crews": [
        {"name": "Weld", "people": DAYS, "downtime": [["2027-01-11", "2027-01-12", 1]], "at_shift_end": "pause"},
        {"name": "Fitters", "people": 1},
    ],
    "stations": [
        {"name": "Weld", "machines": 3, "crew": {"work": "Weld", "repair": "Fitters"}},
        {"name": "Assemble", "crew": "Fitters"},
        {"name": "Test"},
    ],
    "products": [
        {
            "name": "Frame",
            "initial_stock": 2.5,
            "route": [{"station": "Weld", "time": 2, "attended": 0.25, "people": 2, "needs": {"Tube": 0.5}}],
            "releases": {"pulled": True},
        },
        {
            "name": "Bike",
            "route": [
                {"station": "Assemble", "time": 1, "needs": {"Frame": 1, "Wheel": 2}},
                {"station": "Test", "time": 1},
            ],
            "releases": {"rate": 0.05},
        },
    ],
    "parts": [
        {"name": "Wheel", "initial_stock": 20, "receipts": [["2027-01-12 08:00", 100], ["2027-01-08", 12.5]]},
        {"name": "Tube", "initial_stock": 99},
    ],
}


@pytest.fixture
def work():
    return Workspace(transient.load(BIKES))


def needs_of(work, product):
    return NEEDS + work.row_of(product)


def wrong(work):
    return [(cell.table, cell.column) for cell in map(Cell.of, work.state.mistakes)]


def test_the_draft_holds_it_all_and_the_lists_sum_it_up(work):
    draft = work.state.draft
    assert to_scenario(from_scenario(work.scenario)) == (work.scenario, ())
    assert list(sections.summaries(draft, STATIONS).values()) == ["Crew: Weld and Fitters", "Crew: Fitters", ""]
    assert list(sections.duties(draft).values()) == ["Weld", "Assemble · Repairs at Weld"]
    assert list(sections.summaries(draft, PRODUCTS).values()) == [
        "Needs 0.5 \N{MULTIPLICATION SIGN} Tube · Attended share and people · Pulled · Stock of 2.5",
        "Needs Frame and 2 \N{MULTIPLICATION SIGN} Wheel",
    ]
    assert list(sections.needed_by(draft).values()) == ["Bike", "Frame"]
    sources = sections.sources(draft, work.row_of("Bike"))
    assert list(sources.values()) == ["Made here, pulled", "Bought, 20 in stock, 2 receipts"]


def test_new_names_follow_through(work):
    write(work, CREWS, 1, "name", "Mechanics")
    write(work, PARTS, 0, "name", "Rim")
    write(work, PRODUCTS, 0, "name", "Body")
    weld, assemble, _ = work.scenario.stations
    assert (weld.crew.work, weld.crew.repair, assemble.crew.setup) == ("Weld", "Mechanics", "Mechanics")
    assert work.scenario.product("Bike").route[0].needs == {"Body": 1, "Rim": 2}


@pytest.mark.parametrize(("listing", "name"), [(PARTS, "Wheel"), (PRODUCTS, "Frame")])
def test_a_removal_waits_until_nothing_uses_the_row(work, listing, name):
    before, needs = work.scenario, needs_of(work, "Bike")
    act(work, listing, "remove", 0)
    assert (work.scenario, work.state.unfinished) == (before, f"the removal of {name}")
    (mistake,) = work.state.mistakes
    assert "was removed" in mistake.message
    act(work, needs, "remove", work.state.draft.ids(needs).index(Cell.of(mistake).row))
    assert work.state.mistakes == ()
    assert name not in [each.name for each in getattr(work.scenario, listing)]


def test_a_removed_crew_leaves_its_stations(work):
    act(work, CREWS, "remove", 1)
    weld, assemble, _ = work.scenario.stations
    assert (weld.crew.work, weld.crew.repair, assemble.crew, work.state.mistakes) == ("Weld", None, None, ())
    assert work.notifications == ["What Fitters did at Weld and Assemble now needs nobody. Undo brings the crew back."]
    act(work, CREWS, "remove", 0)
    assert (work.scenario.crews, work.state.mistakes) == ((), ())


@pytest.mark.parametrize(("typed", "share"), [("7%", 0.07), (" 12.5 % ", 0.125), ("100%", 1), ("0%", 0)])
def test_an_attended_share_may_be_a_percentage(work, typed, share):
    write(work, STEP_PEOPLE + work.row_of("Frame"), 0, "attended", typed)
    assert (work.scenario.product("Frame").route[0].attended, work.state.mistakes) == (share, ())


@pytest.mark.parametrize(("rate", "told"), [("0", False), ("0.05", True)])
def test_pulling_a_product_with_a_plan_says_that_both_are_released(work, rate, told):
    write(work, PULLING, 0, PULLED, "No")
    write(work, PRODUCTS, 0, RATE, rate)
    write(work, PULLING, 0, PULLED, "Yes")
    assert any("Frame keeps its own plan" in each for each in work.notifications) == told


def test_the_diagram_marks_the_stations_of_an_overloaded_crew():
    plant = transient.example("gearbox-plant")
    marked = re.findall(r'label="(\w+)[^"]*crew overload 112%", fillcolor="#fadfe2"', flow_diagram(check(plant)).source)
    assert marked == ["Mill", "Turn", "Hob"]
    assert "overload" not in flow_diagram(check(plant.with_people(3, crew="Machinists"))).source


def test_a_need_stays_with_its_step_and_a_step_is_not_removed_with_its_needs(work):
    act(work, route := work.row_of("Bike"), "move", 0, by=1)
    assert [len(step.needs) for step in work.scenario.product("Bike").route] == [0, 2]
    act(work, route, "remove", 1)
    assert wrong(work) == [(NEEDS + route, "step")] * 2
    assert len(work.scenario.product("Bike").route) == 2


def test_a_ring_shows_at_each_of_its_links_and_other_edits_count(work):
    frame, bike = needs_of(work, "Frame"), needs_of(work, "Bike")
    write(work, frame, 0, "item", "Bike")
    write(work, bike, 1, "pieces", "3")
    assert sorted(wrong(work)) == sorted([(frame, "item"), (bike, "item")])
    assert all("Frame needs Bike" in each.message for each in work.state.mistakes)
    assert [dict(each.route[0].needs) for each in work.scenario.products] == [{"Tube": 0.5}, {"Frame": 1, "Wheel": 3}]


@pytest.mark.parametrize(
    ("table", "row", "column", "typed"),
    [
        (NEEDS, 1, "pieces", "0"),
        (NEEDS, 1, "pieces", "two"),
        (NEEDS, 1, "pieces", ""),
        (NEEDS, 1, "item", "Frame"),
        (RECEIPTS, 1, "time", "2026-12-01"),
        (RECEIPTS, 1, "count", "-1"),
        (ABSENCES, 0, "machines", "0"),
        (ABSENCES, 0, "to", "2027-01-05"),
        (CREWS, 1, "people", "unlimited"),
        (CREWS, 1, "name", "Weld"),
        (PARTS, 1, "name", "Bike"),
        (PARTS, 0, "name", "Whe\x07el"),
        (PARTS, 0, "initial_stock", "many"),
        ("step-people:", 0, "attended", "25"),
    ],
)
def test_a_mistake_is_at_its_cell_and_outlasts_a_reload(work, table, row, column, typed):
    before, draft = work.scenario, work.state.draft
    owners = {RECEIPTS: draft.ids(PARTS)[0], ABSENCES: draft.ids(CREWS)[0]}
    table += owners.get(table, work.row_of("Bike")) * table.endswith(":")
    write(work, table, row, column, typed)
    assert Cell(table, draft.ids(table)[row], column) in map(Cell.of, work.state.mistakes)
    assert work.scenario == before
    again = reloaded(work)
    assert (again.scenario, again.state.draft, again.state.mistakes) == (before, work.state.draft, work.state.mistakes)


def test_needs_are_pasted_by_name_and_an_unknown_name_is_refused(work):
    write(work, needs_of(work, "Bike"), 1, "step", "1. Assemble\twheel\t4", "2. Test\tTube\t0.1")
    assert [dict(step.needs) for step in work.scenario.product("Bike").route] == [
        {"Frame": 1, "Wheel": 4},
        {"Tube": 0.1},
    ]
    with pytest.raises(transient.InputError, match="Did you mean 'Wheel'"):
        write(work, needs_of(work, "Bike"), 1, "item", "Weel")


def test_a_new_start_keeps_the_weekdays_of_shifts_and_the_dates_of_absences_and_receipts(work):
    write(work, "settings", 0, "start", "2027-01-06")
    crew = work.scenario.crews[0]
    assert (dict(crew.people.shifts), crew.downtime) == ({"Mon 06:00-14:00": 2}, ((120, 144, 1),))
    assert work.scenario.parts[0].receipts == ((152, 100), (48, 12.5))
    write(work, "settings", 0, "time_unit", "day")
    assert (work.scenario.crews[0].downtime, work.scenario.parts[0].receipts[1]) == (((5, 6, 1),), (2, 12.5))


def test_a_crew_has_shifts_absences_and_drawings_apart_from_the_station_of_its_name(work):
    stations = work.scenario.stations
    set_shift(work, ["Weld"], parse_shift("Tue 06:00-14:00"), of=CREW)
    set_downtime(work, "Weld", 30, 32, None, CREW)
    OpenProfile(work, Subject("Weld", CREWS), 2, every_repeat=False).draw([(54, 62, 2)])
    write(work, CREWS, 0, "people", "3")
    crew = work.scenario.crews[0]
    assert (dict(crew.people.shifts), crew.people.exceptions) == (
        {"Mon 06:00-14:00": 3, "Tue 06:00-14:00": 3},
        ((54, 62, 3),),
    )
    assert (crew.downtime, work.scenario.stations) == (((30, 32, "all"), (168, 192, 1)), stations)
    with pytest.raises(transient.InputError, match="at most 3, so 4 cannot be absent"):
        set_downtime(work, "Weld", 30, 32, 4, CREW)


def test_a_drawing_keeps_an_unfinished_need(work):
    act(work, needs_of(work, "Bike"), "add")
    OpenProfile(work, Subject("Fitters", CREWS), 24).draw([(24, 48, 2)])
    assert work.scenario.crews[1].people == ((0, 1), (24, 2), (48, 1))
    assert wrong(work) == [(needs_of(work, "Bike"), "item")]
    assert reloaded(work).state.draft == work.state.draft


def test_setups_go_with_the_work_unless_another_crew_has_them(work):
    write(work, "station-crews", 0, "crew.setup", "Fitters")
    work.set_draft(shortcuts.with_new_crew(work.state.draft, work.state.station_ids))
    crews = [(each.crew.work, each.crew.setup) for each in work.scenario.stations]
    assert crews == [("Crew 3", "Fitters"), ("Crew 3", "Crew 3"), ("Crew 3", "Crew 3")]
    work.set_draft(shortcuts.with_stations_of(work.state.draft, work.state.draft.ids(CREWS)[2], WORK_CREW, []))
    assert [each.crew and each.crew.setup for each in work.scenario.stations] == ["Fitters", None, None]


def test_a_new_component_is_pulled_and_counts_once_it_has_a_time(work):
    before, bike = work.scenario, work.row_of("Bike")
    step = work.state.draft.ids(bike)[1]
    work.set_draft(shortcuts.with_new_need(work.state.draft, bike, PRODUCTS, " Fork ", "2", step))
    assert work.scenario == before
    write(work, work.state.draft.product_ids[-1], 0, "time.mean", "1")
    assert work.scenario.product("Fork").releases.pulled
    assert work.scenario.product("Bike").route[1].needs == {"Fork": 2}
    with pytest.raises(transient.InputError, match="named Wheel already"):
        shortcuts.with_new_need(work.state.draft, bike, PARTS, "Wheel", "", step)


def test_a_plain_factory_offers_only_the_ways_in():
    tab = Tab("Factory", address=suffix(transient.example("bike-frames")))
    buttons = {each.label for each in tab.app.button}
    assert {"Add a crew", "Needed parts"} <= buttons
    assert not {"Attended share and people", "Pulled", "Initial stock"} & buttons
    assert keys(tables(tab.press("Add a crew"))["Crews"]) == ["name", "people", "hours", "duties", "summary"]
    assert "Attended share and people" in {each.label for each in tab.app.button}


def test_the_page_shows_the_sections_of_a_component_a_crew_and_a_part():
    tab = Tab("Factory", address=suffix(transient.load(BIKES)))
    assert {"Crews", "Bought parts", "Needed parts", "Attended share and people", "Pulled", "Initial stock"} <= set(
        tables(tab)
    )
    crew = opened(tab, "crew", tab.work.state.draft.ids(CREWS)[0])
    assert crew["Absences and dated changes"]["rows"][0]["cells"] == ["2027-01-11", "2027-01-12", "1", "out"]
    part = opened(tab, "part", tab.work.state.draft.ids(PARTS)[0])
    assert [row["cells"] for row in part["Receipts"]["rows"]] == [["2027-01-12 08:00", "100"], ["2027-01-08", "12.5"]]


def editor(tab):
    (data,) = (x.proto.json for x in tab.app.get("bidi_component") if x.proto.component_name == "plan_editor")
    return json.loads(data)


def test_the_editor_opens_on_the_end_product_and_says_when_a_pulled_one_is_chosen():
    tab, label = Tab("Plan", address=suffix(transient.load(BIKES))), "Draw releases, machines or people"
    assert (editor(tab)["title"], "is pulled by" in text(tab.app)) == ("Releases: Bike", False)
    tab.set(label, tab.work.row_of("Frame")).run()
    assert (editor(tab)["title"], "Frame is pulled by Bike" in text(tab.app)) == ("Releases: Frame", True)


def test_the_editor_shows_the_people_needed_and_the_capacity_that_a_crew_leaves():
    """A bike takes 1 hour of a fitter, and its frame takes a quarter of 2 hours of each of 2 welders."""
    scenario = transient.load(BIKES | {"crews": [{"name": "Weld", "people": 2}, {"name": "Fitters", "people": 4}]})
    tab = Tab(
        "Plan", address=suffix(scenario.with_machines(9, "Assemble").with_machines(9, "Test").with_machines(9, "Weld"))
    )
    assert (editor(tab)["limitLabel"], editor(tab)["limit"]) == ("Capacity", [[0, pytest.approx(2)]])
    shown = editor(tab.set("Draw releases, machines or people", tab.work.state.draft.ids(CREWS)[0]))
    assert (shown["title"], shown["profile"], shown["mayBeUnlimited"]) == ("People: Weld", [[0, 2]], False)
    assert shown["limit"] == [[0, pytest.approx(0.05)]]


def arrows(scenario):
    source = flow_diagram(check(scenario)).source.replace("\N{MULTIPLICATION SIGN}", "x")
    lines = re.findall(r"(\w+) -> (\w+) \[(?!style=invis)(.*)", source)
    return source, {(a, b): "".join(re.findall('label="(.*?)"', rest)) for a, b, rest in lines}


def test_the_diagram_leads_components_and_parts_into_their_steps(work):
    source, found = arrows(work.scenario)
    plain = [("released", "s0"), ("released", "s1"), ("s1", "s2"), ("s2", "done"), ("ps0", "s0"), ("ps1", "s1")]
    assert found == dict.fromkeys(plain, "") | {("s0", "s1"): "1 x Frame"}
    assert 'ps1 [label="2 x Wheel"' in source
    assert r"Weld\n3 machines\ncrew: Weld\nrepairs: Fitters" in source


def test_hundreds_of_parts_make_a_small_diagram():
    names = count()
    route = [{"station": f"S{at}", "time": 1, "needs": {f"P{next(names)}": 1 for _ in range(30)}} for at in range(10)]
    changes = {
        "stations": [{"name": f"S{at}"} for at in range(10)],
        "products": [{"name": "A", "route": route, "releases": {"rate": 0.1}}],
        "parts": [{"name": f"P{at}"} for at in range(300)],
    }
    source, found = arrows(transient.load(BIKES | changes))
    assert (source.count("takes 30 bought parts"), len(found)) == (10, 11)
