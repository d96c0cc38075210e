"""The paper's estimation, on difference equations whose coefficients are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from transient.methods.tfm import regression

TRUTH = {"y": 0.7, "x": 0.5, "x*y": -0.2}
AR, MA = 0.6, 0.3


def synthetic(seed, count=6000):
    """y[k] = 0.7 y[k-1] + 0.5 x[k-1] - 0.2 x[k-1] y[k-1] + e[k], with e an ARMA(1, 1) process."""
    random = np.random.default_rng(seed)
    x = np.repeat(random.uniform(0, 2, count // 5), 5)
    noise = lfilter([1, MA], [1, -AR], random.normal(0, 0.05, count))
    y = np.zeros(count + 1)
    for k in range(count):
        y[k + 1] = TRUTH["y"] * y[k] + TRUTH["x"] * x[k] + TRUTH["x*y"] * x[k] * y[k] + noise[k]
    past = y[:-1]
    return y[1:], {"1": np.ones(count), "y": past, "x": x, "x*y": x * past, "y*y": past**2, "x*x": x**2}


@pytest.mark.parametrize("seed", range(3))
def test_known_coefficients_are_recovered_under_arma_noise(seed):
    response, terms = synthetic(seed)
    path = regression.eliminations(response, np.column_stack(list(terms.values())), regression.ARMA_ORDERS)
    found = next(step for step in path if step.weakest <= 0.001)
    assert [list(terms)[column] for column in found.columns] == list(TRUTH)
    assert found.fit.params == pytest.approx(list(TRUTH.values()), abs=0.01)
    assert (np.abs(found.fit.params - list(TRUTH.values())) < 4 * found.fit.bse).all()
    assert found.noise == (pytest.approx((AR,), abs=0.016), pytest.approx((MA,), abs=0.04))
    assert regression.diagnose(found.fit.resid).ljung_box_p > 0.001


def test_without_whitening_they_are_not():
    response, terms = synthetic(0)
    fit, _ = regression.fit_with_noise(response, np.column_stack([terms[name] for name in TRUTH]), [(0, 0)])
    assert abs(fit.params[0] - TRUTH["y"]) > 4 * fit.bse[0]
    assert regression.diagnose(fit.resid).ljung_box_p < 1e-9


def test_each_elimination_is_the_f_test_of_the_next():
    response, terms = synthetic(1)
    larger, smaller, *_ = regression.eliminations(response, np.column_stack(list(terms.values())), [(1, 1)])
    assert larger.fit.compare_f_test(smaller.fit)[1] == pytest.approx(larger.weakest)


def test_screening_drops_a_term_that_others_add_up_to():
    a, b, c = np.random.default_rng(0).normal(size=(3, 50))
    kept = regression.independent_columns(np.column_stack([a, b, 1e6 * (a - 2 * b), c, 0 * c]))
    assert len(kept) == 3
    assert kept[-1] == 3
