import itertools
import math

import pytest

import transient
from tests.shops import constant, exponential, gamma, line


def machines(found):
    return [each.machines for each in found.scenario.stations]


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
