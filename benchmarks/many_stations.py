"""Ten times the stations, on a line with rework: python -m benchmarks.many_stations

A ratio of 10 is linear. Each time includes reading the scenario.
"""

import statistics
import warnings
from functools import partial
from typing import Any

import transient
from benchmarks.timing import in_turns, one_core, ratio
from transient.scenario import routing

FEW, MANY, ROUNDS = 300, 3000, 3


def line(stations: int, horizon: float = 100, **fields: Any) -> dict[str, Any]:
    """Each step sends one job in twenty back to the step before. `fields` are each station's."""
    time = {"dist": "exponential", "mean": 0.01}  # so short that jobs get to the end of either line
    route = [
        {"name": f"s{at}", "station": f"S{at}", "time": time, "next": {f"s{max(at - 1, 0)}": 0.05}}
        for at in range(stations)
    ]
    parts = {
        "stations": [{"name": f"S{at}", **fields} for at in range(stations)],
        "products": [{"name": "Job", "route": route, "releases": {"rate": 1}}],
    }
    return {"version": 1, "time_unit": "h", "horizon": horizon} | parts


def forecast(document: dict[str, Any], method: str, **options: Any) -> None:
    routing.solve_flow.cache_clear()
    transient.predict(transient.load(document), method, progress=False, **options)


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    simulate = partial(forecast, method="simulation", replications=10, workers=1)
    for name, run, fields in (
        ("simulation", simulate, {}),
        ("simulation, with buffers", simulate, {"buffer": 2}),
        ("markov", partial(forecast, method="markov"), {}),
    ):
        run(line(10, **fields))  # compiles
        with one_core():
            laps = in_turns({str(size): partial(run, line(size, **fields)) for size in (FEW, MANY)}, ROUNDS)
        few, many = laps.values()
        seconds = " and ".join(f"{statistics.median(each):.2g} s" for each in (few, many))
        print(f"{name}: {seconds}, which is {ratio(many, few)} times as long", flush=True)


if __name__ == "__main__":
    main()
