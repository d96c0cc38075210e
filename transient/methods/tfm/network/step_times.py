"""Splits each step's time into fixed delays and a part that varies, in intervals.

A job that is sent back to an earlier station loses one interval on its way. Its next step is shortened to make up for
that. If that step is too short, the step that it came from lends the rest.
"""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.scenario.network import Network

LEAST_HOLD = 0.05  # of a step's time


class StepMoments(NamedTuple):
    move: Floats  # [step]: the move to it
    fixed: Floats
    hold: Floats
    lent: Floats  # [way]: the part of its lost interval that counts as time at the step that it leaves
    borrowed: float  # the time that a released job cannot make up for at its next steps


def split_times(network: Network, flow: Floats, interval: float, stay: Floats) -> StepMoments:
    """`flow` is each step's visits for one release, and `stay` a job's mean time there with no queue."""
    move_times: dict[int | None, float] = {at: x.time.mean for at, x in enumerate(network.moves) if x.time}
    ways = [
        (source, target, chance, move_times.get(row, 0.0))
        for source, (options, rows) in enumerate(zip(network.branches, network.move_rows, strict=True))
        for (target, chance), row in zip(options, rows, strict=True)
    ]
    source, target = np.array([each[:2] for each in ways]).T
    goes_on, target = target >= 0, np.maximum(target, 0)
    chance, moving = np.array([each[2:] for each in ways], dtype=float).T
    is_back = goes_on & (network.station[target] <= network.station[source])

    def at_targets(values: Floats) -> Floats:
        return np.asarray(np.bincount(target, flow[source] * chance * values, len(flow)), dtype=float)

    # One machine takes the fixed part that makes its output start on time, and many that which gives its variance.
    scv = np.array([each.scv for each in network.times])
    machines = np.array([each.most_machines for each in network.stations])[network.station]
    one, many = np.maximum(1 - scv, 0) / 2, np.maximum(1 - np.sqrt(scv), 0)
    fixed = network.mean_time * np.minimum(many + (one - many) / machines, 1 - LEAST_HOLD)
    least = LEAST_HOLD * network.mean_time
    move = at_targets(moving) / np.maximum(at_targets(1.0 * goes_on), 1e-300)
    parts = np.array([move, fixed + network.mean_overlap, np.maximum(stay - fixed - least, 0)]) / interval

    lost = np.minimum(at_targets(is_back * 1.0) / flow, 1)
    lacking = np.maximum(lost - parts.sum(axis=0), 0)
    parts, wanted = _shortened(parts, lost), is_back * (lacking / np.maximum(lost, 1e-300))[target]
    asked = np.bincount(source, chance * wanted, len(flow))
    given = np.minimum(asked, parts[1:].sum(axis=0))
    fixed, hold = _shortened(parts[1:], given)
    lent = wanted * (given / np.maximum(asked, 1e-300))[source]
    return StepMoments(parts[0], fixed, hold + least / interval, lent, float(flow @ lacking))


def _shortened(parts: Floats, amounts: Floats) -> Floats:
    """Takes an amount from the first of [part, step], and what is still lacking from the next."""
    return np.asarray(np.diff(np.maximum(parts.cumsum(axis=0) - amounts, 0), axis=0, prepend=0))
