import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import exponential, machine, product, shop, step, values


def test_wip_jumps_to_each_rates_steady_state(run):
    forecast = run(machine(exponential(1), rate=[[0, 0.5], [2, 0.8], [4, 0]], horizon=6), "psa")
    assert_allclose(values(forecast, "wip"), [0, 1, 1, 4, 4, 0, 0])
    assert_allclose(values(forecast, "cycle_time"), [np.nan, 2, 2, 5, 5, np.nan, np.nan])


def test_it_uses_erlangs_and_pollaczek_and_khinchines_formulas(run):
    scenario = shop(product("Job", step("A", 0.5), step("B", exponential(1)), rate=1.6), horizon=2, B={"machines": 2})
    forecast = run(scenario, "psa")
    assert [values(forecast, "wip", station=name)[-1] for name in "AB"] == pytest.approx([0.8 + 0.64 / 0.4, 40 / 9])


def test_an_overload_leaves_a_gap_that_every_view_can_show(run):
    forecast = run(machine(exponential(1), rate=[[0, 0.5], [2, 1], [4, 0.5]], horizon=6), "psa")
    assert np.isnan(values(forecast, "wip")).tolist() == [False] * 3 + [True] * 2 + [False] * 2
    assert "no answer at 2 reported points" in forecast.warnings[0]
    assert "no steady state" in forecast.summary()
    assert "nan" not in forecast.plot().to_json().lower()


def test_a_plan_with_no_steady_state_at_all_is_refused(run):
    with pytest.raises(transient.InputError, match="M is at or over capacity"):
        run(machine(exponential(1), rate=2, horizon=6), "psa")
