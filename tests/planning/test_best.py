"""A comparison by product, which scenario it marks as best, and when its warnings are known."""

import numpy as np
import pytest

import transient
from tests.shops import exponential, machine, priced, product, shop, step
from transient.decisions.compare import run
from transient.methods.options import RunOptions
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.report.charts.comparison import comparison_figure
from transient.report.text.comparison import conclusion

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
QUEUE = machine(exponential(1), rate=0.8, horizon=40)
OAK = priced(product("Oak", step("Saw", exponential(1)), rate=0.8), 0.5, wip=1, stock=0.5, late=4)
ASH = product("Ash", step("Plane", exponential(0.5)), rate=1)


def compare(replications=200, seed=1, **scenarios):
    return transient.compare(scenarios, replications=replications, seed=seed, progress=False)


def marks(comparison, key):
    return {name: each.marks[key] for name, each in comparison.outcomes.items() if key in each.marks}


def test_a_product_with_its_own_station_compares_as_it_does_alone():
    both, alone = (
        compare(1000, One=each, Two=each.with_machines(2, "Saw"))
        for each in (shop(ASH, OAK, horizon=40), shop(OAK, horizon=40))
    )
    assert (both.products, alone.products) == (["Ash", "Oak"], [])
    ours, truth = both.of_product("Oak").outcomes["Two"], alone.outcomes["Two"]
    assert ours.figures.keys() == truth.figures.keys() - {"time_to_recover"}
    for key, change in ours.differences.items():
        assert ours.figures[key].value == pytest.approx(truth.figures[key].value), key
        assert change.value == pytest.approx(truth.differences[key].value), key
        assert change.margin == pytest.approx(truth.differences[key].margin, rel=0.5), key
    assert ours.wip_difference.value == pytest.approx(truth.wip_difference.value)
    untouched = both.of_product("Ash").outcomes["Two"]
    assert {each.verdict for each in untouched.differences.values()} == {"no difference"}
    assert "fill_rate" not in untouched.figures


def test_the_chart_of_a_product_has_its_own_curves_and_releases():
    now = shop(ASH, OAK, horizon=40)
    comparison = compare(20, Now=now, More=now.with_releases(1.5, "Ash"))
    traces = [each for each in comparison_figure(comparison.of_product("Ash"))["data"] if each["name"] == "More"]
    assert traces[0]["y"] == pytest.approx(comparison.forecasts["More"].curve("wip", product="Ash").value, abs=1e-5)
    assert set(traces[1]["y"]) == {1.5}


def test_products_are_matched_by_name_and_must_be_in_every_scenario():
    comparison = compare(20, Alone=shop(OAK, horizon=40), Both=shop(ASH, OAK, horizon=40))
    assert comparison.products == ["Oak"]
    assert comparison.of_product("Oak").outcomes["Both"].differences["mean_wip"].verdict == "no difference"


def test_more_machines_are_best_and_a_twin_shares_the_mark():
    two = QUEUE.with_machines(2)
    comparison = compare(One=QUEUE, Two=two)
    assert marks(comparison, "cycle_time") == conclusion(comparison).marks == {"Two": "best"}
    assert "stations would cost is not counted" in conclusion(comparison).text
    twins = compare(One=QUEUE, Two=two, Twin=two)
    assert marks(twins, "mean_wip") == conclusion(twins).marks == dict.fromkeys(["Two", "Twin"], "joint best")


def test_noise_alone_is_seldom_marked_in_the_total_or_in_a_product():
    """Another name gives other random numbers, so this is one factory, unpaired. One mark in 20 is expected."""
    ours, theirs = (shop(ASH, product("Oak", step(name, exponential(1)), rate=0.8), horizon=20) for name in "AB")
    comparisons = [compare(60, seed, Ours=ours, Theirs=theirs) for seed in range(60)]
    for name in ("", "Oak"):
        assert np.mean([bool(marks(each.of_product(name), "mean_wip")) for each in comparisons]) < 0.14


def test_a_trade_between_wip_and_output_has_no_best():
    found = conclusion(compare(Busy=QUEUE, Calm=QUEUE.with_releases(0.4)))
    assert not found.marks
    assert "Calm leads on peak WIP, average WIP and mean cycle time; Busy leads on output" in found.text


def test_the_cost_decides_but_its_parts_and_surplus_output_have_no_best():
    enough = shop(OAK, horizon=40).with_releases(0.6)
    comparison = compare(Starved=enough.with_releases(0.1), Enough=enough)
    assert conclusion(comparison) == ("Enough is best: it has the lowest expected cost.", {"Enough": "best"})
    assert marks(comparison, "mean_wip") == {"Starved": "best"}
    assert not any(marks(comparison, key) for key in ("output", "cost_wip", "cost_stock", "cost_late"))


def test_a_lower_price_does_not_make_a_plan_best():
    dear, cheap = (shop(OAK | {"costs": {"wip": 1, "late": late}}, horizon=40) for late in (100, 1))
    assert not conclusion(compare(Dear=dear.with_machines(2), Cheap=cheap.with_releases(0.1))).marks


def test_one_replication_marks_nothing():
    comparison = compare(1, One=QUEUE.with_releases(2), Two=QUEUE.with_machines(2))
    assert not any(each.marks for each in comparison.outcomes.values())
    assert conclusion(comparison) == ("One replication cannot show which is best.", {})


def test_warnings_come_before_the_run_but_that_of_its_precision_only_at_the_end(monkeypatch):
    monkeypatch.setattr(CompiledEngine, "default_work", 3e5)
    scenarios = {"Short": QUEUE, "Long": machine(exponential(1), rate=[[0, 0.8], [50, 0.1]], horizon=60)}
    early, during = run.early_warnings(scenarios), []
    comparison = run.run_comparison(scenarios, RunOptions(), lambda _, so_far: during.append(so_far().warnings))
    assert [text[:22] for text in early] == ["The horizons differ, s", "Long: The releases of "]
    assert set(during) == {tuple(early)}
    assert {"short of the usual" in text for text in comparison.warnings if text not in early} == {True}


def test_each_warning_keeps_its_code_when_it_is_given_for_several_scenarios():
    late = machine(exponential(1), rate=[[0, 0.5], [50, 0.1]], horizon=40)
    comparison = compare(5, One=late, Two=late.with_machines(2), Long=machine(exponential(1), rate=0.5, horizon=60))
    assert [each.code for each in comparison.diagnostics] == ["horizons-differ", "after-horizon"]
    assert comparison.warnings[1].startswith("One and Two: The releases of")
