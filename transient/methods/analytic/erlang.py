"""Erlang's formulas for the M/M/m queue."""

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from transient._util.arrays import Floats


def erlang_c(load: float | Floats, machines: float | Floats) -> Floats:
    """Returns Erlang's C formula: the probability that a job waits in an M/M/m queue, at a load below 1."""
    offered = load * machines
    all_busy = np.exp(xlogy(machines, offered) - offered - gammaln(machines + 1)) / (1 - load)
    return np.asarray(all_busy / (all_busy + gammaincc(machines, offered)))


def mean_queue_length(servers: int, load: Floats) -> Floats:
    """Returns the mean number of jobs that wait in an M/M/m queue in steady state."""
    return np.asarray(erlang_c(load, servers) * load / (1 - load))
