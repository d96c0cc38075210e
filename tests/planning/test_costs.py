"""A plan's cost and its chance of being on time, against cases worked by hand and exact formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import transient
from tests.shops import exponential, order_book, priced, product, rms_z, shop, step, values
from transient.report.text.comparison import conclusion
from transient.scenario.fingerprint import factory_fingerprint, without_plan

# Three jobs are done at hours 2, 4 and 6. Two are due at hour 3, and one at hour 8.
THREE_JOBS = priced(product("Job", step("M", 2), orders=[[0, 3]]), due=[[3, 2], [8, 1]], wip=1, stock=2, late=10)


def test_a_case_worked_by_hand(simulate):
    forecast = simulate(shop(THREE_JOBS, horizon=8), replications=2)
    assert values(forecast, "demand").tolist() == [0, 0, 0, 2, 2, 2, 2, 2, 3]
    assert values(forecast, "stock").tolist() == [0, 0, 1, 0, 0, 0, 1, 1, 0]
    assert values(forecast, "late").tolist() == [0, 0, 0, 1, 0, 0, 0, 0, 0]
    assert values(forecast, "on_time").tolist() == [1, 1, 1, 0, 1, 1, 1, 1, 1]
    costs = [values(forecast, each)[-1] for each in ("cost_wip", "cost_stock", "cost_late", "cost")]
    assert costs == [3 + 2 + 2 + 1 + 1, 2 * 3, 10 * 1, 25]


def test_a_short_last_step_counts_for_its_own_length():
    job = priced(product("Job", step("M", 100, waiting=1)), wip=1)
    assert values(transient.predict(shop(job, horizon=5, every=2), replications=2), "cost").tolist() == [0, 2, 4, 5]


def test_one_product_s_stock_does_not_cover_another_s_lateness():
    early = priced(product("Early", step("A", 0.5), orders=[[0, 1]]), due=[[2, 1]], stock=1)
    never = priced(product("Never", step("B", 1)), due=[[1, 1]], late=5)
    forecast = transient.predict(shop(early, never, product("Other", step("C", 0.5, 4)), horizon=2), replications=2)
    assert [values(forecast, each)[1] for each in ("stock", "late", "on_time", "cost")] == [1, 1, 0, 6]
    assert [values(forecast, "on_time", product=each)[1] for each in ("Early", "Never")] == [1, 0]
    assert ("on_time", "Other", "") not in forecast.curves


@pytest.mark.parametrize("options", [{"replications": 4000}, {"precision": 0.01}], ids=["plain", "with controls"])
def test_ample_machines_give_poisson_output_and_so_exact_figures(options):
    job = priced(product("Job", step("M", exponential(2)), rate=3), demand=2.5, wip=1, stock=2, late=7)
    forecast = transient.predict(shop(job, horizon=30, M={"machines": "unlimited"}), **options)
    times, counts = forecast.times, np.arange(200)[:, None]
    wip = 6 * (1 - np.exp(-times / 2))
    chances = stats.poisson.pmf(counts, 3 * times - wip)
    stock, late = ((chances * np.maximum(side * (counts - 2.5 * times), 0)).sum(axis=0) for side in (1, -1))
    exact = {"stock": stock, "late": late, "cost": np.cumsum(wip + 2 * stock + 7 * late)}
    exact["on_time"] = (chances * (counts >= 2.5 * times)).sum(axis=0)
    for metric, truth in exact.items():
        assert rms_z(forecast.curve(metric), truth) < 1.6, metric
    assert_allclose(
        values(forecast, "stock") - values(forecast, "late"), values(forecast, "output") - 2.5 * times, atol=1e-9
    )


def test_a_comparison_has_costs_only_if_every_scenario_does():
    dearer = THREE_JOBS | {"costs": THREE_JOBS["costs"] | {"late": 30}}
    scenarios = {"Now": shop(THREE_JOBS, horizon=8), "Dearer": shop(dearer, horizon=8)}
    comparison = transient.compare(scenarios, replications=30)
    rows = comparison.to_frame().set_index(["scenario", "measure"]).loc["Dearer"]
    assert rows.loc[["cost", "cost_stock", "cost_late"], "difference"].tolist() == pytest.approx([20, 0, 20])
    assert rows.loc["on_time", "value"] == pytest.approx(5 / 6)
    assert "expected cost is 20 higher" in comparison.summary()
    with pytest.warns(transient.ForecastWarning, match="Costs are not compared, because Free has no costs"):
        mixed = transient.compare(scenarios | {"Free": shop(THREE_JOBS | {"costs": {}}, horizon=8)}, replications=2)
    assert "cost" not in set(mixed.to_frame()["measure"])


def paid_shift(at_shift_end):
    """Jobs of 3 hours start at hours 0 and 3, in a shift of 4 hours. The next shift is from hour 10."""
    job, hours = product("Job", step("M", 3), orders=[[0, 2]]), [[0, 1], [4, 0], [10, 1]]
    station = {"machines": hours, "crew": "Team", "at_shift_end": at_shift_end, "cost": 5}
    scenario = shop(job, horizon=12, every=2, crews={"Team": [[0, 2], [4, 0], [10, 2]]}, M=station)
    return scenario.with_changes({"crews.Team.cost": 7})


@pytest.mark.parametrize(("at_shift_end", "late"), [("finish", 2), ("pause", 0)])
def test_time_on_shift_is_paid_for_and_so_is_work_that_is_finished_after_it(simulate, at_shift_end, late):
    forecast = simulate(paid_shift(at_shift_end), replications=2)
    on_shift, after = np.array([0, 2, 4, 4, 4, 4, 6]), np.array([0, 0, 0, 1, 1, 1, 1]) * late
    assert_allclose(values(forecast, "cost_machines"), 5 * (on_shift + after))
    assert_allclose(values(forecast, "cost_crews"), 7 * (2 * on_shift + after))
    assert_allclose(values(forecast, "cost"), 19 * on_shift + 12 * after)


def test_work_after_a_shift_has_its_exact_mean_and_interval():
    """One exponential job starts at time 0 in a shift of an hour, so it runs over with a chance of 1/e."""
    job = product("Job", step("M", exponential(1), waiting=1))
    forecast = transient.predict(shop(job, horizon=30, M={"machines": [[0, 1], [1, 0]], "cost": 1}), replications=4000)
    cost, chance = forecast.curve("cost"), np.exp(-1)
    assert cost.low[-1] < 1 + chance < cost.high[-1]
    assert cost.high[-1] - cost.value[-1] == pytest.approx(1.96 * np.sqrt((2 - chance) * chance / 4000), rel=0.1)


def priced_orders(**station):
    """They finish at hours 2, 4, 6, 8 and 10."""
    fields = [{"due": -5}, {"due": 2.5, "late_cost": 100}, {"due": 6}, {}, {"due": 7}]
    orders = [(f"O{at}", "Job", each) for at, each in enumerate(fields)]
    products = {"Job": {"route": [step("M", 2)], "costs": {"late_order": 10}}, "Other": {"route": [step("M", 1)]}}
    return order_book(*orders, products=products, horizon=8, every=2, M=station)


def test_a_late_order_is_paid_for_until_it_is_finished(simulate):
    forecast = simulate(priced_orders(cost=1), replications=2)
    assert_allclose(values(forecast, "cost_orders"), [0, 20, 170, 170, 200])
    assert [values(forecast, "cost", product=each)[-1] for each in ("", "Job", "Other")] == pytest.approx([208, 200, 0])
    assert ("cost_machines", "Job", "") not in forecast.curves


@pytest.mark.parametrize(("follow", "stop"), [(True, 32), (False, 8)])
def test_an_unfinished_order_is_paid_for_until_the_run_stops(simulate, follow, stop):
    with pytest.warns(transient.ForecastWarning):
        forecast = simulate(priced_orders(machines=[[0, 1], [7, 0]], at_shift_end="pause"), follow=follow)
    assert values(forecast, "cost")[-1] == pytest.approx(170 + 10 * (stop - 7))


def test_a_comparison_weighs_a_machine_against_late_orders():
    comparison = transient.compare({"One": priced_orders(cost=3), "Two": priced_orders(cost=3, machines=2)})
    rows = comparison.to_frame().set_index(["scenario", "measure"]).loc["Two", "difference"]
    assert rows[["cost_orders", "cost_machines", "cost"]].tolist() == pytest.approx([-180, 24, -156])
    assert "cost_crews" not in rows
    assert comparison.of_product("Job").outcomes["Two"].figures["cost"].value == pytest.approx(20)
    assert conclusion(comparison).text.startswith("Two is best: it has the lowest expected cost.")


def test_these_costs_are_no_part_of_the_factory_and_of_no_other_table():
    paid = paid_shift("finish")
    free = paid.with_changes({"crews.Team.cost": 0, "stations.M.cost": 0})
    assert factory_fingerprint(paid) == factory_fingerprint(free)
    assert without_plan(paid) == without_plan(free)
    metrics = set(transient.predict(shop(THREE_JOBS, horizon=8), replications=2).to_frame()["metric"])
    assert {each for each in metrics if "cost" in each} == {"cost", "cost_wip", "cost_stock", "cost_late"}
    with pytest.raises(transient.InputError, match="cannot be paid for unlimited machines"):
        paid.with_changes({"stations.M.machines": "unlimited"})
