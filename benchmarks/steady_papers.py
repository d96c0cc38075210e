"""The steady-state methods on their papers' own experiment grids: python -m benchmarks.steady_papers

The papers' gaps are Weibull, lognormal or hyperexponential, which a scenario's releases cannot be. So the truth comes
from the single-station generator, on seeds that no training used, and the methods are handed those gaps directly.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import transient
from benchmarks.steady_shops import cached_on_disk, shop_of
from tools.training import traces
from transient._util.arrays import Floats
from transient.methods.steady.formulas import DISCIPLINES
from transient.methods.steady.level import level_scenario
from transient.methods.steady.network import ReleaseStream, queueing_network
from transient.methods.steady.shapes import DEFAULT_SHAPE
from transient.methods.steady.times import TimeDistribution, times_of
from transient.scenario.distributions import Distribution

Fields = dict[str, Any]
PAPERS_SINGLE = {"fcfs": 3.614, "lcfs": 3.614, "random": 3.614, "spt": 0.617, "lpt": 2.354}
PAPERS_SEVERAL = {"fcfs": 0.863, "lcfs": 0.863, "random": 0.863, "spt": 1.564, "lpt": 9.550}
SAMPLED = 300  # of Table 4's grid, for each row


class Stage(NamedTuple):
    time: Fields  # for a mean of 1
    load: float
    machines: int = 1
    discipline: str = "fcfs"


def _times(fields: Fields) -> TimeDistribution:
    given = Distribution.model_validate(fields | {"mean": 1})
    return times_of(given).with_autocorrelation(given.autocorrelation or 0)


@cached_on_disk
def simulated(gaps: Fields, stages: Sequence[Stage], jobs: int, repeats: int = 1) -> list[float]:
    """Returns each station's mean cycle time, at a release rate of 1."""
    random, found = np.random.default_rng([2026, jobs, *repr((gaps, stages)).encode()]), np.zeros(len(stages))
    for _ in range(repeats):
        trace = traces.draw(_times(gaps), jobs, random)
        for position, (time, load, machines, discipline) in enumerate(stages):
            work = traces.draw(_times(time), jobs, random) * (load * machines)
            served = traces.serve(trace, work, machines, discipline, random)
            found[position] += (served.waits.mean() + served.work.mean()) / repeats
            trace = traces.gaps_between(served.departures, jobs)
    return list(found.tolist())


def predicted(method: str, gaps: Fields, stages: Sequence[Stage]) -> Floats:
    """Returns each station's mean cycle time by a method, or NaN if the method refuses."""
    stations = [{"machines": each.machines, "discipline": each.discipline} for each in stages]
    scenario = shop_of(stations, [{"time": each.time | {"mean": each.load * each.machines}} for each in stages], {})
    network = queueing_network(level_scenario(scenario))._replace(sources=(ReleaseStream(0, 1.0, _times(gaps)),))
    try:
        state = import_module(f"transient.methods.steady.{method}").solve(network, DEFAULT_SHAPE)
    except transient.InputError:
        return np.full(len(stages), np.nan)
    return np.array([state.figure("cycle_time", station=each.name).value for each in scenario.stations])


def weibull(cv: float, autocorrelation: float) -> Fields:
    """Raises ValueError if no such times exist."""
    fields = {"dist": "weibull", "cv": float(cv), "autocorrelation": float(autocorrelation)}
    _times(fields)
    return fields


def single_stations() -> Iterator[Fields]:
    random, cvs, autocorrelations = np.random.default_rng(4), np.arange(1, 15) / 10, np.arange(-4, 5) / 10
    for several, rule in itertools.product((False, True), DISCIPLINES):
        for _ in range(SAMPLED):
            machines, load = int(random.integers(2, 11)) if several else 1, int(random.integers(1, 10)) / 10
            (arrival_cv, cv), (arrival_lag1, lag1) = random.choice(cvs, 2), random.choice(autocorrelations, 2)
            with suppress(ValueError):
                gaps, time = weibull(arrival_cv, arrival_lag1), weibull(cv, lag1 * (rule[-2:] != "pt"))
                stages = [Stage(time, load, machines, rule)]
                (truth,) = simulated(gaps, stages, 1_000_000, 4 if load > 0.85 else 1)
                errors = {name: 100 * abs(predicted(name, gaps, stages)[0] / truth - 1) for name in ("slqna", "qna")}
                paper = (PAPERS_SEVERAL if several else PAPERS_SINGLE)[rule]
                yield {"machines": "2 to 10" if several else "1", "discipline": rule, "paper": paper, **errors}


