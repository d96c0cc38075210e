"""The search, on plants whose best policy is known."""

import json
from threading import Event

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor

import transient
from benchmarks.control_checks import two_stage
from tests.control.plants import make_to_stock, stock_and_late, two_ways
from tests.shops import exponential, line, machine
from transient._util.errors import Cancelled
from transient.decisions.control import run, surrogates
from transient.decisions.control.options import COST, SURROGATES, ControlOptions
from transient.decisions.control.plant import Plant, Scorer, policy_of
from transient.decisions.control.search import (
    MarkingSearch,
    SearchPrior,
    rank_source_sets,
    source_features,
    source_sets,
)
from transient.decisions.control.simplify import control_of
from transient.decisions.control.space import Decisions, PolicySpace, geometric_levels, lever_of, sensors_for
from transient.decisions.control.surrogates import TrainingData
from transient.methods.options import RunOptions
from transient.results.best_policy import read
from transient.scenario.control import Source

pytestmark = pytest.mark.filterwarnings("ignore:The search could afford", "ignore:lbfgs failed")
STOCK = make_to_stock(horizon=500, every=5)


def space_of(scenario, tops, *levers, markings=4):
    tops = {Source.of(text): top for text, top in tops.items()}
    decisions = Decisions(scenario, [lever_of(scenario, name) for name in levers])
    return PolicySpace(sensors_for(scenario, list(tops), tops), decisions, markings)


def quick(scenario=STOCK, *objective, **options):
    return transient.find_policy(scenario, *objective, **{"effort": 0.01, "sensors": 1, "progress": False} | options)


@pytest.fixture(scope="module")
def found():
    return quick(effort=0.06)


def test_the_whole_search_finds_the_best_base_stock_of_theory(found):
    costs = [np.dot(stock_and_late(level, 0.5), [1, 9]) for level in range(10)]
    assert np.argmin(costs) == 3
    assert found.rules in (
        ["Hold releases when the stock of Part is 3 or more."],
        ["Hold releases when the stock and WIP of Part come to 3 or more."],
    )
    table = found.to_frame().set_index(["policy", "measure"])
    assert table.loc["Policy found", "cost"]["value"] == pytest.approx(500 * costs[3], rel=0.01)
    assert "less than with no control" in found.summary()


def test_its_figures_are_those_of_a_forecast_of_its_scenario(found):
    _, low, high = found.to_frame().set_index(["policy", "measure"]).loc["Policy found", "cost"]
    cost = transient.predict(found.scenario, replications=5000, seed=7).curve("cost").value[-1]
    assert abs(cost - (low + high) / 2) < high - low
    assert [trace.name for trace in found.plot().data] == ["Random search", "This search"]


@pytest.mark.parametrize("surrogate", SURROGATES)
def test_on_a_plant_small_enough_to_enumerate_the_search_finds_the_optimum(surrogate, enumerated):
    space, scorer, scores = enumerated
    search = MarkingSearch(space, scorer, SearchPrior(surrogate, np.zeros(0)), [1])
    assert len(search.run(300)) == 300
    assert search.best[0].score == min(scores)


@pytest.fixture(scope="module")
def enumerated():
    scenario = two_stage()
    space = space_of(scenario, {"Part stock": 3, "B queue": 2}, "releases")
    scorer = Scorer(Plant(scenario, 1, Event(), COST), range(1), COST, None)
    scores = [scorer.score(space.policy(each)) for each in space.every()]
    assert len(scores) == 4096
    return space, scorer, scores


@pytest.mark.slow
def test_dispatch_is_found_to_favour_the_quick_machine_and_keeps_the_throughput():
    found = quick(two_ways(1, (0.5, 1.6), 300), sources=["A jobs", "B jobs"], levers="Split dispatch", effort=0.05)
    table = found.to_frame().set_index(["policy", "measure"])["value"]
    assert table["Policy found", "cycle_time"] < 1.0 < 3 < table["No control", "cycle_time"]
    assert found.met
    assert not any(marking.hold for marking in found.scenario.control.markings)


def test_a_throughput_out_of_reach_is_reported():
    found = quick(two_ways(horizon=100), min_throughput=3)
    assert not found.met
    assert found.summary().startswith("No policy that was tried reaches a throughput of 3.")
    made = found.to_frame().query("measure == 'throughput'").set_index("policy")["value"]
    assert made["Policy found"] > 0.99 * made["No control"]


def test_the_wait_that_moves_to_the_backlog_is_in_the_summary():
    found = quick(line(exponential(0.8), horizon=300))
    assert "in the backlog, which cycle time leaves out" in found.summary()


