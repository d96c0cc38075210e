"""The optimiser, against plans that are known to be the best, and against the limits that it is given."""

import warnings
from functools import cache
from threading import Event

import numpy as np
import pytest
from scipy import stats

import transient
from tests.shops import CASES, exponential, priced, product, shop, step, values
from transient.decisions.optimize import baselines, metamodel, objective, shortfall
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.run import optimize_plan
from transient.decisions.optimize.space import PlanSpace
from transient.methods.options import RunOptions

LINE = transient.load(CASES / "plan_line.yaml")
AMPLE = {"machines": "unlimited"}
COSTS = {"wip": 1, "stock": 1.5, "late": 10}


@cache
def best_of(scenario, **options):
    with warnings.catch_warnings(action="ignore", category=transient.ForecastWarning):
        return transient.optimize(scenario, **{"effort": 0.05, "progress": False} | options)


def rates(best, name=None):
    return np.array([rate for _, rate in best.scenario.product(name).releases.rate])


def shortfall_warnings(scenario, **limits):
    shortfalls = shortfall.find_shortfalls(PlanSpace.of(scenario, OptimizeOptions(**limits)))
    return [each.message for each in shortfall.warnings(shortfalls, scenario)]


def independent_cost(scenario):
    return values(transient.predict(scenario, replications=5000, seed=99, progress=False), "cost")[-1]


def test_with_ample_capacity_and_a_constant_time_it_releases_the_demand_one_lead_time_early():
    demand = [[0, 0], [10, 4], [20, 9], [30, 2], [40, 6], [50, 0]]
    job = priced(product("Job", step("M", 10), cv=0), demand, **COSTS)
    best = best_of(shop(job, horizon=60, M=AMPLE))
    assert rates(best) == pytest.approx([4, 9, 2, 6, 0, 0], abs=0.01)
    assert best.cost.value == pytest.approx(210 * 10, rel=0.002)  # each job is WIP for ten hours, and that is all
    assert best.summary().startswith("The search did not beat the linear programme")


def test_it_allows_for_the_spread_of_output_as_a_newsvendor_does():
    job = priced(product("Job", step("M", 0.001)), due=[[1, 100]], stock=1, late=9)
    best = best_of(shop(job, horizon=1, M=AMPLE), period=1, effort=0.3)
    means, counts = np.arange(100, 130, 0.1), np.arange(300)[:, None]
    exact = (stats.poisson.pmf(counts, 0.999 * means) * np.maximum(counts - 100, 9 * (100 - counts))).sum(axis=0)
    assert rates(best) == pytest.approx([means[exact.argmin()]], abs=0.75)
    assert best.cost.low < exact.min() < best.cost.high


def test_it_builds_ahead_of_a_peak_just_as_late_as_capacity_allows():
    job = priced(product("Job", step("M", 0.1), cv=0), [[0, 0], [10, 0], [20, 0], [30, 25]], wip=2, stock=1, late=50)
    assert rates(best_of(shop(job, horizon=40))) == pytest.approx([0, 5, 10, 10], abs=0.25)


@pytest.mark.slow
def test_the_line_s_plan_is_as_cheap_as_a_long_search_by_simulation_found():
    """The figures are from `python -m benchmarks.optimising --yardstick plan_line`."""
    best = best_of(LINE, effort=0.15)
    assert independent_cost(best.scenario) < 1.01 * 12_173
    costs = best.to_frame().set_index("plan")["cost"]
    assert costs["Release = demand"] == pytest.approx(58_984, rel=0.005)
    assert costs["Linear programme"] < 1.01 * 14_735
    assert best.scenario.with_releases(LINE.product().releases.rate) == LINE


@pytest.mark.slow
def test_two_products_that_share_a_bottleneck_beat_every_baseline():
    best = best_of(transient.example("valve-shop"), effort=0.1)
    _, *others = best.comparison.outcomes.values()
    assert (best.winner, [each.differences["cost"].verdict for each in others]) == ("Searched plan", ["higher"] * 4)


def test_the_reported_cost_is_from_replications_that_the_search_never_saw():
    best = best_of(LINE)
    runs = best.forecast.replications
    assert values(transient.predict(best.scenario, replications=runs), "cost")[-1] == pytest.approx(best.cost.value)
    (searched,) = objective.simulate_plans([best.scenario], range(runs), RunOptions())
    assert (searched.wip[0] != values(best.forecast, "wip"))[10:].mean() > 0.9


def test_a_seed_gives_one_plan_on_any_number_of_workers():
    assert best_of(LINE, workers=1).scenario == best_of(LINE).scenario != best_of(LINE, seed=2).scenario


def test_limits_on_rates_hold_exactly():
    best = best_of(LINE, max_rate=0.7, max_change=0.15, frozen=2)
    assert rates(best)[:2].tolist() == [0, 0.4]
    assert (rates(best).max(), np.abs(np.diff(rates(best)[1:])).max()) == pytest.approx((0.7, 0.15))
    assert best.to_frame().set_index("plan")["breaks"]["Current plan"] == "the maximum rate and the maximum change"


