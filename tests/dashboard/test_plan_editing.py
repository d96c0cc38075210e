import pytest

import transient
from dashboard.pages.plan import shapes
from dashboard.pages.plan.editor import read_block
from dashboard.state import profiles
from tests.shops import machine
from transient.scenario.profiles import grid
from transient.scenario.timetable import release_rates


@pytest.mark.parametrize(("name", "length"), [("bike-frames", 7), ("three-station-line", 50), ("board-line", 8)])
def test_the_first_period_length_fits_the_plan(name, length):
    assert profiles.default_period(transient.example(name), release_rates(transient.example(name))) == length


@pytest.mark.parametrize("horizon", [0.003, 1, 37.5, 1e9])
@pytest.mark.parametrize("change", [1 / 3, 0.5, 2])
def test_any_plan_has_periods_to_draw_in(horizon, change):
    scenario = machine(1, rate=[[0, 1], [change * horizon, 2]], horizon=horizon, every=horizon / 10)
    usual = profiles.default_period(scenario, release_rates(scenario))
    assert usual in profiles.period_lengths(scenario, release_rates(scenario))
    assert 8 <= len(grid(0, horizon, usual)) <= 401


def test_the_last_period_may_be_short():
    assert grid(0, 0.75, 0.1)[-3:] == [0.6, 0.7, 0.75]
    assert grid(3, 21, 7) == [3, 7, 14, 21]


def test_drawing_changes_only_the_periods_drawn_in():
    assert profiles.redraw(((0, 1), (3, 2), (9, 4)), [(2, 4, 7), (4, 6, 7)], 10) == ((0, 1), (2, 7), (6, 2), (9, 4))


def test_the_last_period_holds_past_the_horizon_unless_the_plan_goes_on():
    assert profiles.redraw(((0, 1),), [(8, 10, 0)], 10) == ((0, 1), (8, 0))
    assert profiles.redraw(((0, 1), (15, 3)), [(8, 10, 0)], 10) == ((0, 1), (8, 0), (10, 1), (15, 3))


@pytest.mark.parametrize(
    ("name", "settings", "rates"),
    [
        ("Level", {"rate": 3}, [3, 3, 3, 3]),
        ("Ramp", {"first": 8, "last": 0}, [7, 5, 3, 1]),
        ("Step", {"before": 1, "after": 0, "at": 3}, [1, 1, 0, 0, 0]),
        ("Sine", {"mean": 5, "swing": 3.14159265, "cycle": 8}, [7, 7, 3, 3]),
        ("Peak", {"base": 1, "top": 5, "at": 4, "width": 4}, [1, 3, 3, 1]),
    ],
)
def test_each_period_gets_a_shape_s_mean_rate(name, settings, rates):
    assert [rate for _, _, rate in shapes.pieces(name, settings, 0, 8, 2)] == rates


@pytest.mark.parametrize(
    ("name", "settings", "end", "message"),
    [
        ("Level", {"rate": -3}, 8, "negative"),
        ("Level", {"rate": 3}, 0, "before To"),
        ("Step", {"before": 1, "after": 0, "at": 9}, 8, "between From and To"),
        ("Sine", {"mean": 1, "swing": 2, "cycle": 8}, 8, "less than nothing"),
        ("Sine", {"mean": 2, "swing": 1, "cycle": 2}, 8, "at least two periods"),
        ("Peak", {"base": 1, "top": 5, "at": 4, "width": 0}, 8, "width above 0"),
    ],
)
def test_an_impossible_shape_is_refused(name, settings, end, message):
    with pytest.raises(transient.InputError, match=message):
        shapes.pieces(name, settings, 0, end, 2)


SPANS = {"0": (0, 7), "7": (7, 14), "14": (14, 16)}


def test_pasted_quantities_become_rates_unless_one_is_bad():
    refused = {}
    edit = {"row": "0", "column": "jobs", "values": [["70"], ["1,5"], ["8"]]}
    assert read_block(edit, SPANS, refused) == []
    assert "Value 2 of the paste, '1,5'" in refused["0", "jobs"][1]
    edit["values"][1] = ["7"]
    assert read_block(edit, SPANS, refused) == [(0, 7, 10), (7, 14, 1), (14, 16, 4)]


def test_a_paste_that_does_not_fit_changes_nothing():
    refused = {}
    assert read_block({"row": "14", "column": "rate", "values": [["1"], ["2"]]}, SPANS, refused) == []
    assert "Nothing was pasted" in refused["14", "rate"][1]
