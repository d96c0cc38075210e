"""The markov method: a forecast from the station chains, with a band for WIP."""

import math
from dataclasses import replace
from threading import Event

import numpy as np

from transient._util.arrays import Floats, Integers, Record
from transient._util.errors import Cancelled, InputError
from transient.methods.analytic import stepping
from transient.methods.analytic.markov import accuracy, kernel
from transient.methods.analytic.markov.build import describe, new_floor, new_scratch
from transient.methods.analytic.markov.state import SERVICE, ChainState
from transient.methods.analytic.network import AMPLE
from transient.methods.analytic.stepping import Trace
from transient.methods.options import RunOptions
from transient.results.forecast import Curve, Forecast, Key
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

# MERGED shifts
# A change of shift, which happens to a station's chain all at once.


def change_shift(floor: ChainState, index: int, spec: Station, machines: float) -> None:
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


def _to_overtime(floor: ChainState, steps: Integers, jobs: float) -> None:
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


def _store(floor: ChainState, index: int, levels: Floats, chances: Floats) -> None:
    """As the station's window. A level that is not whole is shared between its neighbours."""
    station, whole = floor.stations[index], np.floor(levels).astype(np.int64)
    station["base"], station["width"], part = whole.min(), np.ptp(whole) + 2, (levels - whole)[:, None]
    window = floor.chances[index, : station["width"], : station["layers"]]
    window[:] = 0
    np.add.at(window, whole - whole.min(), (1 - part) * chances)
    np.add.at(window, whole - whole.min() + 1, part * chances)


# MERGED method
# (the main part)

MARKS = 400
STRETCH = 100  # intervals between looks at whether to stop
FIRST_ROOM, MOST_ROOM = 512, 32_768  # queue lengths that a station's window can span
MOST_CHANCES = 2**25  # at all stations together


def predict(scenario: Scenario, options: RunOptions, care: float = 1) -> Forecast:
    """`care` shortens every tick by that factor."""
    chains = Chains(scenario, care, options.cancel)
    course = chains.run(options)
    warnings = accuracy.warnings(scenario, accuracy.describe(scenario, chains.floor, course.station_wip))
    forecast = stepping.forecast(scenario, "markov", course, options, warnings)
    mean, (deviation, below, above) = forecast.curve("wip").value, course.spread
    band = {"wip_sd": deviation, "wip_p05": np.maximum(mean - below, 0), "wip_p95": mean + above}
    return replace(forecast, curves={**forecast.curves, **{Key(name): Curve.bare(row) for name, row in band.items()}})


class Chains:
    def __init__(self, scenario: Scenario, care: float, cancel: Event) -> None:
        self.scenario, self.care, self.cancel = scenario, float(care), cancel
        self.floor = new_floor(scenario, FIRST_ROOM)
        self.scratch = new_scratch(self.floor)
        self.machines = self.floor.stations["open"] * self.floor.stations["machines"]

    def run(self, options: RunOptions) -> stepping.Trajectory:
        model = stepping.Stepper(self.advance, self.adjust, buffered=True)
        return stepping.run(self.scenario, model, options, round(MARKS * self.care))

    def adjust(self, machines: Floats, orders: Floats) -> None:
        counts = np.minimum(machines, AMPLE)
        for index in np.flatnonzero(counts != self.machines).tolist():
            # Jobs that go into overtime, or come back from it, can widen a window by one.
            if self.floor.stations["width"][index] + 2 >= self.floor.chances.shape[1]:
                self._widen(index)
            change_shift(self.floor, index, self.scenario.stations[index], counts[index])
        self.machines, self.floor.orders[:] = counts, orders

    def advance(self, lengths: Floats, rates: Floats, trace: Trace) -> None:
        """The kernel allocates nothing, so when a queue outgrows its room it stops, and goes on with more."""
        done = 0
        while done < len(lengths):
            if self.cancel.is_set():
                raise Cancelled
            part = slice(done, done + STRETCH)
            own = Trace(*(each[part] for each in trace))
            intervals, outgrown = kernel.advance(self.floor, self.scratch, lengths[part], rates[part], self.care, own)
            done += intervals
            if outgrown != kernel.DONE:
                self._widen(outgrown)

    def _widen(self, station: int) -> None:
        chances = self.floor.chances
        room = chances.shape[1]
        if room >= MOST_ROOM or 4 * chances.size > MOST_CHANCES:
            raise InputError(
                f"markov cannot follow the queue at {self.scenario.stations[station].name}, whose possible lengths "
                f"span over {room:,} jobs. Count jobs in larger lots, or use onbtm."
            )
        self.floor = self.floor._replace(chances=np.pad(chances, ((0, 0), (0, 3 * room), (0, 0))))
        self.scratch = new_scratch(self.floor)
