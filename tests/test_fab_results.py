"""Maintenance in the time split, and the jobs that break a time limit, wherever results are shown."""

import numpy as np
import pytest

import transient
from transient.methods.simulation.limit_tally import LimitTally

# A job comes every 2 hours, takes 1 to clean and 2.5 to coat. So the k-th waits (k - 1) / 2 hours between the two.
COATING = {
    "version": 1,
    "name": "Coating",
    "time_unit": "h",
    "horizon": 40,
    "stations": [{"name": "Clean"}, {"name": "Coat"}],
    "products": [
        {
            "name": "Panel",
            "releases": {"rate": 0, "orders": [[2 * at, 1] for at in range(8)]},
            "route": [
                {"station": "Clean", "time": 1, "time_limit": {"until": "coat", "within": 2.2}},
                {"station": "Coat", "name": "coat", "time": 2.5},
            ],
        }
    ],
}


def estimate(counts):
    scenario = transient.load(COATING)
    tally = LimitTally(scenario, counts[:1, None])
    tally.merge(LimitTally(scenario, counts[1:, None]))
    return tally.forecast(scenario, len(counts)).limits.row(0)


def test_the_interval_covers_the_true_share_when_jobs_break_a_limit_in_groups():
    random, hits, widths = np.random.default_rng(1), 0, []
    for _ in range(400):
        judged = random.poisson(200, 40)
        broken = random.binomial(judged, random.beta(2, 8, 40))  # each replication has its own chance, 0.2 on average
        _, _, low, high = estimate(np.column_stack([judged, broken]) * 1.0)
        hits += low <= 0.2 <= high
        widths.append(high - low)
    assert 0.92 <= hits / 400 <= 0.98
    assert np.mean(widths) == pytest.approx(2 * 2.02 * np.sqrt((16 / 1100 + 0.15 / 200) / 40), rel=0.05)


def test_a_limit_that_nothing_broke_still_has_an_interval_and_one_that_judged_nothing_has_no_share():
    judged, share, low, high = estimate(np.array([[10.0, 0]] * 100))
    assert (judged, share, low) == (10, 0, 0)
    assert high == pytest.approx(3.9 / 1000, rel=0.02)
    assert np.isnan(estimate(np.zeros((5, 2)))[1:]).all()


def test_a_factory_without_limits_says_so():
    forecast = transient.predict(transient.example("bike-frames"), replications=2, progress=False)
    with pytest.raises(transient.InputError, match="has no time limits"):
        forecast.time_limits()
    assert "limit" not in forecast.summary()
    assert not any(key.metric == "share_maintenance" for key in forecast.curves)
