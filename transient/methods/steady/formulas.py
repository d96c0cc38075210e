"""The classical formulas for one station. Waits are in mean processing times, and arguments may be arrays."""

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.methods.analytic.erlang import erlang_c
from transient.methods.steady.times import WEIGHTS, TimeDistribution

Number = float | Floats
SIZE_ORDER = {"fcfs": 0, "lcfs": 0, "random": 0, "spt": 1, "lpt": -1}  # 1 if short jobs go first, -1 if long ones do
DISCIPLINES = tuple(SIZE_ORDER)  # those that the formulas know, in the order that the learned models have them in


def two_moment_wait(load: Number, machines: Number, arrival_scv: Number, service_scv: Number) -> Floats:
    """Returns Allen and Cunneen's mean wait, with Krämer and Langenbach-Belz's correction for smooth arrivals."""
    both = np.maximum(arrival_scv + service_scv, 1e-12)
    smoothness = np.maximum(1 - arrival_scv, 0)
    correction = np.exp(-2 * (1 - load) * smoothness**2 / (3 * load * both))
    return np.asarray(both / 2 * correction * erlang_c(load, machines) / (machines * (1 - load)))


def rank_factors(ranks: Floats | Integers, loads: Floats) -> Floats:
    """Returns each class's mean wait over that in arrival order, by Cobham's formula. Lower ranks go first."""
    _, group = np.unique(ranks, return_inverse=True)
    through = np.cumsum(np.bincount(group, loads))
    ahead = np.append(0, through[:-1])
    return np.asarray(((1 - through[-1]) / ((1 - ahead) * (1 - through)))[group])


def size_factors(service: TimeDistribution, load: float, discipline: str) -> Floats:
    """Returns Cobham's factor for each quantile of the processing time, under a discipline."""
    return rank_factors(SIZE_ORDER[discipline] * service.shape, load * service.shape * WEIGHTS)
