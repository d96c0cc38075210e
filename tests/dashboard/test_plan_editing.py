import numpy as np
import pytest

import transient
from dashboard.pages.plan import shapes, totals
from dashboard.pages.plan.editor import read_block
from dashboard.state import profiles
from tests.shops import machine, product, shop, step
from transient.scenario import default_period, period_lengths
from transient.scenario.profiles import grid, value_at
from transient.scenario.timetable import release_rates


@pytest.mark.parametrize(("name", "length"), [("bike-frames", 7), ("three-station-line", 50), ("board-line", 8)])
def test_the_first_period_length_fits_the_plan(name, length):
    assert default_period(transient.example(name), release_rates(transient.example(name))) == length


@pytest.mark.parametrize("horizon", [0.003, 1, 37.5, 1e9])
@pytest.mark.parametrize("change", [1 / 3, 0.5, 2])
def test_any_plan_has_periods_to_draw_in(horizon, change):
    scenario = machine(1, rate=[[0, 1], [change * horizon, 2]], horizon=horizon, every=horizon / 10)
    usual = default_period(scenario, release_rates(scenario))
    assert usual in period_lengths(scenario, release_rates(scenario))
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


def three_products():
    by_day = {"repeat_every": 4, "pattern": [[0, 2], [2, 0]]}
    rates = {"A": [[0, 1], [5, 3]], "B": [[0, 3], [5, 1]], "C": by_day}
    return shop(*(product(name, step("M", 0.1), rate=rate) for name, rate in rates.items()), horizon=12)


def rates_at(scenario, times):
    return np.array([value_at(each, times) for each in release_rates(scenario)])


def test_a_surge_of_the_total_raises_every_product_by_the_same_share():
    before, times = three_products(), np.arange(0.5, 16)
    after = totals.with_total(before, shapes.surge_pieces(totals.total_rate(before), 10, 3, 9))
    assert rates_at(after, times) == pytest.approx(
        rates_at(before, times) * np.where((times > 3) & (times < 9), 1.1, 1)
    )
    assert after.products[2].releases.rate.pattern == before.products[2].releases.rate.pattern
    with pytest.raises(transient.InputError, match="less than nothing"):
        shapes.surge_pieces(totals.total_rate(before), -101, 3, 9)


def test_a_total_that_is_drawn_where_nothing_is_released_takes_the_mix_of_the_whole_plan():
    plan = shop(*(product(x, step("M", 0.1), rate=[[0, n], [5, 0]]) for x, n in {"A": 1, "B": 3}.items()), horizon=12)
    assert rates_at(totals.with_total(plan, [(6, 8, 8)]), [7, 9]).tolist() == [[2, 0], [6, 0]]


def test_the_capacity_for_the_total_follows_the_mix_and_the_machines():
    quick, slow = product("A", step("M", 0.1), rate=1), product("B", step("M", 0.3), rate=[[0, 0], [4, 1]])
    capacity = transient.check(shop(quick, slow, horizon=12, M={"machines": [[0, 1], [8, 2]]}))
    assert totals.total_capacity(capacity) == pytest.approx([10, 5, 10])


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
