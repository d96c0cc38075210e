"""The numbers of the station chains that no formula gives.

The weights estimate the error that the constants leave, so a change to a constant needs new weights:
`python -m tools.calibrate_markov`.
"""

from functools import cache
from pathlib import Path

import numpy as np

from transient._util.arrays import Floats

WEIGHTS = Path(__file__).with_name("weights.npz")

# Fitted by least squares to simulations of seeded random shops, and rounded.
# `python -m tools.fit_markov_constants` makes such a fit on shops of the same kinds, and prints it next to these
# values. The error depends only weakly on them, so another sample of shops can give quite different values.
RELAXATION_FACTOR = 3.5  # a queue's relaxation time, over the time that its noise takes to build up its variance
SMOOTHING_FADE = 0.45  # how quickly departures follow the arrivals again as the time scale grows
OUTAGE_WEIGHT = 1.15  # the weight of breakdowns in the variability of departures
SUPERPOSITION_TIME = 1.5  # in processing times: how long the merged departures of several machines look random
SINGLE_MACHINE_SHARE = 0.75  # the share of that effect that a single machine with very variable times has too
PEAKEDNESS = 1.4  # how much the variability of arrivals affects the number of busy machines
LONG_JOB_BYPASS = 0.7  # in processing times: how long the other machines make up for one that has a long job
BYPASS_POWER = 1.6  # the exponent of the correction for several machines, where times are very variable
RETURN_DELAY = 2.0  # how much shorter than the relaxation time a loop must be for its visits to count as one
BATCH_POWER = 0.7  # batch machines tend to start together, so m of them shorten the wait like m to this power
GROUP_WEIGHT = 1.4  # the weight of jobs that arrive together from a batch

# Chosen by judgement, not fitted. Each scales one correction whose size is known only roughly, so it is a round value.
# Some were compared with one or two other values on seeded harsh factories.
SCATTER = 0.5  # in standard deviations of a processing time: how far an idle station scatters its departures
CLUSTERING = 0.25  # the share of bursty releases' extra variability that acts as jobs arriving together
FAILURE_WINDOW = 2.0  # the time over which failures add up, over the time that the queue behind one repair lasts
RUN_WEIGHT = 0.7  # the share of a run of short jobs that acts as jobs arriving together
AGE_IN_VARIANCE = 0.8  # the share of the hazard's effect that the variance of a random queue already includes
TAIL_REACH = 0.1  # the longest job or repair that has had its full effect, over the time so far
SHIFT_REACH = 1.5  # in shifts: the length of a long job that loses half its effect to overtime
COUPLING = 1.0  # how strongly a long queue at a blocked station implies that the next one is full

TUNE = np.array([1, 0.8, 1, 0.5, 1, 0.5, 0.7, 1, 0.5, 0.5, 1, 1, 0.9, 2, 1, 1, 1, 1, 1, 0.5, 0, 0, 0, 0.2, 0.5, 0.4, 0, 0, 1, 0.6, 0.6, 1, 0.5, 1, 0.4, 0.25, 0, 0.7, 0.5, 0.6, 0.7, 0.5, 1, 0.3, 0.5, 1, 0.7], dtype=float)


@cache
def weights() -> dict[str, Floats]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(float) for name in stored}
