"""Percentiles stay right, in memory that follows the jobs and not the products times the reported points."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import transient
from tests.shops import exponential, product, shop, step, values
from transient.methods import parallel
from transient.methods.options import RunOptions
from transient.methods.simulation import histograms
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.histograms import WipCounts


def percentile(samples, share):
    return np.quantile(samples, share, axis=0, method="inverted_cdf")


def histograms_of(durations):
    """Takes durations[job, product, cohort], and starts with no room at all."""
    made = histograms.empty_histograms(*durations.shape[1:], int(histograms.bin_number(1e-3)), 333, room=0)
    for (_, at, cohort), duration in np.ndenumerate(durations):
        made.make_room()
        histograms.add_duration(made, at, cohort, duration)
    return made


def test_percentiles_of_merged_histograms_are_within_a_bin_of_the_true_ones():
    durations = np.random.default_rng(1).lognormal(0, 1.5, (400, 3, 20))
    merged = pickle.loads(pickle.dumps(histograms_of(durations[:1]), protocol=5))  # as from a cluster
    for part in np.array_split(durations[1:], 3):
        merged.merge(histograms_of(part))
    assert_allclose(merged.percentile(np.full((3, 20), 400.0), 0.95), percentile(durations, 0.95), rtol=1 / 16)
    total = merged.total().percentile(np.full((1, 20), 1200.0), 0.95)[0]
    assert_allclose(total, percentile(durations.reshape(1200, 20), 0.95), rtol=1 / 16)
    bins = merged.in_full()
    assert (bins.shape, set(bins["count"].sum(axis=2).ravel())) == ((3, 20, 333), {400})
    assert_array_equal(bins["most"].max(axis=2), durations.max(axis=0))


def test_each_of_many_products_has_its_own_exact_percentile(simulate):
    products = [product(f"P{n}", step("Oven", 1 + n / 8), orders=[[n, 1]]) for n in range(1, 61)]
    forecast = simulate(shop(*products, horizon=200, Oven={"machines": "unlimited"}), replications=2)
    for n in range(1, 61):
        found = values(forecast, "cycle_time_p95", product=f"P{n}")
        assert (np.flatnonzero(np.isfinite(found)).tolist(), found[n]) == ([n], 1 + n / 8)
    assert values(forecast, "cycle_time_p95")[1:61].tolist() == [1 + n / 8 for n in range(1, 61)]


def many_products(count):
    products = (product(f"P{n}", step("M", exponential(1)), rate=0.8 / count) for n in range(count))
    return shop(*products, horizon=2000, every=10)


def test_a_block_s_histograms_take_a_few_megabytes_for_hundreds_of_products():
    runs = CompiledEngine(many_products(490), seed=1, follow=True).run(range(2))
    assert runs.histograms.pages["count"].sum() == runs.finished.sum() > 3000
    assert runs.histograms.pages.nbytes + runs.histograms.places.nbytes < 30e6


def test_a_block_that_outgrows_its_pages_loses_nothing(monkeypatch):
    roomy = transient.predict(many_products(3), replications=20)
    monkeypatch.setattr("transient.methods.simulation.compiled.engine.DEFAULT_PAGES", 1)
    assert_frame_equal(transient.predict(many_products(3), replications=20).to_frame(), roomy.to_frame())


@pytest.mark.parametrize("seed", range(4))
def test_percentiles_of_wip_are_exact_and_small_however_wide_it_ranges(seed):
    random = np.random.default_rng(seed)
    shapes = [(1, 5), (40, 5), (3, 60), (200, 60), (90, 30), (2, 10**9), (50, 5)]
    blocks = [random.integers(0, width, (count, 7)) + random.integers(0, 9, 7) for count, width in shapes]
    counts = WipCounts(blocks[0])
    for number, block in enumerate(blocks[1:], 2):
        counts.merge(WipCounts(block))
        seen = np.concatenate(blocks[:number])
        for share in (0.05, 0.95):
            assert_array_equal(counts.percentile(share), percentile(seen, share))
        assert counts.table.nbytes + sum(each.nbytes for each in counts.listed) <= 4 * seen.size


@pytest.mark.parametrize(
    ("workers", "task_bytes", "threads"),
    [(None, 1e6, 16), (None, 1e8, 4), (None, 1e10, 1), (8, 1e10, 8), (1000, 1e8, 16), (30, 1e6, 30)],
)
def test_large_tasks_get_fewer_threads_unless_more_are_asked_for(monkeypatch, workers, task_bytes, threads):
    monkeypatch.setattr(parallel, "available_cores", lambda: 16)
    handed_out = []
    tasks = (handed_out.append(number) or int for number in range(100))
    next(parallel.run_in_order(tasks, RunOptions(workers=workers), task_bytes=task_bytes))
    assert len(handed_out) == threads + 1
