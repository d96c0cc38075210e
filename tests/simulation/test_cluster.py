"""Tests against a real Dask scheduler and workers on loopback."""

import gc
import socket
import sys
import threading
import weakref
from pathlib import Path

import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

import transient
from benchmarks.loopback_cluster import loopback_cluster
from tests.shops import CASES, exponential, machine, product, shop, step
from transient._util.errors import Cancelled
from transient.methods import parallel, registry
from transient.methods.options import RunOptions

QUEUE = machine(exponential(1), rate=0.7, horizon=50, every=5)


@pytest.fixture(scope="module")
def dask():
    transient.predict(QUEUE, replications=1)  # compiles once, and not on each worker
    with loopback_cluster(workers=2) as running:
        yield running


@pytest.mark.parametrize(
    ("example", "options"),
    [
        ("board-line", {"replications": 3000}),
        ("pump-shop", {"precision": 0.05}),
        ("two-shifts", {"replications": 4, "method": "simpy"}),
    ],
)
@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_a_seed_gives_the_same_table_as_on_threads(dask, example, options):
    scenario = transient.example(example)
    here = transient.predict(scenario, seed=7, workers=3, **options)
    there = transient.predict(scenario, seed=7, scheduler=dask.address, **options)
    assert_frame_equal(here.to_frame(), there.to_frame(), check_exact=True)


