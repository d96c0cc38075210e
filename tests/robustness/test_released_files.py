"""What users have stored opens, whole. The files stand for theirs, so a failure here calls for a migration."""

import json

import pytest

import transient
from tests.shops import CASES
from transient.io import links, scenario_sets
from transient.scenario.storage import parse_document


def lost(stored, opened, where=()):
    """The stored values that the opened thing lacks. It may have more fields, as a later release will."""
    if isinstance(stored, dict):
        return [each for key, value in stored.items() for each in lost(value, opened.get(key), (*where, key))]
    if isinstance(stored, list) and isinstance(opened, list) and len(stored) == len(opened):
        return [each for at, value in enumerate(stored) for each in lost(value, opened[at], (*where, at))]
    return [] if stored == opened else [(where, stored, opened)]


@pytest.mark.parametrize("name", ["scenario-v1.yaml", "scenario-v1.json"])
def test_a_scenario(name):
    """The JSON file spells out what the YAML one leaves to defaults, so those cannot drift either."""
    stored = json.loads((CASES / "scenario-v1.json").read_text())
    scenario = transient.load(CASES / name)
    assert lost(stored, scenario.model_dump(mode="json")) == []
    assert scenario.stations[0].machines == ((0, 2), (18, 1), (30, 2))
    assert transient.predict(scenario, replications=5).curve("wip").value[0] >= 3


def test_a_link():
    word = (CASES / "link-v1.txt").read_text(encoding="utf-8")
    opened = links.read_link(word)
    assert lost(links.unpack_document(word, "", 10**6), opened.model_dump(mode="json")) == []
    assert (opened.scenario, opened.methods, opened.seed) == (transient.load(CASES / "tandem5.yaml"), ("mva",), 12)


def test_a_saved_set():
    path = CASES / "set-v1.yaml"
    stored, opened = parse_document(path.read_text(), "")[0], scenario_sets.read_scenario_or_set(path.read_bytes(), "")
    assert opened.baseline == stored["baseline"]
    assert [(each.name, each.scenario) for each in opened.scenarios] == [
        (each["name"], transient.load(each["scenario"])) for each in stored["scenarios"]
    ]


@pytest.mark.parametrize("form", ["conserving", "polynomial"])
def test_a_model(form):
    """tests/tfm/test_storage.py holds their forecasts to the reference."""
    path = CASES / f"fab9-{form}-v1.json"
    assert lost(json.loads(path.read_text()), transient.load_model(path).model_dump(mode="json")) == []
