"""Shifts, orders, setups, branches, buffers and queue orders, in factories that can be worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import constant, machine, product, shop, step, values
from transient.results.forecast import TIME_SPLIT
from transient.results.measures import time_split

NAN = np.nan


@pytest.fixture
def once(simulate):
    return lambda scenario: simulate(scenario, replications=1)


def finishes(forecast, **scope):
    """The time of each job that is done, where those fall on reported points."""
    done = np.diff(values(forecast, "output", **scope), prepend=0).astype(int)
    return np.repeat(forecast.times, done).tolist()


def hours(forecast, station):
    """For each machine, on average."""
    split = time_split(forecast)[station]
    return {name.removeprefix("share_"): round(share * forecast.times[-1], 9) for name, share in split.items() if share}


def test_a_shift_that_starts_at_no_machines(once):
    forecast = once(machine(1, waiting=2, horizon=6, machines=[[0, 0], [3, 1]]))
    assert values(forecast, "wip").tolist() == [2, 2, 2, 2, 1, 0, 0]
    assert_allclose(values(forecast, "utilization", station="M"), [NAN, NAN, NAN, NAN, 1, 1, 0])
    assert hours(forecast, "M") == {"off_shift": 3, "working": 2, "idle": 1}


def test_a_five_hour_job_is_finished_when_the_shift_ends_at_hour_four_and_the_next_waits(once):
    forecast = once(machine(5, waiting=2, horizon=14, machines=[[0, 1], [4, 0], [8, 1]]))
    assert finishes(forecast) == [5, 13]
    assert_allclose(values(forecast, "utilization", station="M")[1:], [1] * 4 + [NAN] * 4 + [1] * 5 + [0])
    assert hours(forecast, "M") == {"working": 10, "off_shift": 3, "idle": 1}


def test_no_job_starts_at_the_instant_that_the_shift_ends(once):
    assert finishes(once(machine(2, waiting=3, horizon=9, machines=[[0, 1], [4, 0], [6, 1]]))) == [2, 4, 8]


def test_the_highest_numbered_machine_goes_off_shift_even_if_a_lower_one_is_free(once):
    short, long = product("Short", step("M", 1, waiting=1), orders=[[2, 1]]), product("Long", step("M", 5, waiting=1))
    forecast = once(shop(short, long, horizon=5, M={"machines": [[0, 2], [1, 1]]}))
    assert (finishes(forecast, product="Short"), finishes(forecast, product="Long")) == ([1, 3], [5])


def test_a_pattern_repeats_but_for_its_exceptions(once):
    days = {"repeat_every": 4, "pattern": [[0, 1], [2, 0]], "exceptions": [[4, 8, 0]]}
    assert finishes(once(machine(1, waiting=6, horizon=14, machines=days))) == [1, 2, 9, 10, 13, 14]


def test_a_pattern_goes_on_past_the_horizon_for_the_last_cycle_times(once):
    forecast = once(machine(1, orders=[[3, 1]], horizon=3, machines={"repeat_every": 4, "pattern": [[0, 1], [2, 0]]}))
    assert values(forecast, "cycle_time")[3] == 2


def test_unlimited_machines_are_a_pure_delay(once):
    forecast = once(machine(3, waiting=500, orders=[[1, 70]], horizon=5, machines="unlimited"))
    assert values(forecast, "wip").tolist() == [500, 570, 570, 70, 0, 0]
    assert np.isnan(values(forecast, "utilization", station="M")).all()


def test_machines_may_be_unlimited_for_a_time(once):
    scenario = machine(2, waiting=4, orders=[[3, 2]], horizon=8, machines=[[0, 0], [1, "unlimited"], [2, 1]])
    assert finishes(once(scenario)) == [3, 3, 3, 3, 5, 7]


def test_orders_enter_at_exactly_their_time_in_any_order(once):
    forecast = once(machine(1, orders=[[3, 1], [0, 2], [3, 2]], horizon=6))
    assert values(forecast, "released").tolist() == [2, 2, 2, 5, 5, 5, 5]
    assert_allclose(values(forecast, "cycle_time"), [1.5, NAN, NAN, 2, NAN, NAN, NAN])


@pytest.mark.parametrize(("clock", "done"), [("calendar", [4, 7]), ("busy", [4, 8])])
def test_a_busy_clock_does_not_run_while_the_machine_is_idle(once, clock, done):
    # By the calendar it is down from 4 to 5, between the jobs. At work it fails an hour into the second.
    breakdowns = {"uptime": constant(4), "repair": constant(1), "clock": clock}
    first, second = product("First", step("M", 3), orders=[[1, 1]]), product("Second", step("M", 2), orders=[[5, 1]])
    assert finishes(once(shop(first, second, horizon=9, M={"breakdowns": breakdowns}))) == done


def test_a_setup_comes_between_two_products_and_not_before_the_first(once):
    red, blue = (product(name, step("M", 1, waiting=2)) for name in ("Red", "Blue"))
    forecast = once(shop(red, blue, horizon=7, M={"setup": constant(2)}))
    assert (finishes(forecast, product="Red"), finishes(forecast, product="Blue")) == ([1, 2], [5, 6])
    assert values(forecast, "utilization", station="M")[1:].tolist() == [1, 1, 0, 0, 1, 1, 0]
    assert hours(forecast, "M") == {"working": 4, "setup": 2, "idle": 1}


def test_each_machine_remembers_its_own_last_product(once):
    red = product("Red", step("M", 5, waiting=1))
    blue = product("Blue", step("M", 1, waiting=2), orders=[[6, 1]])  # the last takes the machine that made red
    forecast = once(shop(red, blue, horizon=9, M={"machines": 2, "setup": constant(2)}))
    assert finishes(forecast, product="Blue") == [1, 2, 9]


@pytest.mark.parametrize("by_next", [False, True])
def test_on_a_route_a_b_a_the_cycle_time_is_the_waiting_plus_the_work(once, by_next):
    route = [step("A", 2), step("B", 1), step("A", 2)]
    if by_next:
        route = [
            step("A", 2, next={"b": 1}),
            step("A", 2, name="a", next={"done": 1}),
            step("B", 1, name="b", next={"a": 1}),
        ]
    forecast = once(shop(product("Job", *route, orders=[[1, 2]]), horizon=10))
    assert finishes(forecast) == [7, 9]
    work, waiting = 2 + 1 + 2, (1, 2 + 1)  # the second waits at the start, and each once on its return
    assert values(forecast, "cycle_time")[1] == work + np.mean(waiting)
    assert values(forecast, "wip").sum() == 2 * work + sum(waiting)


def test_scrap_is_no_output_and_has_no_cycle_time(once):
    bad = product("Bad", step("M", 1, next={"scrap": 1}), orders=[[1, 2]])
    forecast = once(shop(bad, product("Good", step("M", 1), orders=[[1, 1]]), horizon=4))
    assert (values(forecast, "scrap").tolist(), finishes(forecast)) == ([0, 0, 1, 2, 2], [4])
    assert values(forecast, "cycle_time")[1] == 3


def test_a_blocked_job_stays_on_its_machine_and_counts_there(once):
    forecast = once(shop(product("Job", step("A", 1, waiting=4), step("B", 3)), horizon=13, B={"buffer": 1}))
    assert values(forecast, "wip", station="A")[:9].tolist() == [4, 3, 2, 2, 1, 1, 1, 0, 0]
    assert values(forecast, "wip", station="B").max() == 2
    assert finishes(forecast) == [4, 7, 10, 13]
    assert hours(forecast, "A") == {"working": 4, "blocked": 3, "idle": 6}


def test_the_longest_blocked_job_moves_first_whatever_its_priority(once):
    late = product("Late", step("A", 2, waiting=1), step("C", 1), priority=1)
    early = product("Early", step("B", 1, waiting=1), step("C", 1))
    forecast = once(shop(late, early, product("Long", step("C", 4, waiting=1)), horizon=6, C={"buffer": 0}))
    assert (finishes(forecast, product="Early"), finishes(forecast, product="Late")) == ([5], [6])


def test_releases_that_find_their_first_station_full_wait_as_backlog(once):
    forecast = once(machine(2, orders=[[0, 4]], horizon=8, every=2, buffer=1))
    assert values(forecast, "backlog").tolist() == [2, 1, 0, 0, 0]
    assert values(forecast, "released").tolist() == [2, 3, 4, 4, 4]
    assert values(forecast, "wip").tolist() == [2, 2, 2, 1, 0]
    assert values(forecast, "cycle_time")[:3].tolist() == [3, 4, 4]


def test_rework_at_a_full_station_s_own_machine_is_no_deadlock(once):
    scenario = shop(product("Job", step("M", 1, waiting=3), step("M", 1)), horizon=6, M={"buffer": 1})
    assert finishes(once(scenario)) == [4, 5, 6]


def crossing(buffer, horizon=10, at=2):
    east = product("East", step("A", 1), step("B", 1), orders=[[at, 2]])
    west = product("West", step("B", 1), step("A", 1), orders=[[at, 2]])
    return shop(east, west, horizon=horizon, A={"buffer": 1}, B={"buffer": buffer}, Spare={"buffer": 0})


def test_two_full_buffers_deadlock(once):
    with pytest.raises(transient.InputError, match="Deadlock at A and B at hour 3, in replication 1: their buffers"):
        once(crossing(buffer=1))
    assert finishes(once(crossing(buffer=2))) == [5, 5, 6, 6]


def test_a_deadlock_is_reported_while_the_rest_of_the_factory_still_works(once):
    fields = crossing(buffer=1).to_dict()
    fields["products"].append(product("Other", step("Spare", 0.5), rate=1))
    with pytest.raises(transient.InputError, match="Deadlock at A and B at hour 3"):
        once(transient.load(fields))


def test_a_deadlock_after_the_horizon_is_a_warning_and_leaves_no_cycle_time(once):
    with pytest.warns(transient.ForecastWarning) as caught:
        forecast = once(crossing(buffer=1, horizon=2))
    assert any("at A and B at hour 3" in str(each.message) for each in caught)
    assert np.isnan(values(forecast, "cycle_time")).all()


def relieved_at(time):
    route = product("Job", step("A", 1), step("B", 1), step("A", 1), orders=[[0, 2]])
    return shop(route, horizon=10, A={"buffer": 0, "machines": [[0, 1], [time, 2]]}, B={"buffer": 0})


def test_a_deadlock_that_a_later_machine_ends_is_a_warning(once):
    with pytest.warns(transient.ForecastWarning, match="the machines then on shift, the first at A and B at hour 2"):
        assert finishes(once(relieved_at(6))) == [7, 8]


def test_a_machine_that_comes_after_the_run_ends_no_deadlock(once):
    with pytest.raises(transient.InputError, match="Deadlock at A and B at hour 2"):
        once(relieved_at(100))


def test_waiting_for_the_next_shift_is_no_deadlock(once):
    route = product("Job", step("A", 1, waiting=3), step("B", 1))
    assert finishes(once(shop(route, horizon=9, B={"buffer": 1, "machines": [[0, 0], [6, 1]]}))) == [7, 8, 9]


def test_a_buffer_full_of_unfinished_batches_is_a_deadlock(once):
    red, blue = (product(name, step("Oven", 1), orders=[[1, 1], [2, 1]]) for name in ("Red", "Blue"))
    with pytest.raises(transient.InputError, match=r"Deadlock at Oven .* no batch of 2"):
        once(shop(red, blue, horizon=5, Oven={"buffer": 2, "batch": {"min": 2, "max": 2}}))


def test_a_higher_priority_goes_first_and_interrupts_nothing(once):
    rush = product("Rush", step("M", 1), orders=[[1, 1]], priority=1)
    forecast = once(shop(product("Usual", step("M", 3, waiting=2)), rush, horizon=7))
    assert (finishes(forecast, product="Usual"), finishes(forecast, product="Rush")) == ([3, 7], [4])


@pytest.mark.parametrize(("discipline", "order"), [("fcfs", "BAC"), ("lcfs", "CAB"), ("spt", "ABC"), ("lpt", "CBA")])
def test_a_discipline_orders_the_jobs_of_one_priority(once, discipline, order):
    jobs = [
        product(name, step("M", time), orders=[[at, 1]]) for name, time, at in (("A", 1, 2), ("B", 2, 1), ("C", 3, 3))
    ]
    rush = product("R", step("M", 2), orders=[[2, 1]], priority=1)
    forecast = once(shop(*jobs, rush, horizon=12, M={"discipline": discipline, "machines": [[0, 0], [4, 1]]}))
    assert "".join(sorted("ABCR", key=lambda name: finishes(forecast, product=name))) == "R" + order


def test_in_random_order_every_waiting_job_is_as_likely_to_be_next(simulate):
    old = product("Old", step("M", 1, waiting=3))
    scenario = shop(old, product("New", step("M", 1), orders=[[1, 2]]), horizon=5, M={"discipline": "random"})
    # An old job has lost one draw already, and that must not count against it.
    assert values(simulate(scenario, replications=1500), "output", product="New")[2] == pytest.approx(0.5, abs=0.035)


def test_down_time_is_split_from_the_work_that_it_interrupts(once):
    forecast = once(machine(5, waiting=1, horizon=8, breakdowns={"uptime": constant(4), "repair": constant(2)}))
    assert hours(forecast, "M") == {"working": 5, "down": 2, "idle": 1}
    assert [bar.name for bar in forecast.plot_time_split().data] == list(TIME_SPLIT.values())
