"""What a forecast comes to: a few headline figures, and one plain sentence."""

from typing import NamedTuple

import numpy as np

from transient import wording
from transient.arrays import Floats
from transient.forecast import Forecast
from transient.scenario.capacity import FULL_LOAD, Capacity, check
from transient.wip_story import wip_clause


class Figure(NamedTuple):
    label: str
    value: str
    detail: str


def headline(forecast: Forecast, product: str = "") -> list[Figure]:
    times, unit = forecast.times, forecast.scenario.time_unit
    wip, output, released = (forecast.curve(metric, product=product).value for metric in ("wip", "output", "released"))
    cycle_figure = _cycle_time_figure(forecast, product)
    if np.isnan(wip).any():
        return [Figure("Peak WIP", "endless", "a full station has no steady state"), cycle_figure]
    peak = int(wip.argmax())
    mean_wip = float(np.trapezoid(wip, times) / times[-1])
    about = "~" if forecast.replications and released[-1] else ""  # a mean over runs strays from the plan's total
    return [
        Figure("Peak WIP", wording.counted(wording.jobs(wip[peak]), "job"), wording.moment(times[peak], unit)),
        Figure(
            "Average WIP",
            wording.counted(wording.jobs(mean_wip), "job"),
            f"{wording.number(wording.jobs(wip[-1]))} at the end",
        ),
        Figure(
            "Output",
            wording.counted(wording.jobs(output[-1]), "job"),
            f"{about}{wording.number(wording.jobs(released[-1]))} released",
        ),
        cycle_figure,
    ]


def mean_cycle_time(forecast: Forecast, product: str = "") -> tuple[float, float]:
    """Of the jobs that have a cycle time, or NaN if none has; and their share of the jobs released."""
    cycle_time = forecast.curve("cycle_time", product=product).value
    entered = np.diff(forecast.curve("released", product=product).value, prepend=0)
    if not (known := np.isfinite(cycle_time)).any():
        return np.nan, 0.0
    return float(np.average(cycle_time[known], weights=entered[known])), float(entered[known].sum() / entered.sum())


def _cycle_time_figure(forecast: Forecast, product: str) -> Figure:
    (mean, share), unit = mean_cycle_time(forecast, product), forecast.scenario.time_unit
    if not share:
        released = forecast.curve("released", product=product).value.any()
        return Figure("Mean cycle time", "unknown", "too few jobs finish" if released else "nothing is released")
    # Leaving out the jobs that did not finish would flatter the mean, so say that it is partial.
    if share < 0.999:
        return Figure("Mean cycle time", wording.duration(mean, unit), f"known for only {share:.0%} of the jobs")
    worst = wording.number(np.nanmax(forecast.curve("cycle_time", product=product).value))
    return Figure("Mean cycle time", wording.duration(mean, unit), f"highest {worst}")


def station_wip(forecast: Forecast) -> dict[str, Floats]:
    """Each station's WIP, the highest peak first."""
    wip = {key.station: curve.value for key, curve in forecast.curves.items() if key.metric == "wip" and key.station}
    return dict(sorted(wip.items(), key=lambda item: -np.nan_to_num(item[1], nan=np.inf).max()))


def sentence(forecast: Forecast) -> str:
    capacity = check(forecast.scenario)
    return f"{load_clause(capacity)}; {wip_clause(forecast, capacity)}."


def load_clause(capacity: Capacity) -> str:
    scenario, overloads = capacity.scenario, capacity.overloads
    if not capacity.rates.any():
        return "Nothing is released"
    if not overloads:
        busiest = int(capacity.peak_load.argmax())
        load = wording.percent(capacity.peak_load[busiest])
        return f"No station is overloaded ({scenario.stations[busiest].name} peaks at {load})"
    over = capacity.load > FULL_LOAD
    over = over[:, over.any(axis=0)]
    worst_first = [(scenario.stations[i].name, over[i]) for i in capacity.busiest_first]
    throughout = [name for name, periods in worst_first if periods.all()]
    partly = [name for name, periods in worst_first if periods.any() and not periods.all()]
    when = wording.spans([(overload.start, overload.end) for overload in overloads], scenario.time_unit)
    if not throughout:
        return f"{wording.listed(partly)} are overloaded in turn {when}"
    others = f" ({wording.listed(partly, most=2)} for part of that time)" if partly else ""
    return f"{wording.listed(throughout)} {'is' if len(throughout) == 1 else 'are'} overloaded {when}{others}"
