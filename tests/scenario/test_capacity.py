import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import exponential, machine, product, shop, step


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
    assert_allclose(capacity.room_for(0), [0.75, 0.75])
    assert_allclose(capacity.room_for(1), [1, 0.4])
    assert [(each.start, each.end) for each in capacity.overloads] == [(5, 10)]


def test_an_empty_plan_still_has_a_bottleneck():
    capacity = transient.check(machine(4, horizon=10))
    assert (capacity.bottleneck, capacity.max_rate, capacity.overloads) == ("M", 0.25, ())
