"""The small fab's files give the scenario that was worked out by hand from them."""

import math
import shutil
from datetime import datetime

import pytest

import transient
from tests.importing.fab_files import LOGIC, SENSOR, SMALL_FAB, TOOLS, changed, fab
from tests.importing.shop_files import finishes, said


@pytest.fixture(scope="module")
def small():
    return transient.import_fab(SMALL_FAB)


def station(imported, name):
    return next(each for each in imported.scenario.stations if each.name == name)


def minutes(time):
    """Its ends if it is uniform, and otherwise its mean."""
    return pytest.approx([1440 * each for each in time.parameters()], rel=1e-4)


def test_streams_are_products_that_share_their_part_s_route(small):
    scenario = small.scenario
    assert (scenario.name, scenario.time_unit, scenario.start) == ("small-fab", "day", datetime(2027, 3, 1))
    assert (scenario.horizon, scenario.step) == (30, 1)
    assert [(x.name, x.priority, x.lot_size, x.due_after, x.route_of) for x in scenario.products] == [
        ("Lot_A", 10, 20, 2.5, None),
        ("Hot_A", 20, 20, 1.25, "Lot_A"),
        ("Lot_B", 10, 20, 1, None),
    ]
    assert [(x.releases.rate, x.releases.cv) for x in scenario.products] == [
        (((0, 8),), 0),
        (((0, 0), (2, 0.5), (102, 0)), 0),  # 50 lots, one every two days
        (((0, 4),), 1),
    ]
    assert "random time within one gap" in said(small, "paced-releases")


def test_times_include_loading_and_intervals_free_the_machine(small):
    oxide, mask, _, boron, cool, _, polish = small.scenario.products[0].route
    assert minutes(oxide.time) == [216, 264]  # 237 +/- 24, and 3 to load and unload
    assert (minutes(mask.time), minutes(mask.time_per_piece)) == ([3], [2.7, 3.3])
    assert (minutes(boron.time), minutes(boron.time_per_piece)) == ([3.5, 4.5], [1.5])
    assert 1440 * boron.time_for(20).mean == pytest.approx(2.5 + 19 * 1.5 + 3)
    assert [1440 * each.machine_time_for(20).mean for each in (mask, boron, cool, polish)] == pytest.approx(
        [63, 30, 120, 30]
    )
    assert minutes(polish.time) == [39, 51]


def test_steps_keep_their_links(small):
    logic, sensor = (small.scenario.product(name).route for name in ("Lot_A", "Lot_B"))
    assert (logic[2].share, dict(logic[2].next)) == (0.4, {"First mask": 0.05})
    assert [each.same_machine_as for each in logic] == [None] * 5 + ["First mask", None]
    assert (logic[3].time_limit.until, logic[3].time_limit.within) == ("Second mask", 0.25)
    assert [each.name for each in sensor] == ["10 Implant", "Anneal", "30 Implant"]


def test_batches_are_in_lots_and_the_station_covers_all_its_steps(small):
    batches = station(small, "Furnace"), small.scenario.products[0].route[0], small.scenario.products[2].route[1]
    assert [(each.batch.min, each.batch.max) for each in batches] == [(1, 4), (2, 4), (1, 3)]


def test_tool_groups_keep_their_rules_and_setups(small):
    assert [(x.name, x.machines, x.area, x.discipline) for x in small.scenario.stations] == [
        ("Furnace", 2, "Bay", "fcfs"),
        ("Stepper", 3, "Bay", ("least_setup", "critical_ratio")),
        ("Implanter", 2, "Bay", "least_setup"),
        ("Polisher", 1, "Bay", "critical_ratio"),
        ("Gauge", 1, "Bay", "fcfs"),
        ("Rest", 20, "Store", "fcfs"),
    ]
    rows = [(x.after, x.family, minutes(x.time), x.least_run) for x in station(small, "Implanter").changeovers]
    assert rows == [(None, "B", [36], 3), (None, "P", [18], 2), ("B", "P", [72], 1)]
    mask = small.scenario.products[0].route[1]
    assert (mask.family, minutes(mask.setup), station(small, "Stepper").changeovers) == ("Mask1", [9], ())
    moves = [(x.origin, x.destination, minutes(x.time)) for x in small.scenario.moves]
    assert moves == [("Bay", "Bay", [6, 12]), ("Store", "Bay", [18])]


