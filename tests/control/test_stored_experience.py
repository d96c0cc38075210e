"""An experience file of version 1 stays readable, and keeps its meaning."""

import json
import math

import pytest

from tests.control.plants import two_ways
from tests.shops import CASES
from transient.decisions.control import surrogates
from transient.decisions.control.options import ControlOptions
from transient.decisions.control.simplify import control_of
from transient.decisions.control.space import Decisions, PolicySpace, lever_of, sensors_for
from transient.report.text import policy
from transient.results.best_policy import read, write
from transient.scenario.control import Source

STORED = CASES / "experience-v1.json"


def test_it_is_read_whole(tmp_path):
    write(again := tmp_path / "again.json", read(STORED))
    assert json.loads(again.read_text()) == json.loads(STORED.read_text())


def test_it_is_still_known_for_its_plant():
    for instance, rate in zip(read(STORED), (1.4, 1.2), strict=True):
        scenario = two_ways(rate=rate, horizon=50)
        assert instance.plant == surrogates.plant_of(scenario, ControlOptions().resolve(scenario))
        assert instance.parameters == pytest.approx(surrogates.parameters_of(scenario))


def test_its_trials_still_mean_the_same_policies():
    scenario, tops = two_ways(horizon=50), {Source.of("A queue"): 11, Source.of("B state"): 1}
    decisions = Decisions(scenario, [lever_of(scenario, name) for name in ControlOptions().resolve(scenario).levers])
    space = PolicySpace(sensors_for(scenario, list(tops), tops), decisions, 4)
    first = read(STORED)[0]
    data, _ = surrogates.marking_data(first, space)
    assert data.scores == pytest.approx([2.68055, 2.90985, math.inf], abs=1e-5)
    rules = policy.policy_sentences(
        scenario.with_control(control_of(space, surrogates.candidate_of(first.trials[1], space)))
    )
    assert rules == ["Send jobs to B when A has 7 or more waiting and B is working."]
