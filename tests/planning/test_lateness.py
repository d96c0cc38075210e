"""The share of the demand that is met by its due date, and steps that do or do not show lateness."""

import warnings
from threading import Event

import numpy as np
import pytest
from scipy import stats

import transient
from tests.shops import exponential, priced, product, shop, step, values
from transient.decisions.control import run
from transient.decisions.control.options import ControlOptions
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.releases import _with_fewer_points
from transient.decisions.optimize.run import optimize_plan
from transient.methods.options import RunOptions
from transient.report.text.forecast import forecast_headlines
from transient.scenario import limits

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def late_order(every=None, due=22, horizon=4368):
    """It is done at hour 39."""
    return shop(
        priced(product("Job", step("M", 39), orders=[[0, 1]]), due=[[due, 1]], late=100), horizon=horizon, every=every
    )


def figures(forecast, product=""):
    return {each.label: each for each in forecast_headlines(forecast, product)}


def about_the_step(result):
    return [text for text in result.warnings if "step" in text]


def test_orders_that_are_all_a_day_late_are_not_met_though_nothing_is_late_for_most_of_the_time(simulate):
    job = priced(product("Job", step("M", 48), orders=[[0, 1], [672, 1]]), due=[[24, 1], [696, 1]])
    shown = figures(simulate(shop(job, horizon=1344, every=None), replications=2))
    assert list(shown)[:2] == ["Demand met", "On time"]
    assert shown["Demand met"][1:] == ("0% by its due date", "2 of 2 jobs late")
    assert shown["On time"].value == "96% of the time"  # 48 of 1,320 hours


@pytest.mark.parametrize("every", [1, 7, 50])
def test_jobs_meet_the_orders_in_turn_whatever_the_step(simulate, every):
    # Done at 2, 4, ... 12. Of three due at 5, one is late. The one due at 8 is just in time, and one is never made.
    job = priced(product("Job", step("M", 2), orders=[[0, 6]]), due=[[5, 3], [8, 1], [9, 1], [20, 2], [99, 5]])
    other = priced(product("Other", step("N", 1, waiting=3)), due=[[4, 3]])
    forecast = simulate(shop(job, other, horizon=50, every=every), replications=2)
    assert [values(forecast, "missed", product=name)[-1] for name in ("Job", "Other", "")] == [3, 0, 3]
    assert figures(forecast)["Demand met"].value == "70% by its due date"
    assert figures(forecast, "Other")["Demand met"].value == "100% by its due date"


def test_a_demand_by_rate_is_met_while_output_is_ahead_of_it(simulate):
    # Ten jobs are done at hour 2.5, when 2.5 are due, and they last until hour 10. Two more fall due after that.
    job = priced(product("Job", step("M", 2.5), orders=[[0, 10]]), demand=1)
    forecast = simulate(shop(job, horizon=12, every=6, M={"machines": 10}), replications=2)
    assert values(forecast, "missed") == pytest.approx([0, 2.5, 4.5])


def test_a_job_that_is_done_at_the_instant_that_it_falls_due_is_on_time(simulate):
    leader = product("Order", step("A", 1), orders=[[0, 5]])
    follower = product("Part", step("B", 1), orders=[[0, 3]]) | {"demand": {"follows": "Order"}}
    tenths = product("Tenths", step("C", 0.1), orders=[[0, 3]]) | {"demand": {"orders": [[0.3, 3]], "cv": 1}}
    forecast = simulate(shop(leader, follower, tenths, horizon=6, every=3), replications=2)
    assert [values(forecast, "missed", product=name)[-1] for name in ("Part", "Tenths")] == [2, 0]


def test_each_replication_s_order_is_met_by_its_own_output():
    job = priced(product("Job", step("M", exponential(1), waiting=100)), due=[[10.3, 10]])
    missed = transient.predict(shop(job, horizon=40, every=20), replications=4000).curve("missed")
    exact = stats.poisson.pmf(np.arange(10), 10.3) @ (10 - np.arange(10))
    assert missed.value[-1] == pytest.approx(exact, abs=2 * (missed.high - missed.value)[-1])


@pytest.mark.parametrize("cv", [1, 0.5])
def test_a_random_demand_is_met_if_it_comes_after_the_jobs_are_done(simulate, cv):
    # A stationary stream brings 6.6 jobs on average before the stock is there.
    job = product("Job", step("M", 3.3), orders=[[0, 60]]) | {"demand": {"rate": 2, "cv": cv}}
    missed = simulate(shop(job, horizon=10, every=5, M={"machines": 60}), replications=150).curve("missed")
    assert missed.value[-1] == pytest.approx(6.6, abs=2 * (missed.high - missed.value)[-1])


def test_a_settled_start_counts_only_the_jobs_after_its_warm_up():
    job = priced(product("Job", step("M", 0.5), rate=1, cv=0), due=[[4, 10]])
    forecast = transient.predict(shop(job, horizon=20, every=10), replications=20, settled=True)
    assert values(forecast, "missed").tolist() == [0, 6, 6]


