"""What the learned blocks know of a sequence of gaps or processing times, whatever its mean.

Traits lie along the last axis of an array, so the same code serves one stream and a whole training set.
"""

import numpy as np

from transient.arrays import Floats

SCV = 0  # the squared coefficient of variation
LAG1 = 1  # the autocorrelation of neighbours
# How close together so many jobs can come: the scv of the gamma gaps that have the same E exp(-sharpness * their sum).
# A machine's departures can be no closer than its work allows, which no variance shows.
BURSTS = slice(2, 7)
BURST_SPANS, SHARPNESS = np.array([1, 1, 4, 16, 64]), np.array([10, 2, 4, 1, 0.3])
# The variance of the sum of so many gaps in a row, over that of as many exponential ones.
DISPERSION = slice(7, 12)
SPANS = np.array([4, 16, 64, 256, 1024])
STREAM = slice(0, 12)  # those above, which are all that the Gaussian processes pass on
MOMENTS = slice(12, 15)  # logarithms of the third to fifth, at a mean of 1
# Lag, power of the later time and power of the earlier: Sherzer's autocorrelations, but for the one in LAG1.
POWER_LAGS = ((1, 1, 2), (1, 2, 1), (1, 2, 2), (2, 1, 1), (2, 1, 2), (2, 2, 1), (2, 2, 2))
CORRELATIONS = slice(15, 22)
COUNT = 22

POISSON = np.array([1, 0, *np.ones(10), *np.log([6, 24, 120]), *np.zeros(len(POWER_LAGS))])
_LOG_SPANS, _LOG_BURST_SPANS = np.log([1, 2, *SPANS]), np.log([*BURST_SPANS[1:], SPANS[-1]])
_SCALED = np.append(0, np.geomspace(1e-4, 1e4, 800))  # sharpness times scv
_SOFTEST = np.append(1, np.log1p(_SCALED[1:]) / _SCALED[1:])


def _along(log_spans: Floats, values: Floats, span: float | Floats) -> Floats:
    """Interpolated between the known spans, and level beyond them."""
    if values.ndim == 1:  # one stream, for which this is most of a solution's time
        return np.asarray(np.interp(np.log(span), log_spans, values))
    place = np.interp(np.log(span), log_spans, np.arange(len(log_spans)))
    nearness = np.maximum(1 - np.abs(np.asarray(place)[..., None] - np.arange(len(log_spans))), 0)
    return np.asarray((values * nearness).sum(axis=-1))


def dispersion(traits: Floats, span: float | Floats) -> Floats:
    scv = traits[..., SCV, None]
    known = np.concatenate([scv, scv * (1 + traits[..., LAG1, None]), traits[..., DISPERSION]], axis=-1)
    return _along(_LOG_SPANS, known, span)


def burstiness(traits: Floats, span: float | Floats) -> Floats:
    """Over very many jobs a sum is normal, so this and the dispersion meet."""
    known = np.concatenate([traits[..., BURSTS][..., 1:], traits[..., DISPERSION][..., -1:]], axis=-1)
    return _along(_LOG_BURST_SPANS, known, span)


def bursts_from(log_transforms: Floats) -> Floats:
    """BURSTS, from the logarithms of E exp(-sharpness * sum) at each of BURST_SPANS."""
    return np.asarray(np.interp(log_transforms / (SHARPNESS * BURST_SPANS), -_SOFTEST, _SCALED) / SHARPNESS)


def gamma_moments(scv: float | Floats) -> Floats:
    """[..., 3]: what MOMENTS holds for gamma times."""
    return np.cumsum(np.log1p(np.asarray(scv)[..., None] * np.arange(1, 5)), axis=-1)[..., 1:]
