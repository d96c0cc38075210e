"""A policy in a file, in words, and before the methods that cannot take it."""

import re

import pytest

import transient
from tests.control.plants import make_to_stock, two_ways
from tests.shops import exponential, machine, product, shop, step
from tests.simulation.random_factories import random_factory, with_policy
from transient.methods import registry
from transient.report.text import policy, provenance
from transient.report.text.changes import changes

BIKES = transient.example("bike-frames")


def marked(when, **decisions):
    return {"sources": list(when), "markings": [{"when": when, **decisions}]}


@pytest.mark.parametrize(
    ("control", "message"),
    [
        (30, "control: must hold 'field: value' pairs, not '30'. Write something like"),
        ({"wipcap": 3}, "Did you mean 'wip_cap'?"),
        ({"wip_cap": 0}, "control.wip_cap: must be 1 or more"),
        ({"base_stock": 3}, "control.base_stock: needs a demand"),
        ({"base_stock": {"Frane": 3}}, "Did you mean 'Frame'?"),
        ({"base_stock": "many"}, "control.base_stock: must be a whole number"),
        ({"shortest_queue": True}, "has no step to dispatch at"),
        ({"shortest_queue": "often"}, "must be true or false"),
        ({"thresholds": {"Weld": 4}}, "control.thresholds.Weld: 'Weld' is not something to watch"),
        ({"thresholds": {"Weld state": 4}}, "is a state, which has no threshold"),
        ({"thresholds": {"Weld queue": 4, "Weld Queue": 5}}, "names one source twice"),
        ({"thresholds": 4}, "must hold pairs, such as"),
        ({"sources": ["wip"]}, "watched by no marking"),
        (marked({"Wedl queue": 3}), "Did you mean 'Weld'?"),
        (marked({"Weld queue": "5..2"}), "Put the lower end first"),
        (marked({"Weld queue": ">4"}), "Write 3, 2..5, 4.. or ..3"),
        (marked({"Weld queue": [2, 5]}), "is a list of numbers"),
        (marked({"Weld queue": None}), "is empty"),
        (marked({"Weld queue": "down"}), "this is a number of jobs"),
        (marked({"Weld queue": "lowest"}), "no other queue"),
        (marked({"Weld state": 2}), "a state is one of"),
        (marked({"Weld state": "dwon"}), "Did you mean 'down'?"),
        (marked({"Frame stock": 2}), "needs a demand for Frame"),
        (marked({"wip": 2}, hold="Weld"), "not something to hold"),
        (marked({"wip": 2}, hold="Weld dispatch"), "dispatches nothing"),
        (marked({"wip": 2}, send_to="Weld"), "no job is dispatched to 'Weld'"),
        ({"markings": {"when": {"wip": 2}}}, "is not among the policy's sources"),
        ({"markings": [{"hold": "releases"}, {}]}, "those after it would never count"),
        (
            {
                "sources": ["wip", "Cut jobs", "Weld jobs"],
                "markings": {"when": [dict.fromkeys(["wip", "Cut jobs", "Weld jobs"], n) for n in range(50)]},
            },
            "the limit is 100,000",
        ),
    ],
)
def test_a_mistake_in_a_policy_is_named(control, message):
    with pytest.raises(transient.InputError, match=re.escape(message)):
        BIKES.with_control(control)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"route": [step("M", 1, next={"scrap": 0.1}, next_by="dispatch")]}, "needs a choice of steps"),
        ({"demand": {"follows": "Job"}}, "'Job' is no other product"),
        ({"demand": {"rate": 1, "cv": 99}}, "must be 0 (evenly paced), or from"),
        ({"route": [step("M", {"dist": "trace", "values": [1, 2], "autocorrelation": 0.2})]}, "order of a trace"),
    ],
)
def test_a_mistake_in_a_plant_is_named(fields, message):
    with pytest.raises(transient.InputError, match=re.escape(message)):
        shop(product("Job", step("M", 1)) | fields, horizon=5)


@pytest.mark.parametrize("suffix", ["yaml", "json"])
def test_any_policy_is_saved_whole_and_can_be_put_in_words(tmp_path, suffix):
    for seed in range(60):
        scenario = with_policy(random_factory(seed, chance=True), seed)
        transient.save(scenario, path := tmp_path / f"policy.{suffix}")
        assert transient.load(path) == scenario
        assert hash(transient.load(path)) == hash(scenario)
        assert bool(policy.policy_sentences(scenario)) == bool(scenario.control.in_force)


