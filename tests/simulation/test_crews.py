"""Crews on both engines: exact formulas, and stories that are worked out by hand."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import constant, exponential, machine, product, shop, step, values
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.simulation import crew_rules

DAY_SHIFT = {"repeat_every": 24, "pattern": [[0, 1], [8, 0]]}


def run(scenario, engine, replications=1):
    return registry.run_method(scenario, engine, RunOptions(replications=replications))


def finishes(forecast, name=""):
    """The times at which jobs are done."""
    return np.repeat(forecast.times, np.diff(values(forecast, "output", product=name), prepend=0).astype(int)).tolist()


def mean_of(forecast, metric, station, start=1):
    return float(values(forecast, metric, station=station)[start:].mean())


def one_job(name, station, time, at=0, priority=0, **fields):
    return product(name, step(station, time, **fields), orders=[[at, 1]], priority=priority)


def fails_once(after, repair):
    return {"uptime": {"dist": "trace", "values": [after, 1000]}, "repair": constant(repair)}


def test_five_machines_with_a_crew_of_two_are_an_mm2_queue(engine):
    job = product("Job", step("M", exponential(1)), rate=1.2)
    scenario = shop(job, horizon=1000, every=10, crews={"Crew": 2}, M={"machines": 5, "crew": "Crew"})
    forecast = run(scenario, engine, 2000 if engine == "simulation" else 40)
    tolerance, load = 0.01 if engine == "simulation" else 0.05, 0.6
    assert values(forecast, "wip")[5:].mean() == pytest.approx(2 * load / (1 - load**2), rel=tolerance)
    assert mean_of(forecast, "crew_utilization", "Crew", 5) == pytest.approx(load, rel=tolerance)
    # Of n jobs, min(n, 5) - 2 are on machines that wait for a person.
    waiting = sum((min(n, 5) - 2) * 2 * (1 - load) / (1 + load) * load**n for n in range(3, 200))
    assert mean_of(forecast, "share_waiting_for_crew", "M", 5) == pytest.approx(waiting / 5, rel=2 * tolerance)
    # On the same random numbers it is two machines, job for job.
    two = machine(exponential(1), rate=1.2, horizon=1000, every=10, machines=2)
    assert_allclose(*(values(run(each, engine, 3), "wip") for each in (scenario, two)))


def test_two_single_machines_with_one_person_are_one_queue(engine):
    jobs = (product(name, step(name, exponential(1)), rate=0.25) for name in "AB")
    scenario = shop(*jobs, horizon=1000, every=10, crews={"Op": 1}, A={"crew": "Op"}, B={"crew": "Op"})
    wip = values(run(scenario, engine, 1000 if engine == "simulation" else 30), "wip")[3:].mean()
    assert wip == pytest.approx(0.5 / (1 - 0.5), rel=0.02 if engine == "simulation" else 0.1)


@pytest.mark.parametrize("fitters", [1, 2])
def test_machines_that_share_repairers_match_the_finite_source_formula(engine, fitters):
    failing = {"machines": 5, "breakdowns": {"uptime": exponential(6), "repair": exponential(2)}}
    station = failing | {"crew": {"repair": "Fitters"}}
    scenario = shop(product("Job", step("M", 1)), horizon=2000, every=20, crews={"Fitters": fitters}, M=station)
    forecast = run(scenario, engine, 1000 if engine == "simulation" else 30)
    down = np.arange(6)
    chances = np.array([math.prod((5 - k) / 6 / (min(k + 1, fitters) / 2) for k in range(n)) for n in down])
    chances, tolerance = chances / chances.sum(), 0.01 if engine == "simulation" else 0.06
    assert mean_of(forecast, "share_down", "M", 3) == pytest.approx(chances @ down / 5, rel=tolerance)
    waiting = chances @ np.maximum(down - fitters, 0) / 5
    assert mean_of(forecast, "share_waiting_for_crew", "M", 3) == pytest.approx(waiting, rel=2 * tolerance)
    busy = chances @ np.minimum(down, fitters) / fitters
    assert mean_of(forecast, "crew_utilization", "Fitters", 3) == pytest.approx(busy, rel=tolerance)


def test_one_person_loads_three_machines_in_turn(engine):
    # Loading takes 1 hour of the 4, so the machines start at 0, 1 and 2, and each again when it is done.
    job = product("Job", step("M", 4, waiting=6, attended=0.25))
    forecast = run(shop(job, horizon=12, crews={"Op": 1}, M={"machines": 3, "crew": "Op"}), engine)
    assert finishes(forecast) == [4, 5, 6, 8, 9, 10]
    assert values(forecast, "crew_utilization", station="Op")[1:].tolist() == [1, 1, 1, 0, 1, 1, 1, 0, 0, 0, 0, 0]
    assert_allclose(values(forecast, "share_waiting_for_crew", station="M")[1:4], [2 / 3, 1 / 3, 0], atol=1e-8)
    assert_allclose(values(forecast, "share_idle", station="M")[1:4], [2 / 3, 1 / 3, 0], atol=1e-8)


def test_a_repair_goes_before_waiting_work(engine):
    # The person is at A until 4. B's urgent job waits from 1, and C fails at 2, but C is repaired first, from 4 to 7.
    jobs = one_job("First", "A", 4), one_job("Urgent", "B", 1, at=1, priority=9), one_job("Alone", "C", 3)
    failing = {"breakdowns": fails_once(2, repair=3), "crew": {"repair": "Op"}}
    forecast = run(shop(*jobs, horizon=12, crews={"Op": 1}, A={"crew": "Op"}, B={"crew": "Op"}, C=failing), engine)
    assert [finishes(forecast, name) for name in ("First", "Urgent", "Alone")] == [[4], [8], [8]]
    assert values(forecast, "share_down", station="C")[1:9].tolist() == [0, 0, 1, 1, 1, 1, 1, 0]
    assert values(forecast, "share_waiting_for_crew", station="C")[1:9].tolist() == [0, 0, 1, 1, 0, 0, 0, 0]


def test_people_go_by_priority_and_then_to_the_longest_wait(engine):
    jobs = [one_job("P", "A", 4), one_job("Q", "B", 1, at=2), one_job("R", "C", 1, at=1), one_job("S", "D", 1, 3, 1)]
    forecast = run(shop(*jobs, horizon=9, crews={"Op": 1}, **{key: {"crew": "Op"} for key in "ABCD"}), engine)
    assert [finishes(forecast, name) for name in "PSRQ"] == [[4], [5], [6], [7]]


def test_a_person_leaves_a_failed_machine_and_can_repair_it(engine):
    failing = {"breakdowns": fails_once(1, repair=2), "crew": {"work": "Op", "repair": "Op"}}
    assert finishes(run(shop(one_job("P", "M", 3), horizon=9, crews={"Op": 1}, M=failing), engine)) == [5]


def test_a_step_for_two_waits_for_both_and_is_not_overtaken(engine):
    jobs = one_job("P", "A", 3), one_job("Heavy", "B", 2, at=1, people=2), one_job("Q", "C", 1, at=2)
    stations = {key: {"crew": "Op"} for key in "ABC"}
    forecast = run(shop(*jobs, horizon=9, crews={"Op": 2}, **stations), engine)
    assert [finishes(forecast, name) for name in ("P", "Heavy", "Q")] == [[3], [5], [6]]
    # With only one person on shift until 7, it holds up nobody.
    forecast = run(shop(*jobs, horizon=9, crews={"Op": [[0, 1], [7, 2]]}, **stations), engine)
    assert [finishes(forecast, name) for name in ("P", "Heavy", "Q")] == [[3], [9], [4]]


def test_whoever_sets_up_stays_for_the_work_and_a_setter_moves_on(engine):
    jobs = [one_job(name, name, 2, setup=1) for name in "AB"]
    for crew, expected in [("Op", [3, 6]), ({"setup": "Op"}, [3, 4]), ({"work": "Op"}, [3, 5])]:
        scenario = shop(*jobs, horizon=9, crews={"Op": 1}, A={"crew": crew}, B={"crew": crew})
        assert finishes(run(scenario, engine)) == expected


@pytest.mark.parametrize(
    ("at_station", "of_crew", "attended", "expected"),
    [
        ("finish", None, 1, [10, 34]),
        ("pause", None, 1, [26, 52]),
        ("finish", "pause", 1, [26, 52]),
        ("pause", "finish", 1, [10, 34]),
        ("pause", None, 0.5, [10, 34]),  # the machine runs on alone, but nobody loads the next job
    ],
)
def test_the_end_of_a_shift_applies_to_people(engine, at_station, of_crew, attended, expected):
    job = product("Job", step("M", 10, waiting=2, attended=attended))
    fields = shop(job, horizon=60, crews={"Op": 1}, M={"crew": "Op", "at_shift_end": at_station}).to_dict()
    fields["crews"] = [{"name": "Op", "people": DAY_SHIFT, "at_shift_end": of_crew}]
    forecast = run(transient.load(fields), engine)
    assert finishes(forecast) == expected
    assert np.isnan(values(forecast, "crew_utilization", station="Op")[9:25]).all()
    overtime = any("Overtime is 20% of the work of crew Op" in text for text in forecast.warnings)
    assert overtime == (expected[0] == 10 and attended == 1)


def test_a_repair_pauses_with_the_fitter_and_an_absence_delays_it(engine):
    failing = {"breakdowns": fails_once(6, repair=5), "crew": {"repair": "Op"}, "at_shift_end": "pause"}
    fields = shop(one_job("P", "M", 7), horizon=60, crews={"Op": DAY_SHIFT}, M=failing).to_dict()
    assert finishes(run(transient.load(fields), engine)) == [28]
    fields["crews"][0]["downtime"] = [[24, 48, "all"]]
    assert finishes(run(transient.load(fields), engine)) == [52]


def test_a_machine_that_waits_for_people_still_takes_a_more_urgent_job(engine):
    jobs = one_job("Usual", "M", 1), one_job("Rush", "M", 1, at=2, priority=1)
    forecast = run(shop(*jobs, horizon=9, crews={"Op": [[0, 0], [5, 1]]}, M={"crew": "Op"}), engine)
    assert [finishes(forecast, name) for name in ("Rush", "Usual")] == [[6], [7]]


def test_a_machine_that_goes_off_shift_gives_back_the_job_that_it_has_not_begun(engine):
    station = {"machines": [[0, 2], [1, 1]], "crew": "Op"}
    assert finishes(run(shop(product("Job", step("M", 2, 2)), horizon=9, crews={"Op": 1}, M=station), engine)) == [2, 4]


def test_bench_work_is_limited_only_by_people(engine):
    bench = {"machines": "unlimited", "crew": "Op"}
    forecast = run(shop(product("Job", step("M", 1, waiting=60)), horizon=25, crews={"Op": 3}, M=bench), engine)
    assert finishes(forecast) == [hour for hour in range(1, 21) for _ in range(3)]


def test_nothing_starts_if_the_crew_is_never_on_shift_with_its_machines(engine):
    nights = {"machines": {"repeat_every": 24, "pattern": [[0, 0], [8, 1]]}, "crew": "Op"}
    forecast = run(shop(one_job("P", "M", 1), horizon=100, crews={"Op": DAY_SHIFT}, M=nights), engine)
    assert values(forecast, "wip").tolist() == [1] * 101


def test_a_crew_that_leaves_for_good_is_named_if_it_leaves_work_behind(engine):
    def told(jobs):
        job = product("Job", step("M", 1, waiting=jobs))
        return run(shop(job, horizon=9, crews={"Op": [[0, 1], [3, 0]]}, M={"crew": "Op"}), engine).warnings

    assert "Crew Op has no people from hour 3 on. That strands about 4 jobs at M by the horizon." in told(7)
    assert not told(3)


def test_a_long_wait_at_a_bench_keeps_its_order(engine):
    # The jobs for two are passed over until 101. Priorities 1 and 9 share one of the kernel's hints.
    kinds = {"Low": (0, 1), "Pair": (9, 2), "High": (9, 1), "Usual": (1, 1)}
    jobs = [
        product(name, step("M", 1, people=people), orders=[[at / 100, 1] for at in range(1, 41)], priority=priority)
        for name, (priority, people) in kinds.items()
    ]
    bench = {"machines": "unlimited", "crew": "Op"}
    forecast = run(shop(*jobs, horizon=160, crews={"Op": [[0, 0], [1, 1], [101, 2]]}, M=bench), engine)
    assert [finishes(forecast, name) for name in ("High", "Usual", "Pair")] == [
        list(range(first, first + 40)) for first in (2, 42, 102)
    ]
    assert finishes(forecast, "Low") == [*range(82, 102), *np.repeat(range(142, 152), 2)]


def test_machines_do_not_choose_again_for_people_who_never_come():
    def reorders(people, attended=1):
        job = product("Job", step("M", 1, attended=attended))
        station = {"machines": DAY_SHIFT, "crew": "Op", "discipline": "least_setup"}
        return crew_rules.reordering_stations(shop(job, horizon=48, crews={"Op": people}, M=station))

    nights = {"repeat_every": 24, "pattern": [[0, 0], [8, 1]]}
    assert [reorders(1), reorders(nights), reorders(nights, attended=0)] == [[True], [False], [True]]
