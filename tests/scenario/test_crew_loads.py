"""The load of crews, and of the stations that need them, against sums worked by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.scenario.crewed_shops import DAY, NIGHT, on, plant, pulled
from tests.shops import exponential, product, step
from transient.report.text import bottleneck_sentence, limit_clause, load_clause
from transient.scenario import check


def loads(scenario):
    rows = check(scenario).resources
    return dict(zip(rows.labels, rows.mean_load.tolist(), strict=True))


def tended(time=1, *, rate, people=1, machines=5, horizon=240, station=None, **fields):
    job = product("Job", step("M", time, **fields), rate=rate)
    return plant(job, crews={"A": people}, horizon=horizon, M={"machines": machines, "crew": "A", **(station or {})})


def test_a_crew_is_the_bottleneck_when_it_has_less_time_than_its_machines():
    capacity = transient.check(tended(2, rate=[[0, 1], [100, 2.5], [120, 1]], machines=10, attended=0.25))
    assert (capacity.bottleneck, capacity.bottleneck_is_crew, capacity.max_rate) == ("A", True, pytest.approx(2))
    assert_allclose(capacity.load, [[0.2, 0.5, 0.2]])
    assert_allclose(capacity.max_rate_of(0), 2)
    (overload,) = capacity.overloads
    assert (overload, overload.crews) == ((100, 120, (), 1.25), ("A",))
    assert load_clause(capacity) == "Crew A is overloaded from hour 100 to 120"
    assert bottleneck_sentence(capacity).startswith("The bottleneck is crew A, which can sustain 2 jobs per hour.")


def test_a_crew_has_the_work_the_setups_and_the_repairs_that_are_given_to_it():
    breakdowns = {"uptime": 18, "repair": 2, "clock": "busy"}
    scenario = plant(
        product("P", step("M", 2, attended=0.5, people=2), rate=0.2),
        product("Q", step("M", 1, attended=0), rate=0.2),
        crews={"Workers": 2, "Setters": 1, "Fitters": 1},
        M={"machines": 2, "setup": 0.5, "breakdowns": breakdowns}
        | {"crew": {"work": "Workers", "setup": "Setters", "repair": "Fitters"}},
    )
    # Half of the 0.4 jobs an hour follow the other product. Processing takes 0.6 machines, and a ninth of that fails.
    expected = {"M": (0.6 / 0.9 + 0.1) / 2, "crew Workers": 0.4 / 2, "crew Setters": 0.1, "crew Fitters": 0.6 / 9}
    assert loads(scenario) == pytest.approx(expected)


def test_a_station_wins_a_tie_and_a_crew_of_its_name_is_told_apart():
    scenario = plant(product("Job", step("M", 1), rate=0.5), crews={"M": 1}, M={"crew": "M"})
    capacity = transient.check(scenario)
    assert (capacity.bottleneck, capacity.bottleneck_is_crew, loads(scenario)) == (
        "M",
        False,
        {"M": 0.5, "crew M": 0.5},
    )
    for table in (capacity.to_frame(), capacity.by_week()):
        assert set(zip(table["station"], table["kind"], strict=True)) == {("M", "station"), ("M", "crew")}


def test_machines_work_only_while_their_crew_is_on_shift():
    capacity = check(tended(rate=0.25, machines=1, people=on(DAY, 4), horizon=336))
    assert (capacity.bottleneck, capacity.max_rate, capacity.overloads) == ("M", pytest.approx(1 / 3), ())
    table = capacity.by_week()
    assert_allclose(table[["load_hours", "available_hours"]], [[42, 56], [42, 56], [42, 224], [42, 224]])
    assert set(capacity.to_frame().query("kind == 'station'")["machines"]) == {1}


def test_a_crew_works_only_while_its_machines_are_on_shift():
    assert loads(tended(rate=0.25, machines=on(DAY, 5))) == pytest.approx({"M": 0.15, "crew A": 0.75})


@pytest.mark.parametrize(
    ("time", "attended", "at_shift_end", "hours"),
    [
        (20, 0.05, "finish", 20),  # it is loaded each morning
        (10, 0.05, "finish", 10),
        (40, 0.05, "finish", 20),  # and here every second morning
        (3, 0.25, "pause", 9),  # the third job is loaded by 12:45
        (4, 0.25, "finish", 8),  # the second job ends with the shift
        (7, 0.5, "finish", 11.5),  # the second job is attended in overtime for 2.5 hours, which do not count
    ],
)
def test_a_machine_runs_on_unattended_after_its_crew_has_gone(time, attended, at_shift_end, hours):
    scenario = tended(
        time, rate=0.01, machines=1, people=DAY, attended=attended, station={"at_shift_end": at_shift_end}
    )
    assert check(scenario).machines_by_repeat[0, -1] == pytest.approx(hours / 24, rel=0.01)


def test_a_job_with_an_exponential_time_has_its_mean_left_when_the_crew_goes():
    scenario = tended(exponential(1), rate=0.1, machines=1, people=DAY, attended=1e-6)
    assert check(scenario).max_rate == pytest.approx(9 / 24, rel=0.01)


def test_a_step_that_needs_nobody_runs_round_the_clock():
    assert loads(tended(rate=0.5, machines=1, people=DAY, attended=0)) == {"M": 0.5, "crew A": 0}


def test_without_its_setters_a_machine_works_until_the_next_setup():
    jobs = (product(name, step("M", 1), rate=0.1) for name in "PQ")
    scenario = plant(*jobs, crews={"A": DAY}, M={"setup": 0.2, "crew": {"setup": "A"}})
    # It does on average one more job of the same product, and has about half of its last one left.
    assert loads(scenario)["M"] == pytest.approx(0.22 * 24 / 9.5, rel=0.02)


def test_people_that_the_machines_cannot_use_do_not_make_up_for_a_thin_shift():
    people = {"repeat_every": 24, "pattern": [[0, 3], [12, 1]]}
    assert check(tended(rate=1, machines=2, people=people)).max_rate == pytest.approx(1.5)


def test_three_people_make_one_team_of_two():
    job = product("Job", step("M", 1, people=2), rate=0.5)
    assert check(plant(job, crews={"A": 3}, M={"machines": 4, "crew": "A"})).max_rate == pytest.approx(1)


def test_work_at_a_station_with_shorter_hours_must_fit_into_those_hours():
    scenario = plant(
        product("P", step("Day", 1), rate=0.5),
        product("Q", step("Always", 1), rate=0.1),
        crews={"A": 1},
        Day={"machines": on(DAY, 3), "crew": "A"},
        Always={"crew": "A"},
    )
    assert loads(scenario) == pytest.approx({"Day": 0.5, "Always": 0.1, "crew A": 0.6, "crew A at Day": 1.5})
    capacity = check(scenario)
    assert (capacity.bottleneck, capacity.overloads[0].crews) == ("A", ("A",))
    assert_allclose(capacity.max_rate_of(0), 1 / 3)
    assert "crew A at Day" not in loads(scenario.with_releases(0.01, "P"))


def test_bench_work_is_limited_by_its_crew_alone():
    scenario = tended(rate=0.5, machines="unlimited", people=on(DAY, 3))
    assert (loads(scenario), check(scenario).max_rate) == (pytest.approx({"M": 0, "crew A": 0.5}), pytest.approx(1))


def test_machines_that_share_a_repairer_are_up_as_in_the_finite_source_queue():
    station = {"breakdowns": {"uptime": exponential(10), "repair": exponential(5)}, "crew": {"repair": "A"}}
    capacity = check(tended(rate=1, station=station))
    weights = [math.perm(5, down) * 0.5**down for down in range(6)]
    busy = 1 - 1 / sum(weights)
    assert (capacity.max_rate, capacity.resources.mean_load[1]) == pytest.approx((busy * 10 / 5, busy))
    assert (capacity.bottleneck, capacity.bottleneck_is_crew) == ("A", True)


def test_a_machine_that_fails_at_night_waits_for_the_day_shift():
    station = {"breakdowns": {"uptime": exponential(16), "repair": 0.001}, "crew": {"repair": "A"}}
    capacity = check(tended(rate=0.1, machines=1, people=DAY, horizon=2400, station=station))
    assert capacity.max_rate == pytest.approx((8 + 16 * (1 - math.exp(-1))) / 24, rel=0.003)


def test_the_capacity_line_leaves_what_other_products_and_their_setups_take_of_the_crew():
    jobs = product("P", step("M", 1), rate=0.1), product("Q", step("M", 1), rate=0.25)
    capacity = check(plant(*jobs, crews={"A": 1}, M={"machines": 5, "setup": 0.75, "crew": "A"}))
    # At 0.5 and 0.25 jobs an hour, there are 2 * 0.5 * 0.25 / 0.75 setups an hour, which take the last quarter.
    assert_allclose(capacity.max_rate_of(0), 0.5, rtol=1e-6)


def test_dated_orders_and_work_orders_load_a_crew():
    orders = [{"id": "1", "product": "Job", "quantity": 60, "due": 48}, {"id": "2", "product": "Job", "quantity": 40}]
    job = {"name": "Job", "route": [{"station": "M", "time_per_piece": 2, "setup": 1, "attended": 0.5}]}
    scenario = plant(job, crews={"A": 1}, orders=orders, M={"machines": 5, "crew": "A"})
    capacity = check(scenario)
    assert_allclose(capacity.resources.load[1], [61 / 48, 41 / 192])
    assert [(each.end, each.labels) for each in capacity.overloads] == [(48, ("crew A",))]
    dated = plant(product("Job", step("M", 2, attended=0.5), orders=[(0, 60)]), crews={"A": 1}, M={"crew": "A"})
    assert loads(dated) == {"M": 0.5, "crew A": 0.25}


def test_a_holiday_of_the_crew_is_not_told_as_a_lack_of_machines():
    capacity = check(tended(rate=0.5, people=[[0, 1], [100, 0], [124, 1]]))
    assert load_clause(capacity) == (
        "Work is released while crew A and M cannot work, from hour 100 to 124 (the mean load of crew A is 56%)"
    )


def test_a_crew_that_never_meets_its_machines_is_the_bottleneck():
    capacity = check(tended(rate=0.1, machines=DAY, people=NIGHT))
    assert (capacity.bottleneck, capacity.max_rate) == ("A", 0)
    assert not np.isnan(capacity.resources.load).any()


@pytest.mark.parametrize(("machines", "attended", "told"), [(4, 0.25, True), (20, 0.25, False), (1, 0.9, False)])
def test_it_says_when_machines_and_their_crew_wait_for_each_other(machines, attended, told):
    capacity = check(tended(rate=0.5, machines=machines, attended=attended))
    assert ("waiting for people" in limit_clause(capacity), "waiting for people" in load_clause(capacity)) == (
        told,
        told,
    )


def test_it_warns_of_the_overtime_of_people():
    with pytest.warns(transient.ForecastWarning, match="as much as 25% of the work of crew A, because a person"):
        transient.check(tended(4, rate=0.05, people=DAY))
    assert not check(tended(4, rate=0.05, people=DAY, station={"at_shift_end": "pause"})).overtime.any()


def test_the_loads_agree_with_simulation():
    frame = pulled("Frame", step("Weld", exponential(1), attended=0.5, people=2))
    fork = pulled("Fork", step("Weld", exponential(0.5)))
    breakdowns = {"uptime": exponential(20), "repair": exponential(2), "clock": "busy"}
    scenario = plant(
        product("Bike", step("Fit", 1, needs={"Frame": 1, "Fork": 2}), rate=0.2),
        frame,
        fork,
        crews={"A": 3, "B": 1},
        horizon=2000,
        Fit={"crew": "A", "machines": 2, "breakdowns": breakdowns | {"clock": "calendar"}},
        Weld={"setup": 0.25, "breakdowns": breakdowns, "crew": {"work": "A", "setup": "A", "repair": "B"}},
    )
    forecast = transient.predict(scenario, replications=20)
    for crew in "AB":
        simulated = np.nanmean(forecast.curve("crew_utilization", station=crew).value)
        assert loads(scenario)[f"crew {crew}"] == pytest.approx(simulated, rel=0.08)
