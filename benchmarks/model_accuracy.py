"""Fitted models against simulation of plans that they never saw: python -m benchmarks.model_accuracy SCENARIO ..."""

import argparse
import warnings

import numpy as np

import transient
from transient._util.arrays import Floats

SHARES = (np.arange(40) + 0.5) / 40
# Loads, in periods of equal length that fill the scenario's horizon.
PLANS = {
    "steady 30%": [0.3],
    "steady 90%": [0.9],
    "steady 125%": [1.25],
    "surge to 125%": [0.7, 1.25, 0.6, 0.6, 0.8],
    "shutdown": [0.85, 0.85, 0, 1.1, 0.75, 0.75],
    "ramp to 110%": 0.2 + 0.9 * SHARES,
    "on and off": [1.2, 1.2, 0] * 8,
    "weekdays": [1.15, 1.15, 1.15, 1.15, 1.15, 0, 0] * 5,
    "short bursts": [1.25, 0, 0] * 10,
    "alternating": [1.25, 0.35] * 20,
    "sawtooth": np.tile(np.linspace(0.3, 1.25, 6), 6),
    "swing": 0.8 + 0.3 * np.sin(6 * np.pi * SHARES),
    "erratic": np.random.RandomState(1).uniform(0.3, 1.25, 20),
}
REFERENCE_SEED = 1000


def with_loads(scenario: transient.Scenario, loads: Floats) -> transient.Scenario:
    capacity, starts = transient.check(scenario), np.linspace(0, scenario.horizon, len(loads), endpoint=False)
    for product, share in zip(scenario.products, capacity.mix, strict=True):
        scenario = scenario.with_releases(np.column_stack([starts, loads * capacity.max_rate * share]), product.name)
    return scenario


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--seeds", type=int, default=3, help="how many models to fit to each factory")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", transient.ForecastWarning)
    for scenario in map(transient.load, arguments.scenarios):
        models = [transient.fit(scenario, seed=seed + 1, progress=False) for seed in range(arguments.seeds)]
        print(f"{scenario.name}: error in mean WIP, for each seed")
        for name, loads in PLANS.items():
            plan = with_loads(scenario, np.array(loads))
            simulated = transient.predict(plan, precision=0.007, seed=REFERENCE_SEED, follow=False, progress=False)
            truth = simulated.curve("wip").value
            gaps = [transient.predict(plan, "tfm", model=model).curve("wip").value - truth for model in models]
            print(f"  {name:16}", *(f"{np.abs(gap).sum() / truth.sum():7.1%}" for gap in gaps), flush=True)


if __name__ == "__main__":
    main()
