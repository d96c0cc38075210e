"""The pointwise stationary approximation: at each moment, the steady state of that moment's release rates.

It has no memory, which is why it is here: it shows what a steady-state formula gets wrong about a changing plan.
"""

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats
from transient._util.errors import InputError
from transient.methods.analytic import stepping
from transient.methods.analytic.network import AMPLE, by_product_and_station, exponential_network, waiting_jobs
from transient.methods.analytic.stepping import initial_station_wip, initial_wip
from transient.methods.options import RunOptions
from transient.results.forecast import Forecast
from transient.scenario import routing, timetable
from transient.scenario.profiles import value_at
from transient.scenario.schema import Scenario

FULL = 1 - 1e-9  # at exactly capacity there is no steady state either, whatever the rounding


def predict(scenario: Scenario, options: RunOptions) -> Forecast:
    network, times = exponential_network(scenario), scenario.times
    # The rates that lead up to each point, as a simulation's WIP there knows nothing of a change at that instant.
    rates = np.array([value_at(rate, np.nextafter(times, 0)) for rate in timetable.release_rates(scenario)])
    scv = np.array([step.time.scv for product in scenario.products for step in product.route])
    visits, demands, squares, work = (
        by_product_and_station(network, each)
        for each in (np.ones(len(scv)), 1 / network.speed, (1 + scv) / network.speed**2, network.work)
    )
    arrivals, busy = visits.T @ rates, demands.T @ rates  # [station, point]
    load = busy / network.servers[:, None]
    stable = load < FULL
    settled = np.asarray(stable.all(axis=0))
    if not settled[1:].any():
        raise InputError(
            f"psa has no answer: {_overloaded(scenario, stable)} at or over capacity, so there is no steady state at "
            f"any reported time. Use markov or simulation."
        )

    # Allen and Cunneen's formula, which is exact for one machine with Poisson arrivals.
    queue = np.array(
        [waiting_jobs(int(count), each) for count, each in zip(network.servers, load * stable, strict=True)]
    )
    wait = queue * _ratio(squares.T @ rates, 2 * busy**2)
    station_wip = np.where(stable, busy + wait * arrivals, np.nan)

    def jobs(share: Floats) -> Floats:
        """[product, point]: on the floor, if only this share of those at each step counts."""
        work, calls = (by_product_and_station(network, share * each) for each in (1 / network.speed, 1))
        return np.asarray(rates * np.where(settled, work.sum(axis=1)[:, None] + calls @ wait, np.nan))

    yields = np.concatenate([routing.flow(product).yields for product in scenario.products])
    wip, good_wip, kept = jobs(np.ones(len(yields))), jobs(yields), yields[network.first_step[:-1], None]
    released, waiting = timetable.planned(scenario, times), initial_wip(scenario)
    wip[:, 0], good_wip[:, 0] = (np.add.reduceat(each, network.first_step[:-1]) for each in (waiting, waiting * yields))
    station_wip[:, 0], rates[:, 0] = initial_station_wip(scenario), 0
    output = good_wip[:, :1] + kept * released - good_wip
    scrap = (wip - good_wip)[:, :1] + (1 - kept) * released - (wip - good_wip)
    wip, good_wip, released, output, scrap, good_rates = (
        np.vstack([rows.sum(axis=0), rows]) for rows in (wip, good_wip, released, output, scrap, kept * rates)
    )
    by_product = {
        "wip": wip,
        "released": released,
        "output": output,
        "scrap": scrap,
        "throughput": np.diff(output, prepend=np.nan) / np.diff(times, prepend=np.nan),
        "cycle_time": _ratio(good_wip, good_rates, np.nan),
    }
    finite = network.servers[:, None] < AMPLE
    utilization = np.where(stable & finite & (times > 0), work.T @ rates / network.servers[:, None], np.nan)
    curves = stepping.curves(scenario, by_product, {"wip": station_wip, "utilization": utilization})

    warnings = []
    if gaps := int((~settled[1:]).sum()):
        warnings.append(
            f"psa has no answer at {wording.counted(gaps, 'reported point')}, which are left empty: there "
            f"{_overloaded(scenario, stable)} at or over capacity, and a steady state would have endless WIP."
        )
    if (by_product["throughput"] < 0).any():
        warnings.append(
            "psa lets WIP jump, at the start and as releases change. Its output balances that, so it can fall."
        )
    return Forecast(scenario=scenario, method="psa", times=times, curves=curves, diagnostics=tuple(warnings))


def _ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom > 0))


def _overloaded(scenario: Scenario, stable: Flags) -> str:
    names = [station.name for station, points in zip(scenario.stations, stable, strict=True) if not points[1:].all()]
    return f"{wording.listed(names)} {'is' if len(names) == 1 else 'are'}"
