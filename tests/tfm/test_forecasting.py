"""Forecasts from the bundled models: their conservation laws, their accuracy, and their warnings."""

import re

import numpy as np
import pytest
from hypothesis import given, strategies as st

import transient
from tests.shops import CASES, error, reference, values
from transient import examples
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.tfm.storage import find_model

LINE = transient.example("three-station-line")


def forecast(scenario, **options):
    return registry.run_method(scenario, "tfm", RunOptions(**options))


def of_two_products(p, q, waiting=0, horizon=40):
    """Returns a forecast by a stored model of the whole factory. At station A, P takes 1 hour and Q takes 2."""
    model = transient.load_model(CASES / "two-products-conserving-v1.json")
    document = model.factory.to_dict() | {"horizon": horizon, "step": horizon / 4}
    document["products"][1]["route"][0]["initial_wip"] = waiting
    return forecast(transient.load(document).with_releases(p, "P").with_releases(q, "Q"), model=model)


def with_waiting(scenario, *counts):
    document = scenario.to_dict()
    for step, count in zip(document["products"][0]["route"], counts, strict=False):
        step["initial_wip"] = count
    return transient.load(document)


plans = st.lists(st.sampled_from([0, 0, 0.01, 0.5, 0.9, 1, 1.3, 3, 40]), min_size=1, max_size=8)


@given(plans, st.sampled_from(["three-station-line", "wafer-fab"]), st.sampled_from([0, 1, 500]))
def test_jobs_are_conserved_and_output_keeps_within_capacity(loads, name, waiting):
    scenario = with_waiting(transient.example(name), waiting)
    capacity, starts = transient.check(scenario).max_rate, np.arange(len(loads)) * scenario.horizon / 8.3
    result = forecast(scenario.with_releases(np.column_stack([starts, np.multiply(loads, capacity)])))
    wip, output, rate = values(result, "wip"), values(result, "output"), values(result, "throughput")[1:]
    assert wip + output == pytest.approx(waiting + values(result, "released"), abs=1e-9)
    assert wip[0] == waiting
    assert wip.min() >= 0
    assert (output <= capacity * result.times + 1e-9).all()
    # For a while, the fab can finish lots that have had one of their two bottleneck visits, at Probe's pace.
    assert -1e-12 <= rate.min() <= rate.max() <= {"wafer-fab": 1 / 5}.get(name, capacity) + 1e-9
    assert (values(result, "wip_p05") <= values(result, "wip_p95")).all()


@pytest.mark.parametrize("name", ["line3_slow_sine", "line3_backlog"])
def test_the_bundled_line_model_against_the_reference(name):
    scenario, truth = reference(name)
    assert error(values(forecast(scenario), "wip"), truth["wip"]) < 0.025


@pytest.mark.parametrize("name", examples.WITH_MODELS)
def test_each_bundled_model_belongs_to_its_example(name):
    scenario = transient.example(name)
    assert find_model(scenario) == transient.load_model(examples.model_file(name, "conserving"))
    assert (find_model(scenario, "polynomial") is not None) == (name in examples.WITH_POLYNOMIALS)
    simulated = registry.run_method(scenario, "simulation", RunOptions(precision=0.02))
    result = forecast(scenario)
    assert error(values(result, "wip"), values(simulated, "wip")) < 0.05


def test_initial_wip_after_the_bottleneck_leaves_at_its_own_stations_pace():
    # Paint takes 0.9 minutes, so with nothing released it has done 10 of its 30 jobs in 9 minutes.
    scenario = with_waiting(transient.load(LINE.to_dict() | {"horizon": 18, "step": 9}), 0, 0, 30).with_releases(0)
    assert values(forecast(scenario), "wip") == pytest.approx([30, 20, 10], abs=0.4)


def test_initial_wip_counts_for_the_work_that_its_product_needs():
    # Test takes 0.2 hours for a Controller and 0.12 for a Sensor, on two machines that are up 30 hours in 34.
    # They start up, so from hour 2 to 4 they are up for more than that.
    rate = 1 / 30 + 1 / 4
    up = 30 / 34 + 4 / 34 * (np.exp(-2 * rate) - np.exp(-4 * rate)) / (2 * rate)
    for product, hours in ((0, 0.2), (1, 0.12)):
        document = transient.example("board-line").to_dict() | {"horizon": 4, "step": 2}
        for each in document["products"]:
            each["releases"]["rate"] = each["route"][1]["initial_wip"] = 0
        document["products"][product]["route"][-1]["initial_wip"] = 100
        result = forecast(transient.load(document))
        assert values(result, "wip")[0] == 100
        assert values(result, "throughput")[-1] == pytest.approx(2 * up / hours, rel=0.01)


def test_no_cycle_time_where_nothing_enters_or_too_little_finishes():
    result = forecast(LINE.with_releases([[0, 0.5], [505, 0], [1000, 0.5]]))
    idle = (result.times > 510) & (result.times <= 1000) | (result.times == 0)
    assert (np.isnan(values(result, "cycle_time")) == idle).all()
    assert result.warnings == ()
    cut_short = forecast(LINE.with_releases(1), follow=False)
    assert np.isnan(values(cut_short, "cycle_time")[-1])
    assert "Cycle time is left empty" in cut_short.warnings[-1]
    assert np.isfinite(values(forecast(LINE.with_releases(1)), "cycle_time")[-1])


@pytest.mark.parametrize(
    ("scenario", "warning"),
    [
        (
            LINE.with_releases([[0, 0.5], [300, 1.6], [340, 0.5]]),
            "capacity from minute 300 to 340: releases rise to 200%",
        ),
        (
            LINE.with_releases(1.2),
            r"WIP leaves the model's trained range of up to \d+ jobs from minute [\d,]+ to 2,000",
        ),
        (with_waiting(LINE, 100), "The initial WIP of 100 is outside the model's trained range"),
    ],
)
def test_a_plan_outside_the_training_is_told_where(scenario, warning):
    assert re.search(warning, "\n".join(forecast(scenario).warnings))


def test_a_model_of_the_whole_factory_warns_of_another_mix_and_of_a_large_pile():
    assert "mix departs from the model's (50% P and 50% Q) from hour 0 to 40" in of_two_products(0.3, 0.1).warnings[0]
    piled = of_two_products(0, 0, waiting=30)
    assert any("The initial WIP is not at the model's product mix" in text for text in piled.warnings)
    assert values(piled, "throughput")[2] == pytest.approx(1 / 2, rel=0.02)
    scenario, _ = reference("fab9_sine")
    piled = forecast(with_waiting(scenario, 0, 0, 60), model=transient.load_model(CASES / "fab9-conserving-v1.json"))
    assert any("has 60 jobs at one step, so the first part" in text for text in piled.warnings)


def test_a_model_of_the_whole_factory_gives_several_products_a_total_and_their_releases():
    result = of_two_products(0.2, 0.2)
    assert values(result, "released", product="Q")[-1] == pytest.approx(8)
    with pytest.raises(transient.InputError, match="has no WIP for Q"):
        result.curve("wip", product="Q")


def test_options_without_effect_are_named():
    assert forecast(LINE, model=find_model(LINE), seed=4).warnings == ("tfm with a given model has no use for seed.",)
    assert registry.run_method(LINE, "onbtm", RunOptions(model=find_model(LINE))).warnings == (
        "onbtm has no use for model. Only tfm does.",
    )


def test_an_endless_horizon_is_refused():
    with pytest.raises(transient.InputError, match="horizon is too long for this model"):
        forecast(transient.load(LINE.to_dict() | {"horizon": 1e12, "step": 1e10}))
