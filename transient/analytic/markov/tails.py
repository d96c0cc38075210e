"""Times with a heavy tail. Much of their variance is in rare long values, which take long to have their effect."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from transient.analytic.markov import calibration
from transient.analytic.markov.layout import SCALE_RATIO, SCALES, Floor
from transient.analytic.markov.streams import at_scale
from transient.arrays import Floats
from transient.jit import inlined, outlined
from transient.scenario import copula
from transient.scenario.distributions import Distribution
from transient.scenario.schema import Scenario

SAMPLE = 1025
LIGHT = np.ones(SCALES)


def sample(given: Distribution) -> tuple[Floats, Floats]:
    """Values that stand for a distribution, and their chances."""
    return copula.quantile_table(given.dist, given.parameters(), SAMPLE), copula.score_weights(SAMPLE)


@lru_cache(maxsize=4096)
def _shares_felt(given: Distribution) -> Floats:
    """[scale]: of its scv, if values are cut off at so many means. A gamma distribution has it all."""
    if given.scv <= 1 or given.dist == "gamma":
        return LIGHT
    (values, chances), shape, limits = sample(given), 1 / given.scv, SCALE_RATIO ** np.arange(SCALES)
    own = np.minimum(values / given.mean, limits[:, None]) * values / given.mean @ chances
    below, above = special.gammainc(shape + 2, shape * limits), special.gammaincc(shape + 1, shape * limits)
    share = own / ((1 + given.scv) * below + limits * above)
    return np.asarray(np.clip((share * (1 + given.scv) - 1) / given.scv, 1 / given.scv, 1))


def of_steps(scenario: Scenario) -> Floats:
    """[step, scale]. A hyperexponential time needs none, because the ages of its jobs are followed exactly."""
    times = (step.time for product in scenario.products for step in product.route)
    return np.array([LIGHT if time.dist == "hyperexponential" else _shares_felt(time) for time in times])


def of_repairs(scenario: Scenario) -> Floats:
    """[station, scale]"""
    return np.array([_shares_felt(each.breakdowns.repair) if each.breakdowns else LIGHT for each in scenario.stations])


@inlined
def _felt(shares: Floats, mean: float, elapsed: float) -> float:
    position = math.log(calibration.TAIL_REACH * elapsed / mean + 1) / math.log(SCALE_RATIO)
    return at_scale(shares, min(position, SCALES - 1.0))


@outlined
def feel_tails(floor: Floor, elapsed: float) -> None:
    """Set the scv of each time and repair to the part that has had its effect by now."""
    for position in range(len(floor.steps)):
        step = floor.steps[position]
        if step.whole_scv > 1:
            step.scv = step.whole_scv * _felt(floor.time_tails[position], step.time, elapsed)
            # A very long job is finished in overtime, so it holds the others up for no more than a shift.
            shift = calibration.SHIFT_REACH * floor.stations[step.station].shift
            step.scv = 1 + (step.scv - 1) / (1 + step.long / shift)
    for index in range(len(floor.stations)):
        station = floor.stations[index]
        if station.repair_scv > 1:
            station.felt_repair_scv = station.repair_scv * _felt(floor.repair_tails[index], station.repair, elapsed)