def test_the_default_step_sees_a_late_order():
    forecast = transient.predict(late_order(), replications=2)
    assert (values(forecast, "cost")[-1], values(forecast, "on_time").min()) == (1700, 0)
    assert not about_the_step(forecast)


def test_the_default_step_lands_on_a_time_of_day_in_a_plan_of_days():
    job = priced(product("Job", step("M", 0.4), orders=[[0, 1]]), due=[[8 / 24, 1]])
    scenario = transient.load(shop(job, horizon=30, every=None).to_dict() | {"time_unit": "day"})
    forecast = transient.predict(scenario, replications=2)
    assert forecast.times[values(forecast, "late").argmax()] == pytest.approx(8 / 24)


def test_the_default_step_does_not_always_look_at_the_same_time_of_a_shift():
    job = priced(product("Job", step("M", 0.01), rate=5), demand=5)
    daily = {"machines": {"repeat_every": 1, "pattern": [[0, 0], [0.5, 1]]}}
    assert shop(job, horizon=200, every=None, M=daily).report_step == 0.25
    assert shop(job, horizon=200, every=None).report_step == 1


@pytest.mark.parametrize("count", [600, 5000])
def test_the_default_step_fits_the_limits_with_many_products(count):
    products = [
        priced(product(f"P{n}", step("M", 0.1)), due=[[n % 97 + 0.37, 1]] * (count > 600)) for n in range(count)
    ]
    scenario = shop(*products, horizon=2000, every=None)
    assert limits.most_points(scenario) / 3 < len(scenario.times) <= limits.most_points(scenario)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (late_order(20), "hides lateness of Job: the reported points count 0 job-hours, and there are 17."),
        (late_order(20), "leave it out to get 1 hour."),
        (
            late_order(36, due=36),
            "overstates lateness of Job: the reported points count 36 job-hours, and there are 3.",
        ),
        (late_order(due=38.9), "count 0 job-hours, and there are 0.1."),
        (late_order(due=38, horizon=100_000 - 1), "hides lateness"),
    ],
)
def test_a_step_that_miscounts_lateness_is_pointed_out(scenario, words):
    (text,) = about_the_step(transient.predict(scenario, replications=2))
    assert words in text


def test_a_long_step_draws_no_warning_where_it_hides_nothing():
    assert not about_the_step(transient.predict(late_order(20, due=45), replications=2))
    for replications in (2, 5, 200):
        assert not about_the_step(transient.predict(transient.example("valve-shop"), replications=replications))


def test_an_approximation_warns_of_due_dates_between_its_points():
    assert "fall due between reported points" in about_the_step(transient.predict(late_order(20), "markov"))[0]
    assert not about_the_step(transient.predict(late_order(2, horizon=100), "markov"))


def test_a_comparison_sees_every_scenario_s_due_dates_and_says_who_is_on_time():
    comparison = transient.compare({"A": late_order(due=40), "B": late_order(due=38.5)}, replications=30)
    table = comparison.to_frame().set_index(["scenario", "measure"]).loc["B"]
    assert table.loc[["fill_rate", "cost"], "difference"].tolist() == pytest.approx([-1, 50])
    assert "demand met by its due date is 100 percentage points lower; the share of time" in comparison.summary()
    assert "hides lateness" in transient.compare({"A": late_order(20), "B": late_order(20)}, replications=2).warnings[0]


def test_a_comparison_takes_a_step_that_its_largest_scenario_can():
    many = shop(*(product(f"P{n}", step("M", 1)) for n in range(50)), horizon=4368, every=None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        comparison = transient.compare({"A": late_order(1), "B": many}, replications=2)
    assert comparison.forecasts["A"].times[1] == 2.5
    assert any("all are compared every 2.5 hours" in str(each.message) for each in caught)


def test_a_search_on_fewer_points_never_takes_an_order_as_due_later():
    searched = _with_fewer_points(late_order())
    assert (searched.report_step, searched.product().demand.orders) == (5, ((20, 1),))


def test_both_searches_warn_of_a_step_that_hides_lateness():
    job = priced(product("Job", step("M", 39, waiting=1)), due=[[22, 1]], late=100, wip=1)
    scenario = shop(job, horizon=100, every=20)
    assert "hides lateness" in about_the_step(transient.optimize(scenario, effort=0.01))[0]
    assert "hides lateness" in about_the_step(run.search_policy(scenario, ControlOptions(effort=0.01), RunOptions()))[0]


def test_a_search_that_is_stopped_before_it_beats_a_simple_plan_says_so():
    stop = Event()
    stop.set()
    best = optimize_plan(
        transient.example("valve-shop"), OptimizeOptions(effort=0.01, max_wip=0.001), RunOptions(), stop
    )
    assert "stopped early" in best.summary()
    assert "No plan was found" not in " ".join(best.warnings)
    best = optimize_plan(transient.example("valve-shop"), OptimizeOptions(effort=0.01), RunOptions(), stop)
    assert best.summary().startswith("The best plan so far, from a search that was stopped early, is the")
    assert best.to_frame()["fill_rate"].between(0, 1).all()