@pytest.mark.slow
def test_a_ceiling_on_wip_holds_and_is_used():
    assert 5.3 < values(best_of(LINE, max_wip=6, effort=0.1).forecast, "wip").max() < 6.1


@pytest.mark.slow
def test_a_ceiling_below_the_initial_wip_holds_from_the_first_reported_point():
    fields = transient.example("bike-frames").with_demand(20).to_dict()
    fields["products"][0]["costs"] = COSTS
    best = best_of(transient.load(fields), max_wip=15, effort=0.15)
    assert 13.5 < values(transient.predict(best.scenario, replications=1000, seed=99), "wip")[1:].max() < 15
    assert any(note.startswith("WIP starts at 19") for note in best.notes)


def test_an_order_is_made_just_before_it_is_due_however_far_off_that_is():
    job = priced(product("Job", step("M", 0.1), cv=0), due=[[30, 40]], **COSTS)
    jobs = 2 * rates(best_of(shop(job, horizon=40)))
    assert len(jobs) == 20
    assert (jobs[13:15].sum(), jobs.sum()) == pytest.approx((40, 40), abs=0.5)


@pytest.mark.parametrize(("late", "left", "cause"), [(2, "(7|8)\\d", "after the horizon"), (0, "100", "Its lateness")])
def test_demand_that_is_cheapest_left_unmade_is_a_warning(late, left, cause):
    job = priced(product("Job", step("M", 0.1), cv=0), due=[[40, 100]], stock=1, late=late)
    with pytest.warns(transient.ForecastWarning, match=f"ends with {left} of the 100 jobs of Job not made.*{cause}"):
        transient.optimize(shop(job, horizon=40), effort=0.05)


def test_a_shortfall_names_its_product_and_the_frozen_periods():
    job = priced(product("Job", step("M", 0.1), rate=1), [[0, 3], [10, 0], [20, 0]], **COSTS)
    scenario = shop(job, priced(product("Other", step("M", 0.1), rate=2), 1, **COSTS), horizon=30)
    (said,) = shortfall_warnings(scenario, frozen=1)
    assert said.startswith("Demand for Job cannot be met from hour 1 to 10")
    assert said.endswith("20 jobs short at hour 10, with the frozen periods as they are.")


@pytest.mark.slow
def test_a_service_level_holds_and_is_not_overdone():
    best = best_of(LINE, service_level=0.9, effort=0.2)
    assert 0.89 < values(best.forecast, "on_time").min() < 0.95
    assert not best.warnings


def test_running_the_factory_down_is_pointed_out_and_can_be_prevented():
    job = priced(product("Job", step("M", 10), cv=0), [[0, 0], [10, 4], [20, 4], [30, 4]], **COSTS)
    scenario = shop(job, horizon=40, M=AMPLE)
    assert "WIP of 0, where the last period's demand needs 40" in best_of(scenario).emptying
    kept = best_of(scenario, keep_closing_wip=True)
    assert (rates(kept), kept.emptying) == (pytest.approx([4] * 4, abs=0.05), "")


def test_a_product_with_no_demand_and_frozen_orders_stay_as_they_are():
    job = priced(product("Job", step("M", 0.1), orders=[[1, 3], [12, 5]], cv=0), [[0, 1], [10, 2], [20, 1]], **COSTS)
    scenario = shop(job, product("Other", step("M", 0.2), rate=1), horizon=30)
    best = best_of(scenario, frozen=1)
    assert (best.scenario.products[0].releases.orders, best.scenario.products[1]) == (((1, 3),), scenario.products[1])
    assert any("replace the dated releases of Job" in note for note in best.notes)


@pytest.mark.parametrize(
    ("fields", "limits", "sentence"),
    [
        # 20 an hour are due until hour 10, and 10 an hour can be made.
        (
            {},
            {},
            "from hour 1 to 19: even with no queues, output is 100 jobs short at hour 10, because M has too little "
            "capacity.",
        ),
        (
            AMPLE,
            {"max_rate": 5},
            "from hour 1 to 30: even with no queues, output is 150 jobs short at hour 10, under these limits on "
            "releases. At the end it is still 50 short.",
        ),
    ],
)
def test_demand_that_cannot_be_met_is_reported_with_when_and_how_much(fields, limits, sentence):
    scenario = shop(priced(product("Job", step("M", 0.1)), [[0, 20], [10, 0]], **COSTS), horizon=30, M=fields)
    assert shortfall_warnings(scenario, **limits) == [f"Demand cannot be met {sentence}"]


def test_a_service_level_that_is_out_of_reach_is_a_warning_and_floods_nothing():
    scenario = shop(
        priced(product("Job", step("M", exponential(0.1)), cv=0), [[0, 20], [10, 0], [20, 0]], **COSTS), horizon=30
    )
    with pytest.warns(transient.ForecastWarning) as caught:
        best = transient.optimize(scenario, service_level=0.9, effort=0.02)
    said = " ".join(str(each.message) for each in caught)
    assert "Demand cannot be met" in said
    assert "No plan was found that keeps the on-time chance. Job is under it from hour 1" in said
    assert values(best.forecast, "released")[-1] < 230