def test_calendars_reach_the_tools_that_they_are_attached_to(small):
    failing = {x.name: x.breakdowns for x in small.scenario.stations if x.breakdowns}
    assert list(failing) == ["Furnace", "Implanter"]
    assert {(x.uptime.dist, x.uptime.mean, x.repair.mean, x.clock) for x in failing.values()} == {
        ("exponential", 5, 0.1, "calendar")
    }
    lamp, lens = station(small, "Stepper").maintenance
    assert (lamp.every, [lamp.first_due(k, 3) for k in range(3)], minutes(lamp.time)) == (14, [4, 8, 12], [270, 450])
    assert (lens.every, lens.first) == (28, 25)
    (pad,) = station(small, "Polisher").maintenance
    assert (pad.every_pieces, pad.first_pieces) == (900, 700)


def test_lots_in_the_fab_are_orders_on_the_floor(small):
    assert [(x.id, x.product, x.quantity, x.at_step, x.due, x.priority) for x in small.scenario.work_orders] == [
        ("W1", "Lot_A", 20, "Boron", 1.25, None),
        ("W2", "Hot_A", 20, "Polish", -0.5, None),
        ("W3", "Lot_B", 20, "30 Implant", 0.75, 30),
    ]


def test_lots_finish_when_a_hand_calculation_says(tmp_path):
    folder = changed(
        tmp_path,
        *(("order.txt", line, {"RPT#": 0}) for line in (2, 3, 4)),
        *((LOGIC, line, {"PDIST": "constant", "PTIME2": ""}) for line in range(2, 9)),
        ("fromto.txt", 2, {"DTIME2": 0}),
        ("downcal.txt", 2, {"MTTFDIST": "constant"}),
    )
    with pytest.warns(transient.ForecastWarning, match="first breakdown"):
        found = finishes(transient.import_fab(folder, days=2).scenario)
    # W1 takes a setup, the implant, no move, the rest, a move back, a setup, the mask, a move and the polish.
    expected = {"W1": 36 + 34 + 120 + 18 + 9 + 43 + 9 + 45, "W2": 45, "W3": 36 + 2 + 19 * 1.5 + 3}
    assert {name: 1440 * days for name, days in found.items()} == pytest.approx(expected, rel=1e-5)


def test_an_empty_fab_needs_no_lots_and_gets_longer(tmp_path):
    (changed(tmp_path) / "WIP.txt").unlink()
    scenario = transient.import_fab(tmp_path / "fab", empty=True).scenario
    assert (scenario.work_orders, scenario.horizon) == ((), 365)


def test_every_column_and_file_that_is_not_used_is_listed(small, tmp_path):
    assert {each.name: each.unused for each in small.tables if each.unused} == {
        TOOLS: ("RULE", "WAKERESRANK", "STNCAP", "PRERULERWL"),
        "part.txt": ("PARTGRP",),
        "order.txt": ("ORDER", "HOTLOT"),
        LOGIC: ("IGNORE",),
        SENSOR: ("IGNORE",),
        "WIP.txt": ("ORDER",),
    }
    assert not any(each.is_warning for each in small.diagnostics)
    (changed(tmp_path, (LOGIC, 3, {"Yield": 98})) / "operators.txt").write_text("OPER\n")
    with pytest.warns(transient.ForecastWarning, match="route_logic.txt that are not used: IGNORE, Yield"):
        imported = transient.import_fab(tmp_path / "fab", empty=True)
    assert said(imported, "unused-files") == "Files that are not used: WIP.txt and operators.txt."


