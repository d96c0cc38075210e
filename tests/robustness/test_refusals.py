"""Bad files, and those past a limit, as the command line meets them."""

import subprocess
import sys

import pytest

import transient
from benchmarks.refusals import BAD, PAST_A_LIMIT
from tests.shops import exponential, machine, product, shop, step

COMMANDS = [
    "run bad.yaml --out old.csv",
    "run bad.yaml --method markov --out old.csv",
    "check bad.yaml --out old.csv",
    "steady bad.yaml --method qna --out old.csv",
    "methods bad.yaml --out old.csv",
    "compare bike-frames bad.yaml --out old.csv",
    "export-log bad.yaml --out old.csv",
    "fit bad.yaml --out old.json",
    "optimize bad.yaml --out old.json",
    "control bad.yaml --out old.json",
    "import-plan old.csv --into bad.yaml --out old.json",
    "report bad.yaml --out old.html",
    "share bad.yaml",
    "dashboard bad.yaml --no-browser",
]


@pytest.mark.parametrize("fault", BAD)
def test_every_command_exits_2_with_the_cause_and_leaves_its_output_alone(command, tmp_path, fault):
    text, cause = BAD[fault]
    before = {"bad.yaml": text, "old.csv": "kept", "old.json": "kept", "old.html": "kept"}
    for name, content in before.items():
        (tmp_path / name).write_text(content)
    for line in COMMANDS:
        code, out, err = command(line)
        assert (code, out) == (2, ""), line
        assert err.startswith("Error: bad.yaml"), line
        assert cause in err, line
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


UNDER_A_CAP = """
import resource, sys
import transient
from transient.methods.simulation import runner  # address space for the libraries is not what is capped
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 500 * 10**6,) * 2)
for path in sys.argv[1:]:
    try:
        transient.predict(transient.load(path))
    except transient.InputError as error:
        print(str(error).splitlines()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It caps memory as Linux does.")
def test_a_scenario_past_a_limit_is_refused_by_its_name_within_500_mb(tmp_path):
    paths = [tmp_path / f"{number}.json" for number in range(len(PAST_A_LIMIT))]
    for path, text in zip(paths, PAST_A_LIMIT.values(), strict=True):
        path.write_text(text())
    said = subprocess.run([sys.executable, "-c", UNDER_A_CAP, *paths], stdout=subprocess.PIPE, text=True, check=True)
    for limit, refusal in zip(PAST_A_LIMIT, said.stdout.splitlines(), strict=True):
        assert limit in refusal


@pytest.mark.parametrize(
    "line",
    [
        "run queue.yaml --replications 1000000000000",
        "run queue.yaml --precision 0.0000001",
        "run queue.yaml --method simpy --precision 0.0000001",
        "compare queue.yaml queue.yaml --replications 1000000000000",
        "compare queue.yaml queue.yaml --precision 0.0000001",
        "steady queue.yaml --precision 0.0000001",
        "fit queue.yaml --replications 100000000",
    ],
)
def test_endless_work_is_refused_as_soon_as_it_is_seen(command, line):
    transient.save(machine(exponential(1), rate=0.8, horizon=20), "queue.yaml")
    code, _, err = command(line)
    assert code == 2
    assert "simulated events in all; the limit is 2e+11" in err
    assert "TRANSIENT_WORK_LIMIT" in err


def test_the_owner_of_the_machine_moves_the_limit_on_work(monkeypatch):
    # Followed past the horizon, it could take 300 million jobs. It has none to follow, so it is quick.
    flood = machine(exponential(1), rate=[[0, 0], [2, 1.5e8]], horizon=1)
    with pytest.raises(transient.InputError, match=r"3e\+08 jobs; the limit is 200,000,000"):
        transient.predict(flood, replications=1)
    monkeypatch.setenv("TRANSIENT_WORK_LIMIT", "2")
    assert transient.predict(flood, replications=1).replications == 1
    monkeypatch.setenv("TRANSIENT_WORK_LIMIT", "1e-6")
    with pytest.raises(transient.InputError, match=r"in all; the limit is 2e\+05"):
        transient.predict(machine(exponential(1), rate=1, horizon=10), replications=100_000)
    monkeypatch.setenv("TRANSIENT_WORK_LIMIT", "lots")
    with pytest.raises(transient.InputError, match="TRANSIENT_WORK_LIMIT must be a multiple"):
        transient.predict(flood)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scenario_as_people_type_it_is_read_as_they_mean_it(tmp_path, encoding):
    typed = """\
version: 1
time_unit: H
horizon: 1e3
step: 1
stations: [{name: No}, {name: 10, machines: 1e1, buffer: 1e3}]
products:
- name: Yes
  route:
  - {station: No, time: {dist: Exponential, mean: 5E-1}}
  - {station: 10, time: {dist: constant, mean: 2.}, initial_wip: 010}
  releases: {rate: .5}
"""
    (tmp_path / "shop.yaml").write_bytes(typed.replace("\n", "\r\n").encode(encoding))
    job = product("Yes", step("No", exponential(0.5)), step("10", 2, 10), rate=0.5)
    assert transient.load(tmp_path / "shop.yaml") == shop(job, horizon=1000, **{"10": {"machines": 10, "buffer": 1000}})
