import itertools
import math

import pytest

import transient
from tests.shops import constant, exponential, gamma, line
from transient.decisions import designs, sizing
from transient.methods.options import RunOptions
from transient.methods.steady import long_runs


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(sizing, "CONFIRMING_WORK", 0.02)
    monkeypatch.setattr(long_runs, "DEFAULT_EVENTS", 1e5)


def machines(found):
    return [each.machines for each in found.scenario.stations]


def search(scenario, lead_time, service_level=0.95, **goal):
    """Searches without issuing the warnings."""
    return sizing.search_machines(
        scenario, sizing.SizingOptions(lead_time=lead_time, service_level=service_level, **goal), RunOptions()
    )


def share_within(time, rate, count):
    """Exactly, at so many exponential machines with a mean of 1."""
    queued = rate**count / math.factorial(count) / (1 - rate / count)
    chance, spare = queued / (queued + sum(rate**n / math.factorial(n) for n in range(count))), count - rate
    return (
        1 - (1 - chance) * math.exp(-time) - chance * (spare * math.exp(-time) - math.exp(-spare * time)) / (spare - 1)
    )


@pytest.mark.parametrize("lead_time", [3.2, 4.4, 9])
def test_it_finds_the_fewest_exponential_machines_even_from_an_overload(lead_time):
    fewest = next(count for count in itertools.count(5) if share_within(lead_time, 4.3, count) >= 0.95)
    found = transient.fewest_machines(line(exponential(1), rate=4.3), lead_time, keep_disciplines=True)
    assert (machines(found), found.met) == ([fewest], True)
    assert found.to_frame().query("chosen")["verdict"].tolist() == ["meets it"]


def test_the_machine_goes_where_it_helps_and_other_stations_are_left_alone():
    scenario = line(exponential(0.3), exponential(0.9), exponential(0.5), C={"machines": 4})
    assert machines(transient.fewest_machines(scenario, 8, stations=["A", "B"], keep_disciplines=True)) == [1, 2, 4]


@pytest.mark.slow
def test_a_discipline_can_save_a_machine():
    scenario = line(gamma(0.85, 1.5))
    kept, free = (transient.fewest_machines(scenario, 10, service_level=0.9, keep_disciplines=x) for x in (True, False))
    assert (machines(kept), machines(free), free.scenario.stations[0].discipline) == ([2], [1], "spt")


@pytest.mark.slow
def test_simulation_overrules_formulas_that_miss_the_blocking():
    scenario = line(exponential(0.75), exponential(0.75), B={"buffer": 0})
    found = transient.fewest_machines(scenario, 40, keep_disciplines=True)
    assert (sum(machines(found)), found.to_frame()["verdict"].tolist()) == (3, ["never settles", "meets it"])


@pytest.mark.parametrize(
    "scenario",
    [
        line(exponential(1), rate=1.7, A={"machines": 5, "buffer": 0}),
        line(exponential(1), rate=1.7, A={"machines": 5}).with_control({"wip_cap": 3}),
    ],
    ids=["buffer", "cap"],
)
def test_the_wait_outside_counts_against_the_lead_time(scenario):
    assert share_within(5, 1.7, 2) < 0.95 < share_within(5, 1.7, 3)
    found = search(scenario, 5, keep_disciplines=True)
    assert machines(found) == [3]
    assert share_within(found.quote.value, 1.7, 3) == pytest.approx(0.95, abs=0.0005)
    assert "already meets 5 hours for 95% of jobs, and still would with 3 machines (now 5)" in found.summary()


def test_a_cap_that_starves_the_fewest_machines_does_not_end_the_search():
    # Two jobs among two single exponential machines make two thirds of what either could.
    scenario = line(exponential(1), exponential(1), rate=0.7).with_control({"wip_cap": 2})
    found = search(scenario, 40, keep_disciplines=True)
    assert (sum(machines(found)), found.to_frame()["verdict"][0]) == (3, "never settles")


def test_a_cap_that_no_machines_can_make_up_for_is_refused():
    with pytest.raises(transient.InputError, match=r"No number of machines.*still not settle.*control policy"):
        search(line(exponential(1), rate=1.5).with_control({"wip_cap": 1}), 50)


@pytest.mark.parametrize(
    ("scenario", "lead_time", "share"),
    [
        (line(exponential(1), rate=2.4, A={"machines": 3}), 4, 0.8),
        (line(constant(0.7), cv=0), 0.7, 0.95),
    ],
)
def test_a_factory_that_meets_the_lead_time_is_left_alone_unless_a_machine_is_saved(scenario, lead_time, share):
    found = search(scenario, lead_time, share)
    assert (found.scenario == scenario, found.met) == (True, True)
    assert "nothing needs to change" in found.summary()


