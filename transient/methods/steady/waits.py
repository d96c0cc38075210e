"""What the learned blocks know of the wait at a station, along the last axis of an array."""

import numpy as np

MEAN = 0  # in mean processing times
CHANCE = 1  # of waiting at all
SCV = 2  # among those who wait
COUPLING = 3  # the correlation between a job's wait and its own processing time
LEVELS = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995])
QUANTILES = slice(4, 14)  # among those who wait, over their mean
COUNT = 14

# Queue lengths are learned in bins that start at these numbers of jobs at the station, the last without an end.
LENGTH_BINS = np.unique(np.round(np.geomspace(1, 1500, 40)).astype(int))
