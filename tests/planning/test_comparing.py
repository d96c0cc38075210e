"""Comparisons against exact results and cases worked by hand."""

import math

import numpy as np
import pytest

import transient
from tests.shops import constant, exponential, machine, mm1_distribution, values
from transient.report.text.comparison import cells, comparison_accuracy, comparison_sentences

QUEUE = machine(exponential(1), rate=[[0, 0.5], [10, 1.5], [15, 0.5]], horizon=30)
BUSIER = QUEUE.with_releases([[0, 0.5], [10, 1.7], [15, 0.5]])


def compare(*scenarios, **options):
    return transient.compare(dict(zip("ABCD", scenarios, strict=False)), progress=False, **options)


def row(comparison, name, measure):
    return comparison.to_frame().set_index(["scenario", "measure"]).loc[name, measure]


def exact(scenario):
    wip = mm1_distribution(scenario, 120) @ np.arange(120)
    released = 0.5 * 25 + 5 * scenario.products[0].releases.rate[1][1]
    return {"peak_wip": wip.max(), "mean_wip": np.trapezoid(wip) / 30, "output": released - wip[-1]}


def test_paired_intervals_cover_the_exact_difference_95_times_in_100():
    truth = {key: exact(BUSIER)[key] - value for key, value in exact(QUEUE).items()}
    changes = [compare(QUEUE, BUSIER, replications=300, seed=seed).outcomes["B"].differences for seed in range(150)]
    for key, difference in truth.items():
        assert 0.9 <= np.mean([each[key].low <= difference <= each[key].high for each in changes]) < 1, key


def test_a_comparison_has_the_runs_of_predict_on_any_number_of_workers():
    one, two = (compare(QUEUE, BUSIER, replications=12_000, seed=3, workers=workers) for workers in (1, 2))
    assert one.to_frame().equals(two.to_frame())
    alone = transient.predict(BUSIER, replications=12_000, seed=3)
    assert values(one.forecasts["B"], "wip") == pytest.approx(values(alone, "wip"))
    assert row(one, "B", "peak_wip").value == pytest.approx(values(alone, "wip").max())


def test_pairing_narrows_the_interval():
    outcomes = compare(QUEUE, BUSIER, replications=2000).outcomes
    unpaired = math.hypot(*(each.figures["mean_wip"].margin for each in outcomes.values()))
    assert outcomes["B"].differences["mean_wip"].margin < unpaired / 2


def test_a_change_of_nothing_is_no_difference_and_a_change_of_random_numbers_is_noise():
    fields = QUEUE.to_dict()
    fields["products"][0]["name"] = "Renamed"  # which gives it other random numbers
    comparison = compare(QUEUE, QUEUE, transient.load(fields), replications=2000)
    assert row(comparison, "B", "mean_wip").verdict == "no difference"
    assert row(comparison, "C", "mean_wip").verdict == "within noise"
    same, noisy = comparison.summary().split("\n")
    assert same == "B, against A: there is no difference; neither recovers by the end."
    assert "average WIP" in noisy
    assert "are within noise" in noisy


def test_a_deterministic_surge_recovers_as_its_spare_capacity_drains_it():
    # 100 an hour against 150 for ten hours leaves 500, which 50 or 25 spare jobs an hour clear in 10 or 20 hours.
    def plan(after):
        return machine(constant(0.01), rate=[[0, 50], [10, 150], [20, after]], cv=0, horizon=50, every=0.25)

    comparison = compare(plan(50), plan(75), plan(100), plan(50).with_releases(50), replications=500)
    assert row(comparison, "A", "peak_wip").value == pytest.approx(500, abs=1)
    assert row(comparison, "A", "time_to_recover").value == pytest.approx(9, abs=0.25)
    assert row(comparison, "B", "time_to_recover").difference == pytest.approx(9, abs=0.25)
    assert row(comparison, "B", "output").difference == pytest.approx(750, abs=1)
    assert row(comparison, "C", "time_to_recover").value == math.inf
    assert "it does not recover by the end" in comparison_sentences(comparison)[1]
    assert row(comparison, "D", "time_to_recover").value == 0
    assert row(comparison, "D", "cycle_time").value == pytest.approx(0.01)


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_a_backlog_recovers_to_where_it_settles():
    one, two = (machine(constant(1), waiting=100, horizon=150, machines=machines) for machines in (1, 2))
    comparison = compare(one, two, replications=2)
    assert [row(comparison, name, "time_to_recover").value for name in "AB"] == [90, 45]
    assert row(comparison, "B", "cycle_time").verdict == "unknown"  # nothing was released


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"waiting": 90}, 81),  # empty only just before the horizon
        ({"waiting": 100, "rate": 0.95}, math.inf),  # 95 are left
        ({"rate": [[0, 0.2], [30, 0.9]]}, 0),  # a step up, with no overload
        ({"rate": 2}, math.inf),
        (
            {"waiting": 40, "rate": [[0, 1], [30, 0]]},
            66,
        ),  # the initial WIP stays level at full load, and then 36 jobs leave
        ({"rate": [[0, 3], [10, 0]]}, 18),  # 20 are left at hour 10
        ({"rate": [[0, 0], [10, 3], [20, 0], [50, 3], [60, 0]]}, 18),  # from the later of two equal waves
    ],
)
def test_what_there_is_to_recover_from(fields, expected):
    scenario = machine(constant(1), horizon=100, cv=0, **fields)
    assert row(compare(scenario, scenario, replications=50), "A", "time_to_recover").value == pytest.approx(
        expected, abs=1
    )


