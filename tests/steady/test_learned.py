"""The learned methods against reference runs and the compiled engine, and at the edges of what they know."""

import json
import re

import numpy as np
import pytest

import transient
from tests.shops import CASES, ROOT, constant, exponential, gamma, line, product, shop, step
from transient.methods.steady.shapes import SHAPES

# From the Lindley recursion over 1e8 jobs, by an independent program.
REFERENCES = json.loads((CASES / "steady" / "reference.json").read_text())


@pytest.mark.parametrize(
    ("method", "shape", "least", "most", "tail"),
    [("neural", None, 0, 0.01, 0.05), ("qna", None, 0.05, 0.07, 0.15), *(("slqna", x, 0, 0.016, 0.04) for x in SHAPES)],
)
def test_the_reference_lines(settle, method, shape, least, most, tail):
    errors = []
    for name, truth in REFERENCES.items():
        state = settle(transient.load(CASES / "steady" / f"{name}.yaml"), method, shape)
        errors.append([abs(state.figure(each).value / truth[each] - 1) for each in ("cycle_time", "cycle_time_p95")])
    mean, quote = np.mean(errors, axis=0)
    assert least < mean < most
    assert quote < tail


PARTING = [
    product(name, step("Shared", gamma(0.5, 0.4)), step(name, gamma(0.85 / rate, 0.5)), rate=rate, cv=cv)
    for name, rate, cv in (("Paced", 0.6, 0), ("Bursty", 0.5, 1.6))
]
FACTORIES = {
    **{
        rule: line(gamma(2.4, 1.3), gamma(0.7, 0.4), cv=0.5, A={"machines": 3, "discipline": rule})
        for rule in ("lcfs", "random", "spt", "lpt")
    },
    "correlated releases": line(gamma(0.75, 0.5), gamma(3, 1.2), autocorrelation=0.4, B={"machines": 4}),
    "correlated times": line(gamma(1.5, 1, autocorrelation=0.4), gamma(0.75, 0.3), cv=0.5, A={"machines": 2}),
    "markov split": line((gamma(0.5, 0.5), {"next": {"done": 0.6}, "next_autocorrelation": 0.6}), gamma(1.9, 0.4)),
    "delay": line(gamma(6, 0.6), gamma(0.9, 0.3), cv=0.2, A={"machines": "unlimited"}),
    "batches": line(gamma(3, 0.5), gamma(0.7, 0.5), cv=1.4, A={"batch": {"min": 4, "max": 4}}),
    "routes that part": shop(*PARTING, horizon=10),
}

# Relative errors that are allowed in the whole mean, the mean of a station or product, and any 95th percentile. The
# largest are the weak spots in docs/background/measurements.md.
TOLERANCES = {
    "lcfs": (0.005, 0.03, 0.005),
    "random": (0.005, 0.03, 0.014),
    "spt": (0.015, 0.055, 0.025),
    "lpt": (0.06, 0.14, 0.13),
    "correlated releases": (0.015, 0.035, 0.1),
    "correlated times": (0.035, 0.09, 0.025),
    "markov split": (0.016, 0.018, 0.025),
    "delay": (0.02, 0.06, 0.006),
    "batches": (0.005, 0.02, 0.09),
    "routes that part": (0.025, 0.14, 0.15),
}


@pytest.mark.parametrize("name", FACTORIES)
def test_each_block_follows_the_engine(settle, name):
    truth, found = settle(FACTORIES[name], precision=0.01), settle(FACTORIES[name], "slqna")
    whole, part, tail = TOLERANCES[name]
    for key, figure in truth.figures.items():
        within = {"cycle_time": part if key.station or key.product else whole, "cycle_time_p95": tail}.get(key.metric)
        if within:
            assert found.figures[key].value == pytest.approx(figure.value, rel=within), key


def test_the_networks_give_a_later_station_s_whole_queue(settle):
    scenario = line(gamma(0.7, 0.3), {"dist": "lognormal", "mean": 0.8, "cv": 1.4}, gamma(0.75, 0.2), cv=1.5)
    truth, found = settle(scenario, precision=0.01), settle(scenario, "neural")
    for station in "ABC":
        ours, theirs = (state.queue_lengths(station) for state in (found, truth))
        assert ours.sum() == pytest.approx(1, abs=1e-5)
        assert np.abs(ours[:25].cumsum() - theirs[:25].cumsum()).max() < 0.016


USUAL = gamma(0.5, 0.5)
LOOP = line(USUAL, (USUAL, {"next": {"A": 0.1}}))
SHIFTS = line(USUAL, A={"machines": {"repeat_every": 10, "pattern": [[0, 2], [5, 0]]}})


@pytest.mark.parametrize(
    ("method", "scenario", "cause"),
    [
        ("slqna", LOOP, "the loop through A and B"),
        ("slqna", line(gamma(9, 0.5), A={"machines": 11}), "11 machines at A"),
        ("slqna", line(gamma(0.98, 0.5), cv=0.5), "load of 98% at A"),
        ("slqna", line(gamma(0.5, 3.5), cv=0.5), "times at A, whose cv is 3.5"),
        ("slqna", line(USUAL, cv=4), "releases of Job, whose cv is above 3"),
        ("slqna", line(USUAL, autocorrelation=0.8), "autocorrelation is outside"),
        ("slqna", line(gamma(0.5, 1, autocorrelation=0.3), A={"discipline": "spt"}), "autocorrelated times with spt"),
        ("slqna", line(USUAL, A={"batch": {"max": 3}}), "before they are full, at A"),
        ("slqna", line(USUAL, USUAL, B={"buffer": 3}), "buffer at B"),
        ("neural", LOOP, "a route that branches"),
        ("neural", line(USUAL, A={"machines": 2}), "more than one machine at A"),
        ("neural", line(USUAL, A={"discipline": "lcfs"}), "discipline at A"),
        ("neural", line(USUAL, autocorrelation=0.2), "autocorrelated releases"),
        ("neural", FACTORIES["routes that part"], "several products"),
        ("qna", SHIFTS, "shifts at A"),
    ],
)
def test_outside_its_range_a_method_says_why_and_names_one_that_applies(settle, method, scenario, cause):
    with pytest.raises(
        transient.InputError, match=f"{method} cannot take.*{re.escape(cause)}.*Use simulation"
    ) as error:
        settle(scenario, method)
    if "qna for" in str(error.value):
        assert settle(scenario, "qna").quote().value > 0.5


def test_an_exact_formula_needs_no_training(settle):
    assert settle(line(exponential(0.99)), "neural").figure("wip").value == pytest.approx(99)
    assert settle(line(constant(0.99)), "slqna").figure("wip").value == pytest.approx(0.99 + 0.99**2 / 0.02)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (line(USUAL, USUAL, B={"buffer": 3}), "buffer at B as unlimited"),
        (line(USUAL, autocorrelation=0.3), "ignores the autocorrelation"),
        (FACTORIES["routes that part"], "routes part at Shared"),
    ],
)
def test_qna_says_what_it_leaves_out(settle, scenario, words):
    assert any(words in text for text in settle(scenario, "qna").warnings)


def test_the_weights_are_small_plain_arrays():
    paths = list((ROOT / "transient" / "methods" / "steady" / "weights").iterdir())
    assert sum(path.stat().st_size for path in paths) < 10**7
    for path in paths:
        with np.load(path, allow_pickle=False) as arrays:
            assert {array.dtype for array in arrays.values()} == {np.dtype("float32")}