def serial_lines() -> Iterator[Fields]:
    """Table 8. The first 2 and 5 stations of a line are the shorter lines. Every machine has the given load."""
    cvs, autocorrelations = (0.2, 0.7, 1.2), (-0.4, 0, 0.4)
    grid = itertools.product((0.2, 0.5, 0.8), cvs, cvs, autocorrelations, autocorrelations, DISCIPLINES, (1, 2, 5, 10))
    for load, arrival_cv, cv, arrival_lag1, lag1, rule, machines in grid:
        if not (lag1 and rule in ("spt", "lpt")):
            gaps, stages = weibull(arrival_cv, arrival_lag1), [Stage(weibull(cv, lag1), load, machines, rule)] * 10
            truth = np.cumsum(simulated(gaps, stages, 200_000 if load > 0.6 else 40_000))
            errors = {name: 100 * abs(predicted(name, gaps, stages).cumsum() / truth - 1) for name in ("slqna", "qna")}
            for length in (2, 5, 10):
                yield {"discipline": rule, "stations": length} | {name: x[length - 1] for name, x in errors.items()}


def _named(family: str, scv: float) -> Fields:
    return {"dist": family, "cv": scv**0.5}


def two_stations() -> Iterator[Fields]:
    """Sherzer's first comparison, by the second station's mean cycle time."""
    ends = _named("gamma", 0.25), _named("lognormal", 4)
    middles = (
        *ends,
        _named("lognormal", 0.25),
        _named("exponential", 1),
        _named("hyperexponential", 4),
        _named("gamma", 4),
    )
    for gaps, first, second, load, step in itertools.product(ends, middles, ends, (0.7, 0.9), range(18)):
        stages = [Stage(first, load), Stage(second, round(0.11 + 0.05 * step, 2))]
        truth = simulated(gaps, stages, 2_000_000, {17: 16, 16: 4, 15: 2}.get(step, 1))[1]
        group = (load, int(4 * stages[1].load), *(each["cv"] > 1 for each in (gaps, first, second)))
        yield {"group": str(group)} | {
            name: 100 * abs(predicted(name, gaps, stages)[1] / truth - 1) for name in ("neural", "slqna", "qna")
        }


def nine_stations() -> Iterator[Fields]:
    """Suresh and Whitt's line, by each station's mean cycle time."""
    stages = [Stage(_named("exponential", 1), load) for load in [0.6] * 8 + [0.9]]
    for name, gaps in (("paced", _named("constant", 0)), ("scv 8", _named("hyperexponential", 8))):
        truth = np.array(simulated(gaps, stages, 4_000_000, 10))
        for method in ("neural", "slqna", "qna"):
            found = predicted(method, gaps, stages)
            errors = {"mean of the stations": np.abs(found / truth - 1).mean(), "last": found[-1] / truth[-1] - 1}
            errors["whole line"] = found.sum() / truth.sum() - 1
            yield {"releases": name, "method": method, "last, simulated": truth[-1]} | {
                key: 100 * error for key, error in errors.items()
            }


def main() -> None:
    def show(title: str, table: pd.DataFrame) -> None:
        print(f"\n{title}: errors in per cent\n{table.round(2).to_string()}", flush=True)

    single = pd.DataFrame(single_stations())
    show(f"One station, {len(single):,} cases", single.groupby(["machines", "discipline"], sort=False).mean())
    lines = pd.DataFrame(serial_lines())
    show(f"Serial lines, {len(lines):,} cases (the paper: 4)", lines[["slqna", "qna"]].agg(["mean", "max", "count"]))
    for column in ("discipline", "stations"):
        show(f"By {column}", lines.groupby(column)[["slqna", "qna"]].mean())
    groups = pd.DataFrame(two_stations()).groupby("group").mean()
    show("Two stations, 64 groups (the paper's worst: 8.23)", groups.agg(["mean", "max", "count"]))
    show("The worst groups", groups.nlargest(3, "neural"))
    show("Nine stations", pd.DataFrame(nine_stations()))


if __name__ == "__main__":
    main()
