"""The time to fit a model, and to predict with it, against a lean SimPy model: python -m benchmarks.models"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import transient
from benchmarks import lean_fab, lean_simpy
from benchmarks.timing import CASES

ROUNDS = 7


def timed_fit(case: Path, folder: str, *flags: str) -> tuple[transient.Model, float]:
    """Fits by the command line, so that Python's start and its imports count too."""
    out, began = Path(folder) / "model.json", time.perf_counter()
    command = [sys.executable, "-m", "transient", "fit", str(case), "--out", str(out), *flags]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | {"TRANSIENT_CACHE": folder})
    return transient.load_model(out), time.perf_counter() - began


def fresh_prediction(scenario: transient.Scenario, model: transient.Model) -> None:
    """Predicts for a copy, because a new plan gains nothing from what was cached for the last."""
    transient.predict(scenario.model_copy(), "tfm", model=model)


def main() -> None:
    for name, yardstick in (("fab9_sine", lean_fab), ("line3_slow_sine", lean_simpy)):
        case = CASES / f"{name}.yaml"
        with tempfile.TemporaryDirectory() as folder:
            timed_fit(case, folder, "--effort", "0.01")  # compiles
            _, polynomial = timed_fit(case, folder, "--form", "polynomial")
            model, conserving = timed_fit(case, folder)
        print(f"{name}: fitted in {conserving:.1f} s, and the polynomial form in {polynomial:.1f} s")

        scenario = transient.load(case)
        ours = partial(fresh_prediction, scenario, model)
        lean = partial(yardstick.replicate, scenario, 1)
        ours()
        # In turns, so that a change in the machine's speed affects both alike.
        rounds = [(timeit.timeit(ours, number=200) / 200, timeit.timeit(lean, number=5) / 5) for _ in range(ROUNDS)]
        predicting, simulating = (1000 * statistics.median(each) for each in zip(*rounds, strict=True))
        ratios = sorted(theirs / mine for mine, theirs in rounds)
        print(
            f"  a prediction takes {predicting:.2f} ms and a lean replication {simulating:.0f} ms: "
            f"1/{statistics.median(ratios):.0f} (rounds from 1/{ratios[0]:.0f} to 1/{ratios[-1]:.0f})"
        )


if __name__ == "__main__":
    main()
