"""Models of factories with branches and buffers."""

import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import error, exponential, machine, product, reference, shop, step, values
from transient.methods import registry
from transient.methods.options import RunOptions


def forecast_by(model, scenario):
    return registry.run_method(scenario, "tfm", RunOptions(model=model))


@pytest.mark.parametrize("name", ["rework", "priority", "blocking"])
@pytest.mark.slow
def test_a_model_follows_the_reference_curve(quick_fit, name):
    scenario, truth = reference(name)
    forecast = forecast_by(quick_fit(scenario, effort=0.1), scenario)
    assert error(values(forecast, "wip"), truth["wip"]) < 0.018
    assert values(forecast, "output")[-1] == pytest.approx(truth["output"].iloc[-1], rel=0.002)
    parts = sum(values(forecast, metric) for metric in ("wip", "output", "scrap"))
    assert_allclose(parts, values(forecast, "released"), atol=1e-6)


@pytest.mark.slow
def test_releases_beyond_a_full_first_buffer_are_backlog_and_not_wip(quick_fit, tmp_path):
    scenario = machine(exponential(1), rate=[[0, 2], [50, 0]], buffer=3, horizon=150, every=5)
    quick_fit(scenario, effort=0.1).save(tmp_path / "model.json")
    forecast = forecast_by(transient.load_model(tmp_path / "model.json"), scenario)
    assert values(forecast, "wip").max() < 4.2
    assert values(forecast, "backlog")[10] == pytest.approx(50 * (2 - 1) - 3, rel=0.02)
    assert any("backlog is rough" in text for text in forecast.warnings)


def test_a_factory_that_deadlocks_gets_no_model(quick_fit):
    route = step("A", exponential(1)), step("B", exponential(1)), step("A", exponential(1))
    with pytest.raises(transient.InputError, match="Deadlock at A and B"):
        quick_fit(shop(product("Job", *route, rate=0.3), horizon=100, A={"buffer": 1}, B={"buffer": 1}))


def test_initial_wip_where_no_released_job_goes_is_refused():
    route = step("A", exponential(1), next={"done": 1}), step("B", exponential(1), waiting=10)
    with pytest.raises(transient.InputError, match="tfm cannot take the initial WIP of Job"):
        transient.predict(shop(product("Job", *route, rate=0.5), horizon=40), method="tfm")