@pytest.mark.parametrize(
    ("file", "line", "cells", "code", "where"),
    [
        (LOGIC, 8, {"BatchInterval": 20}, "tool-capacity", "route_logic.txt, line 8"),
        (TOOLS, 6, {"STNCAP": 3}, "tool-capacity", "route_logic.txt, line 4"),
        (TOOLS, 3, {"WAKERESRANK": ""}, "wake-rule", "line 3"),
        (TOOLS, 2, {"BATCHCRITF": ""}, "batch-rule", "line 2"),
        (TOOLS, 6, {"FWLRANK": "rank_EDD;rank_HP"}, "priority-first", "line 6"),
        (TOOLS, 6, {"PRERULERWL": "yes"}, "unused-value", "line 6"),
        (TOOLS, 4, {"SETUPGRP": ""}, "unused-setup", "setupgrp.txt, line 2 and 1 more"),
        ("setup.txt", 5, {"NEWSETUP": "As", "STIME": 1, "STUNITS": "hr"}, "unused-setup", "setup.txt, line 5"),
        ("setup.txt", 4, {"NEWSETUP": "B"}, "unused-value", "setup.txt, line 4"),
        ("attach.txt", 2, {"FOA": 1}, "first-breakdown", "attach.txt, line 2"),
        ("attach.txt", 3, {"FOADIST": "exponential"}, "first-maintenance", "attach.txt, line 3"),
        ("pmcal.txt", 5, {"PMCALNAME": "Spare"}, "unused-calendar", "pmcal.txt, line 5"),
        ("order.txt", 3, {"PIECES": 10}, "batch-in-lots", "route_logic.txt, line 2"),
        ("order.txt", 3, {"HOTLOT": "yes"}, "unused-value", "order.txt, line 3"),
        ("order.txt", 4, {"LOTSPERRPT": 4}, "single-releases", "order.txt, line 4"),
        ("order.txt", 4, {"RDIST": "uniform", "REPEAT2": 3}, "release-gaps", "order.txt, line 4"),
        ("WIP.txt", 2, {"START": "02/20/27"}, "lot-start", "WIP.txt, line 2"),
        (LOGIC, 3, {"SVESTN": "no"}, "unused-value", "line 3"),
        (LOGIC, 6, {"PTIME2": 1}, "unused-value", "line 6"),
        (LOGIC, 4, {"PDIST": "exponential", "PTIME2": ""}, "shifted-time", "line 4"),
        (LOGIC, 8, {"ROUTE": "r_other"}, "unused-route", "line 8"),
    ],
)
def test_what_is_only_approximated_gives_a_warning_with_its_line(tmp_path, file, line, cells, code, where):
    imported = fab(tmp_path, (file, line, cells), ("WIP.txt", 3, {"CURSTEP": 10}))
    assert [(each.code, f"{where}: " in each.message) for each in imported.diagnostics if each.is_warning] == [
        (code, True)
    ]


@pytest.mark.parametrize(
    ("cells", "orders"),
    [
        ({"RPT#": 3}, [(2, 1), (4, 1), (6, 1)]),
        ({"LOTSPERRPT": 4}, [(2, 4), (4, 4), (6, 4), (8, 4)]),  # to the end of the plan
        ({"RPT#": "", "REPEAT": "", "RUNITS": "", "LOTSPERRPT": 5}, [(2, 5)]),
    ],
)
def test_few_repeats_and_lots_that_come_together_keep_their_dates(tmp_path, cells, orders):
    releases = fab(tmp_path, ("order.txt", 3, cells), days=9).scenario.product("Hot_A").releases
    assert (list(releases.orders), releases.rate) == (orders, ((0, 0),))


def test_further_lines_add_machines_and_attach_a_calendar_again(tmp_path):
    imported = fab(
        tmp_path,
        (TOOLS, 8, {"STN": "Rest 2", "STNQTY": 5}),
        (TOOLS, 9, {"STNFAM": "Gauge", "STN": "Gauge 2", "STNQTY": 2, "LTIME": "2.0", "LTUNITS": "min"}),
        ("attach.txt", 6, {"RESNAME": "Gauge", "FOA": 100}),
    )
    assert [station(imported, name).machines for name in ("Rest", "Gauge")] == [25, 3]
    assert [(each.name, each.first_pieces) for each in station(imported, "Gauge").maintenance] == [("Pad", 100)]


def test_parts_may_share_a_route_or_have_only_lots_in_the_fab(tmp_path):
    imported = fab(
        tmp_path,
        ("part.txt", 4, {"PART": "old", "ROUTEFILE": "ROUTE_LOGIC.TXT"}),
        ("part.txt", 5, {"PART": "future", "ROUTEFILE": "unwritten.txt"}),
        ("WIP.txt", 5, {"LOT": "W4", "PART": "old", "PRIOR": -1, "PIECES": 20, "CURSTEP": 50}),
        ("WIP.txt", 6, {"LOT": "W5", "PART": "logic", "PRIOR": 10, "PIECES": 25, "START": "03/05/27"}),
    )
    old, late = imported.scenario.product("old"), imported.scenario.work_orders[-1]
    assert (old.route_of, old.priority, old.releases.rate) == ("Lot_A", -1, ((0, 0),))
    assert (late.release, late.at_step, late.lots(imported.scenario.product("Lot_A"))) == (4, None, (1, 25, 25))
    assert "part.txt, line 5" in said(imported, "unused-part")


