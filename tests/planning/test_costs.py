"""A plan's cost and its chance of being on time, against cases worked by hand and exact formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import transient
from tests.shops import exponential, priced, product, rms_z, shop, step, values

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
