"""The pointwise stationary approximation: at each moment, the steady state of that moment's release rates.

It has no memory. It serves as a baseline, which shows what a steady-state formula gets wrong about a changing plan.
"""

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.analytic import stepping
from transient.methods.analytic.erlang import mean_queue_length
from transient.methods.analytic.network import UNLIMITED, exponential_network, per_release
from transient.methods.analytic.stepping import divide_where, with_total
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.profiles import value_at
from transient.scenario.schema import Scenario

FULL_LOAD = 1 - 1e-9  # at a load of exactly 1 there is no steady state either, however it is rounded


def predict(scenario: Scenario, options: RunOptions) -> Forecast:
    routes, network, times = network_of(scenario), exponential_network(scenario), scenario.times
    # The rates just before each point, because a change at that instant has not yet affected a simulation's WIP.
    rates = np.array([value_at(rate, np.nextafter(times, 0)) for rate in timetable.release_rates(scenario)])
    scv = np.array([time.scv for time in routes.times])
    visits, demands, squares, work = (
        per_release(scenario, each) for each in (1.0, 1 / network.speed, (1 + scv) / network.speed**2, network.work)
    )
    arrivals, busy = visits.T @ rates, demands.T @ rates  # [station, point]
    load = busy / network.servers[:, None]
    stable = load < FULL_LOAD
    all_stable = np.asarray(stable.all(axis=0))
    if not all_stable[1:].any():
        raise InputError(
            f"psa has no answer: {_name_overloaded(scenario, stable)} at or over capacity, so there is no steady "
            f"state at any reported time. Use markov or simulation."
        )

    # Allen and Cunneen's formula, which is exact for one machine with Poisson arrivals.
    queue = np.array(
        [mean_queue_length(int(count), each) for count, each in zip(network.servers, load * stable, strict=True)]
    )
    wait = queue * divide_where(busy**2 > 0, squares.T @ rates, 2 * busy**2, 0.0)
    station_wip = np.where(stable, busy + wait * arrivals, np.nan)

    def wip_of(share: Floats) -> Floats:
        """Returns the WIP by [product, point], counting only this share of the jobs at each step."""
        work, visit_counts = (per_release(scenario, share * each) for each in (1 / network.speed, 1))
        return np.asarray(rates * np.where(all_stable, work.sum(axis=1)[:, None] + visit_counts @ wait, np.nan))

    yields = routes.yields
    wip, good_wip, release_yield = wip_of(np.ones(len(yields))), wip_of(yields), yields[network.first_step[:-1], None]
    released, waiting = timetable.cumulative_releases(scenario, times), routes.initial_wip
    wip[:, 0], good_wip[:, 0] = (np.add.reduceat(each, network.first_step[:-1]) for each in (waiting, waiting * yields))
    station_wip[:, 0], rates[:, 0] = routes.by_station(waiting), 0
    output = good_wip[:, :1] + release_yield * released - good_wip
    scrap = (wip - good_wip)[:, :1] + (1 - release_yield) * released - (wip - good_wip)
    wip, good_wip, released, output, scrap, good_rates = (
        with_total(rows) for rows in (wip, good_wip, released, output, scrap, release_yield * rates)
    )
    by_product = {
        "wip": wip,
        "released": released,
        "output": output,
        "scrap": scrap,
        "throughput": np.diff(output, prepend=np.nan) / np.diff(times, prepend=np.nan),
        "cycle_time": divide_where(good_rates > 0, good_wip, good_rates),
    }
    finite = network.servers[:, None] < UNLIMITED
    utilization = np.where(stable & finite & (times > 0), work.T @ rates / network.servers[:, None], np.nan)
    curves = stepping.curves(scenario, by_product, {"wip": station_wip, "utilization": utilization})

    warnings = []
    if gaps := int((~all_stable[1:]).sum()):
        message = (
            f"psa has no answer at {wording.counted(gaps, 'reported point')}, which are left empty: there "
            f"{_name_overloaded(scenario, stable)} at or over capacity, so WIP has no steady state."
        )
        warnings.append(Diagnostic.warning("no-steady-state", message))
    if (by_product["throughput"] < 0).any():
        message = "psa lets WIP jump, at the start and as releases change. Its output balances that, so it can fall."
        warnings.append(Diagnostic.warning("falling-output", message))
    return Forecast(scenario=scenario, method="psa", times=times, curves=curves, diagnostics=tuple(warnings))


def _name_overloaded(scenario: Scenario, stable: Flags) -> str:
    names = [station.name for station, points in zip(scenario.stations, stable, strict=True) if not points[1:].all()]
    return f"{wording.listed(names)} {'is' if len(names) == 1 else 'are'}"
