"""One network serves any mix, shifts, machines and orders: against exact results and independent references."""

import numpy as np
import pytest
from scipy import linalg

import transient
from tests.shops import CASES, error, exponential, machine, reference, values
from transient.methods.tfm.storage import find_model

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def simulated(scenario):
    return transient.predict(scenario, precision=0.015, progress=False)


def edited(name, change):
    change(document := transient.example(name).to_dict())
    return transient.load(document)


@pytest.mark.parametrize(("example", "case"), [("flow-shop", "flowshop2"), ("job-shop", "jobshop16")])
def test_a_changing_mix_against_the_reference(example, case):
    scenario, truth = reference(case)
    model = find_model(transient.example(example))
    scenario = scenario.with_changes({"time_unit": model.factory.time_unit})  # the same numbers, in any unit
    forecast = transient.predict(scenario, "tfm", model=model)
    assert forecast.warnings == ()
    assert error(values(forecast, "wip"), truth["wip"]) < 0.01
    for each in scenario.products:
        assert error(values(forecast, "wip", product=each.name), truth[f"product:{each.name}"]) < 0.03
    stations = [each.name for each in scenario.stations]
    found = [values(forecast, "wip", station=name) for name in stations]
    assert error(found, truth[[f"station:{name}" for name in stations]].to_numpy().T) < 0.025


@pytest.mark.parametrize(
    "scenario",
    [
        transient.example("two-shifts"),
        edited("two-shifts", lambda d: [each.update(machines=2) for each in d["stations"]]),
        edited("bike-frames", lambda d: d["stations"][1].update(machines=[[0, 3], [14, 4], [28, 3]])),
        edited("bike-frames", lambda d: d["stations"][1].update(downtime=[[40, 46, 1]])),
        edited("valve-shop", lambda d: d["products"][1]["releases"].update(orders=[[10, 40], [60.2, 25]])),
    ],
    ids=["shifts", "no shifts", "a machine added", "a machine lost", "orders"],
)
def test_the_bundled_model_follows_other_machines_and_orders(scenario):
    assert find_model(scenario) is not None
    forecast, truth = transient.predict(scenario, "tfm"), simulated(scenario)
    assert error(values(forecast, "wip"), values(truth, "wip")) < 0.03
    both = np.isfinite(values(forecast, "cycle_time") + values(truth, "cycle_time"))
    assert error(values(forecast, "cycle_time")[both], values(truth, "cycle_time")[both]) < 0.08
    assert not any("range" in text for text in forecast.warnings)


def test_a_second_machine_and_an_order_against_the_forward_equations(mm1_model):
    machines, jobs = [[0, 1], [60, 2], [120, 1]], np.arange(120)
    fields = {"machines": machines, "at_shift_end": "finish"}
    scenario = machine(exponential(1), rate=0.8, orders=[[40, 15]], horizon=118, every=2, **fields)
    states = [np.eye(len(jobs))[0]]
    for start in scenario.times[:-1]:
        rates = 0.8 * np.eye(len(jobs), k=1) + np.diag(np.minimum(jobs[1:], 1 + (start >= 60)), -1)
        later = states[-1] @ linalg.expm(2 * (rates - np.diag(rates.sum(axis=1))))
        states.append(np.roll(later, 15) if start == 38 else later)
    assert error(values(transient.predict(scenario, "tfm", model=mm1_model), "wip"), np.array(states) @ jobs) < 0.025


def test_machines_outside_the_range_get_a_warning_and_no_model_of_their_own_accord():
    scenario = edited("bike-frames", lambda d: d["stations"][1].update(machines=[[0, 3], [14, 9], [28, 3]]))
    assert find_model(scenario) is None
    forecast = transient.predict(scenario, "tfm", model=find_model(transient.example("bike-frames")))
    assert "The machines at Weld leave the model's trained range of 0 to 4 from day 14 to 28." in forecast.warnings[-1]


def test_a_load_is_of_the_busiest_station_at_the_mix_of_the_moment():
    # A Gear takes 1.2 minutes at Mill, and a Shaft at most 1 anywhere.
    empty = transient.example("flow-shop").with_releases(0, "Shaft").with_releases(0, "Gear")
    burst = [[0, 1.3], [20, 0]]
    assert transient.predict(empty.with_releases(burst, "Shaft"), "tfm").warnings == ()
    assert "releases rise to 156%" in transient.predict(empty.with_releases(burst, "Gear"), "tfm").warnings[0]


def test_what_only_a_network_takes_is_refused_by_name_elsewhere(quick_fit):
    shifts = transient.example("two-shifts")
    with pytest.raises(transient.InputError, match="whole factory cannot take the machines at Saw"):
        quick_fit(shifts, by_station=False)
    with pytest.raises(transient.InputError, match="count changes over time, in a factory that has buffers"):
        quick_fit(edited("two-shifts", lambda d: d["stations"][2].update(buffer=5)))
    ordered = edited("wafer-fab", lambda d: d["products"][0]["releases"].update(orders=[[5, 5]]))
    with pytest.raises(transient.InputError, match="This model cannot take the dated orders of Lot"):
        transient.predict(ordered, "tfm", model=find_model(transient.example("wafer-fab"), "polynomial"))


def test_shifts_that_hold_only_a_few_jobs_get_a_warning(mm1_model):
    def warnings(hours):
        shifts = {"repeat_every": 2 * hours, "pattern": [[0, 1], [hours, 0]]}
        scenario = machine(exponential(1), rate=0.3, horizon=96, machines=shifts)
        return " ".join(transient.predict(scenario, "tfm", model=mm1_model).warnings)

    assert "only a few jobs fit into a shift" in warnings(3)
    assert "only a few jobs fit into a shift" not in warnings(8)


@pytest.mark.slow
def test_batches_re_entry_and_long_repairs_under_a_changing_mix(quick_fit):
    scenario = transient.load(CASES / "two-product-fab.yaml")
    truth = values(simulated(scenario), "wip")
    ours = error(values(transient.predict(scenario, "tfm", model=quick_fit(scenario, effort=0.3)), "wip"), truth)
    assert ours < min(0.04, error(values(transient.predict(scenario, "markov"), "wip"), truth))


def test_a_product_that_validated_badly_is_named_beside_a_close_total():
    scenario = transient.example("flow-shop")
    model = find_model(scenario).model_copy(update={"product_errors": (0.01, 0.22)})
    (warning,) = transient.predict(scenario, "tfm", model=model).warnings
    assert f"off by 22% for {scenario.products[1].name} on the validation plans" in warning
