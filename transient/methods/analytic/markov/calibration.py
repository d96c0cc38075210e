"""The numbers that no formula gives: constants, and the weights that `python -m tools.calibrate_markov` fits.

The constants down to LUMPS were fitted by least squares to simulations of seeded random shops, and rounded. The rest
are round values, of which some were compared with one or two others on seeded harsh factories. The weights estimate the
error that all these leave, so a change calls for a new fit.
"""

from functools import cache
from pathlib import Path

import numpy as np

from transient._util.arrays import Floats

WEIGHTS = Path(__file__).with_name("weights.npz")

MEMORY = 3.5  # a queue's memory, over the time that its noise takes to build up its variance
SMOOTHING_FADE = 0.45  # how soon departures go back to following the arrivals
WAVES = 1.15  # the weight of breakdowns in the variability of departures
BLUR_LENGTH = 1.5  # in processing times: for how long departures look more random than one busy machine's
BLUR_OF_ONE = 0.75  # the share of that blur that a single machine with very variable times has too
PEAKEDNESS = 1.4  # how far the arrivals' variability shows in the number of busy machines
LONG_JOB_BYPASS = 0.7  # in processing times: for how long other machines hide one that has a long job
BYPASS_POWER = 1.6  # of the correction for several machines, where times are very variable
RETURN_DELAY = 2.0  # how much shorter than a queue's memory a loop must be, for its visits to count as one
BUNCHING = 0.7  # batch machines start in bunches, so m of them shorten the wait as if they were m to this power
LUMPS = 1.4  # the weight of jobs that arrive together from a batch
SCATTER = 0.5  # in standard deviations of a processing time: how far an idle station scatters its jobs
CLUSTERING = 0.25  # the share of bursty releases' extra variability that acts as jobs arriving together
FAILURE_MEMORY = 2.0  # the time over which failures add up, over the time that one repair's queue lasts
RUNS = 0.7  # the share of a run of short jobs that acts as jobs arriving together
AGE_IN_VARIANCE = 0.8  # the share of the hazard's effect that the variance of a random queue already has
TAIL_REACH = 0.1  # over the time so far: the longest job or repair that has had its full effect
SHIFT_REACH = 1.5  # in shifts: the length of a long job that loses half its effect to overtime
COUPLING = 1.0  # how surely a long queue at a blocked station means that the next one is full


@cache
def weights() -> dict[str, Floats]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(float) for name in stored}
