"""A network's flows with nothing fitted: conservation, capacity, and stories that can be worked by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import exponential, machine, product, shop, step
from tests.simulation.random_factories import random_factory, with_fab_rules
from transient.methods.tfm.free_run import grid_until
from transient.methods.tfm.network.layout import choose_interval, lay_out
from transient.methods.tfm.network.run import FittedNetwork, curves_at
from transient.methods.tfm.network.unknowns import first_guess
from transient.scenario.capacity import check
from transient.scenario.fingerprint import with_usual_machines, without_plan
from transient.scenario.timetable import cumulative_releases


def unfitted(scenario, interval=0.05):
    """Returns the run with the first guesses of the constants, and its curves at the reported times."""
    factory = with_usual_machines(without_plan(scenario), scenario)
    layout = lay_out(factory, check(scenario).mix, interval)
    guesses = [first_guess(layout, index, 10).equations() for index in range(len(factory.stations))]
    run = FittedNetwork(layout, layout.state(guesses)).run(scenario, grid_until(scenario.horizon, interval))
    return run, curves_at(run, scenario.times, cumulative_releases(scenario, scenario.times))


@pytest.mark.parametrize("seed", range(60))
def test_no_job_is_lost_or_made_in_any_factory(seed):
    scenario = random_factory(seed, chance=True)
    scenario = with_fab_rules(scenario, seed, chance=True) if seed % 2 else scenario
    run, _ = unfitted(scenario, scenario.horizon / (30, 300, 3000)[seed % 3])
    inside = run.entered - run.done - run.scrapped
    assert_allclose(run.station_wip.sum(axis=0), inside.sum(axis=0), atol=1e-7)
    assert min(inside.min(), run.station_wip.min(), np.diff(run.done).min()) > -1e-7


def test_a_pile_is_worked_off_in_work_and_not_in_jobs():
    long, short = product("Long", step("M", 3, waiting=100)), product("Short", step("M", 1, waiting=100))
    _, curves = unfitted(shop(long, short, horizon=150, every=50, M={"machines": 2}))
    assert np.diff([3, 1] @ curves.output)[1:] == pytest.approx([100, 100], rel=0.005)


def test_orders_leave_in_the_order_in_which_they_came():
    first, second = product("A", step("M", 1), orders=[[0, 60]]), product("B", step("M", 1), orders=[[10, 60]])
    _, curves = unfitted(shop(first, second, horizon=120, every=40))
    # In strict order, 40 of A are done by hour 40, and well mixed only 24. The parts of a queue blur that a little.
    assert curves.output[:, 1] == pytest.approx([40, 0], abs=7)


def test_a_higher_priority_does_not_wait_behind_a_pile():
    rush = product("Rush", step("M", exponential(1)), rate=0.4, priority=1)
    _, curves = unfitted(shop(product("Usual", step("M", exponential(1), waiting=500)), rush, horizon=200, every=100))
    # Cobham: the machine is always busy, so a rush job waits 1 / (1 - 0.4), and then takes 1 itself.
    assert curves.wip[1, -1] == pytest.approx(0.4 * (1 / 0.6 + 1), rel=0.03)
    assert np.diff(curves.output[0])[-1] == pytest.approx(60, rel=0.01)


@pytest.mark.parametrize(("at_shift_end", "jobs"), [("pause", 0), ("finish", 1)])
def test_each_machine_finishes_its_job_after_the_shift_unless_it_pauses(at_shift_end, jobs):
    shifts = {"machines": [[0, 3], [20, 0]], "at_shift_end": at_shift_end}
    _, curves = unfitted(machine(exponential(1), waiting=400, horizon=40, every=20, **shifts))
    assert np.diff(curves.output[0]) == pytest.approx([60, 3 * jobs], abs=0.1)


def test_a_move_and_unlimited_machines_are_delays_at_the_station_that_the_job_goes_to():
    job = product("Job", step("Cut", 0.1), step("Cool", 5), rate=2, cv=0)
    document = shop(job, horizon=20, Cut={"machines": "unlimited"}, Cool={"machines": "unlimited"}).to_dict()
    _, curves = unfitted(transient.load(document | {"moves": [{"origin": "Cut", "time": 3}]}))
    assert curves.output[0, 7] == pytest.approx(0, abs=1e-9)
    assert curves.station_wip[:, -1] == pytest.approx([2 * 0.1, 2 * 8], rel=1e-6)


def test_mixed_work_needs_setups_and_one_product_alone_does_not():
    def made(*waiting):
        items = (product(name, step("M", 1, waiting=jobs)) for name, jobs in zip("AB", waiting, strict=True))
        scenario = shop(*items, horizon=60, every=30, M={"setup": 1, "discipline": "random"})
        return np.diff(unfitted(scenario)[1].output.sum(axis=0))[-1]

    assert made(80, 0) == pytest.approx(30, rel=0.01)
    assert made(40, 40) < 0.85 * 30


def test_a_job_that_is_sent_back_takes_its_own_times_though_an_interval_is_longer_than_its_step():
    route = step("A", 1), step("B", 9), step("A", 1)
    stations = {name: {"machines": "unlimited"} for name in "AB"}
    _, curves = unfitted(shop(product("Job", *route, rate=1), horizon=200, every=100, **stations), interval=4)
    assert curves.station_wip[:, -1] == pytest.approx([2, 9], abs=1e-6)


def test_the_interval_is_short_where_jobs_are_sent_back_for_a_short_step():
    def interval(*stations):
        scenario = shop(product("Job", *(step(name, 1) for name in stations)), horizon=1)
        return choose_interval(scenario, np.ones(1), period=1000, cycle_time=100)

    assert interval("A", "B", "C") == 10
    assert 2 < interval("A", "B", "A") <= 1 + 0.015 * 100
