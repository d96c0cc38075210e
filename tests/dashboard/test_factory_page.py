"""What the Factory page shows of a station or a product while it is closed, and when it is open."""

import json
import re

import pytest

import transient
from dashboard.pages.flow_diagram import flow_diagram
from dashboard.state import drafts, sections
from dashboard.state.columns import columns
from dashboard.state.drafts import PRODUCTS, STATIONS
from dashboard.state.edits import apply_edit, copy_to_all
from dashboard.state.workspace import Workspace
from dashboard.widgets.tables import duration_text
from tests.dashboard.test_every_page import text
from tests.dashboard.test_stored_answers import Tab, short_runs as short_runs, suffix
from tests.dashboard.test_unfinished_edits import act, write
from tests.dashboard.test_work_orders import SHOP, work as work
from tests.shops import CASES
from transient.examples import NAMES


def tables(tab):
    shown = [each.proto for each in tab.app.get("bidi_component") if each.proto.component_name == "field_table"]
    return {data["label"]: data for data in (json.loads(each.json) for each in shown)}


def keys(table):
    return [column["key"] for column in table["columns"]]


def opened(tab, noun, row):
    tab.app.session_state.choices = {noun: row}
    return tables(tab.run())


def test_a_plain_factory_shows_four_tables_and_none_of_the_fields_that_it_does_not_use():
    tab = Tab("Factory", address=suffix(transient.example("bike-frames")))
    assert {label: keys(table) for label, table in tables(tab).items()} == {
        "Settings": ["name", "start", "time_unit", "horizon"],
        "Stations": ["name", "machines", "hours", "summary"],
        "Products": ["name", "releases.rate", "route", "summary"],
        "Route": ["station", "time.dist", "time.mean", "time.cv", "initial_wip", "name"],
    }
    assert "time_per_piece.mean" in keys(tables(tab.press("Time per piece"))["Route"])
    assert keys(tables(tab.press("Lot size"))["Lot size"]) == ["lot_size"]


@pytest.mark.parametrize("scenario", [*map(transient.example, NAMES), transient.load(SHOP)], ids=[*NAMES, "orders"])
def test_an_open_row_shows_all_that_it_has(scenario):
    """A cell that is not shown can be emptied, and the scenario stays the same."""
    work = Workspace(scenario)
    draft = work.state.draft
    for listing in (STATIONS, PRODUCTS):
        for row in work.state.draft.rows(listing):
            used = [listing, *sections.in_use(draft, listing, row), *[row["id"]] * (listing == PRODUCTS)]
            for table in (listing, row["id"], *(x for x in sections.sections(listing, row["id"]) if x in draft.tables)):
                only = row["id"] if table == listing else ""
                shown = {x.key for each in used if drafts.owner(each) == table for x in columns(draft, each, only)}
                rows = [
                    {key: cell for key, cell in each.items() if key in {"id", *shown} or only not in ("", each["id"])}
                    for each in draft.rows(table)
                ]
                draft = draft.with_rows(table, rows if shown else ())
    work.set_draft(draft)
    assert (work.state.mistakes, work.scenario) == ((), scenario)


@pytest.mark.parametrize(
    ("cell", "unit", "dated", "undated"),
    [
        (repr(1 / 6), "h", "10 min", "10 min"),
        ("0.025", "h", "1.5 min", None),
        (repr(10 / 60 / 0.85), "h", "11.76 min", None),
        (repr(100 / 60), "h", "100 min", "100 min"),
        (repr(1 / 360), "h", "10 s", "10 s"),
        (repr(1 / 3), "day", "8 h", "8 h"),
        ("48", "h", "48 h", None),
        *((cell, "h", None, None) for cell in ("", "0", "-1", "nan", "1e9", "20 min", "many")),
    ],
)
def test_a_time_is_shown_in_a_unit_that_suits_it(cell, unit, dated, undated):
    shown = [duration_text(cell, {"time_unit": unit, "start": start}) for start in ("2027-01-04", "")]
    assert shown == [dated or cell, undated or cell]


