"""The M/M/m queue in steady state."""

import numpy as np
from scipy.special import gammaln, pdtr, xlogy

from transient.arrays import Floats


def waiting_jobs(servers: int, load: Floats) -> Floats:
    """The mean number that wait, at loads from 0 to below 1."""
    busy = servers * load
    blocked = np.exp(xlogy(servers, busy) - busy - gammaln(servers + 1)) / pdtr(servers, busy)  # Erlang B
    return np.asarray(blocked / (1 - load * (1 - blocked)) * load / (1 - load))