def test_machines_are_not_moved_between_stations_for_nothing():
    scenario = line(exponential(0.8), exponential(0.7), B={"machines": 2})  # 2 at A and 1 at B would be quicker
    assert search(scenario, 14, keep_disciplines=True).scenario == scenario


def test_no_discipline_changes_where_the_new_machines_are_enough():
    found = search(line(exponential(1), rate=2.4), 4, 0.8)
    assert share_within(4, 2.4, 3) > 0.8
    assert [(each.machines, each.discipline) for each in found.scenario.stations] == [(3, "fcfs")]


def test_only_the_discipline_that_is_needed_changes():
    found = search(line(gamma(0.85, 1.5), gamma(0.4, 1.5)), 16, 0.9)
    assert [(each.machines, each.discipline) for each in found.scenario.stations] == [(1, "spt"), (1, "fcfs")]


def test_a_station_with_an_outage_is_sized_and_keeps_its_outage():
    assert share_within(4, 2.4, 3) < 0.95 < share_within(4, 2.4, 4)
    scenario = line(exponential(1), rate=2.4, A={"machines": [[0, 3], [50, 2], [54, 3]]})
    found = search(scenario, 4, keep_disciplines=True)
    assert machines(found) == [((0, 4), (50, 3), (54, 4))]
    assert "takes 4 machines (now 3)" in found.summary()
    assert not any("shift" in text for text in found.warnings)
    with pytest.raises(transient.InputError, match="qna cannot take the changing number of machines at A"):
        transient.steady_state(scenario, "qna")


@pytest.mark.parametrize(
    ("given", "count", "changed"),
    [
        ([[0, 1], [10, 0], [90, 1]], 3, [[0, 3], [10, 0], [90, 3]]),
        ([[0, 1], [10, 4], [90, 5]], 2, [[0, 0], [10, 2], [90, 3]]),
        ([[0, 0], [500, 2]], 1, [[0, 1], [500, 3]]),
        (0, 2, 2),
        (
            {"repeat_every": 7, "pattern": [[0, 2]], "exceptions": [[1, 2, 1], [3, 4, 0]]},
            4,
            {"repeat_every": 7, "pattern": [[0, 4]], "exceptions": [[1, 2, 3], [3, 4, 0]]},
        ),
    ],
)
def test_changes_of_machines_keep_their_size_and_closures_stay(given, count, changed):
    before, after = (line(1, A={"machines": each}).stations[0] for each in (given, changed))
    assert designs.with_machines(before, count, 100) == after


@pytest.mark.parametrize("stations", [None, ["A"]])
@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("unlimited", r"A has unlimited machines\.$"),
        ({"repeat_every": 2, "pattern": [[0, 3], [1, 0]]}, "A works in shifts"),
    ],
)
def test_a_station_that_cannot_be_sized_is_refused_with_its_own_cause(given, cause, stations):
    with pytest.raises(transient.InputError, match=cause):
        search(line(1, A={"machines": given}), 5, stations=stations)


@pytest.mark.parametrize(
    ("scenario", "lead_time", "least"),
    [
        (line(exponential(1), rate=2.4, A={"machines": 3}), 2.95, "(2.99|3)"),  # ln 20 is 2.996
        (line(constant(1), rate=0.5), 0.9999, "1 hour"),
        # A tenth of the jobs come during the closure, and half of those wait for over 5 hours.
        (line(constant(0.1), A={"machines": [[0, 1], [50, 0], [60, 1]]}), 4, "5"),
    ],
)
def test_a_lead_time_just_below_the_least_possible_is_refused(scenario, lead_time, least):
    with pytest.raises(transient.InputError, match=f"No number of machines meets.*would still be {least}"):
        search(scenario, lead_time)


def test_a_search_that_stops_at_its_limit_says_so(monkeypatch):
    monkeypatch.setattr(sizing, "MAX_DESIGNS", 0)
    found = search(line(exponential(1), rate=4.3), 3.2, keep_disciplines=True)
    assert not found.met
    assert found.summary().startswith("The search stopped at its limit")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"lead_time": 0.4}, "No number of machines meets 0.4 hours.* still be 0.5 hours"),
        ({"lead_time": -1}, "lead time must be a number above 0"),
        ({"lead_time": 3, "service_level": 95}, "Write 0.95 for 95%"),
        ({"lead_time": 3, "stations": ["a"]}, "Did you mean 'A'"),
        ({"lead_time": 3, "product": "job"}, "Did you mean 'Job'"),
    ],
)
def test_what_cannot_be_asked_is_refused(arguments, words):
    with pytest.raises(transient.InputError, match=words):
        transient.fewest_machines(line(constant(0.5)), **arguments)
