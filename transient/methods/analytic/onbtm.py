"""Askin and Hanumantha's open-network-based throughput model.

At each moment a station works at the rate that would hold its present WIP in steady state.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient._util.jit import kernel, without_waiting
from transient.methods.analytic import stepping
from transient.methods.analytic.classes import job_classes
from transient.methods.analytic.network import (
    TINY,
    UNLIMITED,
    ExponentialNetwork,
    add_arrivals,
    count_by_station,
    exponential_network,
    route_jobs,
    servers_of,
    share_in_service,
    shares_in_service,
)
from transient.methods.analytic.stepping import IntervalResults
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

_MANY_CLASSES = 100  # with more, the cumulative curves are kept at fewer times, to save time and memory
_ROUGH = 0.25  # the refinement of a forecast that is wanted at once, which moves WIP by about 0.1%
_MAX_PLAIN_UPDATES = 100_000  # ticks times route steps, which plain Python does sooner than the kernel is compiled


class OpenState(NamedTuple):
    wip: Floats  # [step]
    overtime: Floats  # [step]: jobs in process on machines that have gone off shift
    overtime_speed: Floats  # [step]: how fast those go on, which is 0 where work pauses
    arriving: Floats  # [step]: scratch space
    service_time: Floats  # [station]: scratch space


def predict(scenario: Scenario, options: RunOptions, refinement: float = 1) -> Forecast:
    """Returns the forecast. Every tick is `refinement` times shorter than usual."""
    if options.at_once:
        ticks = _ROUGH * scenario.horizon / stepping.choose_tick(scenario)
        if ticks * len(network_of(scenario).steps) <= _MAX_PLAIN_UPDATES:
            return without_waiting(partial(predict, scenario, replace(options, at_once=False), _ROUGH))
    classes = job_classes(scenario)
    factory = classes.scenario
    network, wip = exponential_network(factory, classes.times), network_of(factory).initial_wip.copy()
    tick = stepping.choose_tick(factory) / refinement
    overtime_speed = network.speed * np.array([not each.pauses for each in scenario.stations])[network.station]
    state = OpenState(wip, np.zeros(len(wip)), overtime_speed, np.zeros(len(wip)), np.zeros(len(scenario.stations)))
    model = stepping.Stepper(partial(_advance, network, state, tick), partial(_adjust, factory, network, state))
    if classes.of_orders and len(factory.products) > _MANY_CLASSES:
        model = model._replace(intervals=stepping.GRID_INTERVALS // 5)
    trajectory = stepping.run(classes, model, options, refinement)
    # Among many work orders there is always a very small one, which matters little.
    shortest = np.quantile(network.work, 0.25 if classes.of_orders else 0)
    warnings = *classes.warnings("onbtm"), *stepping.coarse_tick_warnings("onbtm", scenario, tick, float(shortest))
    return stepping.forecast(scenario, "onbtm", trajectory, options, warnings)


def _adjust(
    scenario: Scenario, network: ExponentialNetwork, state: OpenState, machines: Floats, orders: Floats
) -> None:
    """Applies a change of shift, and releases the orders that are due."""
    servers = servers_of(scenario, machines)
    for station in np.flatnonzero(servers != network.servers).tolist():
        here, before, now = network.station == station, network.servers[station], servers[station]
        if now > before:
            moved = -state.overtime * here
        else:  # the machines that stop keep their share of the jobs in service, and any that would not fit
            jobs = float(state.wip[here].sum())
            busy = share_in_service(network, station, jobs)
            leaving = max(busy - now / max(jobs, TINY), 0.0) if before >= UNLIMITED else busy * (1 - now / before)
            moved = state.wip * here * leaving
        state.wip[:] -= moved
        state.overtime[:] += moved
        network.servers[station], network.in_service[station] = now, shares_in_service(int(now))
    state.wip[network.first_step[:-1]] += orders


@kernel
def _advance(
    network: ExponentialNetwork,
    state: OpenState,
    longest: float,
    lengths: Floats,
    rates: Floats,
    results: IntervalResults,
) -> None:
    """Advances the state through the intervals, in ticks of at most `longest`."""
    wip, overtime, arriving, service_time = state.wip, state.overtime, state.arriving, state.service_time
    for interval in range(len(lengths)):
        ticks = int(np.ceil(lengths[interval] / longest))
        tick = lengths[interval] / ticks
        for _tick in range(ticks):
            count_by_station(network, wip, service_time)
            for station in range(len(service_time)):
                service_time[station] = tick * share_in_service(network, station, service_time[station])
            for product in range(rates.shape[1]):
                arriving[network.first_step[product]] += tick * rates[interval, product]
                available = tick * rates[interval, product] / 2  # half of a tick's releases can leave in that tick
                for step in range(network.first_step[product], network.first_step[product + 1]):
                    station = network.station[step]
                    leaving = min(wip[step] * service_time[station] * network.speed[step], wip[step] + available)
                    wip[step] -= leaving
                    results.worked[interval, station] += leaving * network.work[step]
                    if overtime[step] > TINY:
                        finished = overtime[step] * min(tick * state.overtime_speed[step], 1.0)
                        overtime[step] -= finished
                        leaving += finished
                    results.departures[interval, station] += leaving
                    route_jobs(network, step, leaving, arriving, results, interval, product)
                    available = 0.0
            add_arrivals(wip, arriving)
        for step in range(len(wip)):
            results.station_wip[interval, network.station[step]] += wip[step] + overtime[step]
