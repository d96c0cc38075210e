"""Peak memory against the number of replications: python -m benchmarks.memory"""

import tracemalloc

import transient
from benchmarks.engines import CASE


def main() -> None:
    scenario = transient.load(CASE)
    transient.predict(scenario, replications=1, progress=False)  # compiles
    peaks = []
    for replications in (2000, 20_000, 100_000):
        tracemalloc.start()
        transient.predict(scenario, replications=replications, workers=2, progress=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        print(f"{replications:8,} replications: {peaks[-1] / 1e6:5.1f} MB, {peaks[-1] / peaks[0]:.2f} x the first")


if __name__ == "__main__":
    main()
