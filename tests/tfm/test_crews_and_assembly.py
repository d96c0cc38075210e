"""Crews and needs are part of the factory, and no model takes them."""

import json

import pytest

import transient
from transient.scenario.fingerprint import describe_changes, factory_fingerprint, is_line, without_plan

PLANT = transient.example("gearbox-plant")


def changed(old, new):
    text = json.dumps(PLANT.to_dict())
    assert old in text
    return transient.load(json.loads(text.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Machinists", "Operators"),
        ("Bearing", "Bush"),
        ("Housing", "Case"),
        ('"initial_stock": 800', '"initial_stock": 9'),
        ("540", "541"),
        ('"crews": [', '"crews": [{"name": "Idle"}, '),
        ('"name": "Housing"', '"name": "Housing", "initial_stock": 3'),
    ],
)
def test_names_stock_and_idle_crews_are_no_part_of_the_factory(old, new):
    assert factory_fingerprint(changed(old, new)) == factory_fingerprint(PLANT)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"people": 2', '"people": 3', "crews[Machinists].people was 2 and is now 3"),
        ('"repair": "Fitters"', '"repair": "Machinists"', "the number of crews was 2 and is now 1"),
        ('"Gear": 2', '"Gear": 3', "is now 1 of product 2, 3 of product 3, 4 of part 1"),
        ('"pulled": true', '"pulled": false', "products[Housing].releases.pulled was True"),
    ],
)
def test_people_needs_and_pulls_are_part_of_the_factory(old, new, words):
    other = changed(old, new)
    assert factory_fingerprint(other) != factory_fingerprint(PLANT)
    assert words in describe_changes(PLANT, other)[0]


def test_the_factory_alone_is_a_valid_scenario_with_no_stock():
    factory = transient.load(without_plan(PLANT).to_dict())
    assert factory_fingerprint(factory) == factory_fingerprint(PLANT)
    assert factory.to_dict()["parts"] == [{"name": "Bearing"}]


def test_a_crew_ties_the_stations_of_a_line_together():
    fields = transient.example("three-station-line").to_dict() | {"crews": [{"name": "Team"}]}
    assert is_line(without_plan(transient.load(fields)))
    fields["stations"][0]["crew"] = "Team"
    assert not is_line(without_plan(transient.load(fields)))


def test_a_fit_is_refused_by_name():
    with pytest.raises(transient.InputError, match=r"tfm cannot take the crew at Mill, Turn and Hob, or .* Gearbox"):
        transient.fit(PLANT, progress=False)
