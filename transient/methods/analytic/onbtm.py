"""Askin and Hanumantha's open-network-based throughput model.

At each moment a station works at the rate that would hold its present WIP in steady state.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient._util.jit import kernel
from transient.methods.analytic import stepping
from transient.methods.analytic.network import (
    AMPLE,
    TINY,
    ExponentialNetwork,
    coarse_tick,
    count_by_station,
    exponential_network,
    send_on,
    servers_of,
    share_in_service,
    shares_in_service,
    take_in,
    tick_for,
)
from transient.methods.analytic.stepping import Trace, initial_wip
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario


class OpenState(NamedTuple):
    wip: Floats  # [step]
    overtime: Floats  # [step]: jobs in hand on machines that have gone off shift
    arriving: Floats  # [step]: scratch space
    pace: Floats  # [station]: scratch space


def predict(scenario: Scenario, options: RunOptions, care: float = 1) -> Forecast:
    """`care` shortens every tick by that factor."""
    network, wip = exponential_network(scenario), initial_wip(scenario)
    tick = tick_for(scenario, network) / care
    state = OpenState(wip, np.zeros(len(wip)), np.zeros(len(wip)), np.zeros(len(scenario.stations)))
    model = stepping.Stepper(partial(_advance, network, state, tick), partial(_adjust, scenario, network, state))
    course = stepping.run(scenario, model, options, round(stepping.MARKS * care))
    warnings = [coarse_tick("onbtm", scenario, tick)] if tick > network.work.min() / 2 else []
    return stepping.forecast(scenario, "onbtm", course, options, warnings)


def _adjust(
    scenario: Scenario, network: ExponentialNetwork, state: OpenState, machines: Floats, orders: Floats
) -> None:
    servers = servers_of(scenario, machines)
    for station in np.flatnonzero(servers != network.servers).tolist():
        here, before, now = network.station == station, network.servers[station], servers[station]
        if now > before:
            moved = -state.overtime * here
        else:  # the machines that stop have their share of the jobs in service, and no more can stay than fit
            jobs = float(state.wip[here].sum())
            busy = share_in_service(network, station, jobs)
            leaving = max(busy - now / max(jobs, TINY), 0.0) if before >= AMPLE else busy * (1 - now / before)
            moved = state.wip * here * leaving
        state.wip[:] -= moved
        state.overtime[:] += moved
        network.servers[station], network.in_service[station] = now, shares_in_service(int(now))
    state.wip[network.first_step[:-1]] += orders


@kernel
def _advance(
    network: ExponentialNetwork, state: OpenState, longest: float, lengths: Floats, rates: Floats, trace: Trace
) -> None:
    """Move the state through the intervals, in ticks of at most `longest`."""
    wip, overtime, arriving, pace = state
    for interval in range(len(lengths)):
        ticks = int(np.ceil(lengths[interval] / longest))
        tick = lengths[interval] / ticks
        for _tick in range(ticks):
            count_by_station(network, wip, pace)
            for station in range(len(pace)):
                pace[station] = tick * share_in_service(network, station, pace[station])
            for product in range(rates.shape[1]):
                arriving[network.first_step[product]] += tick * rates[interval, product]
                at_hand = tick * rates[interval, product] / 2  # half of a tick's releases can leave in that tick
                for step in range(network.first_step[product], network.first_step[product + 1]):
                    station = network.station[step]
                    leaving = min(wip[step] * pace[station] * network.speed[step], wip[step] + at_hand)
                    wip[step] -= leaving
                    trace.worked[interval, station] += leaving * network.work[step]
                    if overtime[step] > TINY:
                        finished = overtime[step] * min(tick * network.speed[step], 1.0)
                        overtime[step] -= finished
                        leaving += finished
                    trace.departures[interval, station] += leaving
                    send_on(network, step, leaving, arriving, trace, interval, product)
                    at_hand = 0.0
            take_in(wip, arriving)
        for step in range(len(wip)):
            trace.station_wip[interval, network.station[step]] += wip[step] + overtime[step]
