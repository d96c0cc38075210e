"""The speed and accuracy of sweeps, and how well inputs are screened: python -m benchmarks.sweeps [FAB.yaml]"""

import math
import os
import sys
import warnings

import numpy as np

import transient
from benchmarks.timing import whole_command
from transient import examples
from transient.decisions.sweeps import inputs_of, tornado
from transient.decisions.sweeps.screen import screen

FACTORS = ",".join(f"x{each:.2f}" for each in np.linspace(0.8, 1.25, 10))
RATE = f"products.*.releases.rate={FACTORS}"
PAIRS = {
    "welders and release rate": ("stations.Weld.machines=1,2,3,4,5,6,7,8,9,10", RATE),
    "welding time and release rate": (f"products.Frame.route.2.time.mean={FACTORS}", RATE),
    "repair time and level releases": (
        "stations.Weld.breakdowns.repair.mean=0.2,0.4,0.6,0.8,1,1.2,1.4,1.6,1.8,2",
        "products.Frame.releases.rate=16,17,18,19,20,21,22,23,24,25",
    ),
}


def erlang_wip(machines: int, work: float) -> float:
    """The mean number of jobs in an M/M/c queue, whose `work` is the arrival rate times the mean time."""
    load = work / machines
    full = work**machines / math.factorial(machines) / (1 - load)
    waits = full / (full + sum(work**count / math.factorial(count) for count in range(machines)))
    return work + waits * load / (1 - load)


def timed(*arguments: str) -> str:
    before = sum(os.times()[2:4])
    code, seconds, peak = whole_command(*arguments)
    assert code == 0
    return f"{seconds:6.1f} s, {sum(os.times()[2:4]) - before:5.1f} s of processor, {peak / 1e6:4.0f} MB"


def speed() -> None:
    print("The whole command, for a 10 by 10 sweep of bike-frames")
    for flags in (("--method", "markov"), ("--precision", "0.02")):
        whole_command("sweep", "bike-frames", "--vary", "stations.Weld.machines=3", *flags)  # compiles
        for name, (first, second) in PAIRS.items():
            figures = timed("sweep", "bike-frames", "--vary", first, "--vary", second, *flags)
            print(f"{' '.join(flags):18}{name:32}{figures}", flush=True)


def erlang() -> None:
    route = [{"station": "M", "time": {"dist": "exponential", "mean": 1}}]
    fields = {"version": 1, "time_unit": "h", "horizon": 20_000, "step": 20, "stations": [{"name": "M"}]}
    queue = transient.load(fields | {"products": [{"name": "Job", "route": route}]})
    for method, count in (("simulation", 200), ("markov", None)):
        errors = []
        for machines, rates in (([1, 2, 3], [0.2, 0.5, 0.8]), ([4, 5, 8], [1.6, 2.4, 3.2])):
            vary = {"stations.M.machines": machines, "products.Job.releases.rate": rates}
            result = transient.sweep(queue, vary, method, replications=count, progress=False)  # type: ignore[arg-type]
            errors += [x.figures["mean_wip"].value / erlang_wip(*x.values) - 1 for x in result.points]
        print(f"M/M/c by {method}: the largest error of {len(errors)} points is {np.abs(errors).max():.2%}", flush=True)


def screening() -> None:
    found = []
    for scenario in map(transient.example, examples.NAMES):
        effects = transient.sensitivity(scenario, replications=50, progress=False).effects
        if len(effects) > tornado.LEADERS:
            inputs = [each for each in inputs_of(scenario) if each.path in {x.path for x in effects}]
            order = np.argsort(-np.ptp(screen(scenario, inputs, 0.1), axis=1))
            leaders = {inputs[at].path for at in order[: tornado.LEADERS]}
            found.append([each.path in leaders for each in effects[:10]])
    five, ten = np.mean(np.array(found)[:, :5]), np.mean(found)
    print(f"In {len(found)} examples, the screen keeps {five:.0%} of the top 5 inputs, and {ten:.0%} of the top 10")


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    speed()  # first, while this process is small
    for source in ("bike-frames", *sys.argv[1:]):
        print(f"transient sensitivity {source}: {timed('sensitivity', source)}", flush=True)
    erlang()
    screening()


if __name__ == "__main__":
    main()
