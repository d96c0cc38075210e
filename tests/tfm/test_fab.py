"""Fitted models of factories with families, maintenance, moves, intervals and shared routes."""

import copy

import pytest
import yaml

import transient
from tests.shops import error, exponential, gamma, product, step, values
from transient.scenario.fingerprint import describe_changes, factory_fingerprint, without_plan

ROUTE = (
    step("Etch", gamma(0.5, 0.5), name="first", family="Thin", time_limit={"until": "again", "within": 9}),
    step("Coat", gamma(4, 0.2), interval=0.8),
    step("Etch", gamma(0.5, 0.5), name="again", family="Thick", same_machine_as="first"),
    step("Test", exponential(1), share=0.3),
)
FAB = {
    "version": 1,
    "time_unit": "h",
    "horizon": 200,
    "step": 5,
    "stations": [
        {
            "name": "Etch",
            "machines": 2,
            "area": "Front",
            "changeovers": [{"family": "Thin", "time": 0.2}, {"family": "Thick", "after": "Thin", "time": 0.3}],
            "breakdowns": {"uptime": exponential(50), "repair": exponential(1)},
        },
        {"name": "Coat", "maintenance": [{"name": "Clean", "every_pieces": 20, "time": 2}]},
        {"name": "Test"},
        {"name": "Spare", "area": "Back"},
    ],
    "moves": [
        {"origin": "Front", "time": exponential(3)},
        {"destination": "Spare", "time": 9},
        {"origin": "Back", "time": 9},
    ],
    "products": [
        product("Lot", *ROUTE, rate=[[0, 0.4], [50, 0.8], [100, 0.2]]),
        {"name": "Hot", "route_of": "Lot", "releases": {"rate": [[0, 0.1], [50, 0.2], [100, 0.05]]}},
    ],
}


def edited(change):
    change(document := copy.deepcopy(FAB))
    return transient.load(document)


def test_names_time_limits_and_the_way_of_writing_moves_are_no_part_of_a_factory():
    text = str(FAB)
    for old, new in (("Thin", "A"), ("Thick", "B"), ("first", "one"), ("Lot", "Usual"), ("Front", "F"), ("Clean", "C")):
        text = text.replace(f"'{old}'", f"'{new}'")

    def rewritten(document):
        document["moves"] = [{"origin": "Etch", "time": exponential(3)}]
        document["stations"][0]["changeovers"].reverse()
        del document["products"][0]["route"][0]["time_limit"]

    renamed = transient.load(yaml.safe_load(text))
    same = transient.load(FAB), renamed, edited(rewritten), transient.load(without_plan(renamed).to_dict())
    assert len(set(map(factory_fingerprint, same))) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d["moves"][0].update(time=exponential(2)), "route[1].move.to step 2.mean was 3 and is now 2"),
        (lambda d: d.pop("moves"), "products[Lot].route[1].move was present and is now absent"),
        (
            lambda d: d["stations"][0]["changeovers"][0].update(least_run=2),
            "changeovers[1].least_run was 1 and is now 2",
        ),
        (lambda d: d["stations"][1].pop("maintenance"), "number of stations[Coat].maintenance was 1 and is now 0"),
        (lambda d: d["products"][0]["route"][2].pop("same_machine_as"), "same_machine_as was step 1 and is now absent"),
        (lambda d: d["products"][0]["route"][3].update(share=0.5), "route[4].share was 0.3 and is now 0.5"),
        (lambda d: d["products"][1].update(route_of=None, route=ROUTE), "route_of was product 1 and is now absent"),
    ],
)
def test_each_feature_makes_another_factory(change, message):
    before, after = transient.load(FAB), edited(change)
    assert factory_fingerprint(before) != factory_fingerprint(after)
    assert message in ", ".join(describe_changes(before, after))


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_a_stored_model_follows_simulation(quick_fit, tmp_path):
    scenario = transient.load(FAB)
    quick_fit(scenario, effort=0.01, degree=1).save(tmp_path / "model.json")
    ours = transient.predict(scenario, "tfm", model=tmp_path / "model.json")
    truth = transient.predict(scenario, replications=500, progress=False)
    assert error(values(ours, "wip"), values(truth, "wip")) < 0.06
    assert values(ours, "output")[1] < 0.1  # after 5 hours, since a job needs 4 to coat and 3 to move
