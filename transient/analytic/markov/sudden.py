"""What happens to the chains all at once: a change of shift, or the release of an order."""

import math

import numpy as np

from transient.analytic.markov.layout import PLACES, SERVICE, Floor, describe
from transient.analytic.network import AMPLE
from transient.analytic.stepping import machines_in_use
from transient.arrays import Floats, Integers, Record
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station


def effective_shifts(scenario: Scenario, floor: Floor, visits: Floats) -> list[Points]:
    """Each station's machines, on shifts that are a little shorter for steady times and longer for variable ones.

    A chain's machine can finish a job at any moment. A real one that starts a busy shift afresh, and finishes its last
    job in overtime, does (scv - 1) / 2 of a job more than that.
    """
    found = []
    for index, counts in enumerate(machines_in_use(scenario)):
        here = floor.steps["station"] == index
        if len(counts) == 1 or not visits[here].any():
            found.append(counts)
            continue
        steps, (times, levels) = floor.steps[here], np.array(counts).T
        lag = np.average(steps["time"] * (1 - steps["scv"]) / 2, weights=visits[here])
        lengths = np.diff(times, append=np.inf)
        settled = -np.expm1(-lengths / np.average(steps["residual"], weights=visits[here]))
        if lag > 0:  # it starts late, if its last job ended during the break
            delays = lag * settled[:-1] * (levels[1:] > levels[:-1])
        else:
            delays = -lag * settled[:-1] * settled[1:] * (levels[1:] < levels[:-1])
        times[1:] += np.minimum(delays, lengths[1:] / 2)
        found.append(tuple(zip(times.tolist(), levels.tolist(), strict=True)))
    return found


def adjust(scenario: Scenario, floor: Floor, machines: Floats, orders: Floats) -> None:
    stations, counts = floor.stations, np.minimum(machines, AMPLE)
    for index in np.flatnonzero((counts != stations["open"] * stations["machines"]) & stations["visited"]).tolist():
        _change_shift(floor, index, scenario.stations[index], counts[index])
    for product in np.flatnonzero(orders).tolist():
        _release(floor, int(floor.first_step[product]), int(orders[product]))


def _change_shift(floor: Floor, index: int, spec: Station, machines: float) -> None:
    station, here = floor.stations[index], np.flatnonzero(floor.steps["station"] == index)
    before, now = (count * station["largest_batch"] for count in (station["open"] * station["machines"], machines))
    levels, chances = _window(floor, index)
    if now < before:  # the machines that stop take their jobs out of the chain, and finish them
        stopped = np.clip(levels - now, 0, before - now).astype(np.int64)
        levels = levels - stopped
        _to_overtime(floor, here, float(chances.sum(axis=1) @ stopped))
    else:
        whole, part = divmod(floor.steps["overtime"][here].sum(), 1)
        levels, chances = np.append(levels, levels + 1) + int(whole), np.vstack([(1 - part) * chances, part * chances])
        floor.jobs[here, SERVICE] += floor.steps["overtime"][here]
        floor.steps["overtime"][here] = 0
    station["open"] = machines > 0
    if machines:
        describe(station, spec, machines)
    _store(floor, index, levels, chances if chances.shape[1] == station["layers"] else _in_new_layers(station, chances))


def _to_overtime(floor: Floor, steps: Integers, jobs: float) -> None:
    """Taken from the front of the station."""
    places = floor.jobs[steps]
    totals = places.sum(axis=0)
    taken = places * np.clip((jobs - (totals.cumsum() - totals)) / np.maximum(totals, 1e-200), 0, 1)
    floor.jobs[steps] -= taken
    floor.steps["overtime"][steps] += taken.sum(axis=1)


def _in_new_layers(station: Record, chances: Floats) -> Floats:
    """With each count of machines down at its long-run chance."""
    groups, down = (
        int(station["layers"]) - 1,
        station["failure_rate"] / (station["failure_rate"] + station["repair_rate"]),
    )
    layers = [math.comb(groups, count) * down**count * (1 - down) ** (groups - count) for count in range(groups + 1)]
    return np.outer(chances.sum(axis=1), layers)


def _release(floor: Floor, step: int, jobs: int) -> None:
    """Behind all that the station has. The queue is cut into its places anew, so that the order is kept."""
    index = int(floor.steps["station"][step])
    station, here = floor.stations[index], np.flatnonzero(floor.steps["station"] == index)
    levels, chances = _window(floor, index)
    _store(floor, index, levels + jobs, chances)
    so_far = np.pad(np.column_stack([floor.jobs[here], jobs * (here == step)]).cumsum(axis=1), ((0, 0), (1, 0)))
    total = so_far[:, -1].sum()
    waiting = min(station["waiting"], total)
    bounds = np.append(0, np.linspace(total - waiting, total, PLACES))
    floor.jobs[here] = [np.maximum(np.diff(np.interp(bounds, so_far.sum(axis=0), row)), 0) for row in so_far]
    station["places"] = station["next_places"] = PLACES
    floor.stay[index] = waiting * station["time"] / station["machines"] / (PLACES - 1)
    floor.stay[index, SERVICE] = station["time"]


def _window(floor: Floor, index: int) -> tuple[Integers, Floats]:
    station = floor.stations[index]
    chances = floor.chances[index, : station["width"], : station["layers"]]
    return station["base"] + np.arange(station["width"]), chances.copy()


def _store(floor: Floor, index: int, levels: Integers, chances: Floats) -> None:
    """As the station's window, with its moments. The next tick is short, because its flows cannot be foreseen."""
    station = floor.stations[index]
    station["base"], station["width"] = levels.min(), np.ptp(levels) + 1
    floor.chances[index] = 0
    np.add.at(floor.chances[index, :, : station["layers"]], levels - levels.min(), chances)
    jobs, weights = levels + station["offset"], chances.sum(axis=1)
    queue = np.maximum(jobs - station["open"] * station["machines"] * station["largest_batch"], 0)
    for mean, variance, values in (("mean", "variance", jobs), ("waiting", "waiting_variance", queue)):
        station[mean] = weights @ values
        station[variance] = weights @ (values - station[mean]) ** 2
    machines = station["machines"] if station["machines"] < AMPLE else 1
    floor.next_tick[0] = min(floor.next_tick[0], station["time"] / machines / 20)
