"""Sums of random times, by Fourier transforms on evenly spaced points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from transient._util.arrays import Floats
from transient.scenario import distributions

Spectrum = NDArray[np.complex128]
POINTS = 8192
DAMPING = np.exp(-12 * np.arange(POINTS) / POINTS)  # so that what lies past the end does not wrap round to the start
SCORES, WEIGHTS = distributions.scores(distributions.FINE), distributions.score_weights(distributions.FINE)


class Law(NamedTuple):
    """A time's distribution: the chance of taking no longer, which is linear between the given times."""

    times: Floats
    chances: Floats

    def within(self, time: float | Floats) -> Floats:
        return np.asarray(np.interp(time, self.times, self.chances, left=0))

    def quantile(self, level: float | Floats) -> Floats:
        """NaN beyond the last known chance."""
        after = np.clip(np.searchsorted(self.chances, level), 1, len(self.times) - 1)
        low, high = self.chances[after - 1], self.chances[after]
        along = np.clip((level - low) / np.maximum(high - low, 1e-300), 0, 1)
        found = self.times[after - 1] + along * (self.times[after] - self.times[after - 1])
        return np.where(np.asarray(level) <= self.chances[-1], found, np.nan)


def mixed(laws: list[Law], weights: list[float]) -> Law:
    if len(laws) == 1:
        return laws[0]
    times = np.unique(np.concatenate([law.times for law in laws]))
    times = np.append(times[:: 1 + len(times) // (4 * POINTS)], times[-1])
    return Law(times, np.average([law.within(times) for law in laws], axis=0, weights=weights))


def refined(quantiles: Floats) -> Floats:
    """A table of quantiles, at the lattice's own SCORES and with the same mean."""
    fine = np.interp(SCORES, distributions.scores(len(quantiles)), quantiles)
    return np.asarray(fine * (quantiles @ distributions.score_weights(len(quantiles)) / (fine @ WEIGHTS)))


class Lattice(NamedTuple):
    length: float

    def masses(self, quantiles: Floats) -> Floats:
        """Each time is shared between the two points beside it, which keeps the mean however short it is."""
        places = np.minimum(quantiles * (POINTS / self.length), POINTS)
        cells = places.astype(np.intp)
        upper = WEIGHTS * (places - cells)
        shared = np.bincount(cells, WEIGHTS - upper, POINTS + 2) + np.bincount(cells + 1, upper, POINTS + 2)
        return np.asarray(shared[:POINTS])

    def spectrum(self, quantiles: Floats) -> Spectrum:
        return transformed(self.masses(quantiles))

    def law(self, spectrum: Spectrum) -> Law:
        chances = np.maximum.accumulate(np.clip(np.cumsum(np.fft.irfft(spectrum) / DAMPING), 0, 1))
        return Law(np.append(0, np.arange(POINTS) + 0.5) * (self.length / POINTS), np.append(0, chances))


def transformed(masses: Floats) -> Spectrum:
    return np.fft.rfft(masses * DAMPING)
