"""A change of shift, which happens to a station's chain all at once."""

import math

import numpy as np

from transient.analytic.markov.building import describe
from transient.analytic.markov.layout import SERVICE, Floor
from transient.arrays import Floats, Integers, Record
from transient.scenario.stations import Station


def change_shift(floor: Floor, index: int, spec: Station, machines: float) -> None:
    station, queues = floor.stations[index], floor.queues
    here = floor.members[
        queues["first_member"][station["first_queue"]] : queues["end_member"][station["end_queue"] - 1]
    ]
    before, now = (count * station["largest_batch"] for count in (station["open"] * station["machines"], machines))
    chances = floor.chances[index, : station["width"], : station["layers"]].copy()
    levels = station["base"] + np.arange(station["width"], dtype=float)
    if now < before:  # the machines that stop take their jobs out of the chain, and finish them
        working = np.minimum(levels * station["in_process"], levels - station["held"])
        unblocked = 1 - station["blocked"] / (station["machines"] * station["batch"])
        stopped = np.clip(working - now, 0, max(before * unblocked - now, 0))
        levels -= stopped
        _to_overtime(floor, here, float(chances.sum(axis=1) @ stopped))
    else:
        levels += floor.steps["overtime"][here].sum()
        floor.jobs[here, SERVICE] += floor.steps["overtime"][here]
        floor.steps["overtime"][here] = 0
    station["open"], station["changed"] = machines > 0, True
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
    groups, down = int(station["layers"]) - 1, 1 - station["availability"]
    down *= station["machines"] / (groups * (1 - down) + station["machines"] * down)
    layers = [math.comb(groups, count) * down**count * (1 - down) ** (groups - count) for count in range(groups + 1)]
    return np.outer(chances.sum(axis=1), layers)


def _store(floor: Floor, index: int, levels: Floats, chances: Floats) -> None:
    """As the station's window. A level that is not whole is shared between its neighbours."""
    station, whole = floor.stations[index], np.floor(levels).astype(np.int64)
    station["base"], station["width"], part = whole.min(), np.ptp(whole) + 2, (levels - whole)[:, None]
    window = floor.chances[index, : station["width"], : station["layers"]]
    window[:] = 0
    np.add.at(window, whole - whole.min(), (1 - part) * chances)
    np.add.at(window, whole - whole.min() + 1, part * chances)
