"""Names that are cut, and the flow diagram of a factory with many stations."""

import itertools
import random
import re

import pytest
from hypothesis import given, strategies as some

from dashboard.pages.flow_diagram import flow_diagram
from tests.shops import product, shop, step
from transient.report.charts.stations import load_figure
from transient.report.charts.style import short_names, wrap_names
from transient.scenario.capacity import check

MACHINES = [f"Machine {number} - Round Grinding" for number in (1, 10, 11, 12, 2, 27)]


@pytest.mark.parametrize(
    "names",
    [
        MACHINES,
        [f"Final assembly and test cell {number} in the north hall of the old plant" for number in range(1, 19)],
        [f"PLANT0400_WORKCENTER_{number:04}_ASSEMBLY" for number in range(30)],
        [f"Oberflächenbehandlungs{part}anlagensteuerung" for part in ("vor", "nach", "haupt")],
    ],
)
def test_cut_names_fit_differ_and_keep_their_numbers_whole(names):
    short = short_names(names, 16)
    assert len(set(short.values())) == len(names)
    for name, text in short.items():
        assert len(text) <= 16
        assert re.findall(r"\d+", text) == re.findall(r"\d+", name)


@given(some.lists(some.text("aB 1…-", min_size=1, max_size=60), max_size=12), some.integers(8, 24))
def test_no_two_names_are_ever_cut_alike(names, letters):
    short = short_names(names, letters)
    assert len(set(short.values())) == len(set(names))
    assert all(short[name] == name for name in names if len(name) <= letters and "…" not in name)
    assert all(1 <= len(lines) <= 2 for lines in wrap_names(names, letters).values())


def test_the_load_chart_has_whole_names_in_two_lines():
    line = shop(product("Job", *(step(name, 0.5) for name in MACHINES), rate=1), horizon=10)
    ticks = load_figure(check(line))["layout"]["yaxis"]["ticktext"]
    assert sorted(each.replace("<br>", " ") for each in ticks) == sorted(MACHINES)


def drawn(scenario):
    diagram = flow_diagram(check(scenario))
    rows = [row.split("; ") for row in re.findall(r"\{rank=same; (.*)\}", diagram.source)]
    found = re.findall(r"(\w+) -> (\w+) \[dir=(\w+)", diagram.source)
    return diagram, rows, {(a, b) if way == "forward" else (b, a) for a, b, way in found}


def test_a_long_line_runs_back_and_forth_with_every_arrow():
    diagram, rows, arrows = drawn(shop(product("Job", *(step(f"S{n}", 1) for n in range(18)), rate=0.5), horizon=9))
    boxes = ["released", *(f"s{n}" for n in range(18)), "done"]
    assert rows[:2] == [boxes[:4], boxes[7:3:-1]]
    assert arrows == set(itertools.pairwise(boxes))
    assert (diagram.title, diagram.note) == ("Flow", "")


@pytest.mark.parametrize(("stations", "boxes"), [(18, 18), (25, 25), (60, 12)])
def test_a_job_shop_keeps_its_main_arrows_and_says_what_is_left_out(stations, boxes):
    names, rng = [f"S{n}" for n in range(stations)], random.Random(1)
    routes = [rng.sample(names, stations) for _ in range(8)]
    products = [
        product(f"P{at}", *(step(each, 0.1) for name in route for each in (name, "Wait")), rate=0.1 * (at + 1))
        for at, route in enumerate(routes)
    ]
    diagram, rows, arrows = drawn(shop(*products, horizon=9, Wait={"machines": "unlimited"}))
    shown = {box for row in rows for box in row} - {"released", "done"}
    assert len(shown) == boxes
    assert max(map(len, rows)) <= 4
    assert len(arrows) <= 3 * boxes
    assert shown <= {source for source, _ in arrows} & {target for _, target in arrows}
    assert f"the main {len(arrows)} of" in diagram.note
    assert "Pure delays are not drawn: Wait." in diagram.note
    assert ("dashed" in diagram.source) == ("busiest 12 of 61" in diagram.title) == (stations == 60)


def test_a_station_with_weekly_shifts_shows_its_most_machines():
    shifts = {"shifts": {"Mon-Fri 06:00-22:00": 3, "Sat 06:00-14:00": 1}}
    scenario = shop(product("Job", step("M", 1), rate=0.5), horizon=168, M={"machines": shifts})
    assert "3 in shifts" in flow_diagram(check(scenario)).source
