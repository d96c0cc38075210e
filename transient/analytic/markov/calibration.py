"""The constants that no formula gives.

They were fitted by least squares to simulations of seeded random shops, and rounded. No reference case took part.
None has any effect where all times are exponential and equal at a station, and releases are Poisson.
docs/background/approximations.md describes the shops, and `python -m benchmarks.random_shop_accuracy` tests on others.
"""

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
