"""Recovery is judged over whole shift cycles."""

import re

import pytest

import transient
from tests.shops import ROOT, machine

SHOP = transient.load(ROOT / "docs" / "tutorial" / "shop.yaml")
DAYS = {"repeat_every": 24, "pattern": [[0, 1], [8, 0]]}


def recovery(scenario):
    outcome = transient.compare({"A": scenario, "B": scenario}, replications=300).outcomes["A"]
    return outcome.figures["time_to_recover"].value


@pytest.mark.parametrize("week", [1, 2])
def test_a_friday_s_low_is_not_a_recovery(week):
    # Two weeks of 101 shafts against 80 leave 42, and 21 spare a week clear them in two more.
    surge = SHOP.with_releases([[0, 0.35], [168 * week, 0.6], [168 * (week + 2), 0.35]])
    assert recovery(surge) == pytest.approx(336, abs=30)
    dates = [f"back to normal on {day} {7 * week + at} Feb" for at, day in enumerate(("Sun", "Mon", "Tue"))]
    assert any(date in transient.predict(surge, "markov").summary() for date in dates)


def test_a_level_plan_settles_into_its_cycle():
    sentence = transient.predict(SHOP, "markov").summary()
    low, high = re.search(r"WIP settles into a cycle between ([\d.]+) and (\d+)\.$", sentence).groups()
    assert (float(low), float(high)) == pytest.approx((1.3, 22), abs=0.11)  # as simulation has them


def test_a_surge_that_has_not_cleared_is_not_recovered():
    surge = SHOP.with_releases([[0, 0.35], [840, 0.8], [1176, 0.35]])
    assert recovery(surge) == float("inf")
    assert "normal" not in transient.predict(surge, "markov").summary()
    assert transient.predict(SHOP.with_releases(0.6), "markov").summary().endswith("is still rising.")


@pytest.mark.parametrize(("waiting", "expected"), [(32, 0), (432, 24 * 360 / 32)])
def test_the_releases_of_one_night_are_not_a_backlog(waiting, expected):
    # A day brings 48 jobs and can do 80. The night's 32 are normal, and nine tenths of 400 more take 11 days.
    scenario = machine(0.1, rate=2, cv=0, waiting=waiting, machines=DAYS, horizon=720)
    assert recovery(scenario) == pytest.approx(expected, abs=12)