def test_batch_limits_are_rounded_inwards_or_may_be_in_lots(tmp_path):
    limits = (LOGIC, 2, {"BATCHMN": 41, "BATCHMX": 119})
    assert dict(fab(tmp_path, limits).scenario.products[0].route[0].batch) == {"min": 3, "max": 5}
    in_lots = fab(tmp_path, (TOOLS, 2, {"BATCHPER": "lot"}))
    assert dict(in_lots.scenario.products[0].route[0].batch) == {"min": 40, "max": 80}


def test_an_interval_above_the_first_piece_s_time_keeps_the_lot_s_time(tmp_path):
    boron = fab(tmp_path, (LOGIC, 5, {"PartInterval": 8})).scenario.products[0].route[3]
    assert 1440 * boron.time_for(20).mean == pytest.approx(2.5 + 19 * 8 + 3)


def test_an_exponential_time_with_loading_keeps_its_mean_and_variance(tmp_path):
    time = fab(tmp_path, (LOGIC, 4, {"PDIST": "exponential", "PTIME2": ""})).scenario.products[0].route[2].time
    assert [1440 * time.mean, 1440 * time.mean * math.sqrt(time.scv)] == pytest.approx([18, 15], rel=1e-4)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n" + text.replace("\n", "\t\t\n\t\n")).encode(),
        lambda text: "\n".join('"' + line.replace("\t", '"\t"') + '"' for line in text.splitlines()).encode(),
        lambda text: "\n".join([text.splitlines()[0].lower(), *text.splitlines()[1:]]).replace("\t", " \t").encode(),
        lambda text: text.replace("/27 ", "/2027 ").replace(":00:00", ":00").replace("uniform", "Uniform").encode(),
    ],
)
def test_files_are_read_however_they_were_saved(small, tmp_path, save):
    (folder := tmp_path / SMALL_FAB.name).mkdir()
    for path in SMALL_FAB.iterdir():
        (folder / path.name.removesuffix(".1l").upper()).write_bytes(save(path.read_text(encoding="utf-8")))
    assert transient.import_fab(folder).scenario == small.scenario


def test_whole_numbers_may_have_a_decimal_point(small, tmp_path):
    cells = {"CURSTEP": "40.0", "PRIOR": "1.0E+01", "PIECES": "20.0"}
    scenario = fab(tmp_path, ("WIP.txt", 2, cells), (LOGIC, 4, {"RWKSTEP": "20.0"})).scenario
    assert (scenario.products, scenario.work_orders) == (small.scenario.products, small.scenario.work_orders)


def test_a_zip_is_read_as_its_folder(small, tmp_path):
    packed = shutil.make_archive(tmp_path / "download", "zip", SMALL_FAB.parent, SMALL_FAB.name)
    assert transient.import_fab(packed).scenario == small.scenario


def test_the_command_says_what_it_read_and_writes_the_scenario(command, tmp_path):
    changed(tmp_path)
    code, printed, notes = command("import-fab fab --days 45 --empty --out fab/fab.yaml")
    assert (code, "6 stations, 3 products" in printed, "not used: PARTGRP" in notes) == (0, True, True)
    assert transient.load("fab/fab.yaml") == transient.import_fab("fab", days=45, empty=True).scenario
    code, _, complaint = command("import-fab fab --out fab/tool.txt.1l")
    assert (code, "would overwrite" in complaint) == (2, True)
    assert (tmp_path / "fab" / TOOLS).read_bytes() == (SMALL_FAB / TOOLS).read_bytes()


def test_a_tool_group_that_a_slip_leaves_without_moves_or_breakdowns_is_named(tmp_path, small):
    slipped = fab(tmp_path, (TOOLS, 2, {"STNFAMLOC": "Bya", "STNGRP": "Thremal"}))
    assert said(slipped, "no-moves").startswith("tool.txt.1l, line 2: A move to or from this tool group takes no time")
    assert said(slipped, "no-breakdowns").startswith("tool.txt.1l, line 2 and")
    assert said(small, "no-breakdowns").startswith("tool.txt.1l, line 3 and")


def test_an_unknown_unit_is_refused_even_with_no_time_limit(tmp_path):
    with pytest.raises(transient.InputError, match="line 2: CQTUNITS 'ell' is not a known unit"):
        fab(tmp_path, (SENSOR, 2, {"STEP_CQT": "", "CQT": "", "CQTUNITS": "ell"}))
