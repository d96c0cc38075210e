"""Three factors that correct the crews' formulas at a station, from a small neural network.

The formulas take the stations of a crew as independent, though a busy crew holds them all up at the same time. The
network was fitted to the error that this leaves. A change to its inputs or to the formulas needs new weights, from
`python -m tools.fit_crew_corrections`.
"""

import math

import numpy as np

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov.shop_records import CORRECTIONS, CREW_FEATURES
from transient.methods.analytic.markov.state import ChainState
from transient.methods.analytic.network import TINY

# What the factors multiply: the wait for people, the variability of the work, and the wait of a job that comes alone.
WAIT, VARIABILITY, FIRST_WAIT = range(CORRECTIONS)
LIMIT = 1.5  # of a factor's logarithm
_EXPONENTIAL = math.log(1.3)  # the feature for an scv of 1


@inlined
def _log(value: float, least: float, most: float) -> float:
    """Keeps a feature within the range that the network was fitted to."""
    return math.log(min(max(value, least), most))


@inlined
def _set_features(row: Floats, station: Record, task: Record, crew: Record) -> None:
    people, machines = max(crew.people, 1.0), max(station.machines, 1.0)
    load, length = min(crew.busy / people, 1.0), crew.length / station.time
    row[0], row[1] = 1.0, min(task.rate * task.work / (crew.busy + TINY), 1.0)
    row[2], row[3], row[4], row[5] = _log(machines, 1, 8), 1 / machines, _log(people, 1, 8), 1 / people
    row[6], row[7] = task.held / station.time, min(task.rate * station.time / machines, 1.0)
    row[8], row[9], row[10], row[11] = 2 * load, 2 * load**4, 2 * station.load, 2 * station.load**4
    row[12], row[13] = _log(length / people, 0.02, 20) / 2, _log(crew.length * task.held / task.length, 0.1, 30) / 2
    row[14], row[15] = _log(station.scv + 0.3, 0.3, 6), _log(crew.scv + 0.3, 0.3, 10)
    row[16], row[17] = _log(station.arrival_scv + 0.3, 0.3, 5), _log(station.own_noise + 0.3, 0.3, 10)
    row[18], row[19], row[20], row[21] = 2 * task.fed, 2 * task.tight, 2 * task.bound, 2 * task.kept
    row[22], row[23], row[24] = 2 * task.large, 5 * crew.waste / people, min(5 * crew.repairing / people, 3.0)
    row[25], row[26] = _log(crew.machines / people, 0.5, 15), 2 * min(station.knee_rate / station.knee, 1.0)
    row[27], row[28] = station.has_shifts, station.setup_task >= 0
    row[29], row[30] = min(5 * station.down, 2.0), _log(1 + task.outages, 1, 20)
    row[31], row[32] = _log(1 + task.ahead / task.work**2, 1, 30) / 2, min(max(crew.noise, -4.0), 4.0) / 2


@inlined
def strength(row: Floats, output: int) -> Floats:
    """Returns the share of a correction that counts. It falls to 0 where the formulas are exact.

    They are so for one person who attends whole jobs, which come at random and have the same exponential time. The
    variability is also right where a crew has only one station. `row` may have a column for each of many stations.
    """
    scvs = abs(row[14] - _EXPONENTIAL) + abs(row[15] - _EXPONENTIAL) + abs(row[16] - _EXPONENTIAL)
    distance = abs(1 - row[5]) + abs(1 - row[6]) + abs(row[13]) + row[18] + scvs
    share: Floats = np.minimum(2 * distance, 1.0) * (1 - (output == VARIABILITY) * row[1] ** 2)
    return share


@outlined
def correct_crews(state: ChainState) -> None:
    """Sets the factors of every station that has a crew. They move halfway in a tick, so that they cannot oscillate."""
    for station in state.stations:
        if station.crewed and station.open:
            task, sums = state.tasks[station.work_task], state.crew_outputs
            features = state.crew_features[station.work_task]
            _set_features(features, station, task, state.crews[task.crew])
            for output in range(CORRECTIONS):
                sums[output] = 0.0
            for weights in state.crew_weights:
                total = 0.0
                for number in range(CREW_FEATURES):
                    total += weights[number] * features[number]
                for output in range(CORRECTIONS):
                    sums[output] += weights[CREW_FEATURES + output] * total / math.sqrt(1 + total**2)
            for output in range(CORRECTIONS):
                sums[output] *= strength(features, output)
                factor = task.bases[output] * math.exp(min(max(sums[output], -LIMIT), LIMIT))
                task.factors[output] += (factor - task.factors[output]) / 2
