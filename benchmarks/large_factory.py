"""A large factory beside the three-station line: python -m benchmarks.large_factory CASE.yaml

Its reference curve is CASE.csv, with a column named wip.
"""

import resource
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import transient
from benchmarks.example_speed import print_speed


def main() -> None:
    warnings.filterwarnings("ignore", "Cycle time is left empty")  # as it is with nothing followed
    case = Path(sys.argv[1])
    scenario, truth = transient.load(case), pd.read_csv(case.with_suffix(".csv"))["wip"].to_numpy()
    forecast = transient.predict(scenario, follow=False, progress=False)
    gaps = np.abs(forecast.curve("wip").value - truth)
    print(
        f"A default run, of {forecast.replications} replications: WIP is {gaps.sum() / truth.sum():.2%} off the "
        f"reference, and {(gaps / truth).max():.2%} at worst"
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"The process has held at most {peak / 1e6:.0f} MB, with whatever it had to compile")
    print_speed(scenario)


if __name__ == "__main__":
    main()