def test_the_baselines_allow_for_scrap_initial_wip_and_capacity():
    route = step("M", 0.1, waiting=10, next={"scrap": 0.5})
    job = priced(product("Job", route), [[0, 1], [10, 1], [20, 8]], **COSTS)
    space = PlanSpace.of(shop(job, horizon=30, every=10), OptimizeOptions())
    assert baselines.as_demanded(space).tolist() == [[2, 2, 16]]
    assert baselines.level(space)[0] == pytest.approx([190 / 30] * 3)
    assert baselines.linear_programme(space, 0)[0] == pytest.approx([1, 8, 10])


def test_stopping_keeps_the_best_plan_so_far():
    stop = Event()
    best = optimize_plan(
        LINE, OptimizeOptions(effort=0.1), RunOptions(report=lambda now: now.share > 0.3 and stop.set()), stop
    )
    assert best.stopped
    assert best.summary().startswith("The best plan so far")
    assert best.cost.value < 0.9 * best.to_frame().set_index("plan")["cost"]["Linear programme"]


def test_it_searches_on_a_fitted_model_too():
    fields = transient.example("three-station-line").to_dict()  # which comes with its model
    fields["products"][0] |= {"demand": {"rate": fields["products"][0]["releases"]["rate"]}, "costs": COSTS}
    best = best_of(transient.load(fields), method="tfm", period=fields["horizon"] / 10)
    assert (best.method, best.winner) == ("tfm", "Searched plan")


VALVES = transient.example("valve-shop")  # two products, and it comes with its model
BUFFERED_PAIR = VALVES.model_copy(
    update={"stations": tuple(each.model_copy(update={"buffer": 50}) for each in VALVES.stations)}
)


def test_it_searches_several_products_on_a_network():
    best = best_of(VALVES, method="tfm", period=VALVES.horizon / 4)
    assert (best.method, best.winner) == ("tfm", "Searched plan")


@pytest.mark.parametrize(("error", "fits"), [(0.2, 0), (0.3, 1)])
def test_several_products_are_fitted_only_if_markov_is_far_off(monkeypatch, error, fits):
    fitted = []
    monkeypatch.setattr(metamodel.storage, "find_model", lambda _: None)
    monkeypatch.setattr(metamodel, "_fit", lambda *_: (fitted.append(1) or metamodel.Metamodel("tfm"), []))
    monkeypatch.setattr(metamodel.Metamodel, "error", lambda self, *_: error if self.method == "markov" else 0.01)
    chosen, _ = metamodel.choose(VALVES, None, OptimizeOptions(), RunOptions())
    assert (len(fitted), chosen.method) == (fits, "tfm" if fits else "markov")


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        (transient.example("bike-frames"), {}, "No product has a demand"),
        (transient.example("bike-frames").with_demand(20), {}, "No product has costs"),
        (LINE, {"service_level": 95}, "such as 0.95 for 95%"),
        (LINE, {"frozen": 16}, "leaves nothing to plan in 16 periods"),
        (LINE, {"period": 1e-9}, "the limit is 400"),
        (LINE, {"max_rate": {"Frme": 1}}, "Did you mean 'Frame'"),
        (LINE, {"max_wip": float("nan")}, "maximum WIP must be a number above 0"),
        (BUFFERED_PAIR, {"method": "tfm"}, "has buffers, tfm takes one fixed mix"),
    ],
)
def test_what_cannot_be_optimised_is_refused_with_the_cause(scenario, options, cause):
    with pytest.raises(transient.InputError, match=cause):
        transient.optimize(scenario, **options)


def test_the_command_writes_the_scenario_with_its_releases_replaced(command, tmp_path):
    transient.save(LINE, tmp_path / "line.yaml")
    code, out, _ = command("optimize line.yaml --effort 0.05 --max-rate Frame=5 --out best.yaml")
    assert (code, "less than the current plan" in out) == (0, True)
    assert transient.load(tmp_path / "best.yaml") == best_of(LINE, max_rate=5).scenario
    code, _, err = command("optimize bike-frames --out none.yaml")
    assert (code, "bike-frames: No product has a demand" in err, (tmp_path / "none.yaml").exists()) == (2, True, False)


def crossing(wanted):
    """Two routes cross with no buffer, so they deadlock once a job of each is in at one time."""
    there = priced(product("There", step("A", 1), step("B", 1), rate=0.01), wanted, **COSTS)
    back = product("Back", step("B", 1), step("A", 1), orders=[[0, 1]])
    return shop(there, back, horizon=16, A={"buffer": 0}, B={"buffer": 0})


def test_a_plan_that_deadlocks_only_now_and_then_is_left_out():
    best = best_of(crossing([[0, 0], [8, 0.5]]), period=4, effort=0.02)
    assert "Current plan is left out, because it deadlocks." in best.notes
    assert "Current plan" not in set(best.to_frame()["plan"])
    assert independent_cost(best.scenario) == pytest.approx(best.cost.value, rel=0.01)


def test_it_says_so_where_every_plan_deadlocks():
    with pytest.raises(transient.InputError, match="Every plan that was tried deadlocks"):
        best_of(crossing(0.5), period=4, frozen=1, effort=0.02)
