"""How soon, and in how much memory, a bad or oversized scenario is refused: python -m benchmarks.refusals"""

import json
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.timing import whole_command

GOOD = """\
version: 1
time_unit: h
horizon: 100
stations:
- {name: Cut}
products:
- name: Frame
  route:
  - {station: Cut, time: {dist: exponential, mean: 1}}
  releases: {rate: [[0, 0.5], [10, 0]]}
"""


ALIASES = "\n".join(["a0: &a0 [1]", *(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 10))])


# Each with the words that its refusal must have.
BAD = {
    "a misspelt field": (GOOD.replace("horizon", "horizn"), "horizn: is not a known field. Did you mean 'horizon'?"),
    "a field given twice": (GOOD + "horizon: 5\n", "'horizon' is given twice"),
    "the same in JSON": ('{"version": 1, "horizon": 1, "horizon": 2}', "'horizon' is given twice"),
    "an unknown station": (GOOD.replace("station: Cut", "station: Cot"), "'Cot' is not a station"),
    "a negative rate": (GOOD.replace("0.5", "-0.5"), "must be 0 or more, not -0.5"),
    "NaN": (GOOD.replace("0.5", "NaN"), "must be a finite number"),
    "YAML's NaN": (GOOD.replace("mean: 1", "mean: .nan"), "mean: must be a plain number"),
    "an empty file": ("", "the file is empty"),
    "a later version": (GOOD.replace("version: 1", "version: 2"), "is 2, but this Transient reads version 1"),
    "a horizon of 1e13": (GOOD.replace("100", "1e13"), "horizon: is 1e+13; the limit is 1e+12"),
    "a rate of 1e12": (GOOD.replace("0.5", "1e12"), "is a rate of 1e+12; the limit is 1e+09"),
    "nested aliases": (ALIASES, "over the limit of 500,000 values"),
    "open brackets": ("[" * 100_000, "nested deeper than the limit of 30"),
    "open brackets in JSON": ('{"version": ' + "[" * 100_000, "nested deeper than the limit of 30"),
    "open braces": ('{"a": ' * 100_000, "nested deeper than the limit of 30"),
}


def document(stations: int = 1, steps: int = 1, rate: object = 1, **fields: object) -> str:
    route = [{"station": "0", "time": {"dist": "constant", "mean": 1}}] * steps
    product = {"name": "P", "route": route, "releases": {"rate": rate}}
    parts = {"stations": [{"name": str(n)} for n in range(stations)], "products": [product]}
    return json.dumps({"version": 1, "time_unit": "h", "horizon": 200_000} | parts | fields)


def periods(count: int) -> list[list[int]]:
    return [[time, time % 2] for time in range(count)]


# By the words that the refusal must have.
PAST_A_LIMIT: dict[str, Callable[[], str]] = {
    "the limit of 10 MB": lambda: GOOD + "#" * 10**7,
    "the limit of 30 levels": lambda: document(name=json.loads("[" * 31 + "]" * 31)),
    "the limit of 500,000 values": lambda: document(name=[0] * 500_000),
    "stations: is longer than the limit of 5,000": lambda: document(stations=5001),
    "20,001 steps in all; the limit is 20,000": lambda: document(steps=20_001),
    "100,001 profile points and orders in all; the limit is 100,000": lambda: document(rate=periods(100_001)),
    "the limit for so many stations and products is 10,000": lambda: document(stations=999, rate=periods(10_001)),
    "200,001 reported points; the limit here is 20,001": lambda: document(step=1),
    "field0: is not a known field": lambda: document(**dict.fromkeys(map("field{}".format, range(400_000)), 1)),
    "rate[1][1]: must be a plain number": lambda: document(rate=[["x", "y"]] * 160_000),
    "jobs; the limit is 200,000,000": lambda: document(rate=1000),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bad.yaml")
        texts = {name: partial(str, text) for name, (text, _) in BAD.items()}
        for name, text in (texts | PAST_A_LIMIT).items():
            path.write_text(text(), encoding="utf-8")
            code, seconds, peak = whole_command("run", str(path))
            print(f"exit {code}, {seconds:4.1f} s, {peak / 1e6:3.0f} MB: {name}", flush=True)


if __name__ == "__main__":
    main()
