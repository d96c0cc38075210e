"""The figures that a lesson can ask for, and quote in its text."""

import math
from collections.abc import Sequence

import numpy as np

from transient import wording
from transient.forecast import Forecast
from transient.planning.comparison import Outcome
from transient.planning.measures import MEASURES
from transient.scenario.capacity import check
from transient.summaries import summary

NAMES = (*MEASURES, "final_wip", "peak_time", "peak_lag")
OF_TWO = tuple(f"{prefix}.{name}" for prefix in ("second", "ratio") for name in NAMES)


def figures(results: Sequence[Outcome | Forecast]) -> dict[str, float]:
    """Of the first case by their plain names, and with a second one also as second.NAME and ratio.NAME."""
    first, *others = map(_figures, results)
    found = dict(first)
    for second in others:
        found |= {f"second.{name}": value for name, value in second.items()}
        found |= {f"ratio.{name}": first[name] / value if value else math.nan for name, value in second.items()}
    return found


def _figures(result: Outcome | Forecast) -> dict[str, float]:
    forecast = result.forecast if isinstance(result, Outcome) else result
    times = forecast.times
    wip = np.nan_to_num(forecast.curve("wip").value, nan=math.inf)  # an overload has no steady state
    capacity = check(forecast.scenario)
    busiest = int(capacity.rates.sum(axis=0).argmax())
    peak_time = float(times[wip.argmax()])
    found = {
        "peak_wip": float(wip.max()),
        "mean_wip": float(np.trapezoid(wip, times) / times[-1]),
        "output": float(forecast.curve("output").value[-1]),
        "cycle_time": summary.mean_cycle_time(forecast)[0],
        "time_to_recover": result.figures["time_to_recover"].value if isinstance(result, Outcome) else math.nan,
        "final_wip": float(wip[-1]),
        "peak_time": peak_time,
    }
    return found | {"peak_lag": peak_time - float(capacity.edges[busiest : busiest + 2].mean())}


def text(name: str, value: float) -> str:
    if math.isinf(value):
        return "too many" if name.endswith("time_to_recover") else "endless"
    return wording.number(value, 3 if name in ("peak_time", "peak_lag", "ratio.output") else 2)