def test_a_present_policy_that_is_the_best_stays():
    found = quick(STOCK.with_control({"base_stock": 3}), sources="Maker state")
    assert found.summary() == "The search found nothing better than the present policy."


def test_jobs_that_never_finish_are_no_answer():
    found = quick(machine(1, horizon=20, orders=[[0, 30]], batch={"min": 4, "max": 4}), levers="M starts")
    assert (found.met, "a batch that never fills" in found.summary()) == (False, True)
    with pytest.raises(transient.InputError, match="releases nothing"):
        quick(machine(1, horizon=20, waiting=5))


def test_a_table_and_its_markings_are_the_same_policy():
    scenario, random = transient.example("three-routes"), np.random.default_rng(3)
    space = space_of(scenario, {"A1 state": 0, "B1 queue": 2, "wip": 40}, "releases", "Split dispatch", markings=6)
    plant = Plant(scenario, 1, Event())
    for _ in range(25):
        candidate = space.mutate(space.draw(random), random)
        control = scenario.with_control(control_of(space, candidate)).control
        ours, theirs = (plant.runs(each, range(1)) for each in (space.policy(candidate), policy_of(scenario, control)))
        assert (ours.station_wip == theirs.station_wip).all()


def test_a_seed_gives_the_same_search_on_any_number_of_workers_and_any_regressor():
    one, two = (quick(surrogate=ExtraTreesRegressor(5), workers=workers) for workers in (1, 2))
    assert one.scenario == two.scenario
    assert one.convergence().equals(two.convergence())


@pytest.mark.parametrize("surrogate", SURROGATES)
def test_experience_from_other_instances_ranks_the_sets_of_sources(surrogate):
    random = np.random.default_rng(1)
    choices = source_sets(8, 2, random)
    features = source_features(choices, 8)
    past = [
        TrainingData(np.array([size]), features, size * (5 - 2 * features[:, 2] - features[:, 5])) for size in (1, 9, 4)
    ]
    assert rank_source_sets(choices, {}, 8, SearchPrior(surrogate, np.array([3.0]), past))[0] == (2, 5)
    assert not surrogates.predict_scores(
        surrogate, 1, [past[0]._replace(scores=np.full(28, np.inf))], np.ones(1), features
    ).any()


def test_experience_carries_over_through_a_file(found, tmp_path):
    found.save_experience(path := tmp_path / "plant.json")
    similar = make_to_stock(load=0.52, horizon=500, every=5)
    taught, fresh = (quick(similar, learn_from=each).convergence()["search"] for each in (path, ()))
    assert taught[7] < fresh[7]
    assert taught[7] < 1.1 * 500 * np.dot(stock_and_late(3, 0.52), [1, 9])
    with pytest.warns(transient.ForecastWarning, match="Nothing was learned from 1 earlier instance"):
        quick(two_ways(horizon=50), learn_from=found).save_experience(path)
    assert len(read(path)) == 2


def test_damaged_experience_is_refused(found, tmp_path):
    found.save_experience(path := tmp_path / "plant.json")
    document = json.loads(path.read_text())
    document["instances"][0]["trials"][0]["markings"] += "0"
    for text in (json.dumps(document), "", "[1]", '{"version": 2}'):
        path.write_text(text)
        with pytest.raises(transient.InputError, match=r"plant\.json"):
            quick(learn_from=path)


def test_a_search_can_be_cancelled():
    cancel = Event()
    with pytest.raises(Cancelled):
        run.search_policy(
            STOCK,
            ControlOptions(),
            RunOptions(cancel=cancel, report=lambda now: "watch" in now.activity and cancel.set()),
        )


def test_geometric_levels_have_every_low_number_and_reach_the_top():
    assert geometric_levels(4, 9) == (1, 2, 3, 4)
    assert geometric_levels(81, 5) == (1, 3, 9, 27, 81)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "cycletime"}, "Did you mean 'cycle-time'"),
        ({"objective": "cost"}, "releasing nothing would be cheapest"),
        ({"sensors": 0}, "number of sensors must be"),
        ({"min_throughput": float("nan")}, "least throughput must be"),
        ({"sources": ["C queue"]}, "'C' is not a station"),
        ({"levers": ["everything"]}, "not something to hold"),
        ({"surrogate": "forest"}, "not a surrogate"),
        ({"surrogate": ExtraTreesRegressor}, "scikit-learn regressor"),
        ({"learn_from": 3}, "learn_from takes"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(transient.InputError, match=message):
        quick(two_ways(), **options)
