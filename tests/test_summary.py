import numpy as np
import pytest

import transient
from tests.shops import machine, product, shop, step
from transient import Forecast
from transient._util import wording
from transient.report.text.capacity import load_clause
from transient.report.text.forecast import forecast_headlines
from transient.results.forecast import Curve, Key

SURGE = [[0, 0.5], [2, 2], [4, 0.5]]


def forecast(rate, wip, **others):
    scenario = machine(1, rate=rate, horizon=len(wip) - 1)
    curves = {
        Key(metric): Curve.without_interval(np.array(row))
        for metric, row in ({"wip": wip, "released": wip} | others).items()
    }
    return Forecast(scenario=scenario, method="onbtm", times=scenario.times, curves=curves)


@pytest.mark.parametrize(
    ("rate", "wip", "sentence"),
    [
        (
            SURGE,
            [10, 10, 10, 50, 84, 50, 30, 12, 10, 10],
            "M is overloaded from hour 2 to 4; WIP peaks at 84 at hour 4 and is back to normal at hour 7.",
        ),
        (
            SURGE,
            [10, 10, 10, 50, 84, 70, 60],
            "M is overloaded from hour 2 to 4; WIP peaks at 84 at hour 4 and is still 60 at the end.",
        ),
        (2, [0, 10, 20, 30], "M is overloaded from hour 0 to 3; WIP climbs to 30 at the end and is still rising."),
        (0.8, [0, 3, 4, 4, 4], "No station is overloaded (M peaks at 80%); WIP settles near 4."),
        (0, [9, 6, 3, 0], "Nothing is released; WIP falls from 9 to 0 at the end."),
        (2, [900, 901, 902], "M is overloaded from hour 0 to 2; WIP climbs to 902 at the end and is still rising."),
        (
            0.8,
            [4, 4, 0, 2, 4, 4],
            "No station is overloaded (M peaks at 80%); WIP dips to 0 at hour 2 and settles near 4.",
        ),
        (
            0.8,
            [20, 0, 5, 11],
            "No station is overloaded (M peaks at 80%); WIP falls from 20 to 0 at hour 1 and ends at 11.",
        ),
        (
            SURGE,
            [10, 10, 10, 50, 84, 10, 9, 40, 70],
            "M is overloaded from hour 2 to 4; WIP peaks at 84 at hour 4, falls to 9 at hour 6 and ends at 70.",
        ),
        (
            SURGE,
            [10, 10, 10, 50, 84, 10, 60, 30, 10],
            "M is overloaded from hour 2 to 4; WIP peaks at 84 at hour 4 and is back to normal at hour 8.",
        ),
        (
            SURGE,
            [5, 5, 5, 50, 84, 30, 20, 20],
            "M is overloaded from hour 2 to 4; WIP peaks at 84 at hour 4 and settles near 20.",
        ),
        (0, [0, 0, 0], "Nothing is released; the factory stays empty."),
    ],
)
def test_the_sentence(rate, wip, sentence):
    assert forecast(rate, wip).summary() == sentence


@pytest.mark.parametrize("replications", [1, 3, 10, 30])
@pytest.mark.parametrize("name", ["bike-frames", "wafer-fab", "three-station-line"])
def test_noise_does_not_hide_a_peak(name, replications):
    assert "WIP peaks at" in transient.predict(transient.example(name), replications=replications).summary()


@pytest.mark.parametrize(
    ("second_rate", "clause"),
    [
        ([[0, 0], [10, 1.2], [20, 0]], "A and B are overloaded in turn from hour 0 to 20"),
        ([[0, 0], [5, 1.2], [10, 0]], "A is overloaded from hour 0 to 10 (B for part of that time)"),
        ([[0, 1.2], [10, 0]], "A and B are overloaded from hour 0 to 10"),
    ],
)
def test_a_station_is_named_only_for_its_own_overload(second_rate, clause):
    products = product("P", step("A", 1), rate=[[0, 2], [10, 0]]), product("Q", step("B", 1), rate=second_rate)
    assert load_clause(transient.check(shop(*products, horizon=30))) == clause


def test_an_overload_between_reported_points_is_pointed_out():
    with pytest.warns(transient.ForecastWarning, match="from hour 30 to 40 falls between two reported points"):
        transient.predict(machine(1, rate=[[0, 0.5], [30, 3], [40, 0]], horizon=100, every=50), replications=2)


def test_mean_cycle_time_is_weighted_by_jobs_and_reports_gaps():
    def figure(cycle_time):
        return forecast_headlines(forecast(1, [0, 2, 4], released=[0, 1, 4], output=[0, 0, 0], cycle_time=cycle_time))[
            -1
        ]

    assert figure([np.nan, 2, 6]) == ("Mean cycle time", "5 hours", "highest 6")
    assert figure([np.nan, 2, np.nan]).detail == "known for only 25% of the jobs"


def test_a_slight_overload_never_reads_as_exactly_full():
    assert [wording.percent(load) for load in (1, 1.004, 0.998, 1.21)] == ["100%", "100.4%", "99.8%", "121%"]
    assert [wording.percent(load) for load in (0.998367, 1.00013)] == ["99.8%", "100.01%"]
