import pandas as pd
import pytest

import transient
from tests.control.plants import make_to_stock


@pytest.fixture
def control(command):
    transient.save(make_to_stock(horizon=200, every=5), "plant.yaml")
    return lambda flags: command(f"control plant.yaml --effort 0.01 --sensors 1 {flags}")


def test_it_prints_the_policy_writes_it_and_learns_from_the_last_run(control):
    code, out, _ = control("--out ruled.yaml --experience seen.json --convergence curve.csv")
    assert code == 0
    assert all(words in out for words in ("Hold releases when the stock", "No control", "Best WIP cap", "Decision"))
    assert transient.load("ruled.yaml").control.markings[0].hold == ("releases",)
    curve = pd.read_csv("curve.csv")
    assert list(curve) == ["candidates", "search", "random"]
    assert curve["search"].is_monotonic_decreasing
    assert "learned from 1 earlier instance" in control("--experience seen.json --surrogate linear")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--min-throughput 9 --out ruled.yaml", "no policy does what was asked"),
        ("--objective profit", "objective cannot be 'profit'. Choose from: cost, cycle-time."),
        ("--source stock", "not something to watch"),
        ("--out ruled.json --experience ruled.json", "the same file"),
        ("--out plant.yaml", "would overwrite the scenario"),
    ],
)
def test_what_cannot_be_done_exits_2_and_writes_no_scenario(control, tmp_path, flags, message):
    code, _, error = control(flags)
    assert (code, message in error) == (2, True)
    assert not list(tmp_path.glob("ruled.*"))
