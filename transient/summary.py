"""What a forecast comes to: a few headline figures, and one plain sentence."""

from typing import NamedTuple

import numpy as np

from transient import wording
from transient.arrays import Floats
from transient.forecast import Forecast, Key
from transient.scenario.capacity import Capacity, check

RECOVERED = 0.1  # WIP is back to normal when this share of its rise is left
FLAT = 0.02  # WIP has settled if its last fifth stays within this share of its peak


class Figure(NamedTuple):
    label: str
    value: str
    detail: str


def headline(forecast: Forecast, product: str = "") -> list[Figure]:
    times, unit = forecast.times, forecast.scenario.time_unit
    wip, output, released, cycle_time = (
        forecast.curve(metric, product=product).value for metric in ("wip", "output", "released", "cycle_time")
    )
    peak = int(wip.argmax())
    mean_wip = float(np.trapezoid(wip, times) / times[-1])
    return [
        Figure("Peak WIP", wording.counted(_jobs(wip[peak]), "job"), wording.moment(times[peak], unit)),
        Figure("Average WIP", wording.counted(_jobs(mean_wip), "job"), f"{wording.number(_jobs(wip[-1]))} at the end"),
        Figure("Output", wording.counted(_jobs(output[-1]), "job"), f"{wording.number(_jobs(released[-1]))} released"),
        _cycle_time_figure(cycle_time, np.diff(released, prepend=0), unit),
    ]


def _cycle_time_figure(cycle_time: Floats, entered: Floats, unit: str) -> Figure:
    known = np.isfinite(cycle_time)
    if not known.any():
        return Figure("Mean cycle time", "unknown", "too few jobs finish" if entered.any() else "nothing is released")
    mean = float(np.average(cycle_time[known], weights=entered[known]))
    # Leaving out the jobs that did not finish would flatter the mean, so say that it is partial.
    if (share := entered[known].sum() / entered.sum()) < 0.999:
        return Figure("Mean cycle time", wording.duration(mean, unit), f"known for only {share:.0%} of the jobs")
    worst = wording.number(cycle_time[known].max())
    return Figure("Mean cycle time", wording.duration(mean, unit), f"{worst} at its highest")


def _jobs(count: float) -> float:
    """Whole jobs, unless there are so few that the fraction matters."""
    return round(float(count), 0 if count >= 10 else 1 if count >= 1 else 2)


def sentence(forecast: Forecast) -> str:
    capacity = check(forecast.scenario)
    return f"{load_clause(capacity)}; {_wip_clause(forecast, capacity)}."


def load_clause(capacity: Capacity) -> str:
    scenario, overloads = capacity.scenario, capacity.overloads
    if not capacity.rates.any():
        return "Nothing is released"
    if not overloads:
        busiest = int(capacity.peak_load.argmax())
        load = wording.percent(capacity.peak_load[busiest])
        return f"No station is overloaded ({scenario.stations[busiest].name} peaks at {load})"
    worst_first = sorted(overloads, key=lambda overload: -overload.peak_load)
    names = list(dict.fromkeys(name for overload in worst_first for name in overload.stations))
    subject = f"{wording.listed(names)} {'is' if len(names) == 1 else 'are'} overloaded"
    spans = [wording.span(overload.start, overload.end, scenario.time_unit) for overload in overloads]
    if len(spans) > 2:
        return f"{subject} {len(spans)} times, first {spans[0]}"
    return f"{subject} {' and '.join(spans)}"


def _wip_clause(forecast: Forecast, capacity: Capacity) -> str:
    times, wip = forecast.times, forecast.curves[Key("wip")].value

    def level(index: int) -> str:
        return wording.number(_jobs(wip[index]))

    def when(index: int) -> str:
        return wording.moment(times[index], forecast.scenario.time_unit)

    if not wip.any():
        return "the factory stays empty" if not forecast.curve("released").value.any() else "WIP stays near 0"
    peak = int(wip.argmax())
    noise = 2 * (forecast.precision or 0) * wip[peak]
    # What is normal is the WIP that the first overload found.
    onset = int(np.searchsorted(times, capacity.overloads[0].start, side="right")) - 1 if capacity.overloads else 0
    opening = "WIP"
    if peak < onset and wip[onset:].max() > wip[onset] + noise:
        opening = f"WIP starts at {level(0)}," if peak == 0 else f"WIP reaches {level(peak)} {when(peak)},"
        peak = onset + int(wip[onset:].argmax())
    tail = wip[-max(2, len(wip) // 5) :]
    if opening == "WIP" and wip[peak] - tail.min() <= max(FLAT * wip[peak], 2 * noise):
        return f"WIP settles near {wording.number(_jobs(tail.mean()))}"
    if peak == 0:
        return f"WIP falls from {level(0)} to {level(-1)} at the end"
    if wip[-1] >= wip[peak] - noise / 2 and wip[-1] > tail[0]:
        return f"{opening} climbs to {level(-1)} at the end and is still rising"
    peaks = f"{opening} peaks{'' if opening == 'WIP' else ' again'} at {level(peak)} {when(peak)}"
    if not 0 < onset < peak:
        return f"{peaks} and ends at {level(-1)}"
    recovered = np.flatnonzero(wip[peak:] <= wip[onset] + RECOVERED * (wip[peak] - wip[onset]))
    if len(recovered):
        return f"{peaks} and is back to normal {when(peak + int(recovered[0]))}"
    return f"{peaks} and is still {level(-1)} at the end"
