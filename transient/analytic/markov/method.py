"""The markov method: a forecast from the station chains, with a band for WIP."""

from copy import deepcopy
from dataclasses import replace
from threading import Event

import numpy as np
from scipy.special import gammaincinv

from transient.analytic import results, stepping
from transient.analytic.markov import kernel, sudden
from transient.analytic.markov.layout import new_floor, new_scratch
from transient.analytic.network import network_of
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
    chains = _Chains(scenario, care, options.cancel)
    machines = sudden.effective_shifts(scenario, chains.floor, network_of(scenario).visits)
    course = stepping.run(
        scenario, stepping.Model(chains.advance, chains.adjust, machines), options, round(MARKS * care)
    )
    forecast = results.forecast(scenario, "markov", course, options)
    band = _band(forecast.curve("wip").value, *course.cumulants)
    return replace(forecast, curves={**forecast.curves, **{Key(name): Curve.bare(row) for name, row in band.items()}})


class _Chains:
    def __init__(self, scenario: Scenario, care: float, cancel: Event) -> None:
        self.scenario, self.care, self.cancel = scenario, float(care), cancel
        self.floor = new_floor(scenario, FIRST_ROOM)

    def adjust(self, machines: Floats, orders: Floats) -> None:
        # Jobs that come back from overtime can widen a window by one.
        if (widths := self.floor.stations["width"]).max() >= self.floor.chances.shape[1]:
            self._widen(self.scenario.stations[widths.argmax()].name)
        sudden.adjust(self.scenario, self.floor, machines, orders)

    def advance(self, lengths: Floats, rates: Floats, trace: Trace) -> None:
        for first in range(0, len(lengths), STRETCH):
            if self.cancel.is_set():
                raise Cancelled
            part = slice(first, first + STRETCH)
            self._advance_with_room(lengths[part], rates[part], Trace(*(each[part] for each in trace)))

    def _advance_with_room(self, lengths: Floats, rates: Floats, trace: Trace) -> None:
        """The kernel allocates nothing, so when a queue outgrows its room it starts again with more."""
        while True:
            floor = deepcopy(self.floor)
            outgrown = kernel.advance(floor, new_scratch(floor), lengths, rates, self.care, trace)
            if outgrown == kernel.DONE:
                self.floor = floor
                return
            self._widen(self.scenario.stations[outgrown].name)
            for each in trace:
                each.fill(0)

    def _widen(self, station: str) -> None:
        chances = self.floor.chances
        room = chances.shape[1]
        if room >= MOST_ROOM or 4 * chances.size > MOST_CHANCES:
            raise InputError(
                f"markov cannot follow the queue at {station}, whose possible lengths span over {room:,} jobs. "
                f"Count jobs in larger lots, or use onbtm."
            )
        self.floor = self.floor._replace(chances=np.pad(chances, ((0, 0), (0, 3 * room), (0, 0))))


def _band(mean: Floats, variance: Floats, skew: Floats) -> dict[str, Floats]:
    """Percentiles of the shifted gamma distribution that has these three cumulants."""
    deviation = np.sqrt(variance)
    skewness = np.clip(skew / np.maximum(deviation, 1e-9) ** 3, 0.01, 20)
    shape = 4 / skewness**2
    low, high = (mean + deviation * (gammaincinv(shape, share) - shape) / np.sqrt(shape) for share in (0.05, 0.95))
    return {"wip_sd": deviation, "wip_p05": np.clip(low, 0, mean), "wip_p95": np.maximum(high, mean)}
