import math

import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import exponential, machine, product, shop, step
from transient.report.text.capacity import load_clause


def test_load_allows_for_re_entry_batches_machines_and_breakdowns():
    route = product("Lot", step("Etch", 1), step("Oven", 6), step("Etch", 2), rate=[[0, 0.25], [10, 0.6], [30, 0.5]])
    etch = {"machines": 2, "breakdowns": {"uptime": exponential(3), "repair": exponential(1)}}
    capacity = transient.check(shop(route, horizon=40, Etch=etch, Oven={"batch": {"min": 2, "max": 4}}))
    assert_allclose(capacity.to_frame()["load"], [0.5, 1.2, 1.0, 0.375, 0.9, 0.75])
    assert (capacity.bottleneck, capacity.max_rate) == ("Etch", 0.5)
    assert capacity.overloads == ((10, 30, ("Etch",), 1.2),)  # exactly full is not overloaded


def test_products_share_a_station():
    first = product("First", step("Shared", 1), rate=[[0, 0.2], [5, 0.8]])
    second = product("Second", step("Shared", 0.5), step("Own", 1), rate=0.5)
    capacity = transient.check(shop(first, second, horizon=10))
    assert capacity.max_rate == pytest.approx(1 / 0.75)
    assert_allclose(capacity.max_rate_of(0), [0.75, 0.75])
    assert_allclose(capacity.max_rate_of(1), [1, 0.4])
    assert [(each.start, each.end) for each in capacity.overloads] == [(5, 10)]


def test_an_empty_plan_still_has_a_bottleneck():
    capacity = transient.check(machine(4, horizon=10))
    assert (capacity.bottleneck, capacity.max_rate, capacity.overloads) == ("M", 0.25, ())


def test_rework_adds_visits_and_scrap_spares_the_later_stations():
    route = step("A", 1, name="a"), step("B", 1, next={"a": 0.2, "scrap": 0.4}), step("C", 1)
    capacity = transient.check(shop(product("Job", *route, rate=0.4), horizon=10))
    assert_allclose(capacity.to_frame()["load"], [0.5, 0.5, 0.2])
    assert capacity.max_rate == pytest.approx(0.8)


def test_capacity_follows_the_count_of_machines():
    capacity = transient.check(machine(1, rate=1.5, horizon=40, machines=[[0, 2], [10, 1], [20, 0], [30, "unlimited"]]))
    assert capacity.max_rate_of(0).tolist() == [2, 1, 0, math.inf]
    assert capacity.to_frame()["load"].tolist() == [0.75, 1.5, math.inf, 0]
    assert capacity.overloads == ((10, 30, ("M",), math.inf),)


def test_a_shift_pattern_is_judged_over_each_whole_repeat():
    days = {"repeat_every": 24, "pattern": [[0, 3], [8, 0]], "exceptions": [[24, 32, 2]]}
    capacity = transient.check(machine(1, rate=0.8, horizon=72, machines=days))
    assert capacity.overloads == ((24, 48, ("M",), pytest.approx(1.2)),)
    assert capacity.max_rate_of(0)[0] == pytest.approx(1)
    assert capacity.max_rate_of(0, averaged=False)[:2].tolist() == [3, 0]


def test_an_order_s_work_is_spread_until_the_next():
    capacity = transient.check(machine(1, orders=[[0, 5], [10, 15], [20, 5]], horizon=40))
    assert_allclose(capacity.to_frame()["load"], [0.5, 1.5, 0.5, 0])


def test_setups_take_their_share_of_a_mixed_stream():
    red, blue = product("Red", step("M", 1), rate=0.3), product("Blue", step("M", 1), rate=0.1)
    scenario = shop(red, blue, horizon=10, M={"setup": exponential(2)})
    capacity = transient.check(scenario)
    assert capacity.peak_load[0] == pytest.approx(0.4 * (1 + 2 * 2 * 0.75 * 0.25))
    filled = scenario.with_releases(capacity.max_rate_of(1)[0], "Blue")
    assert transient.check(filled).peak_load[0] == pytest.approx(1)


def test_unlimited_machines_are_no_bottleneck():
    capacity = transient.check(machine(1, rate=100, horizon=10, machines="unlimited"))
    assert (capacity.bottleneck, capacity.max_rate, capacity.overloads) == ("", math.inf, ())


def test_an_order_after_the_horizon_does_not_thin_out_the_one_before():
    capacity = transient.check(machine(1, orders=[[0, 100], [1000, 1]], horizon=40))
    assert (capacity.peak_load[0], capacity.released[0]) == (2.5, 100)


def test_a_station_limits_the_plan_again_once_its_machines_are_no_longer_unlimited():
    capacity = transient.check(machine(1, rate=2, machines=[[0, 0], [10, "unlimited"], [20, 1]], horizon=40))
    assert (capacity.bottleneck, capacity.max_rate, capacity.mean_load[0]) == ("M", 1, 2)


def test_unlimited_machines_in_every_repeat_are_never_overloaded():
    by_day = {"repeat_every": 24, "pattern": [[0, 0], [8, "unlimited"], [16, 0]]}
    capacity = transient.check(machine(1, rate=50, machines=by_day, horizon=60))
    assert (capacity.overloads, capacity.bottleneck) == ((), "")


@pytest.mark.parametrize(("time", "said"), [(5, True), (0.5, False)])
def test_it_says_when_jobs_are_long_enough_for_overtime_to_matter(time, said):
    one_shift = {"repeat_every": 24, "pattern": [[0, 1], [8, 0]]}
    capacity = transient.check(machine(time, rate=0.375 / time, machines=one_shift, horizon=240))
    assert load_clause(capacity).endswith("finished after a shift)") == said


def test_single_jobs_that_happen_to_come_close_together_are_no_overload():
    pairs = [[time + gap, 1] for time in range(0, 100, 4) for gap in (0, 0.01)]  # two jobs in four hours
    assert not transient.check(shop(product("Job", step("M", 1), orders=pairs), horizon=100)).overloads
    (overload,) = transient.check(shop(product("Job", step("M", 2.5), orders=pairs), horizon=100)).overloads
    assert overload.start == 0