@pytest.mark.parametrize("path", ["products.*.releases", "products.*.releases.cv"])
@pytest.mark.parametrize("settled", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_uncertain_inputs_are_drawn_as_on_threads(dask, path, settled):
    scenario = transient.load(QUEUE.to_dict() | {"uncertain": {path: {"dist": "lognormal", "mean": 1, "cv": 0.2}}})
    here, there = (
        transient.predict(scenario, replications=40, settled=settled, scheduler=x) for x in (None, dask.address)
    )
    assert_frame_equal(here.to_frame(), there.to_frame(), check_exact=True)


@pytest.mark.parametrize(
    "line", ["run bike-frames --replications 500", "fit three-station-line --whole --degree 1 --effort 0.005"]
)
@pytest.mark.slow
def test_the_commands_write_the_same_file(dask, command, line):
    ending = "csv" if line.startswith("run") else "json"
    assert command(f"{line} --out here.{ending}")[0] == 0
    assert command(f"{line} --out there.{ending} --scheduler {dask.address}")[0] == 0
    assert Path(f"here.{ending}").read_text() == Path(f"there.{ending}").read_text()


def test_the_workers_do_the_work_and_a_client_stays_open(dask, monkeypatch):
    monkeypatch.setattr("transient.methods.simulation.compiled.engine.CompiledEngine._run_block", None)
    with Client(dask.address, set_as_default=False) as client:
        assert transient.predict(QUEUE, replications=50, scheduler=client).replications == 50
        assert client.status == "running"
    with pytest.raises(transient.InputError, match="has been closed"):
        transient.predict(QUEUE, scheduler=client)


def test_a_deadlock_on_a_worker_is_reported_as_it_is_here(dask):
    east = product("East", step("A", 1), step("B", 1), orders=[[2, 2]])
    west = product("West", step("B", 1), step("A", 1), orders=[[2, 2]])
    loop = shop(east, west, horizon=10, A={"buffer": 1}, B={"buffer": 1})
    messages = []
    for scheduler in (None, dask.address):
        with pytest.raises(transient.InputError, match="eadlock") as refusal:
            transient.predict(loop, replications=10, scheduler=scheduler)
        messages.append((type(refusal.value), str(refusal.value)))
    assert messages[0] == messages[1]


def test_a_cancelled_run_ends(dask):
    cancel = threading.Event()
    options = RunOptions(replications=10**9, scheduler=dask.address, cancel=cancel, report=lambda _: cancel.set())
    with pytest.raises(Cancelled):
        registry.run_method(QUEUE, "simulation", options)


def test_a_worker_s_address_is_not_the_scheduler_s(dask):
    with Client(dask.address, set_as_default=False) as client:
        worker = next(iter(client.nthreads()))
    with pytest.raises(transient.InputError, match="is a worker"):
        transient.predict(QUEUE, scheduler=worker)


def test_workers_with_other_code_are_refused(dask, monkeypatch):
    monkeypatch.setattr(parallel, "_source_digest", lambda: "another")
    with pytest.raises(transient.InputError, match="another version of Transient"):
        transient.predict(QUEUE, replications=5, scheduler=dask.address)


@pytest.mark.parametrize(
    "sources",
    [
        {"__init__.py": ""},
        {"__init__.py": "", "methods/parallel.py": "def _source_digest():\n    return 'another'"},
    ],
    ids=["without the check", "with the check"],
)
def test_a_worker_that_could_not_even_read_a_task_is_refused_for_its_version(tmp_path, sources):
    for name, text in sources.items():
        (path := tmp_path / "transient" / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
    with loopback_cluster(workers=0) as mixed:
        mixed.add_workers(1, code=tmp_path)
        with pytest.raises(transient.InputError, match="another version of Transient"):
            transient.predict(QUEUE, replications=5, scheduler=mixed.address)
        assert mixed.workers[0].poll() is None


@pytest.mark.slow
def test_a_killed_worker_changes_nothing(dask):
    scenario, shares = transient.load(CASES / "line3_slow_sine.yaml"), []

    def report(progress):
        if progress.share > 0.2 and not shares:
            shares.append(progress.share)
            dask.kill_worker()

    there = registry.run_method(
        scenario, "simulation", RunOptions(replications=8000, scheduler=dask.address, report=report)
    )
    assert shares[0] < 0.5
    assert_frame_equal(there.to_frame(), transient.predict(scenario, replications=8000).to_frame(), check_exact=True)


def test_neither_no_workers_nor_a_lost_scheduler_leaves_a_run_waiting(monkeypatch):
    with loopback_cluster(workers=0) as empty:
        with monkeypatch.context() as patch:
            patch.setattr(parallel, "_WORKER_TIMEOUT", 0.3)
            with pytest.raises(transient.InputError, match="has had no workers"):
                transient.predict(QUEUE, scheduler=empty.address)
        empty.add_workers(1)
        monkeypatch.setattr(parallel, "_CONNECT_TIMEOUT", 1.0)
        options = RunOptions(replications=10**9, scheduler=empty.address, report=lambda _: empty.scheduler.kill())
        with pytest.raises(transient.InputError, match="was lost or restarted"):
            registry.run_method(QUEUE, "simulation", options)


def test_an_address_where_nothing_listens(monkeypatch, command):
    monkeypatch.setattr(parallel, "_CONNECT_TIMEOUT", 0.3)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        code, _, error = command(f"run bike-frames --scheduler tcp://127.0.0.1:{taken.getsockname()[1]}")
    assert code == 2
    assert "No Dask scheduler answers" in error


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scheduler": " "}, "must be an address"),
        ({"scheduler": 8786}, "must be an address"),
        ({"scheduler": "tcp://127.0.0.1:port"}, "is not an address"),
        ({"scheduler": "tcp://127.0.0.1:port", "workers": 2}, "not both"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(transient.InputError, match=cause):
        transient.predict(QUEUE, **options)


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(transient.InputError, match=r"pip install .*\[dask\]"):
        transient.predict(QUEUE, scheduler="tcp://127.0.0.1:port")


def test_garbage_is_collected_before_a_client_starts(monkeypatch):
    class FailedClient:
        pass

    class NewClient:
        def __init__(self, *_, **__):
            assert earlier() is None
            raise OSError

    monkeypatch.setattr("distributed.Client", NewClient)
    gc.disable()
    try:
        failed = FailedClient()
        failed.itself, earlier = failed, weakref.ref(failed)
        del failed
        with pytest.raises(transient.InputError, match="No Dask scheduler answers"):
            transient.predict(transient.example(), replications=2, scheduler="tcp://127.0.0.1:1", progress=False)
    finally:
        gc.enable()
