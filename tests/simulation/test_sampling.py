"""The compiled engine's exponential and normal samples, out into their tails."""

import numpy as np
import pytest
from scipy import stats

from transient._util.jit import kernel
from transient.methods.simulation.compiled import streams


@kernel
def _fill(records, tables, samples):
    streams.restart(records[0], tables, np.uint64(1), 0)
    for index in range(len(samples)):
        samples[index] = streams.draw(records[0], tables)


def samples_of(family, *parameters, count=10_000_000, block=streams.BLOCK):
    table, samples = streams.StreamTable(), np.empty(count)
    table.add(0, family, parameters, block)
    _fill(np.array(table.rows, dtype=streams.STREAM), np.array(table.tables), samples)
    return samples


@pytest.mark.parametrize("distribution", ["expon", "norm"])
def test_samples_follow_their_distribution_and_are_independent(distribution):
    samples = samples_of("exponential", 1) if distribution == "expon" else np.log(samples_of("lognormal", 0, 1))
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


@pytest.mark.parametrize("family", [("exponential", 2), ("lognormal", 1, 3), ("gamma", 0.5, 1), ("trace", 1, 2, 4)])
def test_the_size_of_the_blocks_has_no_effect_on_the_values(family):
    assert samples_of(*family, count=1000).tolist() == samples_of(*family, count=1000, block=1).tolist()


def test_the_exponential_function_is_right_to_rounding():
    powers = np.concatenate([np.linspace(-3, 3, 3001), np.linspace(-700, 700, 3001)])
    errors = np.array([streams._exp(each) for each in powers]) / np.exp(powers) - 1
    assert (np.abs(errors) < 2e-16 * (8 + np.abs(powers))).all()