def test_a_policy_reads_as_a_sentence_and_a_table_in_reports_and_comparisons():
    scenario = BIKES.with_control(marked({"Weld queue": "4+", "Cut state": "Down"}, hold="releases"))
    sentence = "Hold releases when Weld has 4 or more waiting and Cut is down."
    assert policy.policy_sentences(scenario) == [sentence]
    assert policy.policy_table(scenario) == (
        ["Marking", "Weld queue", "Cut state", "Decision"],
        [["1", "4 or more", "down", "hold releases"], ["2", "any", "any", "hold nothing back"]],
    )
    assert changes(BIKES, scenario) == [f"Control: none → {sentence}"]
    assert provenance.assumptions(scenario)[-1] == f"Control: {sentence}"


@pytest.mark.parametrize(
    ("scenario", "warning"),
    [
        (BIKES.with_control(marked({"Weld queue": "..-1"}, hold="releases")), "marking 1 never counts"),
        (BIKES.with_control(marked({"Cut state": "blocked"}, hold="releases")), "marking 1 never counts"),
        (
            BIKES.with_control({"sources": "wip", "markings": [{"when": {"wip": f"{n}.."}} for n in (2, 4)]}),
            "marking 2 never",
        ),
        (transient.example("make-to-stock").with_control({"wip_cap": 2}), "also holds Order"),
        (BIKES.with_control(marked({"Weld queue": "..0"}, hold="releases")), None),
        (BIKES.with_control({"markings": {"hold": "releases"}}), None),
        (transient.example("make-to-stock"), None),
    ],
)
def test_a_policy_that_is_unlikely_to_be_meant_draws_a_warning(scenario, warning):
    assert [warning in each.message for each in registry.scenario_warnings(scenario)] == [True] * bool(warning)


def test_two_ways_to_choose_the_way_are_refused():
    with pytest.raises(transient.InputError, match="both choose the way"):
        two_ways().with_control({"shortest_queue": True, "markings": {"send_to": "B"}})


def test_every_method_but_simulation_refuses_a_policy_by_name():
    capped = machine(exponential(1), rate=0.5, horizon=10).with_control({"wip_cap": 3})
    asked = [(name, transient.predict) for name in registry.METHODS if name not in ("simulation", "simpy")]
    asked += [(name, transient.steady_state) for name in ("qna", "slqna", "neural")]
    for name, function in [*asked, ("tfm", lambda scenario, _: transient.fit(scenario))]:
        with pytest.raises(transient.InputError, match=rf"{name} cannot take the control policy \(a WIP cap\)"):
            function(capped, name)


def test_the_optimiser_refuses_a_policy():
    with pytest.raises(transient.InputError, match="cannot take a control policy"):
        transient.optimize(transient.example("valve-shop").with_control({"wip_cap": 3}))


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_a_trace_is_refused_or_warned_of():
    replayed = machine({"dist": "trace", "values": [1, 2]}, rate=0.5, horizon=10)
    with pytest.raises(transient.InputError, match="tfm cannot take the trace at M"):
        transient.fit(replayed)
    for function, name in ((transient.predict, "psa"), (transient.steady_state, "slqna")):
        with pytest.warns(transient.ForecastWarning, match="takes the trace at M as independent times"):
            function(replayed, name)


def test_the_steady_state_under_a_cap_moves_the_queue_outside():
    """The jobs inside and outside are still those of an M/M/1 at half load."""
    capped = machine(exponential(1), rate=0.5, horizon=10).with_control({"wip_cap": 1})
    with pytest.warns(transient.ForecastWarning, match="on average for the policy"):
        state = transient.steady_state(capped, precision=0.01)
    assert [state.figure(each).value for each in ("wip", "backlog")] == pytest.approx([0.5, 0.5], rel=0.012)
    with pytest.raises(transient.InputError, match="watches stock"):
        transient.steady_state(make_to_stock().with_control({"base_stock": 3}))
    with pytest.warns(transient.ForecastWarning, match="which dispatch need not do"):
        transient.steady_state(two_ways(rate=0.5), precision=0.05)


def test_a_settled_start_counts_a_random_demand_from_time_0():
    part = product("Part", step("M", exponential(1)), rate=0.5) | {"demand": {"rate": 2, "cv": 1}}
    forecast = transient.predict(shop(part, horizon=10, every=5), settled=True, replications=2000)
    assert forecast.curve("demand").value == pytest.approx([0, 10, 20], rel=0.015)
