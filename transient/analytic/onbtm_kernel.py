"""The difference equations of the open-network-based throughput model, compiled."""

from typing import NamedTuple

import numpy as np

from transient.arrays import Floats, Integers
from transient.jit import inlined, kernel


class Network(NamedTuple):
    """Each route step is a class of its own, so a job that returns to a station knows where it goes next."""

    station: Integers  # [step]
    speed: Floats  # [step]: jobs per time unit on one server, slowed by breakdowns
    work: Floats  # [step]: mean processing time
    first_step: Integers  # [product], and then the number of steps
    servers: Floats  # [station]
    in_service: Floats  # [station, knot]: the share of n jobs that is in service, against n / (n + servers)


class State(NamedTuple):
    wip: Floats  # [step]
    pace: Floats  # [station]: scratch space


class Trace(NamedTuple):
    """What happened between each mark and the next."""

    station_wip: Floats  # [interval, station], at its end
    worked: Floats  # [interval, station]
    output: Floats  # [interval, product]


@inlined
def _count_by_station(network: Network, wip: Floats, counts: Floats) -> None:
    for station in range(len(counts)):
        counts[station] = 0.0
    for step in range(len(wip)):
        counts[network.station[step]] += wip[step]


@inlined
def _share_in_service(network: Network, station: int, jobs: float) -> float:
    table, servers = network.in_service[station], network.servers[station]
    position = jobs / (jobs + servers) * (len(table) - 1)
    knot = min(int(position), len(table) - 2)
    return float(min(table[knot] + (position - knot) * (table[knot + 1] - table[knot]), servers / max(jobs, 1e-300)))


@kernel
def advance(network: Network, state: State, lengths: Floats, rates: Floats, longest: float, trace: Trace) -> None:
    """Move `state` through intervals of these lengths and rates[interval, product], in steps of at most `longest`."""
    wip, pace = state
    for interval in range(len(lengths)):
        ticks = int(np.ceil(lengths[interval] / longest))
        tick = lengths[interval] / ticks
        for _ in range(ticks):
            _count_by_station(network, wip, pace)
            for station in range(len(pace)):
                pace[station] = tick * _share_in_service(network, station, pace[station])
            for product in range(rates.shape[1]):
                arriving = tick * rates[interval, product]
                at_hand = arriving / 2  # half of a tick's releases can leave in that tick
                for step in range(network.first_step[product], network.first_step[product + 1]):
                    station = network.station[step]
                    leaving = min(wip[step] * pace[station] * network.speed[step], wip[step] + at_hand)
                    wip[step] += arriving - leaving
                    if wip[step] < 1e-100:  # a drained queue would decay into denormal numbers, which are slow
                        wip[step] = 0.0
                    trace.worked[interval, station] += leaving * network.work[step]
                    arriving, at_hand = leaving, 0.0
                trace.output[interval, product] += arriving
        _count_by_station(network, wip, trace.station_wip[interval])
