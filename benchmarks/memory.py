"""The peak memory of `transient` at the limits of a scenario: python -m benchmarks.memory [CASE ...]

Run it twice after a change to the engine, since a first run includes compiling.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.many_stations import line
from benchmarks.timing import whole_command


def products(count: int, points: int, pace: float = 1, **fields: Any) -> dict[str, Any]:
    """They share three stations, which are `pace` times as fast as a job an hour. `fields` are each product's."""
    route = [
        {"station": f"S{at}", "time": {"dist": "gamma", "mean": mean / pace, "cv": 0.5}}
        for at, mean in enumerate((0.8, 0.9, 0.7))
    ]
    each = {"route": route, "releases": {"rate": 0.8 * pace / count}, **fields}
    parts = {"stations": [{"name": f"S{at}"} for at in range(3)]}
    parts["products"] = [{"name": f"P{at}", **each} for at in range(count)]
    return {"version": 1, "time_unit": "h", "horizon": 2000, "step": 2000 / (points - 1)} | parts


def wide_wip() -> dict[str, Any]:
    """Long repairs make WIP range over hundreds of thousands."""
    document = products(1, 20_001, pace=200)
    failures = {"uptime": {"dist": "exponential", "mean": 500}, "repair": {"dist": "exponential", "mean": 200}}
    document["stations"][0]["breakdowns"] = failures
    return document


def cases() -> dict[str, tuple[dict[str, Any], str]]:
    """Each has a scenario, and a command in which {0} is its file."""
    many, few = products(490, 201), "run {0} --replications 30"
    stations = line(4980) | {"step": 0.25}
    priced = products(490, 201, demand={"rate": 0.0015}, costs={"wip": 1, "stock": 1, "late": 5})
    return {
        "many-products": (many, "run {0}"),
        "many-products-csv": (many, "run {0} --out {0}.csv"),
        "many-products-workbook": (many, few + " --out {0}.xlsx"),
        "many-workers": (many, "run {0} --replications 300 --workers 64"),
        "simpy": (many, few + " --method simpy"),
        "compare": (many, "compare {0} {0} --replications 300"),
        "with-costs": (priced, few + " --out {0}.csv"),
        "many-jobs": (products(490, 201, pace=500), few),
        "most-products": (products(4999, 20), few),
        "most-points": (products(4, 20_001), few),
        "most-points-compare": (products(4, 20_001), "compare {0} {0} --replications 100"),
        "most-stations": (stations, few),
        "most-stations-csv": (stations, "run {0} --replications 2 --out {0}.csv"),
        "wide-wip": (wide_wip(), few),
    }


def main() -> None:
    known = cases()
    for name in sys.argv[1:] or known:
        document, command = known[name]
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "case.json")).write_text(json.dumps(document))
            code, seconds, peak = whole_command(*(word.format(path) for word in command.split()))
        print(f"{name:24}{peak / 1e6:6.0f} MB{seconds:6.0f} s{f'   exit code {code}' if code else ''}", flush=True)


if __name__ == "__main__":
    main()
