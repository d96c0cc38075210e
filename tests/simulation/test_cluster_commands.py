"""Every command that simulates does all of it on the cluster that --scheduler names, with the same result."""

import shutil
import socket
from pathlib import Path

import pytest
import typer.main

import transient
from benchmarks.loopback_cluster import loopback_cluster
from tests.shops import CASES, exponential, machine
from transient.cli.commands import app
from transient.methods import parallel
from transient.methods.options import RunOptions
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.simpy.engine import SimpyEngine

COMMANDS = typer.main.get_command(app).commands
# The dashboard shares its own threads among its visitors, and the others simulate nothing.
WITHOUT = {"dashboard", "check", "import-fab", "import-plan", "import-shop", "share"}
QUICK = [
    "run queue.yaml --replications 20 --out out.csv",
    "run queue.yaml --replications 20 --settled --out out.csv",
    "report queue.yaml --replications 20 --out out.html",
    "methods queue.yaml --replications 4 --method simpy",
    "compare bike-frames level.yaml --replications 20 --out out.csv",
    "sweep queue.yaml --vary stations.M.machines=1,2,3 --precision 0.2 --out out.csv",
    "sensitivity queue.yaml --replications 20 --out out.csv",
    "export-log queue.yaml --out out.csv",
    "import-log log.csv --time-unit min --out out.yaml",
    "import-orders done.csv --into book.yaml --out out.yaml",
    "orders book.yaml --replications 20 --out out.csv",
    "promise book.yaml --replications 20 --out out.csv",
    "steady queue.yaml --precision 0.2 --out out.csv",
]
LONG = [
    "steady queue.yaml --precision 0.2 --method qna --compare --out out.csv",
    "steady queue.yaml --precision 0.2 --against-load",
    "steady queue.yaml --lead-time 6 --out out.yaml",
    "optimize valve-shop --period 20 --effort 0.01 --out out.yaml",
    "optimize offers.yaml --keep-releases --effort 0.01 --out out.yaml",
    "control make-to-stock --sensors 1 --effort 0.01 --convergence out.csv",
    "fit blocking.yaml --form polynomial --degree 1 --effort 0.005 --out out.json",
    "methods queue.yaml --replications 4 --method tfm",
]
QUEUE = machine(exponential(1), rate=0.7, horizon=50, every=5)


@pytest.fixture(scope="module")
def dask():
    transient.predict(QUEUE, replications=1)  # compiles once, and not on each worker
    with loopback_cluster(workers=1) as running:
        yield running


@pytest.fixture
def inputs(command):
    transient.save(QUEUE, "queue.yaml")
    transient.save(transient.example("bike-frames").with_releases(20), "level.yaml")
    transient.event_log(transient.example("three-station-line")).to_csv("log.csv", index=False)
    name = QUEUE.product().name
    book = {"start": "2027-01-04", "work_orders": [{"id": "A", "product": name, "due": 5}]}
    transient.save(transient.load(QUEUE.to_dict() | book), "book.yaml")
    Path("done.csv").write_text(f"Order,Product,Qty,Actual finish date\nA,{name},1,2027-01-05")
    second = {"name": "Second", "cost": 9, "changes": {"stations.M.machines": 2}}
    transient.save(QUEUE.with_changes({"products.*.costs.wip": 1, "options": [second]}), "offers.yaml")
    shutil.copy(CASES / "blocking.yaml", "blocking.yaml")


def test_every_command_takes_a_scheduler_or_is_known_to_need_none():
    taking = {name for name, each in COMMANDS.items() if any("--scheduler" in flag.opts for flag in each.params)}
    assert taking == set(COMMANDS) - WITHOUT == {line.split()[0] for line in QUICK + LONG}


@pytest.mark.parametrize("line", [*QUICK, *(pytest.param(each, marks=pytest.mark.slow) for each in LONG)])
def test_the_cluster_does_all_the_simulation(dask, command, inputs, monkeypatch, tmp_path, line):
    def result(flags):
        monkeypatch.setenv("TRANSIENT_CACHE", str(tmp_path / f"cache-{len(flags)}"))
        code, printed, error = command(line + flags)
        assert code == 0, error
        written = [path.read_bytes() for path in Path().glob("out.*") if path.suffix != ".html"]
        return ("" if line.startswith("methods") else printed), written, error.count("has no use")  # it prints times

    monkeypatch.setattr(CompiledEngine, "default_work", 3e7)
    here = result("")
    for engine, method in ((CompiledEngine, "run"), (CompiledEngine, "run_with_state"), (SimpyEngine, "run")):
        monkeypatch.setattr(engine, method, lambda *_, **__: pytest.fail("It simulated on this machine."))
    there = result(f" --scheduler {dask.address}")
    assert there == here


@pytest.mark.parametrize("line", QUICK + LONG)
def test_a_missing_cluster_is_an_error(command, inputs, monkeypatch, line):
    monkeypatch.setattr(parallel, "_CONNECT_TIMEOUT", 0.1)
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        code, _, error = command(f"{line} --scheduler tcp://127.0.0.1:{taken.getsockname()[1]}")
    assert (code, "No Dask scheduler answers" in error) == (2, True)


def test_a_search_that_takes_a_failed_cluster_for_a_refusal_still_ends_in_the_error(monkeypatch):
    def search(address):
        with parallel.connected(RunOptions(scheduler=address)) as run, pytest.raises(transient.InputError):
            parallel.run_one(int, run)

    monkeypatch.setattr(parallel, "_WORKER_TIMEOUT", 0.1)
    with loopback_cluster(workers=0) as empty, pytest.raises(transient.InputError, match="has had no workers"):
        search(empty.address)
