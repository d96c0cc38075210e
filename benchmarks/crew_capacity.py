"""The largest rate that `check` gives, against the simulated output of a station that always has work waiting.

python -m benchmarks.crew_capacity
"""

from typing import Any

import transient

DAYS = {"shifts": {"Mon-Sun 06:00-14:00": 1}}
HORIZON = 24 * 200
_FAILS = {"uptime": {"dist": "exponential", "mean": 30}, "repair": {"dist": "exponential", "mean": 2}}
_REPAIRED = {"breakdowns": _FAILS, "crew": {"repair": "Crew"}}
_PAUSED = {"at_shift_end": "pause"}
# The people, the station's fields, and the mean, the cv and the attended share of the processing time.
CASES: dict[str, tuple[Any, dict[str, Any], float, float, float]] = {
    "Two people, five machines, fully attended": (2, {"machines": 5}, 1, 1, 1),
    "A day shift at a machine that is always open": (DAYS, _PAUSED, 1, 0.3, 1),
    "The same with jobs of four hours, a quarter attended": (DAYS, _PAUSED, 4, 0.3, 0.25),
    "The same with jobs of 20 hours, a twentieth attended": (DAYS, _PAUSED, 20, 0.1, 0.05),
    "Setters on a day shift": (DAYS, {"setup": 0.25, "crew": {"setup": "Crew"}} | _PAUSED, 1, 0.3, 1),
    "One repairer, twelve machines": (1, {"machines": 12} | _REPAIRED, 1, 0.3, 1),
    "One repairer on a day shift, three machines": (DAYS, {"machines": 3} | _REPAIRED, 1, 0.3, 1),
    "One person, four machines, a quarter attended, constant times": (1, {"machines": 4}, 1, 0, 0.25),
    "The same with a cv of 0.3": (1, {"machines": 4}, 1, 0.3, 0.25),
    "The same with a cv of 1": (1, {"machines": 4}, 1, 1, 0.25),
    "The same with two machines": (1, {"machines": 2}, 1, 1, 0.25),
    "The same with eight machines": (1, {"machines": 8}, 1, 1, 0.25),
}


def scenario_of(case: str, rate: float) -> transient.Scenario:
    people, station, mean, cv, attended = CASES[case]
    step = {"station": "M", "time": {"dist": "gamma", "mean": mean, "cv": cv} if cv else mean, "attended": attended}
    if "crew" in station:
        del step["attended"]
    products = [{"name": name, "route": [step], "releases": {"rate": rate / 2}} for name in "PQ"]
    factory = {"crews": [{"name": "Crew", "people": people}], "stations": [{"name": "M", "crew": "Crew"} | station]}
    return transient.load({"version": 1, "time_unit": "h", "horizon": HORIZON, "products": products} | factory)


def main() -> None:
    for case in CASES:
        largest = transient.check(scenario_of(case, 0.1)).max_rate
        forecast = transient.predict(scenario_of(case, 1.3 * largest), replications=20, progress=False)
        simulated = forecast.curve("output").value[-1] / HORIZON
        print(f"| {case} | {largest:.3f} | {simulated:.3f} | {simulated / largest - 1:+.1%} |")


if __name__ == "__main__":
    main()
