"""The markov method: a forecast from the station chains, with a band for WIP."""

from dataclasses import replace
from threading import Event

import numpy as np

from transient.analytic import results, stepping
from transient.analytic.markov import accuracy, kernel, shifts
from transient.analytic.markov.building import new_floor, new_scratch
from transient.analytic.network import AMPLE
from transient.analytic.stepping import Trace
from transient.arrays import Floats
from transient.curves import Curve, Key
from transient.errors import Cancelled, InputError
from transient.forecast import Forecast
from transient.running.options import Options
from transient.scenario.schema import Scenario

MARKS = 400
STRETCH = 100  # intervals between looks at whether to stop
FIRST_ROOM, MOST_ROOM = 512, 32_768  # queue lengths that a station's window can span
MOST_CHANCES = 2**25  # at all stations together


def predict(scenario: Scenario, options: Options, care: float = 1) -> Forecast:
    """`care` shortens every tick by that factor."""
    chains = Chains(scenario, care, options.cancel)
    course = chains.run(options)
    warnings = accuracy.warnings(scenario, accuracy.describe(scenario, chains.floor, course.station_wip))
    forecast = results.forecast(scenario, "markov", course, options, warnings)
    mean, (deviation, below, above) = forecast.curve("wip").value, course.spread
    band = {"wip_sd": deviation, "wip_p05": np.maximum(mean - below, 0), "wip_p95": mean + above}
    return replace(forecast, curves={**forecast.curves, **{Key(name): Curve.bare(row) for name, row in band.items()}})


class Chains:
    def __init__(self, scenario: Scenario, care: float, cancel: Event) -> None:
        self.scenario, self.care, self.cancel = scenario, float(care), cancel
        self.floor = new_floor(scenario, FIRST_ROOM)
        self.scratch = new_scratch(self.floor)
        self.machines = self.floor.stations["open"] * self.floor.stations["machines"]

    def run(self, options: Options) -> stepping.Course:
        model = stepping.Model(self.advance, self.adjust, buffered=True)
        return stepping.run(self.scenario, model, options, round(MARKS * self.care))

    def adjust(self, machines: Floats, orders: Floats) -> None:
        counts = np.minimum(machines, AMPLE)
        for index in np.flatnonzero(counts != self.machines).tolist():
            # Jobs that go into overtime, or come back from it, can widen a window by one.
            if self.floor.stations["width"][index] + 2 >= self.floor.chances.shape[1]:
                self._widen(index)
            shifts.change_shift(self.floor, index, self.scenario.stations[index], counts[index])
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