def test_a_time_that_is_shown_rounded_stays_exact_when_its_neighbour_is_edited():
    step = {"station": "Mill", "time_per_piece": 10 / 60 / 0.85, "setup": 0.5}
    factory = {"stations": [{"name": "Mill"}], "products": [{"name": "Pin", "route": [step]}]}
    scenario = transient.load({"version": 1, "time_unit": "h", "horizon": 48, "start": "2027-01-04"} | factory)
    tab = Tab("Factory", address=suffix(scenario))
    work = tab.app.session_state.workspace
    write(work, work.state.product_ids[0], 0, "setup.mean", "0.25")
    assert {"11.76 min", "15 min"} <= set(tables(tab.run())["Route"]["rows"][0]["cells"])
    assert work.scenario.products[0].route[0].time_per_piece.mean == 10 / 60 / 0.85


def test_a_row_sums_up_what_it_has(work):
    write(work, "buffer", 1, "buffer", "9")
    write(work, "batch", 1, "batch.max", "4")
    write(work, "breakdowns", 1, "breakdowns.uptime.dist", "Constant\t50")
    write(work, "priority", 2, "priority", "3")
    act(work, drafts.BRANCHES + work.row_of("Pin"), "add")
    draft = work.state.draft
    assert list(sections.summaries(draft, STATIONS).values()) == [
        "Pauses between shifts · Least setup first, then earliest due date first",
        "Buffer of 9 · Batch of 4 · Breakdowns",
    ]
    shaft, _, pin = sections.summaries(draft, PRODUCTS).values()
    assert shaft == "3 work orders · Time per piece · Step setups · Lots of 40 · Due after 120"
    assert pin == "Time per piece · Step setups · Branches · Lots of 40 · Due after 120 · Priority 3"
    write(work, "breakdowns", 1, "breakdowns.uptime.dist", "Never fails")  # the mean stays in its cell, unused
    assert sections.summaries(work.state.draft, STATIONS)[draft.station_ids[1]] == "Buffer of 9 · Batch of 4"


def test_a_mistake_in_a_closed_part_is_named_in_its_row_and_shown_on_request():
    tab = Tab("Factory", address=suffix(transient.load(SHOP)))
    write(tab.work, "buffer", 1, "buffer", "many")
    write(tab.work, tab.work.row_of("Pin"), 0, "time.dist", "None")
    shown = tables(tab.run())
    assert "Buffer" not in shown
    assert [row["mistakes"][-1][:26] for row in shown["Stations"]["rows"]] == ["", "have a mistake, in Buffer."]
    assert [row["mistakes"][-1][:25] for row in shown["Products"]["rows"]] == ["", "", "have a mistake, in Route."]
    (row,) = tables(tab.press("Show the mistake"))["Buffer"]["rows"]
    assert (row["cells"], row["mistakes"]) == (["many"], ["must be a whole number, not 'many'."])
    route = opened(tab, "product", tab.work.row_of("Pin"))["Route"]
    assert "a time per piece, or both" in route["rows"][0]["mistakes"][keys(route).index("time.dist")]


def test_a_mistake_in_the_further_settings_opens_them():
    tab = Tab("Factory", address=suffix(transient.example("bike-frames")))
    write(tab.work, "settings", 0, "horizon", "1e9")
    assert "Use a longer step" in tables(tab.run())["More settings"]["rows"][0]["mistakes"][-1]


def test_a_section_is_listed_for_all_stations_or_copied_to_them():
    tab = Tab("Factory", address=suffix(transient.load(SHOP)))
    assert len(opened(tab, "station", tab.work.state.station_ids[0])["End of a shift"]["rows"]) == 1
    listed = tables(tab.press("List all"))["End of a shift"]
    assert [row["cells"] for row in listed["rows"]] == [["Saw", "pause"], ["Mill", "finish"]]
    mill = tab.press("Copy to all").work.scenario.stations[1]
    assert (mill.discipline, mill.at_shift_end) == (("least_setup", "edd"), "finish")
    assert "Copied “Discipline” to 1 other station" in text(tab.app)


