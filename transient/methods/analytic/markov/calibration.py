"""The numbers of the station chains that no formula gives.

The weights estimate the error that the constants leave, so a change to a constant needs new weights:
`python -m tools.calibrate_markov`.
"""

from functools import cache
from pathlib import Path

import numpy as np

from transient._util.arrays import Floats

WEIGHTS = Path(__file__).with_name("weights.npz")
CREW_WEIGHTS = Path(__file__).with_name("crew_weights.npz")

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

# For crews and assembly. Fitted by least squares to simulations of `tools/random_shops.py` with seeds below 1,000, and
# rounded. The estimate of the error does not use them.
STEADY_WAIT = 0.7  # the wait for people with constant times, relative to machines that ask independently
VARIABLE_WAIT = 0.55  # what each unit of the scv of a crew's tasks adds to that
TEAM_WAIT = 0.45  # how much longer a task waits if it needs several people
POOLING = 0.1  # that wait falls with the crew's size to this power
FOLLOWING = 0.7  # how much less a job waits if the same crew has just finished its last step
REPAIR_WAIT = 1.35  # a repair's wait for a person, relative to Cobham's formula
DETOUR = 0.85  # the share of a crew's later work on a job that still counts, for each step between that needs nobody
TIGHTNESS = 0.7  # the exponent with which a crew's backlog prefers the stations that have the least time to spare
PASSING_POWER = 0.75  # the exponent of `bound` in the variability that a station passes to its crew
TAKING_POWER = 1.3  # the same, in what it takes from its crew
CREW_OUTAGES = 1.9  # the weight of the waits for longer tasks in a station's variability
OUTAGE_POWER = 0.25  # that weight falls with the station's load to this power
CREW_BYPASS = 0.6  # the exponent with which more people make up for one who has a very long task
KINSHIP = 0.9  # the correlation of two queues, relative to the share of their variance that the same releases cause
JOINING = 0.3  # how far jobs that have waited for parts take on the variability of those parts' arrivals
PULL_GROUP = 0.92  # the weight of the jobs that are pulled together, relative to jobs from a batch
PACED_PULLS = 0.33  # how that weight changes with the scv of the releases, below 1
BURSTY_PULLS = 0.65  # the same, above 1
COHERENCE = 0.5  # the share of a release's other jobs that come to a later step at about the same time
STAYING = 0.75  # the share of a group that stays together through a quick step, or through a wait for parts


@cache
def crew_weights() -> Floats:
    """[hidden unit]: the weights of its features, and then those of its outputs."""
    with np.load(CREW_WEIGHTS) as stored:
        return np.asarray(stored["weights"], dtype=float)


@cache
def weights() -> dict[str, Floats]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(float) for name in stored}
