import numpy as np
import pytest

from tests.shops import machine
from transient import Forecast, summary, wording
from transient.forecast import Curve, Key

SURGE = [[0, 0.5], [2, 2], [4, 0.5]]


def forecast(rate, wip, **others):
    scenario = machine(1, rate=rate, horizon=len(wip) - 1)
    curves = {
        Key(metric): Curve.bare(np.array(row)) for metric, row in ({"wip": wip, "released": wip} | others).items()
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
        (0, [0, 0, 0], "Nothing is released; the factory stays empty."),
    ],
)
def test_the_sentence(rate, wip, sentence):
    assert forecast(rate, wip).summary() == sentence


def test_mean_cycle_time_is_weighted_by_jobs_and_admits_to_gaps():
    def figure(cycle_time):
        return summary.headline(forecast(1, [0, 2, 4], released=[0, 1, 4], output=[0, 0, 0], cycle_time=cycle_time))[-1]

    assert figure([np.nan, 2, 6]) == ("Mean cycle time", "5 hours", "6 at its highest")
    assert figure([np.nan, 2, np.nan]).detail == "known for only 25% of the jobs"


def test_a_slight_overload_never_reads_as_exactly_full():
    assert [wording.percent(load) for load in (1, 1.004, 0.998, 1.21)] == ["100%", "100.4%", "99.8%", "121%"]
