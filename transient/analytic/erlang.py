"""The M/M/m queue in steady state, at loads from 0 to below 1."""

import numpy as np
from scipy.special import gammaincc, gammaln, xlogy

from transient.arrays import Floats


def chance_of_waiting(load: float | Floats, machines: float | Floats) -> Floats:
    """Erlang's, which is exact for Poisson arrivals at exponential machines."""
    offered = load * machines
    all_busy = np.exp(xlogy(machines, offered) - offered - gammaln(machines + 1)) / (1 - load)
    return np.asarray(all_busy / (all_busy + gammaincc(machines, offered)))


def waiting_jobs(servers: int, load: Floats) -> Floats:
    """The mean number that wait."""
    return np.asarray(chance_of_waiting(load, servers) * load / (1 - load))
