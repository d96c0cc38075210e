"""Random distributions to train on."""

import math

import numpy as np
from scipy.special import gammaincc, ndtri

from transient.scenario import copula
from transient.scenario.distributions import MAX_UNIFORM_CV, Distribution
from transient.steady.limits import AUTOCORRELATIONS
from transient.steady.times import SCORES, Times, times_of

PROCESSING = {"gamma": 25, "lognormal": 25, "weibull": 20, "hyperexponential": 12, "exponential": 9, "uniform": 4}
PROCESSING["constant"] = 5
RELEASES = {"gamma": 45, "lognormal": 8, "weibull": 22, "hyperexponential": 5, "exponential": 14, "constant": 6}
USUAL_CV, MOST_CV = 2.1, 3.0
MOST_PHASE_TYPE_SCV = 15.0


def named(families: dict[str, int], random: np.random.Generator) -> Times:
    """From one of the format's families, in proportion to its weight."""
    weights = np.array(list(families.values()))
    family = str(random.choice(list(families), p=weights / weights.sum()))
    widest = MOST_CV if random.random() < 0.15 else USUAL_CV
    ends = {"hyperexponential": (1.01, widest), "uniform": (0.03, MAX_UNIFORM_CV)}.get(family, (0.03, widest))
    cv = None if family in ("constant", "exponential") else random.uniform(*ends)
    return times_of(Distribution.model_validate({"dist": family, "mean": 1, "cv": cv}))


def phase_type(random: np.random.Generator, most_scv: float = MOST_PHASE_TYPE_SCV) -> Times:
    """A mixture of up to five Erlang distributions of up to 1,000 phases. Such mixtures come near to any shape."""
    while True:
        count = random.integers(1, 6)
        chances = random.dirichlet(np.full(count, 0.7))
        phases = np.floor(np.exp(random.uniform(0, math.log(random.choice([3, 20, 1000])), count)))
        means = np.exp(random.normal(0, random.uniform(0.1, 1.6), count)) / chances ** random.uniform(0, 0.7)
        means /= chances @ means
        if chances.min() > 0.002 and chances @ (means**2 * (1 + 1 / phases)) - 1 <= most_scv:
            break
    times = np.geomspace(1e-5 * means.min(), (means * (1 + 9 / np.sqrt(phases) + 30 / phases)).max(), 1500)
    left = chances @ gammaincc(phases[:, None], times * (phases / means)[:, None])
    scores = np.maximum.accumulate(-ndtri(np.clip(left, 1e-16, 1 - 1e-15)))
    return Times.tabulated(np.interp(SCORES, scores, times)).with_mean(1)


def correlated(times: Times, random: np.random.Generator) -> Times:
    lowest, highest = copula.reach(times.shape)
    low, high = AUTOCORRELATIONS
    return times.with_autocorrelation(random.uniform(max(lowest, low), min(highest, high)))