def test_a_list_of_disciplines_always_offers_one_more(work):
    def offered():
        return len(columns(work.state.draft, "discipline", work.state.station_ids[1]))

    assert offered() == 2
    write(work, "discipline", 1, "discipline", "Earliest due date first\tspt\tlcfs")
    assert (work.scenario.stations[1].discipline, offered()) == (("edd", "spt", "lcfs"), 4)
    write(work, "discipline", 1, "discipline.2", "First come, first served")
    assert work.scenario.stations[1].discipline == ("edd", "lcfs")
    work.set_draft(copy_to_all(work.state.draft, "discipline", work.state.station_ids[0]))
    assert work.scenario.stations[1].discipline == ("least_setup", "edd")
    write(work, "discipline", 1, "discipline.2", "least_setup")
    assert [each.place for each in work.state.mistakes] == [("discipline", work.state.station_ids[1], "discipline")]


def test_a_new_step_has_the_kinds_of_time_that_the_last_one_has(work):
    act(work, route := work.row_of("Pin"), "remove", 2)
    act(work, route, "add")
    write(work, route, 2, "time_per_piece.mean", "3 min")
    step = work.scenario.product("Pin").route[2]
    assert (step.time, step.time_per_piece.mean, work.state.mistakes) == (None, 0.05, ())


def test_a_step_s_setup_at_a_pure_delay_is_a_mistake_in_a_column(work):
    write(work, "stations", 1, "machines", "unlimited")
    assert {each.place[2] for each in work.state.mistakes} == {"setup.dist"}


def test_a_paste_fills_the_columns_that_are_shown(work):
    draft, route = work.state.draft, work.row_of("Pin")
    shown = [each for each in columns(draft, route) if each.key in ("station", "name")]
    edit = {"action": "write", "row": draft.rows(route)[0]["id"], "column": "station", "values": [["Mill", "0010"]]}
    work.set_draft(apply_edit(draft, route, edit, shown))
    step = work.scenario.product("Pin").route[0]
    assert (step.station, step.name, step.time.mean) == ("Mill", "0010", 0.5)


def test_unfinished_edits_that_were_stored_before_the_newer_fields_open_in_their_sections():
    entries = dict(line.split(" ", 1) for line in (CASES / "browser-unfinished-v1.txt").read_text().splitlines())
    work = (tab := Tab("Factory", entries)).work
    assert work.state.unfinished == (
        "Repair time: Mean (days) of Weld (“soon”), Buffer of Align (“x”), the new product Product 2 and the new row 1 "
        "in the route of Product 2"
    )
    assert (work.scenario.stations[0].discipline, work.scenario.stations[4].machines) == ("spt", 3)
    assert opened(tab, "station", work.state.draft.station_ids[2])["Buffer"]["rows"][0]["cells"] == ["x"]
    assert tables(tab.press("End of a shift"))["End of a shift"]["rows"][0]["cells"] == ["finish"]


def test_the_diagram_weighs_the_lots_of_orders_from_the_step_that_they_are_at():
    route = [{"station": name, "time_per_piece": 0.1} for name in ("Saw", "Mill")]
    orders = [
        {"id": "A", "product": "Shaft", "quantity": 10},
        {"id": "B", "product": "Shaft", "quantity": 30, "at_step": 2},
    ]
    products = [{"name": "Shaft", "lot_size": 10, "route": route}]
    source = flow_diagram(transient.check(transient.load(SHOP | {"products": products, "work_orders": orders}))).source
    widths = {(a, b): float(width) for a, b, width in re.findall(r"(\w+) -> (\w+) \[penwidth=([\d.]+)", source)}
    # One lot passes both stations, and three more leave Mill. The widths go from 1 to 3.
    assert widths == {("released", "s0"): 1.5, ("s0", "s1"): 1.5, ("s1", "done"): 3}
