"""Askin and Hanumantha's open-network-based throughput model.

At each moment a station works at the rate that would hold its present WIP in steady state.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from transient.analytic import stepping
from transient.analytic.network import (
    TINY,
    Network,
    coarse_tick,
    count_by_station,
    initial_wip,
    network_of,
    share_in_service,
    tick_for,
)
from transient.analytic.stepping import Trace
from transient.arrays import Floats
from transient.forecast import Forecast
from transient.jit import kernel, source_digest
from transient.options import Options
from transient.scenario.schema import Scenario


def predict(scenario: Scenario, options: Options, care: float = 1) -> Forecast:
    """`care` shortens every tick by that factor."""
    network = network_of(scenario)
    tick = tick_for(scenario, network) / care
    advance = partial(_advance, network, initial_wip(scenario), np.zeros(len(scenario.stations)), tick)
    course = stepping.run(scenario, advance, options, round(stepping.MARKS * care))
    warnings = [coarse_tick("onbtm", scenario, tick)] if tick > network.work.min() / 2 else []
    return stepping.forecast(scenario, "onbtm", course, options, warnings)


def _entry_point(digest: int) -> Callable[[Network, Floats, Floats, float, Floats, Floats, Trace], None]:
    @kernel
    def advance(
        network: Network, wip: Floats, pace: Floats, longest: float, lengths: Floats, rates: Floats, trace: Trace
    ) -> None:
        """Move wip[step] through the intervals, in ticks of at most `longest`. pace[station] is scratch space."""
        _ = digest  # ties the cached machine code to the helpers' source
        for interval in range(len(lengths)):
            ticks = int(np.ceil(lengths[interval] / longest))
            tick = lengths[interval] / ticks
            for _tick in range(ticks):
                count_by_station(network, wip, pace)
                for station in range(len(pace)):
                    pace[station] = tick * share_in_service(network, station, pace[station])
                for product in range(rates.shape[1]):
                    arriving = tick * rates[interval, product]
                    at_hand = arriving / 2  # half of a tick's releases can leave in that tick
                    for step in range(network.first_step[product], network.first_step[product + 1]):
                        station = network.station[step]
                        leaving = min(wip[step] * pace[station] * network.speed[step], wip[step] + at_hand)
                        wip[step] += arriving - leaving
                        if wip[step] < TINY:
                            wip[step] = 0.0
                        trace.departures[interval, station] += leaving
                        trace.worked[interval, station] += leaving * network.work[step]
                        arriving, at_hand = leaving, 0.0
                    trace.output[interval, product] += arriving
            count_by_station(network, wip, trace.station_wip[interval])

    return advance


_advance = _entry_point(source_digest(Path(__file__).parent))
