"""Which method previews a plan."""

from types import SimpleNamespace

import pytest

import transient
from dashboard.pages.plan.results import TrackRecord, candidates, rank

WHOLE, NETWORK = SimpleNamespace(network=()), SimpleNamespace(network=("a station",))
QUICK = {"tfm": 0.002, "markov": 0.02, "onbtm": 0.004}


@pytest.mark.parametrize(
    ("example", "model", "product", "first"),
    [
        ("bike-frames", WHOLE, "", "tfm"),
        ("bike-frames", None, "", "markov"),
        ("board-line", WHOLE, "", "markov"),
        ("board-line", NETWORK, "", "tfm"),
        ("board-line", NETWORK, "Sensor", "tfm"),
    ],
)
def test_the_first_guess_before_any_simulation(example, model, product, first):
    assert rank(candidates(transient.example(example), model, product), TrackRecord())[0] == first


def test_a_whole_model_does_not_preview_one_product_of_several():
    assert "tfm" not in candidates(transient.example("board-line"), WHOLE, "Sensor")


@pytest.mark.parametrize(
    ("errors", "seconds", "best"),
    [
        ({"tfm": 0.09, "markov": 0.01, "onbtm": 0.02}, QUICK, "markov"),
        ({"tfm": 0.012, "markov": 0.01, "onbtm": 0.1}, QUICK, "tfm"),  # within the noise
        ({"tfm": 0.3, "markov": 0.2, "onbtm": 0.1}, QUICK, "onbtm"),
        ({"markov": 0.2, "onbtm": 0.3}, QUICK, "tfm"),  # just fitted
        ({"tfm": 0.2, "markov": 0.001, "onbtm": 0.03}, QUICK | {"markov": 3}, "onbtm"),
        ({"tfm": 0.2, "markov": 0.001, "onbtm": 0.3}, QUICK | {"markov": 3}, "markov"),
        ({"tfm": 0.2, "markov": 0.001, "onbtm": 0.03}, QUICK | {"markov": 5, "onbtm": 0.8}, "onbtm"),
    ],
)
def test_the_last_simulation_decides(errors, seconds, best):
    assert rank(["tfm", "markov", "onbtm"], TrackRecord(errors, seconds, noise=0.004))[0] == best
