"""Policies against exact results, on both engines."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.control.plants import (
    make_to_stock,
    mva_throughput,
    saturated_line,
    shortest_queue_jobs,
    stock_and_late,
    two_ways,
)
from tests.shops import values

pytestmark = pytest.mark.filterwarnings("ignore:Cycle time is left empty", "ignore:In 2,000 of 2,000")
BASE_STOCK = {"sources": "Part stock", "markings": {"when": {"Part stock": "3.."}, "hold": "releases"}}
SHORTEST = {
    "sources": ["A jobs", "B jobs"],
    "markings": [{"when": {"A jobs": "lowest"}, "send_to": "A"}, {"send_to": "B"}],
}
SPELT_OUT = {
    "sources": ["A jobs", "B jobs"],
    "markings": [{"when": [{"A jobs": n, "B jobs": f"{n}.."} for n in range(25)], "send_to": "A"}, {"send_to": "B"}],
}
BOTH_ENGINES = pytest.mark.parametrize("engine", ["simulation", pytest.param("simpy", marks=pytest.mark.slow)])


@pytest.mark.parametrize(("times", "cap"), [((1, 1, 1), 2), ((0.5, 1.2, 0.8), 5)])
@BOTH_ENGINES
def test_a_saturated_line_under_a_cap_has_the_throughput_of_mva(simulate, engine, times, cap):
    runs, within = (2, 0.01) if engine == "simpy" else (40, 0.002)
    forecast = simulate(saturated_line(times, cap, 25_000), replications=runs, follow=False)
    assert values(forecast, "throughput")[2:].mean() == pytest.approx(mva_throughput(times, cap), rel=within)
    assert (values(forecast, "wip") == cap).all()


def test_base_stock_has_its_formula_however_it_is_spelt(simulate, engine):
    runs, within = (10, 0.15) if engine == "simpy" else (1000, 0.009)
    short, marked = (
        simulate(make_to_stock().with_control(each), replications=runs, follow=False)
        for each in ({"base_stock": 3}, BASE_STOCK)
    )
    stock, late = (values(short, metric)[5:].mean() for metric in ("stock", "late"))
    assert [stock, late] == pytest.approx(stock_and_late(3, 0.5), rel=within)
    assert values(short, "cost")[-1] == pytest.approx(2000 * (stock + 9 * late), rel=0.004)
    assert_array_equal(values(short, "cost"), values(marked, "cost"))


@BOTH_ENGINES
def test_shortest_queue_has_its_markov_chain_however_it_is_spelt(simulate, engine):
    runs, within = (4, 0.15) if engine == "simpy" else (600, 0.006)
    short, *others = (
        simulate(two_ways().with_control(each), replications=runs, follow=False)
        for each in ({"shortest_queue": True}, SHORTEST, SPELT_OUT)
    )
    jobs = [values(short, "wip", station=name)[10:].mean() for name in "AB"]
    assert jobs == pytest.approx(shortest_queue_jobs(1.4), rel=within)
    for other in others:
        assert_array_equal(values(short, "wip", station="A"), values(other, "wip", station="A"))


def test_dispatch_with_no_policy_shares_jobs_out_by_chance(simulate, engine):
    forecast = simulate(two_ways(rate=1), replications=6 if engine == "simpy" else 300, follow=False)
    assert values(forecast, "wip")[10:].mean() == pytest.approx(2, rel=0.055 if engine == "simpy" else 0.02)


def test_a_random_demand_is_poisson_in_each_run(simulate):
    idle = make_to_stock(horizon=10, every=2).with_control({"thresholds": {"wip": 0}})
    forecast = simulate(idle, replications=2000)
    assert values(forecast, "demand") == pytest.approx(0.5 * idle.times, rel=0.07)
    assert values(forecast, "on_time") == pytest.approx(np.exp(-0.5 * idle.times), abs=0.02)
