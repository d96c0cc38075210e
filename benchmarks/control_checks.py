"""The search for a policy, on a small plant and on the examples: python -m benchmarks.control_checks"""

import time
import warnings
from threading import Event

import numpy as np

import transient
from transient.decisions.control.options import COST, SURROGATES
from transient.decisions.control.plant import Plant, Scorer
from transient.decisions.control.search import MarkingSearch, SearchPrior
from transient.decisions.control.space import Decisions, PolicySpace, lever_of
from transient.methods.simulation.policy_tables import Sensor
from transient.scenario.control import Source

SEEDS, BUDGETS = 10, (100, 300)
EXAMPLES = {"make-to-stock": None, "three-routes": 0.6, "bike-frames": None}  # with the throughput to keep


def two_stage() -> transient.Scenario:
    route = [{"station": name, "time": {"dist": "exponential", "mean": mean}} for name, mean in (("A", 0.8), ("B", 1))]
    part = {"name": "Part", "route": route, "releases": {"orders": [[0, 2000]]}, "demand": {"rate": 0.4, "cv": 1}}
    fields = {"version": 1, "time_unit": "h", "horizon": 1000, "stations": [{"name": "A", "buffer": 0}, {"name": "B"}]}
    return transient.load(fields | {"products": [part | {"costs": {"wip": 1, "stock": 1.5, "late": 4}}]})


def enumerated() -> None:
    scenario = two_stage()
    sensors = [Sensor(Source("Part", "stock"), (1, 2, 3)), Sensor(Source("B", "queue"), (1, 2))]
    space = PolicySpace(sensors, Decisions(scenario, [lever_of(scenario, "releases")]), 2)
    scorer = Scorer(Plant(scenario, 1, Event(), COST), range(1), COST, None)
    best = min(scores := [scorer.score(space.policy(each)) for each in space.every()])
    for name in SURROGATES:
        searches = (MarkingSearch(space, scorer, SearchPrior(name, np.zeros(0)), [seed]) for seed in range(SEEDS))
        curves = [[trial.score for trial in search.run(max(BUDGETS))] for search in searches]
        found = {budget: sum(min(curve[:budget]) == best for curve in curves) for budget in BUDGETS}
        print(f"{name}: of {SEEDS} searches, those that found the best of {len(scores):,}, by evaluations: {found}")


def main() -> None:
    warnings.filterwarnings("ignore", "lbfgs")
    enumerated()
    for name, throughput in EXAMPLES.items():
        began = time.perf_counter()
        found = transient.find_policy(transient.example(name), min_throughput=throughput, progress=False)
        search, at_random = found.convergence().iloc[-1][["search", "random"]]
        print(f"\n{name}: {time.perf_counter() - began:.0f} s. Random search's best is {at_random / search - 1:+.1%}.")
        print(found.summary(), *found.rules, found.basis(), found.to_frame().round(3), sep="\n", flush=True)


if __name__ == "__main__":
    main()
