"""The generator against exact results and the compiled engine, and the fits against known functions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from tests.shops import ROOT, gamma, line
from tools.training import cases, models, rebuild, traces
from transient.methods.steady import learned, slqna, times
from transient.methods.steady.times import gamma_times

JOBS = 400_000


@pytest.fixture
def random():
    return np.random.default_rng(5)


@pytest.mark.parametrize("discipline", ["fcfs", "lcfs", "random", "spt", "lpt"])
def test_the_generator_and_the_engine_are_the_same_station(settle, random, discipline):
    memory = 0.3 * (discipline[-2:] != "pt")
    station = {"machines": 3, "discipline": discipline}
    state = settle(line(gamma(2.1, 1.2, autocorrelation=memory), cv=0.7, autocorrelation=0.3, A=station))
    gaps = traces.draw(gamma_times(1, 0.49).with_autocorrelation(0.3), JOBS, random)
    work = 2.1 * traces.draw(gamma_times(1, 1.44).with_autocorrelation(memory), JOBS, random)
    served = traces.serve(gaps, work, 3, discipline, random)
    sojourns = served.waits + served.work
    assert sojourns.mean() == pytest.approx(state.figure("cycle_time").value, rel=0.03)
    assert np.quantile(sojourns, 0.95) == pytest.approx(state.quote().value, rel=0.04)


def test_an_exponential_station_is_measured_as_theory_has_it(random):
    gaps, work = (traces.draw(gamma_times(1, 1), JOBS, random) for _ in range(2))
    served = traces.serve(gaps, 0.6 * work, 1, "fcfs", random)
    found = traces.measure_waits(served)
    assert found[: learned.WAIT_QUANTILES.start] == pytest.approx([1.5, 0.6, 1, 0], abs=0.04)
    assert found[learned.WAIT_QUANTILES] == pytest.approx(-np.log1p(-learned.WAIT_LEVELS), rel=0.04)
    assert traces.measure_lengths(served)[:3] == pytest.approx([0.4, 0.24, 0.144], abs=0.0025)
    assert traces.measure_descriptors(traces.gaps_between(served.departures, JOBS)) == pytest.approx(
        times.POISSON, abs=0.12
    )


@pytest.mark.parametrize("autocorrelation", [-0.25, 0, 0.5])
def test_the_descriptors_of_a_source_are_those_of_its_trace(random, autocorrelation):
    time = cases.phase_type(random, most_scv=1.5).with_autocorrelation(autocorrelation)
    measured = traces.measure_descriptors(traces.draw(time, 4 * JOBS, random))
    assert measured == pytest.approx(time.descriptors, rel=0.08, abs=0.01)


def test_jobs_that_leave_in_batches_have_the_descriptors_of_their_trace(random):
    time = gamma_times(1, 0.3)
    measured = traces.measure_descriptors(traces.unbatch(traces.draw(time, JOBS, random), 5))
    assert slqna.unbatch(time.descriptors, 5) == pytest.approx(measured[times.STREAM], rel=0.08)


def test_both_learners_find_a_known_function_under_noise(random):
    inputs = random.uniform(-1, 1, (3500, 4)) * [1, 10, 1, 0]
    truth = np.column_stack([np.sin(2 * inputs[:, 0] + inputs[:, 1] / 5), 5 + inputs[:, 0] * inputs[:, 2]])
    seen = inputs[:3000], truth[:3000] + random.normal(0, 0.05, (3000, 2)), np.ones(3000)
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setattr(models, "SAMPLE", 300)
        fitted = models.fit_process(*seen, 200, random), models.fit_network(*seen, np.array([2.0, 3.0]), 1200, 1)
    for model in fitted:
        assert np.abs(model(inputs[3000:]) - truth[3000:]).mean() < 0.014


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Got `batch_size`")  # the traces are far too short
@pytest.mark.parametrize("method", ["slqna", "neural"])
def test_a_rebuild_is_seeded_and_resumes_after_a_stop(method, tmp_path, monkeypatch):
    monkeypatch.setattr(rebuild, "ProcessPoolExecutor", ThreadPoolExecutor)
    for module, name, value in [
        (cases, "JOBS", 6000),
        (cases, "JOBS_IN_HEAVY_TRAFFIC", 6000),
        (rebuild, "CHAINS_PER_PART", 40),
        (models, "ITERATIONS", 3),
    ]:
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(rebuild, "STEPS", 1000)

    def rebuilt():
        rebuild.rebuild(method, tmp_path / "work", tmp_path / "out.npz", 7, 3, 1)
        with np.load(tmp_path / "out.npz") as arrays:
            return dict(arrays)

    first = rebuilt()
    parts, fits = sorted((tmp_path / "work").glob("seed-*")), sorted((tmp_path / "work").glob("[!s]*"))
    parts[0].unlink()
    fits[0].unlink()
    kept = {path: path.stat().st_mtime_ns for path in (*parts[1:], *fits[1:])}
    second = rebuilt()
    assert all(path.stat().st_mtime_ns == written for path, written in kept.items())
    assert all(np.isfinite(array).all() and (array == second[name]).all() for name, array in first.items())
    with np.load(ROOT / "transient" / "methods" / "steady" / "weights" / f"{method}.npz") as shipped:
        assert shipped.keys() == first.keys()
