"""The flat network of a small shop, worked by hand."""

import gc

import pytest

from tests.shops import product, shop, step
from transient.scenario import network
from transient.scenario.routing import DONE, SCRAP


def two_products():
    plain = product("Plain", step("Saw", 1), step("Mill", 2, initial_wip=3))
    reworked = product("Reworked", step("Mill", 4, name="mill"), step("Saw", 5, next={"mill": 0.5, "scrap": 0.25}))
    return shop(plain, reworked, horizon=10)


def test_steps_and_branches_are_numbered_across_the_products():
    found = network.network_of(two_products())
    assert [found.stations[at].name for at in found.station] == ["Saw", "Mill", "Mill", "Saw"]
    assert (found.product.tolist(), found.first_step.tolist()) == ([0, 0, 1, 1], [0, 2, 4])
    assert found.branches == [[(1, 1)], [(DONE, 1)], [(3, 1)], [(SCRAP, 0.25), (DONE, 0.25), (2, 0.5)]]
    assert found.visits == pytest.approx([1, 1, 2, 2])
    assert found.yields == pytest.approx([1, 1, 0.5, 0.5])
    saw, mill = found.station_index["Saw"], found.station_index["Mill"]
    assert found.by_station(found.initial_wip)[[saw, mill]].tolist() == [0, 3]
    work = found.by_product_and_station(found.visits * found.mean_time)
    assert work[:, [saw, mill]].ravel() == pytest.approx([1, 2, 10, 8])


def test_it_is_made_once_and_goes_with_its_scenario():
    scenario = two_products()
    key = id(scenario)
    assert network.network_of(scenario) is network.network_of(scenario)
    del scenario
    gc.collect()
    assert key not in network._NETWORKS
