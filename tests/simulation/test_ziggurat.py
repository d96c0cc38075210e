"""The compiled engine's exponential and normal samples, out into their tails."""

import numpy as np
import pytest
from numba import njit
from scipy import stats

from transient.methods.simulation.compiled import streams


@njit
def _fill(stream_table, samples):
    streams.restart(stream_table[0], samples, np.uint64(1), 0)
    for index in range(len(samples)):
        samples[index] = streams.draw(stream_table[0], samples)


def samples_of(family, a, b, count=10_000_000):
    table, samples = np.zeros(1, dtype=streams.STREAM), np.empty(count)
    table["family"], table["a"], table["b"] = family, a, b
    _fill(table, samples)
    return samples


@pytest.mark.parametrize("distribution", ["expon", "norm"])
def test_samples_follow_their_distribution_and_are_independent(distribution):
    samples = (
        samples_of(streams.EXPONENTIAL, 1, 0)
        if distribution == "expon"
        else np.log(samples_of(streams.LOGNORMAL, 0, 1))
    )
    tail = np.geomspace(3e-6, 5e-4, 12)  # the layers end at 4.5e-4 and 1.3e-4
    shares = np.concatenate([[0], tail, np.linspace(0.001, 0.999, 999), 1 - tail[::-1], [1]])
    counts, _ = np.histogram(getattr(stats, distribution).cdf(samples), shares)
    expected = np.diff(shares) * len(samples)
    assert stats.chisquare(counts, expected).pvalue > 0.001
    assert (np.abs(counts - expected) < 4.5 * np.sqrt(expected)).all()
    assert abs(np.corrcoef(samples[1:], samples[:-1])[0, 1]) < 4 / np.sqrt(len(samples))


@pytest.mark.parametrize("name", ["EXPONENTIAL", "NORMAL"])
def test_the_top_layer_closes_with_the_area_of_the_others(name):
    areas = getattr(streams, f"{name}_WIDTHS")[:-1] * np.diff(getattr(streams, f"{name}_HEIGHTS"))
    assert areas == pytest.approx(areas[0], rel=1e-11)
