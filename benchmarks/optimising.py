"""The optimiser's time and its plans' costs: python -m benchmarks.optimising [--yardstick] [CASE...]

With --yardstick, a coordinate search by simulation alone stands beside it. That takes minutes for each case.
"""

import os
import sys
import tempfile
import time
import warnings

import numpy as np

import transient
from benchmarks.timing import CASES
from transient.decisions.optimize import objective
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.space import PlanSpace
from transient.methods.options import RunOptions
from transient.methods.simulation.engines import replication_cost
from transient.results.best_plan import LINEAR
from transient.scenario.pricing import Pricing

SURGES = (0, 0.5, 0.5, 0.6, 1.2, 1.3, 0.7, 0.5, 0.9, 1.2, 0.6, 0.4)  # of capacity
USUAL = ("plan_line", "plan_fab", "tandem5", "single_h2", "blocking", "valve-shop")
CHECK_SEED, CHECK_WORK, YARDSTICK_WORK = 77, 3e8, 6e6


def case(name: str) -> transient.Scenario:
    """A factory with no demand gets two surges of it, even releases, and the costs of plan_line."""
    path = CASES / f"{name}.yaml"
    scenario = transient.load(path) if path.exists() else transient.example(name)
    if scenario.products[0].demand:
        return scenario
    capacity, fields = transient.check(scenario), scenario.to_dict()
    for product, share in zip(fields["products"], capacity.mix, strict=True):
        starts = np.arange(len(SURGES)) * scenario.horizon / len(SURGES)
        rate = np.column_stack([starts, np.array(SURGES) * capacity.max_rate * share]).tolist()
        product |= {"releases": {"rate": rate, "cv": 0}, "demand": {"rate": rate}}
        product["costs"] = {"wip": 1, "stock": 1.5, "late": 10}
    return transient.load(fields)


def coordinate_search(start: transient.Scenario) -> transient.Scenario:
    """It adds jobs to a period, or moves them in from the next, in steps that halve when none of that helps."""
    space, runs = (
        PlanSpace.of(start, OptimizeOptions()),
        range(min(int(YARDSTICK_WORK / replication_cost(start)), 4000)),
    )
    pricing = Pricing.of(start)

    def cost(rates: np.ndarray) -> float:
        (trial,) = objective.simulate_plans([space.plan(rates)], runs, RunOptions())
        return np.inf if trial is None else trial.cost(pricing)

    rates, share = space.rates_of(start), 0.2
    best, alone = cost(rates), np.eye(rates.size)
    while share > 0.01:
        before = best
        for move in (sign * each for each in (*alone, *(alone[:-1] - alone[1:])) for sign in (1, -1)):
            tried = np.maximum(rates + share * move.reshape(rates.shape) * space.usual_jobs[:, None] / space.lengths, 0)
            if (found := cost(tried)) < best:
                rates, best = tried, found
        share /= 2 if best > 0.998 * before else 1
    return space.plan(rates)


def main() -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    transient.predict(case("plan_line"), "markov")  # compiles
    transient.predict(case("plan_line"), replications=2, progress=False)
    for name in [each for each in sys.argv[1:] if each != "--yardstick"] or USUAL:
        with tempfile.TemporaryDirectory() as os.environ["TRANSIENT_CACHE"]:  # so that any fit counts
            began = time.perf_counter()
            best = transient.optimize(case(name), progress=False)
            taken = time.perf_counter() - began
        plans = {"Chosen": best.scenario} | {key: each.scenario for key, each in best.comparison.outcomes.items()}
        del plans[best.winner]
        if "--yardstick" in sys.argv:
            plans["Coordinate search"] = coordinate_search(plans[LINEAR])
        runs = min(int(CHECK_WORK / replication_cost(best.scenario)), 40_000)
        print(f"{name}: {taken:.0f} s on {best.method}. Costs over {runs:,} other replications:")
        for key, each in transient.compare(plans, replications=runs, seed=CHECK_SEED, progress=False).outcomes.items():
            cost = each.figures["cost"]
            print(f"  {key:18}{cost.value:12,.0f} ±{cost.margin:,.0f}", flush=True)


if __name__ == "__main__":
    main()