def test_normal_initial_wip_is_not_a_backlog():
    plans = (19, [[0, 20], [14, 22], [28, 20]], [[0, 20], [60, 12]], [[0, 20], [14, 11], [28, 20]])
    table = compare(*map(transient.example().with_releases, plans), replications=300).to_frame()
    assert list(table[table.measure == "time_to_recover"].value) == [0, 0, 0, 0]


def test_a_plan_that_is_never_overloaded_needs_no_recovery_however_few_the_replications():
    plan = transient.example().with_releases([[0, 20], [14, 11], [28, 20]])
    assert row(compare(plan, plan, replications=3), "A", "time_to_recover").value == 0


def test_a_difference_that_is_certain_has_no_more_digits_than_it_needs():
    one, two = (machine(exponential(0.1), orders=[[0, jobs]], horizon=100) for jobs in (202, 232))
    (cell,) = cells(compare(one, two, replications=166).outcomes["B"], ["output"])
    assert (cell.change, cell.interval) == ("+30.0", "+30.0 to +30.0")


def test_two_runs_that_agree_by_chance_give_no_verdict():
    one, two = (machine(constant(0.1), rate=rate, cv=0, horizon=10) for rate in (1, 2))
    assert [row(compare(one, two, replications=n, seed=2), "B", "output").verdict for n in (2, 50)] == [
        "unknown",
        "higher",
    ]


def test_horizons_that_differ_are_cut_to_the_shortest_with_a_warning():
    longer = transient.load(QUEUE.to_dict() | {"horizon": 90})
    with pytest.warns(transient.ForecastWarning, match="all are compared from hour 0 to 30"):
        comparison = compare(longer, QUEUE, replications=50)
    assert row(comparison, "B", "output").verdict == "no difference"


def test_one_replication_claims_nothing():
    comparison = compare(QUEUE, BUSIER, replications=1)
    assert set(comparison.to_frame().verdict) == {"baseline", "unknown"}
    assert "says nothing about noise" in comparison_accuracy(comparison)


def test_the_chart_has_each_scenario_s_own_numbers():
    comparison = transient.compare({"<b>x</b>": QUEUE, "B": BUSIER}, baseline="B", replications=20)
    shown = {trace.name: trace.y for trace in comparison.plot().data if trace.showlegend}
    assert list(shown) == ["B (baseline)", "&lt;b&gt;x&lt;/b&gt;"]
    assert shown["B (baseline)"] == pytest.approx(values(comparison.forecasts["B"], "wip"), abs=1e-5)


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        ([QUEUE], {}, "two scenarios or more"),
        (QUEUE, {}, "takes a dict or a list"),
        ([QUEUE, BUSIER], {}, "have the same name"),
        ({"A": QUEUE, "B": "shop.yaml"}, {}, "takes a Scenario, not a str"),
        ({"Now": QUEUE, "B": BUSIER}, {"baseline": "now"}, "Did you mean 'Now'"),
        ({"A": QUEUE, "B": transient.example()}, {}, "B is in days, and A in hours"),
        ({"A": QUEUE, "B": QUEUE.with_releases(1e9)}, {}, "B: One replication could take"),
    ],
)
def test_bad_input_is_named(scenarios, options, message):
    with pytest.raises(transient.InputError, match=message):
        transient.compare(scenarios, **options)
